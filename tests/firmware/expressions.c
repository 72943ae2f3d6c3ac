/* Prints expressions with the values that the compiler gives them at the call of `shown`. */
#include <stdio.h>

#include "board.h"

/* Precedence and casts are what is tested. */
#pragma GCC diagnostic ignored "-Wparentheses"
#pragma GCC diagnostic ignored "-Wstrict-aliasing"

#define SHOW(...) printf("%s\t%.17g\n", #__VA_ARGS__, (double)(__VA_ARGS__))

enum mode { OFF, SLOW = 5, FAST };
typedef struct node { int value; struct node *next; unsigned flags : 3; int level : 5; } node_t;

node_t last = {-7, 0, 5, -3}, first = {41, &last, 2, 9};
short grid[2][3] = {{1, -2, 3}, {4, 5, -6}};
volatile int shadowed = 100;

NOINLINE void shown(void) {}

NOINLINE void compute(node_t *node, unsigned char small, float ratio) {
    int shadowed = -20, index = 1;
    unsigned long long wide = 0xFFFFFFFF0ULL;
    enum mode mode = FAST;
    char name[8] = "probe";
    shown();
    SHOW(node->next->value * 3 % 5); SHOW((*node).flags << 30 >> 29); SHOW(last.level + first.level);
    SHOW(grid[index][index + 1]); SHOW(*(*grid + 4)); SHOW(&grid[1][2] - &grid[0][0]); SHOW(sizeof grid / sizeof(short));
    SHOW(small + 100); SHOW((unsigned char)(small + 100)); SHOW((signed char)small); SHOW(~small); SHOW(-small / 7);
    // cppcheck-suppress shiftNegativeLHS
    SHOW(shadowed / 3); SHOW(shadowed % 3); SHOW(shadowed >> 1); SHOW((unsigned)shadowed >> 28); SHOW(shadowed + 1u);
    SHOW(wide + 1); SHOW(wide >> 33 | 010 ^ 0b11 & 6); SHOW((int)wide); SHOW(4000000000 + shadowed); SHOW(0xFFFFFFFF + 2);
    SHOW(ratio * 3); SHOW(ratio * 3.0); SHOW((int)(ratio * -25)); SHOW(1 / 2 + 1e-1); SHOW((float)16777217);
    SHOW(mode == FAST ? SLOW : OFF); SHOW(!node->next->next && index || small); SHOW(index < 2 == 1); SHOW(name[1] - 'a');
    SHOW(((node_t *)(char *)node)->value); SHOW(((struct node *)&last)->flags); SHOW(*(uint16_t *)&last.value);
    SHOW(node == &first); SHOW((char *)(node + 1) - (char *)node); SHOW((uint32_t)&last == (uint32_t)node->next);
}

int main(void) {
    (void)shadowed;
    compute(&first, 200, 0.1f);
    return 0;
}
