//! What the names of a register and of its fields suggest about hardware that nothing models.

use thumbback_formats::{Address, Field, Span};

use crate::register_map::{Register, RegisterMap};
use crate::rules::{Rule, Source};

/// What names suggest about one word.
#[derive(Clone, Default)]
pub struct Hints {
    /// Whether any register in the word has a name.
    pub is_named: bool,
    /// Whether it belongs to a UART.
    pub is_uart: bool,
    /// Whether it belongs to a timer.
    pub is_timer: bool,
    /// What its status bits probably read as.
    pub rules: Vec<Rule>,
    /// The bits that show input, such as a pin, a received byte or a failure. They are never guessed.
    pub input: u32,
    /// The byte that a UART sends when it is written.
    pub transmit: Option<Address>,
    /// The word and the bit that turn that byte into a baud rate divisor.
    pub divisor_latch: Option<(Address, u32)>,
}

const UARTS: [&str; 6] = ["UART", "USART", "SERCOM", "SCI", "SCB", "SER"];
const TRANSMIT_REGISTERS: [&str; 20] = [
    "D",
    "DR",
    "TDR",
    "THR",
    "TXD",
    "DATA",
    "DAT",
    "TXDATA",
    "TXDAT",
    "TX_DATA",
    "FIFO",
    "FIFOWR",
    "TXBUF",
    "UARTDR",
    "TX_FIFO",
    "TXFIFO",
    "TX_FIFO_WR",
    "UTXD",
    "TBUF",
    "RBR_THR",
];
/// Peripherals whose flags all come from outside the chip.
const INPUT_PERIPHERALS: [&str; 14] = [
    "GPIO", "FGPIO", "PORT", "PIO", "PT", "FPT", "P0", "P1", "EXTI", "PINT", "EIC", "RADIO", "KPP",
    "IO_BANK",
];
/// On these buses the master makes its own input arrive.
const MASTERS: [&str; 7] = ["SPI", "SSP", "SSI", "I2C", "IIC", "TWI", "I2S"];
const TIMERS: [&str; 11] =
    ["MRT", "RIT", "TIM", "TMR", "TC", "RTC", "PIT", "GPT", "FTM", "TPM", "CT"];
const UP_COUNTERS: [&str; 10] =
    ["CNT", "COUNT", "COUNTER", "TC", "CNR", "CV", "TIMELR", "TIMERAWL", "STTMR", "TCNT"];

const RECEIVED: [&str; 8] = ["RX", "RECEIV", "RDRF", "RDR", "RNE", "RDAV", "FMP", "RFNE"];
const NOT_RECEIVED: [&str; 9] =
    ["RST", "RESET", "FLUSH", "BUSY", "ACK", "STOPPED", "STARTED", "RXTO", "CLR"];
const FAILURES: [&str; 8] = ["ERR", "FAULT", "FAIL", "OVR", "OVERRUN", "TIMEOUT", "NACK", "TAMP"];
const RECEIVER_EMPTY: [&str; 7] =
    ["RXFE", "RXEMPT", "RXEMPTY", "RX_EM", "RX_EMPTY", "RFE", "RX_FIFO_EMPTY"];
const TRANSMITTER_EMPTY: [&str; 19] = [
    "TXE",
    "TC",
    "TDRE",
    "THRE",
    "TEMT",
    "TXRDY",
    "TXFE",
    "TXIDLE",
    "TXC",
    "DRE",
    "TXBL",
    "TXEMPTY",
    "TXEMPT",
    "TX_EM",
    "TX_EMPTY",
    "TXFNF",
    "TXNOTFULL",
    "TNF",
    "TEND",
];
const SELF_CLEARING: [&str; 7] =
    ["SWRST", "SWR", "SWRESET", "SOFTRST", "SOFT_RESET", "ADCAL", "RSTCAL"];
/// Status fields, and the control fields that they mirror.
const MIRRORS: [(&str, &str); 9] = [
    ("SWS", "SW"),
    ("CLKST", "CLKS"),
    ("IREFST", "IREFS"),
    ("PLLST", "PLLS"),
    ("IRCST", "IRCS"),
    ("TEACK", "TE"),
    ("REACK", "RE"),
    ("INAK", "INRQ"),
    ("INITF", "INIT"),
];

fn has_any(name: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| name.contains(part))
}

/// A peripheral's name without its number or letter.
fn is_one_of(peripheral: &str, starts: &[&str]) -> bool {
    let rest = |start| peripheral.strip_prefix(start);
    starts.iter().filter_map(rest).any(|rest: &str| {
        rest.trim_end_matches("_NS").trim_end_matches("_S").len() <= 2
            || rest.starts_with(['_', '-'])
    })
}

fn is_status(register: &str) -> bool {
    let stem = register.trim_end_matches(|c: char| c.is_ascii_digit());
    has_any(stem, &["STAT", "FLAG"])
        || stem.ends_with("SR")
        || matches!(stem, "S" | "FR" | "UARTFR" | "CS" | "READY")
}

struct Names<'a> {
    map: &'a RegisterMap,
    register: &'a Register,
    peripheral: String,
    name: String,
}

impl Names<'_> {
    fn is_uart(&self) -> bool {
        UARTS.iter().any(|&uart| {
            if uart.len() > 3 {
                self.peripheral.contains(uart)
            } else {
                is_one_of(&self.peripheral, &[uart])
            }
        })
    }

    fn is_timer(&self) -> bool {
        has_any(&self.peripheral, &TIMERS)
            && !has_any(&self.peripheral, &["CTRL", "CTL", "CTI", "TCM", "TCH"])
    }

    fn is_read_only(&self, register: &Register, field: &Field) -> bool {
        self.map.behaviour(register.word()).read_only & register.bits_of(field) != 0
    }

    /// The registers of the same peripheral.
    fn siblings(&self) -> impl Iterator<Item = &Register> {
        let near = Span::new(self.register.span.start.saturating_sub(0x400), 0x800);
        self.map.within(near).filter(|other| other.names().0 == self.register.names().0)
    }

    /// The word and the bit of the same peripheral that has one of `names`.
    fn bit(&self, names: &[&str]) -> Option<(Address, u32)> {
        let is_named = |field: &&Field| {
            field.width == 1 && names.iter().any(|name| name.eq_ignore_ascii_case(&field.name))
        };
        self.siblings().find_map(|other| {
            Some((other.word(), other.bits_of(other.fields.iter().find(is_named)?)))
        })
    }

    /// A rule for the whole register: it counts, or it acknowledges a request.
    fn whole(&self) -> Option<Source> {
        if self.is_timer() && UP_COUNTERS.contains(&self.name.as_str()) {
            return Some(Source::Timer {
                step: 1,
                nanoseconds: 1000,
                held_by: self.bit(&["CRST"]),
            });
        }
        let request = format!("{}REQ", self.name.strip_suffix("ACK")?);
        let request =
            self.siblings().find(|other| other.names().1.eq_ignore_ascii_case(&request))?;
        Some(Source::Follows { register: request.word(), bits: request.bits(), inverted: false })
    }

    fn is_input(&self, field: &str) -> bool {
        let whole = format!("{}.{field}", self.name);
        let is_setting = has_any(&whole, &NOT_RECEIVED)
            || ["EN", "ENA", "ENABLE", "IE"].iter().any(|end| field.ends_with(end));
        let is_pins = is_one_of(&self.peripheral, &INPUT_PERIPHERALS)
            || self.peripheral.starts_with("GPIOTE")
            || self.name.starts_with("GPIO_IN");
        let is_radio_state = has_any(&whole, &["READY", "DISABLED", "STATE"]);
        is_pins && !has_any(&whole, &["BUSY", "SYNC"]) && !is_radio_state
            || !has_any(&self.peripheral, &MASTERS) && has_any(&whole, &RECEIVED) && !is_setting
            || has_any(field, &FAILURES)
            || self.is_uart() && matches!(field, "DR" | "IDLE")
    }

    /// The field of the same peripheral that has one of `names` and as many bits as `status`.
    fn control(&self, names: &[String], status: &Field) -> Option<Source> {
        // The register itself comes first, as several may have a field of that name.
        std::iter::once(self.register).chain(self.siblings()).find_map(|other| {
            let fits = |field: &&Field| {
                field.width == status.width
                    && !self.is_read_only(other, field)
                    && names.iter().any(|name| name.eq_ignore_ascii_case(&field.name))
            };
            let bits = other.bits_of(other.fields.iter().find(fits)?);
            Some(Source::Follows { register: other.word(), bits, inverted: false })
        })
    }

    fn source(&self, field: &Field) -> Option<Source> {
        let name = field.name.to_ascii_uppercase();
        let is_flag =
            field.width == 1 && (is_status(&self.name) || self.is_read_only(self.register, field));
        let is_serial = self.is_uart() || has_any(&self.peripheral, &MASTERS);
        if is_flag
            && is_serial
            && RECEIVER_EMPTY.contains(&name.as_str())
            && !has_any(&self.peripheral, &MASTERS)
        {
            return Some(Source::Constant(u32::MAX));
        }
        if self.is_input(&name) {
            return None;
        }
        let stem = ["RDY", "READY", "VLD", "VALID", "_STABLE"]
            .iter()
            .find_map(|end| name.strip_suffix(end))
            .map(|stem| stem.trim_end_matches('_'));
        let enables = stem
            .into_iter()
            .flat_map(|stem| ["ON", "EN", "_ON", "_EN"].map(|end| format!("{stem}{end}")));
        let mirrored = MIRRORS
            .iter()
            .filter(|(status, _)| *status == name)
            .map(|(_, control)| control.to_string());
        let controls: Vec<_> = enables.chain(mirrored).collect();
        if let Some(follows) =
            (!controls.is_empty()).then(|| self.control(&controls, field)).flatten()
        {
            return Some(follows);
        }
        // A status register may show a setting again, under the same name.
        if field.width > 1
            && is_status(&self.name)
            && self.is_read_only(self.register, field)
            && let Some(follows) = self.control(std::slice::from_ref(&name), field)
        {
            return Some(follows);
        }
        let is_clock = has_any(
            &self.peripheral,
            &[
                "PLL", "MCG", "OSC", "CLK", "CLOCK", "SCG", "CCM", "CMU", "SYSCON", "PMC", "RCC",
                "PWR",
            ],
        );
        match name.as_str() {
            _ if field.width == 1 && SELF_CLEARING.contains(&name.as_str()) => {
                Some(Source::Constant(0))
            }
            _ if !is_flag => None,
            _ if is_serial && TRANSMITTER_EMPTY.contains(&name.as_str()) => {
                Some(Source::Constant(u32::MAX))
            }
            "BUSY" | "BSY" | "TXFF" | "TX_FULL" | "TXFULL" => Some(Source::Constant(0)),
            "LOCK" | "LOCK0" | "LOCKED" | "STABLE" | "READY" | "VOSRDY" | "ACTVOSRDY"
                if is_clock =>
            {
                Some(Source::Constant(u32::MAX))
            }
            _ => None,
        }
    }
}

impl RegisterMap {
    /// What names suggest about the word at `word`.
    pub fn hints(&self, word: Address) -> Hints {
        let mut hints = Hints::default();
        for register in self.in_word(word) {
            let [peripheral, name] =
                <[&str; 2]>::from(register.names()).map(str::to_ascii_uppercase);
            let names = Names { map: self, register, peripheral, name };
            // A cluster's name may stand before a register's own.
            let last = names.name.rsplit('_').next().unwrap_or("");
            hints.is_named = true;
            hints.is_timer |= names.is_timer();
            hints.is_uart |= names.is_uart();
            let sends = TRANSMIT_REGISTERS.contains(&names.name.as_str())
                || names.name.starts_with("USART") && last == "DATA"
                || last == "THR";
            // A FIFO register beside a data register holds settings.
            let has_data =
                || names.siblings().any(|other| matches!(other.names().1, "DATA" | "D" | "DR"));
            if names.is_uart() && sends && !(names.name == "FIFO" && has_data()) {
                hints.transmit = Some(register.span.start);
                hints.divisor_latch = names.bit(&["DLAB"]);
            }
            hints
                .rules
                .extend(names.whole().map(|source| Rule::new(word, register.bits(), source)));
            if names.is_input("") {
                hints.input |= register.bits();
            }
            for field in register.fields.iter() {
                let bits = register.bits_of(field);
                hints.input |=
                    if names.is_input(&field.name.to_ascii_uppercase()) { bits } else { 0 };
                hints.rules.extend(
                    names
                        .source(field)
                        .filter(|_| bits != 0)
                        .map(|source| Rule::new(word, bits, source)),
                );
            }
        }
        hints
    }
}
