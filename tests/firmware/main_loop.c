/* A main loop under a tick. One pass in 10,000 takes a way of its own. */
#include "board.h"

#define PASSES 10000
#define ODD_PASS 7321

static volatile unsigned ticks, level, passes;

void SysTick_Handler(void) {
    ticks++;
}

NOINLINE static void recalibrate(void) {
    level = 0;
}

NOINLINE static void sample(unsigned pass) {
    for (int channel = 0; channel < 4; channel++) level += channel;
    if (pass == ODD_PASS) recalibrate(); /* The odd one. */
    passes++;
}

NOINLINE static void transmit(void) {
    level /= 2;
}

int main(void) {
    start_systick(997);
    for (unsigned pass = 0; pass < PASSES; pass++) {
        sample(pass);
        if (pass % 4 == 1) transmit();
    }
    return 0;
}
