/* Sleep: an hour in WFI, with a hundred ticks a second. */
#include <stdio.h>

#include "board.h"

static volatile uint32_t ticks;

void SysTick_Handler(void) {
    ticks++;
}

int main(void) {
    start_systick(250000);
    while (ticks < 360000) ASM("wfi");
    puts("done");
    return 0;
}
