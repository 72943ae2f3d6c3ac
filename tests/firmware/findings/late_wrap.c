/* An interrupt stores samples in a global ring. The index wraps one place too late, so a sample
 * lands in the variable behind the ring.
 * Kind: overrun
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

#define LENGTH 16

/* GCC places variables in either order, depending on the optimisation level. */
volatile uint32_t low_limit;
volatile uint32_t ring[LENGTH];
volatile uint32_t high_limit;
static volatile unsigned taken;

void SysTick_Handler(void) {
    static unsigned head;
    ring[head] = 2000 + taken % 7; /* Guilty. */
#ifdef FIXED
    if (++head >= LENGTH) head = 0;
#else
    if (++head > LENGTH) head = 0; /* Guilty. */
#endif
    taken++;
}

static uint32_t mean(void) {
    uint32_t sum = 0;
    for (unsigned index = 0; index < LENGTH; index++) sum += ring[index];
    return sum / LENGTH;
}

int main(void) {
    low_limit = 1500;
    high_limit = 2500;
    start_systick(25000);
    while (taken < 50) {
        ASM("wfi");
        if (taken < LENGTH) continue;
        uint32_t level = mean();
        assert(level > low_limit + 100 && level < high_limit - 100);
    }
    return 0;
}
