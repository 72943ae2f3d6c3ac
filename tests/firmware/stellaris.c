/* The LM3S6965's clock, UART and timer. It prints what it sees, to be compared with QEMU. */
#include "board.h"

static volatile uint32_t timeouts;

void IRQ_Handler(void) {
    REG(0x40030024) = 1;
    timeouts++;
}

int main(void) {
    /* The PLL, divided by 4: 50 MHz. */
    REG(0x400FE060) = 0x01CE1380;
    while (!(REG(0x400FE050) & 0x40)) {}
    NVIC_ISER = 1 << 19;
    REG(0x40030004) = 2, REG(0x40030028) = 150000, REG(0x40030018) = 1, REG(0x4003000C) = 1;
    SYST_RVR = 999999, SYST_CVR = 0, SYST_CSR = 5;
    while (!(SYST_CSR >> 16)) {}
    for (const char *text = "timeouts: "; *text; text++) REG(0x4000C000) = *text;
    REG(0x4000C000) = '0' + timeouts;
    return 0;
}
