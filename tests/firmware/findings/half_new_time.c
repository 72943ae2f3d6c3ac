/* An interrupt keeps the time of day in a structure, which the main loop reads field by field. A
 * new minute in the middle of the read makes the time go backwards.
 * Kind: torn-value
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

struct time_of_day {
    uint32_t hours, minutes, seconds;
};

static volatile struct time_of_day rtc = {8, 0, 0};
/* The passes of the main loop, as a measure of the load. */
static volatile uint32_t passes;

/* The test rig runs the clock fast: each tick stands for a second. */
void SysTick_Handler(void) {
    if (++rtc.seconds < 60) return;
    rtc.seconds = 0;
    if (++rtc.minutes < 60) return;
    rtc.minutes = 0;
    rtc.hours++;
}

NOINLINE static uint32_t timestamp(void) {
#ifdef FIXED
    ASM("cpsid i" : : : "memory");
#endif
    uint32_t seconds = rtc.hours * 3600; /* Guilty. */
    seconds += rtc.minutes * 60; /* Guilty. */
    seconds += rtc.seconds; /* Guilty. */
#ifdef FIXED
    ASM("cpsie i" : : : "memory");
#endif
    return seconds;
}

int main(void) {
    uint32_t last_logged = timestamp();
    start_systick(1009);
    while (last_logged < 10 * 3600) {
        uint32_t time = timestamp();
        assert(time >= last_logged);
        if (time != last_logged && time % 7 == 0) UART_DATA = '.';
        last_logged = time;
        passes++;
    }
    return 0;
}
