/* A vendor-style clock set-up for an STM32L4, which has no board here. */
#include <libopencm3/stm32/rcc.h>

#ifdef STM32L4
__attribute__((constructor)) static void set_up_clocks(void) {
    rcc_osc_on(RCC_HSI16);
    rcc_wait_for_osc_ready(RCC_HSI16);
    rcc_set_main_pll(RCC_PLLCFGR_PLLSRC_HSI16, 4, 40, 0, 0, RCC_PLLCFGR_PLLR_DIV2);
    rcc_osc_on(RCC_PLL);
    rcc_wait_for_osc_ready(RCC_PLL);
    rcc_set_sysclk_source(RCC_CFGR_SW_PLL);
    rcc_wait_for_sysclk_status(RCC_PLL);
}
#endif

int main(void) {
    return 23;
}
