/* Checks that end the run, with the number of their line as its status. */
#pragma once
#include "board.h"

static inline void exit_with(uint32_t status) {
    const uint32_t reason_and_status[] = {0x20026, status};
    semihost(0x20, reason_and_status);
}

#define CHECK(condition) if (!(condition)) exit_with(__LINE__)
#define UNTIL(condition) for (int tries = 0; !(condition); tries++) CHECK(tries < 1000000)
#define NEAR(value, expected, margin) ((value) - (expected) + (margin) <= 2u * (margin))
