/* A tachometer divides the elapsed time by the number of pulses, with the trap for division by zero
 * on. A stopped fan gives no pulses.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define DIV_0_TRP (1 << 4)
#define WINDOW_US 100000

static struct {
    uint32_t last_count, period_us;
} fan;

/* The pulse counter at the end of each window, as the fan runs down. */
static const uint32_t counts[] = {40, 71, 90, 98, 100, 100, 100};

NOINLINE static void measure(uint32_t count) {
    uint32_t pulses = count - fan.last_count; /* Guilty. */
    fan.last_count = count;
#ifdef FIXED
    if (pulses == 0) {
        fan.period_us = UINT32_MAX;
        return;
    }
#endif
    fan.period_us = WINDOW_US / pulses; /* Guilty. */
}

int main(void) {
    CCR |= DIV_0_TRP;
    for (unsigned window = 0; window < sizeof counts / sizeof *counts; window++) {
        measure(counts[window]);
    }
    return fan.period_us > WINDOW_US ? 0 : 1;
}
