/* Functions that are called in every awkward way. */
#include <setjmp.h>
#include <stdlib.h>

#include "board.h"

struct triple {
    int a, b, c;
};

static jmp_buf escape;
volatile int sink;

NOINLINE int fib(int n) {
    int sum = n < 2 ? n : fib(n - 1) + fib(n - 2);
    ASM("" : "+r"(sum));
    return sum;
}

NOINLINE int is_odd(unsigned n);

NOINLINE int is_even(unsigned n) {
    return n == 0 ? 1 : is_odd(n - 1);
}

NOINLINE int is_odd(unsigned n) {
    return n == 0 ? 0 : is_even(n - 1);
}

NOINLINE long long mixed(char c, long long wide, float f, double d, int last) {
    return c + wide + (int)f + (int)d + last;
}

NOINLINE struct triple spread(int from) {
    return (struct triple){from, from + 1, from + 2};
}

NOINLINE int may_escape(int does) {
    if (does) longjmp(escape, 1);
    return 5;
}

/* Its loop starts at its first instruction. */
NAKED void count_down(__attribute__((unused)) int from) {
    ASM("1: subs r0, #1; bne 1b; bx lr");
}

static inline __attribute__((always_inline)) void inlined(int value) {
    sink = value * sink;
}

void SysTick_Handler(void) {
    sink = fib(1);
}

int main(void) {
    static volatile int round;
    start_systick(97);
    sink = fib(10);
    SYST_CSR = 0;
    sink = is_even(4);
    sink = mixed('x', -5000000000, 2.5f, 8.25, 9);
    sink = spread(40).c;
    for (round = 0; round < 3; round++) {
        if (!setjmp(escape)) sink = may_escape(round == 1);
    }
    count_down(5);
    inlined(3);
    exit(0);
}
