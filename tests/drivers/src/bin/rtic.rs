//! RTIC on stm32f4xx-hal. A timer's task counts tenths of a second, and a UART's task reports them.
#![no_std]
#![no_main]

use drivers as _;

#[rtic::app(device = stm32f4xx_hal::pac, dispatchers = [EXTI0])]
mod app {
    use core::fmt::Write;

    use stm32f4xx_hal::pac::{TIM2, USART2};
    use stm32f4xx_hal::prelude::*;
    use stm32f4xx_hal::rcc::Config;
    use stm32f4xx_hal::serial::{Rx, Tx};
    use stm32f4xx_hal::timer::{CounterUs, Event};

    #[shared]
    struct Shared {
        tenths: u32,
    }

    #[local]
    struct Local {
        timer: CounterUs<TIM2>,
        sender: Tx<USART2>,
        receiver: Rx<USART2>,
    }

    #[init]
    fn init(context: init::Context) -> (Shared, Local) {
        let device = context.device;
        let mut rcc = device.RCC.freeze(Config::hse(25.MHz()).sysclk(96.MHz()));
        let pins = device.GPIOA.split(&mut rcc);
        let (sender, mut receiver) =
            device.USART2.serial((pins.pa2, pins.pa3), 115_200.bps(), &mut rcc).unwrap().split();
        let mut timer = device.TIM2.counter_us(&mut rcc);
        timer.start(100.millis()).unwrap();
        timer.listen(Event::Update);
        receiver.listen();
        (Shared { tenths: 0 }, Local { timer, sender, receiver })
    }

    #[idle]
    fn idle(_: idle::Context) -> ! {
        loop {
            cortex_m::asm::wfi();
        }
    }

    #[task(binds = TIM2, priority = 3, shared = [tenths], local = [timer])]
    fn tick(mut context: tick::Context) {
        context.local.timer.wait().unwrap();
        context.shared.tenths.lock(|tenths| *tenths += 1);
    }

    #[task(binds = USART2, priority = 2, local = [receiver])]
    fn receive(context: receive::Context) {
        report::spawn(context.local.receiver.read().unwrap()).unwrap();
    }

    #[task(priority = 1, shared = [tenths], local = [sender])]
    async fn report(mut context: report::Context, byte: u8) {
        let tenths = context.shared.tenths.lock(|tenths| *tenths);
        writeln!(context.local.sender, "{} after {tenths}", char::from(byte)).unwrap();
    }
}
