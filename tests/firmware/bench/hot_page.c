/* A billion steps that write one page all the time, and one word of it once, 250 million steps
 * before the end. */
#include "board.h"

struct {
    volatile uint32_t marker, table[128];
} page __attribute__((aligned(1024)));

/* Each round is ten steps. */
NOINLINE static void churn(uint32_t rounds) {
    uint32_t hash = 1;
    ASM("1: mul %0, %3; add %0, %1; lsr r3, %0, #25; ldr r2, [%2, r3, lsl #2]; eor r2, %0; ror r2, #3\n"
        "add r2, #1; str r2, [%2, r3, lsl #2]; subs %1, #1; bne 1b"
        : "+r"(hash), "+r"(rounds) : "r"(page.table), "r"(1664525) : "r2", "r3", "cc", "memory");
}

NOINLINE void finish(void) {
    ASM("nop; nop; nop; nop; nop; nop; nop; nop");
}

int main(void) {
    churn(75000000);
    page.marker = 1;
    churn(25000000);
    finish();
    return 0;
}
