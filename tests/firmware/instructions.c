/* Ordinary code without interrupts, whose every step is compared with QEMU's. */
#include <math.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static jmp_buf back;
static volatile uint32_t atomic;

static int compare(const void *one, const void *other) {
    return strcmp(one, other);
}

NOINLINE static int classify(unsigned value) {
    switch (value % 7) {
    case 0: return value / 3;
    case 1: return __builtin_clz(value | 1);
    case 2: return (int8_t)value * (int16_t)value;
    case 3: return (uint64_t)value * value >> 35;
    case 4: return sqrtf(value);
    case 5: return __builtin_bswap32(value);
    default: longjmp(back, 1);
    }
}

int main(void) {
    static char lines[12][40];
    static volatile unsigned index;
    for (index = 0; index < 12; index++) {
        unsigned value = index * 2654435761u;
        if (setjmp(back)) continue;
        snprintf(lines[index], sizeof lines[0], "%d %.3f %llx", classify(value), value / 7.0, value * 99991ull);
        memmove(lines[index] + 1, lines[index] + index % 4, 21);
#ifdef __ARM_FEATURE_LDREX
        __atomic_fetch_add(&atomic, value, __ATOMIC_SEQ_CST);
#endif
    }
    qsort(lines, 12, sizeof lines[0], compare);
    return lines[11][0] == 0 && atomic == 0;
}
