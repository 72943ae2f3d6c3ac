/* Register sequences of RM0440, on a G431. Exits with the line of the first check that fails. */
#include "checks.h"

#define RCC(offset) REG(0x40021000 + (offset))
#define FDCAN(offset) REG(0x40006400 + (offset))
#define MESSAGES(offset) REG(0x4000A400 + (offset))
#define USART(offset) REG(0x40013800 + (offset))

static void start_fdcan(uint32_t control, uint32_t test) {
    FDCAN(0x18) = 1;
    UNTIL(FDCAN(0x18) & 1);
    FDCAN(0x18) = 3, FDCAN(0x18) = 3 | control, FDCAN(0x10) = test, FDCAN(0x18) = control;
}

static void fdcan(void) {
    start_fdcan(0x3A0, 0x10);
    MESSAGES(0x278) = 1 << 30 | 0x1234567, MESSAGES(0x27C) = 1 << 21 | 9 << 16, MESSAGES(0x288) = 0xC0FFEE;
    FDCAN(0xCC) = 1;
    UNTIL(FDCAN(0x90) & 0xF);
    CHECK(FDCAN(0xD4) & 1 && MESSAGES(0xB0) == (1 << 30 | 0x1234567) && MESSAGES(0xC0) == 0xC0FFEE);
    FDCAN(0x94) = 0;
    CHECK(!(FDCAN(0x90) & 0xF));
    start_fdcan(0, 0);
    UNTIL(FDCAN(0x90) & 0xF);
    uint32_t element = 0xB0 + 72 * (FDCAN(0x90) >> 8 & 3);
    CHECK(MESSAGES(element) == 0x12A << 18 && MESSAGES(element + 8) == 0xEFBEADDE);
}

/* Three bytes wait in the FIFO by the time that the line is idle. */
static void usart(void) {
    USART(0x0C) = 139, USART(0x00) = 1 << 29, USART(0x00) |= 0xD;
    UNTIL(USART(0x1C) & 0x10);
    for (uint32_t letter = 'a'; letter <= 'c'; letter++) CHECK(USART(0x1C) & 0x20 && USART(0x24) == letter);
    CHECK(!(USART(0x1C) & 0x20));
}

int main(void) {
    RCC(0x58) |= 1 << 25, RCC(0x60) |= 1 << 14, RCC(0x88) = 2 << 24;
    fdcan(), usart();
    return 0;
}
