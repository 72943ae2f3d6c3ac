/* A recursion, a call through a linker's veneer, and a BKPT. */
#include "board.h"

volatile int stage;

int nothing(void) { return 0; }

int sum(int depth) {
    if (depth == 0) return nothing();
    int rest = sum(depth - 1);
    return rest + depth;
}

/* The section's own flags follow the @, which starts a comment. */
__attribute__((section(".data.code, \"awx\" @"), noipa)) int in_ram(int value) { return value + 1; }

int main(void) {
    stage = sum(4);
    stage = in_ram(5);
    ASM("bkpt 12");
    stage = 20;
    stage = 30;
    return stage;
}
