/* Reads and writes a peripheral at random. Standard input has its address, its size and the seed. */
#include "board.h"

static NOINIT uint32_t started, arguments[3], accesses;

static uint32_t next(void) {
    uint32_t *state = &arguments[2];
    *state ^= *state << 13, *state ^= *state >> 17, *state ^= *state << 5;
    return *state;
}

/* Most registers do more with a few bits, a small number or an address than with noise. */
static uint32_t value(void) {
    switch (next() % 8) {
    case 0: return 0;
    case 1: return ~0u;
    case 2: return 1u << next() % 32;
    case 3: return next() % 16;
    case 4: return next() & next();
    case 5: return arguments[0] + next() % 64;
    default: return next();
    }
}

/* A register may refuse an access, so the run goes on from a reset. */
void HardFault_Handler(void) {
    AIRCR = 0x05FA0004;
    for (;;) {}
}

int main(void) {
    ASM("cpsid i");
    if (started != 0x57A27ED) {
        for (unsigned at = 0; at < sizeof arguments; at++) ((uint8_t *)arguments)[at] = semihost(7, 0);
        started = 0x57A27ED, accesses = 0;
    }
    while (accesses++ < 4000) {
        uint32_t address = arguments[0] + (next() & (arguments[1] - 1) >> next() % 6);
        switch (next() % 8) {
        case 0: *(volatile uint8_t *)address = value(); break;
        case 1: *(volatile uint16_t *)(address & ~1u) = value(); break;
        case 2: (void)REG(address & ~3u); break;
        default: REG(address & ~3u) = value();
        }
    }
    return 0;
}
