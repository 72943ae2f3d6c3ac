/* Uses the device in examples/adder.py, and registers that only rules describe. */
#include <stdio.h>

#include "board.h"

#define ADDER(offset) REG(0x50000000 + (offset))

static volatile uint32_t sum;

void IRQ_Handler(void) {
    sum = ADDER(4);
}

int main(void) {
    NVIC_ISER = 1 << 5;
    ADDER(0) = 40;
    ADDER(0) = 2;
    while (!sum) ASM("wfi");
    printf("%lu", (unsigned long)sum);
    REG(0x40010000) = 0x30;
    for (int round = 0; round < 3; round++) {
        for (int word = 0; word < 3; word++) printf(" %lx", (unsigned long)REG(0x40010000 + 4 * word));
    }
    return 0;
}
