/* Switches two receivers on, reads a line from one, and prints it with the time. */
#include <stdio.h>
#include <time.h>

#include "board.h"

#ifndef READ
#define READ 1
#endif
#define UART(number, offset) REG(0x40004000 + 0x1000 * (number) + (offset))

int main(void) {
    UART(1, 8) = 3;
#ifndef ONLY_SECOND
    UART(0, 8) = 3;
#endif
    for (volatile int round = 0; round < 1000; round++) {}
    for (int byte = 0; byte != '\n'; putchar(byte)) {
        while (!(UART(READ, 4) & 2)) {}
        byte = UART(READ, 0);
    }
    fprintf(stderr, "time %ld\n", (long)time(0));
    return 0;
}
