/* The MPS2's timers. It prints how they relate, to be compared with QEMU. */
#include <stdio.h>

#include "board.h"

#define DUAL(offset) REG(0x40002000 + (offset))
#define WATCHDOG(offset) REG(0x40008000 + (offset))

static volatile uint32_t timer_calls, dual_calls, ticks;

void IRQ_Handler(void) {
    if (MRS("ipsr") == 16 + TIMER_IRQ) {
        TIMER_INTCLEAR = 1;
        timer_calls++;
    } else {
        dual_calls += DUAL(0x14) + 100 * DUAL(0x34);
        DUAL(0x0C) = DUAL(0x2C) = 1;
    }
}

void SysTick_Handler(void) {
    ticks++;
}

void NMI_Handler(void) {
    printf("watchdog: %lu\n", (unsigned long)WATCHDOG(0x14));
    fflush(stdout);
    for (;;) {}
}

int main(void) {
    static NOINIT uint32_t resets;
    if (resets++ == 1) return 3;
    NVIC_ISER = 1 << TIMER_IRQ | 1 << 10;
    TIMER_RELOAD = 30000, TIMER_CTRL = 9;
    DUAL(0x00) = 4400, DUAL(0x08) = 0xE6;
    DUAL(0x20) = 90000, DUAL(0x28) = 0xA3;
    uint32_t hundredths = REG(0x40028014);
    SYST_RVR = 999, SYST_CVR = 0, SYST_CSR = 3;
    while (ticks < 41) {}
    TIMER_CTRL = DUAL(0x08) = 0;
    hundredths = REG(0x40028014) - hundredths;
    printf("in 41 ms: timer %lu, dual %lu, hundredths %lu, calibration %lx\n", (unsigned long)timer_calls,
           (unsigned long)dual_calls, (unsigned long)hundredths, (unsigned long)REG(0xE000E01C));
    WATCHDOG(0x00) = 100000, WATCHDOG(0x08) = 3;
    for (;;) {}
}
