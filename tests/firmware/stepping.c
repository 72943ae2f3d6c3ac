/* Code to step through by line. With a flag it reads a number, never ends, clocks USART1 or resets once. */
#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct point {
    int x, y;
    unsigned flags : 3;
};

struct shape {
    const char *name;
    struct point corners[3];
    struct shape *next;
} square = {"<b>\033[2J", {{1, 2, 3}, {4, 5, 6}, {7, 8, 1}}, &square};

volatile int total;
static jmp_buf escape;

__attribute__((noipa)) int factorial(int n) {
    if (n < 2) return 1;            /* test */
    int rest = factorial(n - 1);    /* recurse */
    total += rest;                  /* add */
    return n * rest;
}

__attribute__((always_inline)) static inline void scale(int by) {
    total *= by;                    /* inlined first */
    total += 1;                     /* inlined second */
}

__attribute__((noipa)) void give_up(void) {
    longjmp(escape, 1);             /* jump */
}

int main(void) {
#if defined(ASKING)
    printf("number?\n");
    return getchar() - '0';
#elif defined(ENDLESS)
    for (;;) total++;
#elif defined(CLOCKED)
    *(volatile uint32_t *)0x40021018 |= 1 << 14;
    return 0;
#elif defined(RESETTING)
    volatile uint32_t *const survivor = (uint32_t *)0x20200000, *const aircr = (uint32_t *)0xE000ED0C;
    if ((*survivor)++ == 0) *aircr = 0x05FA0004;
    return 0;
#else
    total = square.corners[0].x;    /* first */
    total += factorial(4);          /* call */
    scale(2);                       /* inline */
    while (total < 100000) total ^= total + 1; /* spin */
    for (int round = 0; round < 10; round++) {
        total = round * round;      /* body */
    }
    if (!setjmp(escape)) {
        give_up();
    }
    printf("total %d\n", total);    /* print */
    return 0;                       /* last */
#endif
}
