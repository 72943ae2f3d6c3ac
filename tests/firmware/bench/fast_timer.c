/* Interrupts: a timer at 100 kHz, over a busy loop. */
#include <stdio.h>

#include "board.h"

volatile uint32_t calls, hash;

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    calls++;
}

int main(void) {
    TIMER_RELOAD = 249;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ;
    while (calls < 1000000) hash = (hash ^ calls) * 16777619;
    TIMER_CTRL = 0;
    puts("done");
    return 0;
}
