/* Ends in the way that the first byte of its input chooses. */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

static volatile int way, counter;

void HardFault_Handler(void) {
    if (way == 'l') (void)REG(NOWHERE + 4);
    for (;;) counter += way == 'h';
}

void NMI_Handler(void) {}

void SysTick_Handler(void) {
    counter++;
}

NOINLINE void give_up(void) {
    counter = -1;
}

int main(void) {
    static NOINIT int resets;
    if (resets++) return 9;
    way = getchar();
    puts("ready");
    switch (way) {
    case 'a': assert(way != 'a'); break;
    case 'b': ASM("bkpt 3"); break;
    case 'c': for (;;) counter++;
    case 'd': REG(0x40008000) = 3000000, REG(0x40008008) = 3; /* fall through */
    case 'f': case 'h': case 'l': REG(NOWHERE) = 1; break;
    case 'g': give_up(); break;
    case 'm': start_systick(25001); for (int seen = 0; !seen;) { ASM("cpsid i"); seen = counter > 40; ASM("cpsie i"); } break;
    case 's': for (;;) {}
    case 't': start_systick(25000); SYST_CSR = 5; ASM("wfi"); break;
    case 'w': for (;;) ASM("wfi");
    case 'x': exit(42);
    }
    puts("done");
    return 0;
}
