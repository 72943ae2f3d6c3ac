/* Reads one device register again and again. */
#include "board.h"

#ifndef READS
#define READS 1000000
#endif
#ifndef POLLED
#define POLLED REG(0x40002008)
#endif

volatile uint32_t result;

int main(void) {
    uint32_t sum = 0;
#ifdef COUNTING
    TIMER_RELOAD = 0xFFFFFFFF;
    TIMER_CTRL = 1;
#endif
    for (uint32_t count = 0; count < READS; count++) sum += POLLED;
    result = sum;
    return 0;
}
