/* On an STM32L476, TIM2 turns PA5 over five times, once a millisecond. */
#include "board.h"

#define TIM2(offset) REG(0x40000000 + (offset))

volatile uint32_t edges;

int main(void) {
    REG(0x4002104C) = 1, REG(0x40021058) = 1;
    REG(0x48000020) = 1 << 20, REG(0x48000000) &= ~(1u << 10);
    TIM2(0x2C) = 3999, TIM2(0x34) = 2000, TIM2(0x18) = 0x30, TIM2(0x20) = 1, TIM2(0x00) = 1;
    while (edges < 5) {
        while (!(TIM2(0x10) & 2)) {}
        TIM2(0x10) = 0;
        edges++;
    }
    return 0;
}
