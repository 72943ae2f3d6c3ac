/* The main loop waits for a flag that an interrupt sets. The flag is not volatile, so the optimised
 * loop reads it only once.
 * Kind: stale-wait
 * Run: --board mps2-an385 --max-time 500ms
 * Levels: -O2 -Os
 */
#include <stdbool.h>

#include "board.h"

#ifdef FIXED
static volatile bool is_converted;
#else
static bool is_converted; /* Guilty. */
#endif
static volatile uint16_t result;

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    TIMER_CTRL = 0;
    result = 1234;
    is_converted = true;
}

NOINLINE static void start_conversion(void) {
    is_converted = false;
    TIMER_RELOAD = 5000;
    TIMER_CTRL = 9;
}

static uint16_t read_sensor(void) {
    start_conversion();
    while (!is_converted) {} /* Guilty. */
    return result;
}

int main(void) {
    unsigned sum = 0;
    NVIC_ISER = 1 << TIMER_IRQ;
    for (int sample = 0; sample < 4; sample++) sum += read_sensor();
    return sum / 4 == 1234 ? 0 : 1;
}
