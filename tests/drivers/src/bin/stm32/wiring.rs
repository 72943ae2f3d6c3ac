//! The DMA channels and the interrupts of each series.

use embassy_stm32::interrupt::typelevel as irq;
use embassy_stm32::peripherals::*;
use embassy_stm32::{bind_interrupts, dma, exti, i2c, usart};

/// Names the channels for USART1, SPI1 and I2C1, each sending and then receiving, and binds the interrupts.
macro_rules! wire {
    ([$($channel:ident),*], $line:ident, $($dma_irq:ident: $($served:ident)+),*; $($other:tt)*) => {
        macro_rules! channels {
            ($p:ident) => { ($($p.$channel),*) };
        }
        pub(crate) use channels;

        bind_interrupts!(pub struct Irqs {
            USART1 => usart::InterruptHandler<USART1>;
            $line => exti::InterruptHandler<irq::$line>;
            $($dma_irq => $(dma::InterruptHandler<$served>),+;)*
            $($other)*
        });
    };
}

cfg_select! {
    any(feature = "f2", feature = "f4", feature = "f7") => {
        wire!([DMA2_CH7, DMA2_CH5, DMA2_CH3, DMA2_CH2, DMA1_CH6, DMA1_CH0], EXTI1,
            DMA2_STREAM7: DMA2_CH7, DMA2_STREAM5: DMA2_CH5, DMA2_STREAM3: DMA2_CH3, DMA2_STREAM2: DMA2_CH2,
            DMA1_STREAM6: DMA1_CH6, DMA1_STREAM0: DMA1_CH0;
            I2C1_EV => i2c::EventInterruptHandler<I2C1>; I2C1_ER => i2c::ErrorInterruptHandler<I2C1>;);
    }
    feature = "h7" => {
        wire!([DMA1_CH0, DMA1_CH1, DMA1_CH2, DMA1_CH3, DMA2_CH0, DMA2_CH1], EXTI1,
            DMA1_STREAM0: DMA1_CH0, DMA1_STREAM1: DMA1_CH1, DMA1_STREAM2: DMA1_CH2, DMA1_STREAM3: DMA1_CH3,
            DMA2_STREAM0: DMA2_CH0, DMA2_STREAM1: DMA2_CH1;
            I2C1_EV => i2c::EventInterruptHandler<I2C1>; I2C1_ER => i2c::ErrorInterruptHandler<I2C1>;);
    }
    any(feature = "h5", feature = "u5") => {
        wire!([GPDMA1_CH0, GPDMA1_CH1, GPDMA1_CH2, GPDMA1_CH3, GPDMA1_CH4, GPDMA1_CH5], EXTI1,
            GPDMA1_CHANNEL0: GPDMA1_CH0, GPDMA1_CHANNEL1: GPDMA1_CH1, GPDMA1_CHANNEL2: GPDMA1_CH2,
            GPDMA1_CHANNEL3: GPDMA1_CH3, GPDMA1_CHANNEL4: GPDMA1_CH4, GPDMA1_CHANNEL5: GPDMA1_CH5;
            I2C1_EV => i2c::EventInterruptHandler<I2C1>; I2C1_ER => i2c::ErrorInterruptHandler<I2C1>;);
    }
    feature = "g4" => {
        wire!([DMA1_CH1, DMA1_CH2, DMA1_CH3, DMA1_CH4, DMA2_CH1, DMA2_CH2], EXTI1,
            DMA1_CHANNEL1: DMA1_CH1, DMA1_CHANNEL2: DMA1_CH2, DMA1_CHANNEL3: DMA1_CH3, DMA1_CHANNEL4: DMA1_CH4,
            DMA2_CHANNEL1: DMA2_CH1, DMA2_CHANNEL2: DMA2_CH2;
            I2C1_EV => i2c::EventInterruptHandler<I2C1>; I2C1_ER => i2c::ErrorInterruptHandler<I2C1>;);
    }
    feature = "f0" => {
        wire!([DMA1_CH4, DMA1_CH5, DMA1_CH3, DMA1_CH2, DMA1_CH6, DMA1_CH7], EXTI0_1,
            DMA1_CH2_3_DMA2_CH1_2: DMA1_CH2 DMA1_CH3, DMA1_CH4_7_DMA2_CH3_5: DMA1_CH4 DMA1_CH5 DMA1_CH6 DMA1_CH7;
            I2C1 => i2c::EventInterruptHandler<I2C1>, i2c::ErrorInterruptHandler<I2C1>;
            ADC1_COMP => embassy_stm32::adc::InterruptHandler<ADC1>;);
    }
    feature = "l0" => {
        wire!([DMA1_CH4, DMA1_CH5, DMA1_CH3, DMA1_CH2, DMA1_CH6, DMA1_CH7], EXTI0_1,
            DMA1_CHANNEL2_3: DMA1_CH2 DMA1_CH3, DMA1_CHANNEL4_5_6_7: DMA1_CH4 DMA1_CH5 DMA1_CH6 DMA1_CH7;
            I2C1 => i2c::EventInterruptHandler<I2C1>, i2c::ErrorInterruptHandler<I2C1>;
            ADC1_COMP => embassy_stm32::adc::InterruptHandler<ADC1>;);
    }
    feature = "g0" => {
        wire!([DMA1_CH4, DMA1_CH5, DMA1_CH3, DMA1_CH2, DMA1_CH6, DMA1_CH7], EXTI0_1,
            DMA1_CHANNEL2_3: DMA1_CH2 DMA1_CH3, DMA1_CH4_7_DMAMUX1_OVR: DMA1_CH4 DMA1_CH5 DMA1_CH6 DMA1_CH7;
            I2C1 => i2c::EventInterruptHandler<I2C1>, i2c::ErrorInterruptHandler<I2C1>;);
    }
    feature = "c0" => {
        wire!([DMA1_CH4, DMA1_CH5, DMA1_CH3, DMA1_CH2, DMA1_CH6, DMA1_CH7], EXTI0_1,
            DMA1_CHANNEL2_3: DMA1_CH2 DMA1_CH3, DMAMUX1_DMA1_CH4_5_6_7: DMA1_CH4 DMA1_CH5 DMA1_CH6 DMA1_CH7;
            I2C1 => i2c::EventInterruptHandler<I2C1>, i2c::ErrorInterruptHandler<I2C1>;);
    }
    _ => {
        wire!([DMA1_CH4, DMA1_CH5, DMA1_CH3, DMA1_CH2, DMA1_CH6, DMA1_CH7], EXTI1,
            DMA1_CHANNEL2: DMA1_CH2, DMA1_CHANNEL3: DMA1_CH3, DMA1_CHANNEL4: DMA1_CH4, DMA1_CHANNEL5: DMA1_CH5,
            DMA1_CHANNEL6: DMA1_CH6, DMA1_CHANNEL7: DMA1_CH7;
            I2C1_EV => i2c::EventInterruptHandler<I2C1>; I2C1_ER => i2c::ErrorInterruptHandler<I2C1>;
            #[cfg(any(feature = "f1", feature = "f3"))] ADC1_2 => embassy_stm32::adc::InterruptHandler<ADC1>;
            #[cfg(feature = "l1")] ADC1 => embassy_stm32::adc::InterruptHandler<ADC1>;);
    }
}
