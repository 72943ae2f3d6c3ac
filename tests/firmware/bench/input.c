/* Input: takes bytes from the UART by interrupt, up to a full stop. It prints no checksum, since
 * QEMU's record mode overruns this UART and loses some of them. */
#include <stdio.h>

#include "board.h"

volatile uint32_t count, hash, last;

void IRQ_Handler(void) {
    UART_INTCLEAR = 2;
    last = UART_DATA;
    hash = hash * 31 + last;
    count++;
}

int main(void) {
    UART_BAUDDIV = 16;
    UART_CTRL = 2 | 8;
    NVIC_ISER = 1;
    /* QEMU looks for input only while a timer runs. */
    SYST_RVR = 2500, SYST_CSR = 5;
    while (last != '.') {}
    puts("done");
    return 0;
}
