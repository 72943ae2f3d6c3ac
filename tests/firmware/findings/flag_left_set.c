/* A timer's handler returns early while sampling is paused. That path does not clear the timer's
 * flag, so the main loop never runs again.
 * Kind: interrupt-storm
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

static volatile unsigned samples, level;
static volatile int is_paused;

void IRQ_Handler(void) { /* Guilty. */
#ifdef FIXED
    TIMER_INTCLEAR = 1;
#endif
    if (is_paused) return; /* Guilty. */
    level = (level * 7 + 512) / 8;
    samples++;
#ifndef FIXED
    TIMER_INTCLEAR = 1;
#endif
}

static void save_level(void) {
    is_paused = 1;
    /* The EEPROM needs a few milliseconds. */
    for (volatile unsigned wait = 0; wait < 20000; wait++) {}
    is_paused = 0;
}

int main(void) {
    TIMER_RELOAD = 25000;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ; /* Guilty. */
    while (samples < 10) ASM("wfi");
    save_level();
    while (samples < 20) ASM("wfi");
    return 0;
}
