/* Software timers in a list on the heap. A callback cancels its own timer, and the dispatcher then
 * follows the freed timer's link.
 * Kind: use-after-free
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stdlib.h>

#include "board.h"

struct timer {
    struct timer *next;
    void (*expired)(struct timer *);
    uint32_t due, period;
};

static struct timer *timers;
static volatile uint32_t ticks;
static unsigned blinks, retries;

void SysTick_Handler(void) { ticks++; }

static void timer_start(uint32_t period, void (*expired)(struct timer *)) {
    struct timer *timer = malloc(sizeof *timer);
    assert(timer);
    *timer = (struct timer){timers, expired, ticks + period, period};
    timers = timer;
}

static void timer_cancel(struct timer *timer) {
    struct timer **link = &timers;
    while (*link != timer) link = &(*link)->next;
    *link = timer->next;
    free(timer); /* Guilty. */
}

static void timers_run(void) {
    for (struct timer *timer = timers; timer;) {
#ifdef FIXED
        struct timer *next = timer->next;
#endif
        if ((int32_t)(ticks - timer->due) >= 0) {
            timer->due += timer->period;
            timer->expired(timer);
        }
#ifdef FIXED
        timer = next;
#else
        timer = timer->next; /* Guilty. */
#endif
    }
}

static void blink(struct timer *timer) {
    (void)timer;
    blinks++;
}

static void retry(struct timer *timer) {
    if (++retries == 3) timer_cancel(timer);
}

int main(void) {
    timer_start(10, blink);
    timer_start(7, retry);
    timer_start(25, blink);
    start_systick(25000);
    while (ticks < 60) {
        ASM("wfi");
        timers_run();
    }
    return blinks == 8 && retries == 3 ? 0 : 1;
}
