/* Variables to change and functions to call, from a debugger. */
#include "board.h"

volatile int gain = 2, total, ticks;
NOINIT volatile int boots;

void SysTick_Handler(void) { ticks++; }

NOINLINE int scale(int value) {
    total += value;
    return value * gain;
}

__attribute__((used)) NOINLINE uint32_t reload(void) { return SYST_RVR; }

__attribute__((used)) NOINLINE void hang(void) {
    for (;;) total++;
}

int main(void) {
    int sum = 0;
    if (boots++ < 0) reload(), hang();
    start_systick(50);
    for (int value = 1; value <= 10; value++) {
        sum += scale(value);
    }
    return sum;
}
