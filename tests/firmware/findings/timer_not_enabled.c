/* A delay waits for a timer's update flag. Choosing the one-pulse mode overwrites the control
 * register and clears the enable bit, so the timer never counts.
 * Kind: none
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include "board.h"

#define RCC_APB1ENR REG(0x4002101C)
#define TIM3_CR1 REG(0x40000400)
#define TIM3_SR REG(0x40000410)
#define TIM3_EGR REG(0x40000414)
#define TIM3_PSC REG(0x40000428)
#define TIM3_ARR REG(0x4000042C)
#define CEN 1
#define OPM 8
#define UIF 1

static void delay_init(void) {
    RCC_APB1ENR |= 1 << 1;
    TIM3_PSC = 8 - 1;
    TIM3_EGR = 1;
}

static void delay_us(uint16_t duration) {
    TIM3_ARR = duration;
    TIM3_SR = 0;
    TIM3_CR1 = CEN;
#ifdef FIXED
    TIM3_CR1 |= OPM;
#else
    TIM3_CR1 = OPM; /* Guilty. */
#endif
    while (!(TIM3_SR & UIF)) {}
}

int main(void) {
    delay_init();
    /* The reset pulse of a one-wire bus, and the wait for its answer. */
    delay_us(480);
    delay_us(70);
    return 0;
}
