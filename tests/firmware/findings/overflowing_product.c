/* A driver converts microseconds to timer cycles, and multiplies before it divides. For a longer
 * pulse the product overflows 32 bits.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

#define CLOCK_KHZ 25000u
#define SHORTEST_PULSE 250

struct valve {
    uint32_t open_us, cycles;
};

static struct valve valves[] = {{.open_us = 1200}, {.open_us = 40000}, {.open_us = 171800}};

NOINLINE static uint32_t to_cycles(uint32_t microseconds) {
#ifdef FIXED
    return (uint64_t)microseconds * CLOCK_KHZ / 1000;
#else
    return microseconds * CLOCK_KHZ / 1000; /* Guilty. */
#endif
}

NOINLINE static void load_pulse(const struct valve *valve) {
    assert(valve->cycles >= SHORTEST_PULSE);
    TIMER_RELOAD = valve->cycles;
}

int main(void) {
    for (unsigned index = 0; index < 3; index++) {
        valves[index].cycles = to_cycles(valves[index].open_us);
    }
    for (unsigned index = 0; index < 3; index++) load_pulse(&valves[index]);
    return 0;
}
