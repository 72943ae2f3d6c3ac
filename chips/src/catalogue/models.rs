//! Which model serves each version of a peripheral.

use super::family::rtc_lines;
use super::layout::Unit;
use crate::entries::NO_IRQ;

/// A model for some peripherals of the catalogue.
pub(super) struct Model {
    /// The starts of the names of their blocks. On other chips than the STM32, the starts of their own names.
    blocks: &'static [&'static str],
    pub(super) kind: &'static str,
    /// The signal of each interrupt output. `#` stands for a number, from the first that exists.
    signals: &'static [&'static str],
    pub(super) is_console: bool,
}

const fn model(
    kind: &'static str,
    blocks: &'static [&'static str],
    signals: &'static [&'static str],
) -> Model {
    Model { blocks, kind, signals, is_console: false }
}

const GLOBAL: &[&str] = &["GLOBAL"];

const STM32: &[Model] = &[
    Model { is_console: true, ..model("stm32-usart", &["usart_v1/", "usart_v2/"], GLOBAL) },
    Model { is_console: true, ..model("stm32f0-usart", &["usart_"], GLOBAL) },
    model(
        "stm32-rcc",
        &["rcc_c0", "rcc_f", "rcc_g", "rcc_h", "rcc_l", "rcc_u0", "rcc_u5", "rcc_wb/", "rcc_wl"],
        &[],
    ),
    model(
        "stm32-pwr",
        &[
            "pwr_c0", "pwr_f", "pwr_g", "pwr_h", "pwr_l", "pwr_u0", "pwr_u5", "pwr_wb/",
            "pwr_wb55", "pwr_wl",
        ],
        &[],
    ),
    model("stm32l0-flash", &["flash_l0/", "flash_l1/"], GLOBAL),
    model(
        "stm32-flash",
        &[
            "flash_c0",
            "flash_f",
            "flash_g",
            "flash_h",
            "flash_l",
            "flash_u0",
            "flash_u5",
            "flash_wb/",
            "flash_wl",
        ],
        GLOBAL,
    ),
    model("stm32f0-syscfg", &["syscfg_f0/"], &[]),
    model(
        "stm32-syscfg",
        &[
            "afio_f1/",
            "syscfg_f",
            "syscfg_g4",
            "syscfg_h7",
            "syscfg_l0",
            "syscfg_l1",
            "syscfg_l4",
            "syscfg_wb/",
            "syscfg_wl",
        ],
        &[],
    ),
    model("stm32-exti", &["exti_v1/"], &["EXTI#"]),
    model("stm32g0-exti", &["exti_"], &["EXTI#"]),
    model("stm32f1-gpio", &["gpio_v1/"], &[]),
    model("stm32f4-gpio", &["gpio_v2"], &[]),
    model("stm32f1-dma", &["bdma_"], &["CH#"]),
    model("stm32f4-dma", &["dma_"], &["CH#"]),
    model("stm32-gpdma", &["gpdma_"], &["CH#"]),
    model("stm32-dmamux", &["dmamux_"], &[]),
    model("stm32f1-adc", &["adc_f1/", "adc_f3v3/"], GLOBAL),
    model("stm32f4-adc", &["adc_v2/"], GLOBAL),
    model("stm32l1-adc", &["adc_f3v2/"], GLOBAL),
    model(
        "stm32f0-adc",
        &["adc_c0", "adc_f3v1", "adc_g", "adc_h", "adc_l0", "adc_u0", "adc_u5", "adc_v"],
        GLOBAL,
    ),
    model("stm32-dac", &["dac_"], &[]),
    model("stm32f1-rtc", &["rtc_v1/"], GLOBAL),
    model("stm32f4-rtc", &["rtc_v2"], &["ALARM", "WKUP"]),
    model("stm32g0-rtc", &["rtc_v3"], &["ALARM", "WKUP"]),
    model("stm32f1-backup", &["bkp_v1/"], &[]),
    model("stm32-tamp", &["tamp_"], &[]),
    model("stm32-lptim", &["lptim_"], GLOBAL),
    model(
        "stm32-timer32",
        &["timer_v1/TIM_GP32", "timer_v2/TIM_GP32", "timer_v3/TIM_GP32"],
        &["UP", "CC", "TRG"],
    ),
    model("stm32-timer", &["timer_"], &["UP", "CC", "TRG"]),
    model("stm32-spi", &["spi_v1", "spi_v2"], GLOBAL),
    model("stm32f0-spi", &["spi_v3"], GLOBAL),
    model("stm32h7-spi", &["spi_"], GLOBAL),
    model("stm32-i2c", &["i2c_v1/"], &["EV", "ER"]),
    model("stm32f0-i2c", &["i2c_"], &["EV", "ER"]),
    model("stm32-bxcan", &["can_bxcan"], &["TX", "RX0", "RX1"]),
    model("stm32-fdcan", &["can_fdcan"], &["IT0", "IT1"]),
    model("stm32h7-fdcan-ram", &["fdcanram_h7"], &[]),
    model("stm32-fdcan-ram", &["fdcanram_"], &[]),
    model("stm32-otg-unplugged", &["otg_"], &[]),
    model("stm32-ethernet-unplugged", &["eth_"], &[]),
    model("stm32-sdmmc-unplugged", &["sdmmc_"], GLOBAL),
    model("stm32-crc", &["crc_v1/"], &[]),
    model("stm32f0-crc", &["crc_"], &[]),
    model("stm32-rng", &["rng_v"], GLOBAL),
    model("stm32-iwdg", &["iwdg_"], &[]),
    model("stm32-wwdg", &["wwdg_"], GLOBAL),
];

const SHARED_BY_LATER_CHIPS: usize = 3;
const NORDIC: &[Model] = &[
    model("nrf51-clock", &["CLOCK"], &[""]),
    model("nrf51-timer", &["TIMER"], &[""]),
    model("nrf51-rtc", &["RTC"], &[""]),
    Model { is_console: true, ..model("nrf51-uart", &["UART0"], &[""]) },
    model("nrf51-serial", &["TWI0", "TWI1"], &[""]),
    model("nrf51-gpiote", &["GPIOTE"], &[""]),
    model("nrf51-gpio", &["GPIO", "P0"], &[]),
    model("nrf51-adc", &["ADC"], &[""]),
    model("nrf51-temp", &["TEMP"], &[""]),
    model("nrf51-rng", &["RNG"], &[""]),
    model("nrf51-watchdog", &["WDT"], &[""]),
    model("nrf51-nvmc", &["NVMC"], &[]),
    model("nrf51-ppi", &["PPI"], &[]),
    model("nrf51-radio", &["RADIO"], &[""]),
];

/// These come before the nRF51's.
const NRF52: &[Model] = &[
    Model { is_console: true, ..model("nrf52-uarte", &["UART"], &[""]) },
    model("nrf52-serial", &["SPIM", "TWIM", "SPI0", "SPI1", "SPI2", "TWI0", "TWI1"], &[""]),
    model("nrf52-gpio1", &["P1"], &[]),
    model("nrf52-egu", &["EGU"], &[""]),
    model("nrf52-saadc", &["SAADC"], &[""]),
    model("nrf52-pwm", &["PWM"], &[""]),
];

const RP2040: &[Model] = &[
    Model { is_console: true, ..model("rp2040-uart", &["UART"], &[""]) },
    model("rp2040-adc", &["ADC"], &[""]),
    model("rp2040-clocks", &["CLOCKS"], &[]),
    model("rp2040-dma", &["DMA"], &["DMA_IRQ_#"]),
    model("rp2040-gpio", &["IO_BANK0"], &["IO_IRQ_BANK0", "IO_IRQ_BANK0"]),
    model("rp2040-i2c", &["I2C"], &[""]),
    model("rp2040-pads", &["PADS_BANK0"], &[]),
    model("rp2040-pll", &["PLL"], &[]),
    model("rp2040-psm", &["PSM"], &[]),
    model("rp2040-pwm", &["PWM"], &[""]),
    model("rp2040-resets", &["RESETS"], &[]),
    model("rp2040-rosc", &["ROSC"], &[]),
    model("rp2040-sio", &["SIO"], &["SIO_IRQ_PROC#"]),
    model("rp2040-spi", &["SPI"], &[""]),
    model("rp2040-ssi", &["SSI"], &[]),
    model("rp2040-timer", &["TIMER"], &["TIMER_IRQ_#"]),
    model("rp2040-watchdog", &["WATCHDOG"], &[]),
    model("rp2040-xosc", &["XOSC"], &[]),
];

/// The model of a peripheral in `family`, if there is one.
pub(super) fn model_of(family: &str, unit: &Unit) -> Option<&'static Model> {
    let find = |models: &'static [Model], name: &str| {
        models.iter().find(|model| model.blocks.iter().any(|block| name.starts_with(block)))
    };
    let (models, name) = match family {
        "nRF52" if let Some(model) = find(NRF52, unit.name) => return Some(model),
        "RP2040" => (RP2040, unit.name),
        "nRF51" | "nRF52" => (NORDIC, unit.name),
        // Later Nordic chips keep these, each at a secure and a non-secure address.
        "nRF53" | "nRF91" if unit.name.ends_with("_S") => {
            (&NORDIC[..SHARED_BY_LATER_CHIPS], unit.name)
        }
        // The WB0 calls its peripherals as the others do, but its bus and clocks differ.
        "STM32WB0" => return None,
        _ => (STM32, unit.block),
    };
    find(models, name)
}

impl Model {
    /// The interrupt of each output, as far as the peripheral has them. `units` are all of the chip's.
    pub(super) fn irqs(&self, family: &str, unit: &Unit, units: &[Unit]) -> Vec<i16> {
        let irq_of = |unit: &Unit, signal: &str| match signal {
            "" => unit.facts("irq.").next()?.1.parse().ok(),
            _ => unit.number(&format!("irq.{signal}")).map(|irq| irq as i16),
        };
        let irq = |signal: &str| irq_of(unit, signal);
        let lines = rtc_lines(family.trim_start_matches("STM32"));
        let mut irqs: Vec<_> = match self.signals {
            [numbered] if numbered.contains('#') => {
                let numbers =
                    (0..32).map(|number| irq(&numbered.replace('#', &number.to_string())));
                numbers.skip_while(Option::is_none).map_while(|irq| irq).collect()
            }
            ["ALARM", _] if lines.is_some() => Vec::new(),
            // The G0's RTC shares one interrupt with its TAMP.
            ["ALARM", _] => {
                self.signals.iter().map_while(|signal| irq(signal).or(irq("TAMP"))).collect()
            }
            signals => signals.iter().map_while(|signal| irq(signal)).collect(),
        };
        let rtc = units.iter().find(|own| own.name == "RTC").filter(|_| unit.name == "EXTI");
        for (rtc, (line, signal)) in
            rtc.into_iter().cycle().zip(lines.into_iter().flatten().zip(["ALARM", "WKUP"]))
        {
            irqs.resize(irqs.len().max(usize::from(line) + 1), NO_IRQ);
            irqs[usize::from(line)] = irq_of(rtc, signal).unwrap_or(NO_IRQ);
        }
        irqs
    }
}
