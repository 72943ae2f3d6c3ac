/* Comes to the fatal end that the first byte of its input chooses. HOOK is the name of a kernel's fatal hook. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

static volatile int way, depth = 12, printed;

NOINLINE void HOOK(int reason) {
    while (reason != 'r') printed++;
}

void SVC_Handler(void) {
    HOOK(way);
    printed = 0;
}

void HardFault_Handler(void) { exit(1); }

int main(void) {
    way = getchar();
    if (way == 'h' || way == 'r') {
        if (depth > 10) { /* Decides. */
            for (const char *text = "too deep"; *text; text++) printed = *text;
            ASM("svc 2");
        }
        for (printed = 0; printed < 400000;) printed++;
    } else if (way == 'a') {
        if (depth > 11) { /* Asserts. */
            MSR("basepri", 0x50);
            for (;;) {}
        }
    } else if (way == 'p') {
        ASM("cpsid i");
        for (;;) {}
    } else if (way == 'd') {
        NVIC_ISER = 1 << 5; /* Enables. */
        REG(0xE000E200) = 1 << 5;
        BARRIER();
    } else if (way == 'x') {
        return REG(NOWHERE); /* Faults. */
    }
    return 0;
}
