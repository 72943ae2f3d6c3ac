/* Input: takes a megabyte from the UART by interrupt, and sleeps between bytes. */
#include <stdio.h>

#include "board.h"

static volatile uint32_t count, hash;

void IRQ_Handler(void) {
    UART_INTCLEAR = 2;
    hash = hash * 31 + UART_DATA;
    count++;
}

int main(void) {
    UART_BAUDDIV = 16;
    UART_CTRL = 2 | 8;
    NVIC_ISER = 1;
    /* QEMU offers no input until the data register has been read. */
    (void)UART_DATA;
    ASM("cpsid i");
    while (count < 1 << 20) ASM("wfi; cpsie i; isb; cpsid i");
    printf("%08lx\n", (unsigned long)hash);
    return 0;
}
