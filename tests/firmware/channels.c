/* Writes to two RTT up channels, two ITM ports and a UART that is no console. The ID of the RTT block
 * is built at run time, so the image holds no trace of it. LAST is a statement that runs last. */
#include "board.h"

#define ITM_PORT(number) (0xE0000000 + 4 * (number))
#define UART1_DATA REG(0x40005000)
#define UART1_CTRL REG(0x40005008)
#define UART1_BAUDDIV REG(0x40005010)

struct ring {
    const char *name;
    volatile uint8_t *data;
    uint32_t size, write, read, flags;
};

static volatile uint8_t terminal[16], trace[32];
volatile struct {
    char id[16];
    uint32_t up_count, down_count;
    struct ring up[3];
} _SEGGER_RTT;

static void set_up(int number, const char *name, volatile uint8_t *data, uint32_t size) {
    volatile struct ring *ring = &_SEGGER_RTT.up[number];
    ring->name = name, ring->data = data, ring->size = size;
}

static void put(int number, uint8_t byte) {
    volatile struct ring *ring = &_SEGGER_RTT.up[number];
    while ((ring->write + 1) % ring->size == ring->read) {}
    ring->data[ring->write] = byte;
    ring->write = (ring->write + 1) % ring->size;
}

int main(void) {
    static const volatile char lower_case_id[] = "segger rtt";
    /* Channel 1 stays unconfigured. */
    _SEGGER_RTT.up_count = 3;
    set_up(0, "Terminal", terminal, sizeof terminal);
    set_up(2, "Trace", trace, sizeof trace);
    for (int index = 9; index >= 0; index--)
        _SEGGER_RTT.id[index] = index == 6 ? ' ' : lower_case_id[index] - 32;

    for (const char *text = "more than the ring holds\n"; *text; text++) put(0, *text);
    for (int byte = 0; byte < 256; byte++) put(2, byte);
    UART1_BAUDDIV = 16, UART1_CTRL = 1;
    for (const char *text = "one\x1b\n"; *text; text++) {
        UART1_DATA = *text;
        *(volatile uint8_t *)ITM_PORT(3) = *text;
    }
    REG(ITM_PORT(31)) = 'l' | 'a' << 8 | 's' << 16 | 't' << 24;
#ifdef LAST
    LAST;
#endif
    return 0;
}
