//! A fast clock for each series, from a crystal of 8 MHz or from the internal oscillator.

use embassy_stm32::rcc::*;

pub fn config() -> embassy_stm32::Config {
    let mut config = embassy_stm32::Config::default();
    let rcc = &mut config.rcc;
    #[cfg(not(any(feature = "c0", feature = "l0", feature = "l1", feature = "wb")))]
    {
        rcc.hse = Some(Hse { freq: embassy_stm32::time::mhz(8), mode: HseMode::Oscillator });
    }
    cfg_select! {
        feature = "c0" => {
            rcc.hsi = Some(Hsi { sys_div: HsiSysDiv::DIV1, ker_div: HsiKerDiv::DIV3 });
        }
        any(feature = "f0", feature = "f1", feature = "f3") => {
            rcc.pll = Some(Pll { src: PllSource::HSE, prediv: PllPreDiv::DIV1, mul: PllMul::MUL6 });
            (rcc.sys, rcc.apb1_pre) = (Sysclk::PLL1_P, APBPrescaler::DIV2);
        }
        any(feature = "f2", feature = "f4", feature = "f7") => {
            rcc.pll = Some(Pll { prediv: PllPreDiv::DIV8, mul: PllMul::MUL192, divp: Some(PllPDiv::DIV2), divq: None, divr: None });
            (rcc.pll_src, rcc.sys) = (PllSource::HSE, Sysclk::PLL1_P);
            (rcc.apb1_pre, rcc.apb2_pre) = (APBPrescaler::DIV4, APBPrescaler::DIV2);
        }
        any(feature = "g0", feature = "g4", feature = "l4") => {
            let (source, divr) = (PllSource::HSE, Some(PllRDiv::DIV2));
            rcc.pll = Some(Pll { source, prediv: PllPreDiv::DIV1, mul: PllMul::MUL16, divp: None, divq: None, divr });
            rcc.sys = Sysclk::PLL1_R;
        }
        feature = "wb" => {
            let (source, divr) = (PllSource::HSI, Some(PllRDiv::DIV2));
            rcc.pll = Some(Pll { source, prediv: PllPreDiv::DIV2, mul: PllMul::MUL16, divp: None, divq: None, divr });
            (rcc.hsi, rcc.sys, rcc.core2_ahb_pre) = (true, Sysclk::PLL1_R, AHBPrescaler::DIV2);
        }
        any(feature = "l0", feature = "l1") => {
            rcc.pll = Some(Pll { source: PllSource::HSI, mul: PllMul::MUL6, div: PllDiv::DIV3 });
            (rcc.hsi, rcc.sys) = (true, Sysclk::PLL1_R);
        }
        feature = "u5" => {
            let (source, divr) = (PllSource::HSE, Some(PllDiv::DIV2));
            rcc.pll1 = Some(Pll { source, prediv: PllPreDiv::DIV1, mul: PllMul::MUL40, divp: None, divq: None, divr });
            (rcc.hsi, rcc.sys) = (true, Sysclk::PLL1_R);
        }
        _ => {
            rcc.pll1 = Some(Pll {
                source: PllSource::HSE,
                prediv: PllPreDiv::DIV2,
                mul: PllMul::MUL100,
                #[cfg(feature = "h7")]
                fracn: None,
                divp: Some(PllDiv::DIV2),
                divq: Some(PllDiv::DIV8),
                divr: None,
            });
            (rcc.sys, rcc.ahb_pre) = (Sysclk::PLL1_P, AHBPrescaler::DIV2);
        }
    }
    #[cfg(any(feature = "g4", feature = "l4", feature = "wb", feature = "h7"))]
    {
        cfg_select! {
            feature = "g4" => { rcc.mux.adc12sel = mux::Adcsel::SYS; }
            feature = "h7" => { rcc.mux.adcsel = mux::Adcsel::PER; }
            _ => { rcc.mux.adcsel = mux::Adcsel::SYS; }
        }
    }
    config
}
