/* Starts conversions, each of which a timer ends, and sleeps through them. */
#include "board.h"

static volatile uint32_t is_done, results;

void IRQ_Handler(void) {
    TIMER_CTRL = 0, TIMER_INTCLEAR = 1;
    results++, is_done = 1;
}

static void convert(void) {
    is_done = 0;
    TIMER_RELOAD = 5000, TIMER_CTRL = 9;
#ifdef FIXED
    ASM("cpsid i");
    while (!is_done) ASM("wfi; cpsie i; isb; cpsid i");
    ASM("cpsie i");
#else
    while (!is_done) ASM("wfi"); /* Guilty: the interrupt may come between the test and the sleep. */
#endif
}

int main(void) {
    NVIC_ISER = 1 << TIMER_IRQ;
    for (int round = 0; round < 5; round++) convert();
    return results != 5;
}
