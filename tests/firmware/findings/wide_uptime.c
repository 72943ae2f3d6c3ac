/* The tick keeps the uptime in 64 bits of nanoseconds, and the main loop reads it with interrupts
 * on. A carry between the two halves of a read makes time jump.
 * Kind: torn-value
 * Run: --board mps2-an382 --max-time 500ms
 * Build: m0
 */
#include <assert.h>

#include "board.h"

#define NANOSECONDS_PER_TICK 1000000000ull

static volatile uint64_t uptime;
/* The passes of the main loop, as a measure of the load. */
static volatile uint32_t passes;

/* The test rig runs the clock fast: each tick stands for a second. */
void SysTick_Handler(void) { uptime += NANOSECONDS_PER_TICK; }

NOINLINE static uint64_t now(void) {
#ifdef FIXED
    ASM("cpsid i" : : : "memory");
    uint64_t time = uptime;
    ASM("cpsie i" : : : "memory");
    return time;
#else
    return uptime; /* Guilty. */
#endif
}

int main(void) {
    uint64_t previous = 0, next_report = 0;
    start_systick(2503);
    while (previous < 2000 * NANOSECONDS_PER_TICK) {
        uint64_t time = now();
        assert(time >= previous && time - previous <= NANOSECONDS_PER_TICK);
        if (time >= next_report) {
            UART_DATA = '.';
            next_report += 7 * NANOSECONDS_PER_TICK;
        }
        previous = time;
        passes++;
    }
    return 0;
}
