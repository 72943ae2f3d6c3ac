/* Three tasks that two cores take from one queue. Each notes the cores that it has run on. */
#include <stdio.h>
#include <stdlib.h>

#include "second_core.h"
#define IN_HANDLER
#include "switcher.h"

static uint32_t stacks[3][512] __attribute__((aligned(8)));
static uint32_t *waiting;
static volatile unsigned cores_seen[3], rounds;

/* Each core swaps its task with the one that waits. */
__attribute__((used)) uint32_t *pick(uint32_t *sp) {
    extern void red(void), green(void);
    static int has_started[2];
    if (has_started[CORE_NUMBER]++) return __atomic_exchange_n(&waiting, sp, __ATOMIC_SEQ_CST);
    return prepare(stacks[CORE_NUMBER] + 512, CORE_NUMBER ? green : red);
}

NOINLINE static void visit(int task) {
    cores_seen[task] |= 1 << CORE_NUMBER;
    for (volatile int delay = 0; delay < 100 + 70 * task; delay++) {}
    yield();
    rounds++;
}

void red(void) {
    while (rounds < 60) visit(0);
    printf("%u %u %u\n", cores_seen[0], cores_seen[1], cores_seen[2]);
    exit(0);
}

void green(void) {
    for (;;) visit(1);
}

static void blue(void) {
    for (;;) visit(2);
}

static void second_main(void) {
    yield();
}

int main(void) {
    waiting = prepare(stacks[2] + 512, blue);
    start_second_core(second_main);
    yield();
}
