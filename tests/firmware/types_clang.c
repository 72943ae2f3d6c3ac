/* Statics that Clang splits, shrinks or folds at -O2, for types.c. */
#include <stdint.h>

static struct { int head, unused, tail; } queue = {1, 0, 2};
static struct { int64_t sum; uint8_t is_seen; int16_t level; } totals;
static int mode;
static int sign = 5;
static const int limit = 40;
static int targets[2] = {8, 9};
static int *chosen = &targets[0];
volatile int input = 10;

__attribute__((noinline)) static int add(int amount) {
    int old = mode + sign + totals.is_seen + totals.level + *chosen;
    queue.head += amount;
    queue.tail += queue.head;
    totals.sum -= amount;
    totals.level -= amount;
    if (amount) {
        mode = 7;
        sign = -3;
        totals.is_seen = 1;
        chosen = &targets[amount >> 1 & 1];
    }
    return old + queue.tail + (totals.sum > limit);
}

void touch_clang(void) { input = add(input); }
