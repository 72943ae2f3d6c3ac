/* Register sequences of the nRF52840's specification. Exits with the line of the first check that fails. */
#include "checks.h"

#define RADIO(offset) REG(0x40001000 + (offset))
#define TIMER(offset) REG(0x40008000 + (offset))
#define EGU(offset) REG(0x40014000 + (offset))
#define PPI(offset) REG(0x4001F000 + (offset))

/* An event of the EGU counts in a timer, and by the channel's fork it makes another event. */
static void interconnect(void) {
    TIMER(0x504) = 1, TIMER(0x000) = 1;
    PPI(0x510) = (uint32_t)&EGU(0x100), PPI(0x514) = (uint32_t)&TIMER(0x008), PPI(0x910) = (uint32_t)&EGU(0x004);
    PPI(0x504) = 1;
    for (int round = 0; round < 3; round++) {
        EGU(0x000) = 1;
        UNTIL(EGU(0x104));
        EGU(0x104) = 0;
    }
    TIMER(0x040) = 1;
    CHECK(TIMER(0x540) == 3);
}

static void radio(void) {
    static uint8_t packet[8];
    /* The shortcuts start it when it is ready, and disable it at the end of a packet. */
    RADIO(0x504) = (uint32_t)packet, RADIO(0x200) = 3, RADIO(0x000) = 1;
    UNTIL(RADIO(0x110));
    CHECK(RADIO(0x10C) && RADIO(0x550) == 0);
    RADIO(0x10C) = 0, RADIO(0x004) = 1;
    UNTIL(RADIO(0x550) == 3);
    for (int round = 0; round < 100000; round++) CHECK(!RADIO(0x10C));
}

int main(void) {
    CHECK(REG(0x10000100) == 0x52840 && REG(0x10000010) == 4096 && REG(0x10000014) == 256);
    interconnect(), radio();
    return 0;
}
