//! Which model serves each version of a peripheral.

use super::layout::Unit;

/// A model for some peripherals of the catalogue.
pub(super) struct Model {
    /// The starts of the names of their blocks. For a Nordic chip, the starts of their own names.
    blocks: &'static [&'static str],
    pub(super) kind: &'static str,
    /// The signal of each interrupt output. `#` stands for the output's number, and `+` for one more.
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
    model("stm32f1-rcc", &["rcc_f1/"], &[]),
    model("stm32f4-rcc", &["rcc_f2/", "rcc_f4/", "rcc_f410/", "rcc_f7/"], &[]),
    model("stm32f1-pwr", &["pwr_f1/"], &[]),
    model("stm32f4-pwr", &["pwr_f4/"], &[]),
    model("stm32f1-flash", &["flash_f0/", "flash_f1/", "flash_f3/"], GLOBAL),
    model("stm32f4-flash", &["flash_f2/", "flash_f4/"], GLOBAL),
    model("stm32-syscfg", &["afio_f1/", "syscfg_f2/", "syscfg_f4/", "syscfg_f7/"], &[]),
    model("stm32f0-syscfg", &["syscfg_f0/"], &[]),
    model("stm32-exti", &["exti_v1/"], &["EXTI#"]),
    model("stm32f1-gpio", &["gpio_v1/"], &[]),
    model("stm32f4-gpio", &["gpio_v2"], &[]),
    model("stm32f1-dma", &["bdma_v1/"], &["CH+"]),
    model("stm32f4-dma", &["dma_v2/"], &["CH#"]),
    model("stm32f1-adc", &["adc_f1/"], GLOBAL),
    model("stm32f4-adc", &["adc_v2/"], GLOBAL),
    model("stm32f1-rtc", &["rtc_v1/"], GLOBAL),
    model("stm32f4-rtc", &["rtc_v2"], &[]),
    model("stm32f1-backup", &["bkp_v1/"], &[]),
    model(
        "stm32-timer32",
        &["timer_v1/TIM_GP32", "timer_v2/TIM_GP32", "timer_v3/TIM_GP32"],
        &["UP", "CC"],
    ),
    model("stm32-timer", &["timer_"], &["UP", "CC"]),
    model("stm32-spi", &["spi_v1", "spi_v2"], GLOBAL),
    model("stm32-i2c", &["i2c_v1/"], &["EV", "ER"]),
    model("stm32-crc", &["crc_v1/"], &[]),
    model("stm32-rng", &["rng_v1/"], GLOBAL),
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
];

/// The model of a peripheral in `family`, if there is one.
pub(super) fn model_of(family: &str, unit: &Unit) -> Option<&'static Model> {
    let (models, name) = match family {
        "nRF51" | "nRF52" => (NORDIC, unit.name),
        // Later Nordic chips keep these, each at a secure and a non-secure address.
        "nRF53" | "nRF91" if unit.name.ends_with("_S") => {
            (&NORDIC[..SHARED_BY_LATER_CHIPS], unit.name)
        }
        // The WB0 calls its peripherals as the others do, but its bus and clocks differ.
        "STM32WB0" => return None,
        _ => (STM32, unit.block),
    };
    models.iter().find(|model| model.blocks.iter().any(|block| name.starts_with(block)))
}

impl Model {
    /// The interrupt of each output, as far as the peripheral has them.
    pub(super) fn irqs(&self, unit: &Unit) -> Vec<u32> {
        let irq = |signal: &str| match signal {
            "" => unit.facts("irq.").next()?.1.parse().ok(),
            _ => unit.number(&format!("irq.{signal}")),
        };
        match self.signals {
            [numbered] if numbered.contains(['#', '+']) => (0..32u32)
                .map_while(|index| {
                    irq(&numbered
                        .replace('#', &index.to_string())
                        .replace('+', &(index + 1).to_string()))
                })
                .collect(),
            signals => signals.iter().map_while(|signal| irq(signal)).collect(),
        }
    }
}
