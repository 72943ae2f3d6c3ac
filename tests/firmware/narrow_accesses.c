/* Writes one bit through its bit-band alias, and two bytes of a register one after the other. */
#include "board.h"

volatile uint32_t flags;

int main(void) {
    REG(0x22000000 + ((uint32_t)&flags - 0x20000000) * 32 + 4 * 9) = 1;
    volatile uint8_t *divider = (volatile uint8_t *)&UART_BAUDDIV;
    divider[0] = 0x20;
    for (volatile int round = 0; round < 9; round++) {}
    divider[1] = 0x01;
    return 0;
}
