/* Tasks on a switcher of our own. `brief` ends, and `heir` gets its stack. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "switcher.h"

#define WORDS 256
#define PAINT 0xA5A5A5A5u

static uint32_t stacks[4][WORDS] __attribute__((aligned(8)));
static uint32_t *saved[5];
static volatile int current = 4, counts[4], is_alive[4];

__attribute__((used)) uint32_t *pick(uint32_t *sp) {
    saved[current] = sp;
    do current = (current + 1) % 4;
    while (!is_alive[current]);
    return saved[current];
}

static void spawn(int slot, void (*entry)(void)) {
    memset(stacks[slot], PAINT & 0xFF, sizeof stacks[slot]);
    saved[slot] = prepare(stacks[slot] + WORDS, entry);
    is_alive[slot] = 1;
}

NOINLINE static int descend(int depth, float weight) {
    if (depth == 0) yield();
    else counts[0] += descend(depth - 1, weight * 2) + (int)weight;
    return depth;
}

static void diver(void) {
    for (;;) descend(3, 1.5f);
}

/* It never yields, so only a tick takes the core from it. */
__attribute__((noipa)) static void spin(void) {
    for (;;) counts[1]++;
}

static void spinner(void) {
    start_systick(5000);
    for (;;) spin();
}

static void brief(void) {
    is_alive[2] = 0;
    yield();
}

static void heir(void) {
    for (;;) {
        yield();
        counts[2]++;
    }
}

NOINLINE static void listed(void) {
    SYST_CSR = 0;
}

static void lister(void) {
    for (int round = 0; round < 6; round++) {
        if (round == 3) spawn(2, heir);
        yield();
    }
    listed();
    int unused = 0;
    while (stacks[0][unused] == PAINT) unused++;
    static char text[16];
    semihost(4, strcat(itoa(4 * (WORDS - unused), text, 10), "\n"));
    exit(0);
}

int main(void) {
    static uint64_t first_stack[128];
    spawn(0, diver), spawn(1, spinner), spawn(2, brief), spawn(3, lister);
#ifndef IN_HANDLER
    MSR("psp", first_stack + 128);
    MSR("control", 2);
#endif
    (void)first_stack;
    yield();
    for (;;) {}
}
