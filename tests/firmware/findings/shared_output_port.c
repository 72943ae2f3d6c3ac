/* The main loop dims an LED through the port's output register, while the tick steps a motor on
 * another pin. The main loop's read-modify-write undoes a step.
 * Kind: lost-update
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>

#include "board.h"

#define RCC_APB2ENR REG(0x40021018)
#define GPIOA_CRL REG(0x40010800)
#define GPIOA_ODR REG(0x4001080C)
#define GPIOA_BSRR REG(0x40010810)
#define LED (1u << 5)
#define STEP (1u << 0)

static volatile unsigned edges;

void SysTick_Handler(void) {
    unsigned is_high = GPIOA_ODR & STEP;
    assert(is_high == edges % 2);
    GPIOA_BSRR = is_high ? STEP << 16 : STEP;
    edges++;
}

static void set_led(int is_on) {
#ifdef FIXED
    GPIOA_BSRR = is_on ? LED : LED << 16;
#else
    if (is_on) {
        GPIOA_ODR |= LED; /* Guilty. */
    } else {
        GPIOA_ODR &= ~LED; /* Guilty. */
    }
#endif
}

int main(void) {
    RCC_APB2ENR |= 1 << 2;
    GPIOA_CRL = 0x44244442;
    start_systick(1000);
    for (unsigned phase = 0; edges < 400; phase++) set_led(phase % 100 < 30);
    return 0;
}
