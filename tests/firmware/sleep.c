/* What QEMU does not model: sleep on exit, WFE and the cycle counter. The expected values come
 * from sections B1.5.17 to B1.5.19 and C1.8.8 of the Armv7-M Architecture Reference Manual. */
#include "board.h"

static volatile uint32_t ticks;

void SysTick_Handler(void) {
    if (++ticks == 3) SCR = 0;
}

int main(void) {
    DEMCR |= 1 << 24;
    DWT_CTRL |= 1;
    uint32_t before, after;
    ASM("ldr %0, [%2]; nop; nop; nop; ldr %1, [%2]" : "=&r"(before), "=r"(after) : "r"(&DWT_CYCCNT));
    if (after - before != 4) return 1;

    SCR = 2;
    start_systick(100000);
    ASM("wfi" : : : "memory");
    if (ticks != 3) return 2;

    /* The first WFE takes the event, and the second sleeps. */
    ASM("sev; wfe" : : : "memory");
    if (ticks != 3) return 3;
    ASM("wfe" : : : "memory");
    if (ticks != 4) return 4;

    /* With SEVONPEND, an interrupt that is not enabled still wakes the core. */
    SYST_CSR = 0;
    SCR = 16;
    TIMER_RELOAD = 50000;
    TIMER_CTRL = 9;
    ASM("sev; wfe; wfe" : : : "memory");
    return NVIC_ISPR == 1 << TIMER_IRQ ? 0 : 5;
}
