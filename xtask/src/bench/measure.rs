//! Timing, and how times are shown.

use std::fmt;
use std::time::Instant;

use anyhow::Result;

/// Times in seconds.
#[derive(Default)]
pub struct Times(Vec<f64>);

impl Times {
    /// Times `work`, `count` times.
    pub fn of<T>(count: usize, mut work: impl FnMut(usize) -> Result<T>) -> Result<Self> {
        let mut times = Self::default();
        (0..count).try_for_each(|round| times.add(|| work(round)).map(drop))?;
        Ok(times)
    }

    pub fn add<T>(&mut self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let start = Instant::now();
        let result = work()?;
        self.0.push(start.elapsed().as_secs_f64());
        self.0.sort_by(f64::total_cmp);
        Ok(result)
    }

    pub fn median(&self) -> f64 {
        self.0.get(self.0.len() / 2).copied().unwrap_or(f64::NAN)
    }
}

/// The median, and then the least and the most.
impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = if self.median() < 0.5 { (1e3, "ms") } else { (1.0, "s") };
        let digits = if self.median() * scale < 10.0 {
            2
        } else {
            usize::from(self.median() * scale < 100.0)
        };
        let show = |time: f64| format!("{:.digits$}", time * scale);
        match self.0[..] {
            [] => f.write_str("-"),
            [only] => write!(f, "{} {unit}", show(only)),
            [least, .., most] => {
                write!(f, "{} {unit} ({}–{})", show(self.median()), show(least), show(most))
            }
        }
    }
}

pub fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A number below `limit` that looks random, and is the same in every run.
pub fn scattered(round: usize, limit: u64) -> u64 {
    ((round as u64 + 1).pow(2).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 16) % limit
}
