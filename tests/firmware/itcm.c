/* Functions that are linked at address 0, where the linker also puts the lines of discarded ones. */
#include "board.h"

#define ITCM __attribute__((section(".itcm"), noipa))

volatile int result, other;

/* Nothing calls these two. The first has the size of first(). */
NOINLINE void twin(int value) { other = value + 1; }

NOINLINE void longer(int value) {
    for (int round = 0; round < value; round++) other = other * other + round * result;
}

static inline __attribute__((always_inline)) void store(volatile int *to, int value) {
    *to = value;
}

ITCM void first(int value) { store(&result, value + 1); }

ITCM void second(int value) { result = value + 2; }

int main(void) {
    first(1);
    second(2);
    return 0;
}
