/* A driver takes its settings in a structure, as vendor libraries do. The caller never sets the
 * field `one_shot`, so old stack contents decide whether the timer repeats.
 * Kind: uninitialised
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

struct timer_config {
    uint32_t period;
    uint32_t priority;
    uint32_t one_shot;
};

static volatile unsigned expiries;
static volatile int stops_after_first;

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    expiries++;
    if (stops_after_first) TIMER_CTRL = 0;
}

NOINLINE static void timer_init(const struct timer_config *config) {
    TIMER_RELOAD = config->period;
    NVIC_IPR[TIMER_IRQ] = config->priority;
    if (config->one_shot) stops_after_first = 1; /* Guilty. */
    NVIC_ISER = 1 << TIMER_IRQ;
    TIMER_CTRL = 9;
}

static void set_rate(struct timer_config *config, uint32_t hertz) {
    config->period = 25000000 / hertz;
}

NOINLINE static void start_sampling(void) {
#ifdef FIXED
    struct timer_config config = {0};
#else
    struct timer_config config; /* Guilty. */
#endif
    set_rate(&config, 1000);
    config.priority = 0x80;
    timer_init(&config); /* Guilty. */
}

NOINLINE static unsigned calibrate(void) {
    volatile unsigned readings[12];
    unsigned sum = 0;
    for (unsigned index = 0; index < 12; index++) readings[index] = 510 + index % 3;
    for (unsigned index = 0; index < 12; index++) sum += readings[index];
    return sum / 12;
}

int main(void) {
    if (calibrate() > 600) return 1;
    start_sampling();
    while (expiries < 10) ASM("wfi");
    return 0;
}
