/* Register sequences of RM0433, on an H743. Exits with the line of the first check that fails. */
#include "checks.h"

#define RCC(offset) REG(0x58024400 + (offset))

int main(void) {
    CHECK((REG(0x5C001000) & 0xFFFF0FFF) == 0x20030450);
    /* ST's start-up code sets this register of the AXI interconnect. */
    REG(0x51008108) = 1;
    /* A PLL that is on keeps its source and its divider. */
    RCC(0x28) = 0x1041, RCC(0x00) |= 1 << 24, RCC(0x28) = 0;
    CHECK(RCC(0x28) == 0x41);
    return 0;
}
