/* A filter whose stages the main loop swaps, while the tick runs the last of them. */
#include "board.h"

typedef int (*stage)(int);

static int halve(int sample) { return sample / 2; }
static int invert(int sample) { return -sample; }
static int clamp(int sample) { return sample > 99 ? 99 : sample; }

static stage fine[] = {invert, invert, halve, clamp};
static stage coarse[4] = {halve};

static volatile struct {
    stage *stages;
    unsigned count;
} filter = {coarse, 1};
static volatile int sample = 1000, output;

void SysTick_Handler(void) {
    output = filter.stages[filter.count - 1](sample);
}

NOINLINE static void choose(stage *stages, unsigned count) {
#ifdef FIXED
    ASM("cpsid i" : : : "memory");
#endif
    filter.count = count; /* Guilty: until the next line, the count is that of other stages. */
    filter.stages = stages;
    ASM("cpsie i" : : : "memory");
}

int main(void) {
    start_systick(25000);
    for (int round = 0; round < 12000; round++) {
        sample = sample * 3 % 1021;
        if (round == 9000) choose(fine, 4);
    }
    return 0;
}
