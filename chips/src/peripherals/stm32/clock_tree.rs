//! The rate of each clock, from the registers of RCC. The catalogue says what each field chooses,
//! so one set of rules serves every series.

use super::common::{LSE_HERTZ, lsi_hertz};
use crate::catalogue::{Bits, Fields};
use crate::model::Words;

pub(super) type RccWords = Words<0x100>;

/// No tree is deeper than this, unless the catalogue names a circle.
const MAX_DEPTH: u32 = 8;
const FRACTION: f64 = 8192.0;

pub(super) struct ClockTree<'a> {
    pub(super) series: &'static str,
    pub(super) fields: &'static Fields,
    pub(super) words: &'a RccWords,
    pub(super) crystal: u32,
    /// In Stop, only the low-speed oscillators run.
    pub(super) is_stopped: bool,
}

/// The number in `DIV4`, `MUL6_5`, `RANGE100K` or `RANGE_1_33MHZ`.
fn number_in(name: &str) -> Option<f64> {
    let number: f64 =
        name.trim_matches(|c: char| !c.is_ascii_digit()).replace('_', ".").parse().ok()?;
    Some(match name.trim_end_matches("HZ").chars().last()? {
        'K' => number * 1e3,
        'M' => number * 1e6,
        _ => number,
    })
}

impl ClockTree<'_> {
    pub(super) fn choice(&self, names: &str) -> Option<String> {
        let bits = self.fields.bits(names);
        self.fields.meaning(bits, self.words.get(bits))
    }

    fn value(&self, names: &str) -> u32 {
        self.words.get(self.fields.bits(names))
    }

    fn factor(&self, names: &str) -> f64 {
        self.choice(names)
            .and_then(|name| number_in(&name))
            .filter(|&factor| factor > 0.0)
            .unwrap_or(1.0)
    }

    /// The rate of a clock such as `PCLK1_TIM`, or of the one that a field such as `CCIPR.USART1SEL` chooses.
    pub(super) fn hertz(&self, name: &str) -> Option<u32> {
        self.rate(name, 0).map(|rate| rate.round().min(2e9) as u32)
    }

    fn rate(&self, name: &str, depth: u32) -> Option<f64> {
        let of = |name: &str| self.rate(name, Some(depth + 1).filter(|&depth| depth < MAX_DEPTH)?);
        if let Some((source, divider)) = name.split_once("_DIV") {
            let divider = match divider.trim_start_matches('_') {
                "PREDIV" if self.value("PREDIV1SRC") == 1 => {
                    return Some(of("PLL2")? / self.factor("PREDIV1"));
                }
                "PREDIV" => self.factor("PREDIV PREDIV1").max(self.factor("PLLXTPRE")),
                "RTCPRE" => self.value("RTCPRE").max(1).into(),
                number => number_in(number)?,
            };
            return Some(of(source)? / divider);
        }
        if name.contains('.') {
            let source = self.choice(name)?;
            // The F3's fast timers count at twice the PLL's rate.
            let is_doubled =
                self.series == "F3" && name.contains("TIM") && source.starts_with("PLL");
            return Some(of(&source)? * if is_doubled { 2.0 } else { 1.0 });
        }
        if let Some(bus) = name.strip_suffix("_TIM") {
            return Some(of("HCLK")?.min(of(bus)? * f64::from(2 << self.value("TIMPRE"))));
        }
        let is_h7 = self.series == "H7";
        Some(match name {
            "SYS" => match self.choice("SW")?.as_str() {
                "HSI" if self.series == "G0" => of("HSISYS")?,
                "HSE" => of("HSE")? / self.factor("HSEPRE"),
                source => of(source)? / self.factor("SYSDIV"),
            },
            "CORE" if is_h7 => of("SYS")? / self.factor("D1CPRE CPRE"),
            "CORE" => of("SYS")? / self.factor("HPRE"),
            _ if name.starts_with("HCLK") => {
                of("CORE")? / if is_h7 { self.factor("HPRE BMPRE") } else { 1.0 }
            }
            "PCLK3" => of("HCLK")? / self.factor("PPRE3 D1PPRE"),
            "PCLK4" => of("HCLK")? / self.factor("PPRE4 D3PPRE"),
            _ if name.starts_with("PCLK") => {
                of("HCLK")? / self.factor(&format!("PPRE{0} D2PPRE{0} PPRE", &name[4..]))
            }
            "PER" => of(&self.choice("PERSEL CKPERSEL")?)?,
            "HSISYS" => of("HSI")? / self.factor("HSIDIV"),
            "HSIKER" => of("HSI")? / self.factor("HSIKERDIV"),
            "PLL2" => of("HSE")? / self.factor("PREDIV2") * self.factor("PLL2MUL"),
            "RTC" => match self.choice("RTCSEL").as_deref() {
                Some("HSE") => of("HSE")? / self.rtc_divider(),
                None | Some("DISABLE") => of("LSE")?,
                Some(source) => of(source)?,
            },
            _ if name.starts_with("PLL") => self.pll(name, &of)?,
            _ => self.oscillator(name)?,
        })
    }

    fn rtc_divider(&self) -> f64 {
        match self.series {
            "F1" => 128.0,
            "F2" | "F4" | "F7" | "H7" => self.value("RTCPRE").max(1).into(),
            "L0" | "L1" => self.factor("RTCPRE"),
            _ => 32.0,
        }
    }

    /// An output such as `PLL2_Q`.
    fn pll(&self, name: &str, of: &dyn Fn(&str) -> Option<f64>) -> Option<f64> {
        let (number, output) = name.strip_prefix("PLL")?.split_once('_')?;
        let index = number.parse::<u32>().ok()?.checked_sub(1)?;
        let dividers = format!("PLLDIVR_{index}.PLL# PLL{number}DIVR.PLL# PLLCFGR.PLL#");
        let source =
            self.choice(&format!("PLLCFGR_{index}.PLLSRC PLL{number}CFGR.PLLSRC PLLSRC"))?;
        let input = of(&source)?
            / if source == "HSE" { self.factor("HSEPRE") } else { 1.0 }
            / self.factor(&format!(
                "DIVM_{index} PLLCFGR_{index}.DIVM PLL{number}CFGR.PLLM PLLCFGR.PLLM"
            ));
        let fraction = self.value(&format!(
            "PLLFRACEN_{index} PLLCFGR_{index}.PLLFRACEN PLL{number}CFGR.PLLFRACEN"
        )) * self.value(&format!(
            "PLLFRACR_{index}.FRACN PLLFRACR_{index}.PLLFRACN PLL{number}FRACR.PLLFRACN"
        ));
        let multiplier =
            self.factor(&(dividers.replace('#', "N") + " PLLMUL")) + f64::from(fraction) / FRACTION;
        Some(input * multiplier / self.factor(&(dividers.replace('#', output) + " PLLDIV")))
    }

    fn oscillator(&self, name: &str) -> Option<f64> {
        let selects_range = !self.fields.bits("MSIRGSEL").exists() || self.value("MSIRGSEL") == 1;
        let fast = match (name, self.series) {
            ("DISABLE", _) => 0.0,
            ("LSE", _) => return Some(LSE_HERTZ.into()),
            ("LSI", _) => return Some(lsi_hertz(self.series).into()),
            ("HSE", _) => self.crystal.into(),
            ("HSI", "F0" | "F1" | "F3") => 8e6,
            ("HSI", "H5" | "H7") => 64e6 / self.factor("HSIDIV"),
            ("HSI", "C0") | ("HSI48", _) => 48e6,
            ("HSI", _) => 16e6 / f64::from(1 << (2 * self.value("HSIDIVEN"))),
            ("CSI", _) => 4e6,
            ("MSI", "L0" | "L1") => (65_536 << self.value("MSIRANGE")).into(),
            ("MSI" | "MSIS" | "MSIK", _) if selects_range => self.factor(&format!("{name}RANGE")),
            // After a reset, another field chooses among the same ranges.
            ("MSI" | "MSIS" | "MSIK", _) => {
                let range: Bits = self.fields.bits(&format!("{name}RANGE"));
                number_in(&self.fields.meaning(range, self.value(&format!("CSR.{name}SRANGE")))?)?
            }
            _ => return None,
        };
        Some(if self.is_stopped { 0.0 } else { fast })
    }
}
