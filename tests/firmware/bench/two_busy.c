/* Two cores that compute, and now and then add to a shared sum. */
#include <stdio.h>

#include "second_core.h"

static uint32_t sum, finished, tables[2][256];

static void work(uint32_t core) {
    uint32_t state = core + 1, *table = tables[core];
    for (int round = 0; round < 30000; round++) {
        for (int index = 0; index < 1000; index++) {
            state = state * 1664525 + table[state >> 24] + 1;
            table[index & 255] = state;
        }
        __atomic_fetch_add(&sum, state, __ATOMIC_RELAXED);
    }
    __atomic_fetch_add(&finished, 1, __ATOMIC_RELEASE);
}

static void second(void) {
    work(1);
    for (;;) ASM("wfi");
}

int main(void) {
    start_second_core(second);
    work(0);
    while (__atomic_load_n(&finished, __ATOMIC_ACQUIRE) < 2) ASM("yield");
    printf("sum %lx\n", sum);
    return 0;
}
