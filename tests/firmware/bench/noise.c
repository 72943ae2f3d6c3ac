/* Fills memory with numbers that do not compress, for ever. */
#include "board.h"

static volatile uint32_t noise[1 << 16];

int main(void) {
    for (uint32_t state = 1, index = 0;; index++) {
        state ^= state << 13, state ^= state >> 17, state ^= state << 5;
        noise[index % (1 << 16)] = state;
    }
}
