//! Inputs that come from outside the chip.

/// What comes in from a stimulus.
#[derive(Clone, Debug, PartialEq)]
pub enum Stimulus {
    /// The level of a pin, or the reading of a channel.
    Value {
        /// The pin or channel.
        index: u8,
        /// The level or reading.
        value: i32,
    },
    /// Bytes for a UART, or the text of a CAN frame.
    Bytes(Vec<u8>),
}

/// A change to an input.
#[derive(Clone, Debug, PartialEq)]
pub struct StimulusEvent {
    /// In nanoseconds of firmware time.
    pub time: u64,
    /// A peripheral, or a device on a bus.
    pub target: String,
    /// What the target gets.
    pub stimulus: Stimulus,
}

/// A frame on a CAN bus.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CanFrame {
    pub(crate) id: u32,
    pub(crate) is_extended: bool,
    pub(crate) is_remote: bool,
    /// The flags of a CAN FD frame.
    pub(crate) flexible: Option<u8>,
    /// A remote frame has zeros, as many as it asks for.
    pub(crate) data: Vec<u8>,
}

impl CanFrame {
    /// The number of bytes that each length code stands for.
    pub(crate) const LENGTHS: [usize; 16] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64];

    /// Reads a frame as `cansend` takes it: `123#DEADBEEF`, `1F334455#11.22`, `123#R2` or `123##1AABB`.
    pub(crate) fn parse(text: &[u8]) -> Option<Self> {
        let text = str::from_utf8(text).ok()?.trim().to_ascii_uppercase().replace(['.', ' '], "");
        let (id, rest) = text.split_once('#').filter(|_| text.is_ascii() && !text.contains('+'))?;
        let (is_extended, id) = (id.len() > 3, u32::from_str_radix(id, 16).ok()?);
        let byte = |digits: &str| u8::from_str_radix(digits, 16).ok();
        let bytes = |digits: &str| {
            (0..digits.len())
                .step_by(2)
                .map(|at| byte(digits.get(at..at + 2)?))
                .collect::<Option<_>>()
        };
        let (flexible, data) = match rest.split_at_checked(1) {
            Some(("R", "")) => (None, Vec::new()),
            Some(("R", count)) => (None, vec![0; byte(count)?.into()]),
            Some(("#", rest)) => (Some(byte(rest.get(..1)?)?), bytes(&rest[1..])?),
            _ => (None, bytes(rest)?),
        };
        let fits = id >> if is_extended { 29 } else { 11 } == 0
            && Self::LENGTHS.contains(&data.len())
            && (data.len() <= 8 || flexible.is_some());
        fits.then_some(Self { id, is_extended, is_remote: rest.starts_with('R'), flexible, data })
    }

    pub(crate) fn length_code(&self) -> u32 {
        Self::LENGTHS.iter().position(|&length| length == self.data.len()).unwrap_or(0) as u32
    }

    /// Four bytes of its data, as a register holds them.
    pub(crate) fn word(&self, index: usize) -> u32 {
        u32::from_le_bytes(std::array::from_fn(|byte| {
            self.data.get(4 * index + byte).copied().unwrap_or(0)
        }))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::CanFrame;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_frame_is_read_as_it_was_written(id in 0..1u32 << 29, data in prop::collection::vec(any::<u8>(), 0..=8), noise in "[0-9A-Fa-fRé#.+]{0,12}") {
            let digits: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
            let frame = CanFrame::parse(format!("{id:08X}#{digits}").as_bytes());
            prop_assert_eq!(frame, Some(CanFrame { id, is_extended: true, data, ..CanFrame::default() }));
            prop_assert!(CanFrame::parse(noise.as_bytes()).is_none_or(|frame| frame.data.len() <= 64));
        }
    }
}
