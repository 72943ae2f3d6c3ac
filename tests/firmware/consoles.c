/* Prints through the ITM and through SEGGER's RTT, and echoes what RTT brings up to a full stop. */
#include "board.h"

struct ring {
    const char *name;
    volatile char *data;
    uint32_t size;
    volatile uint32_t write, read;
    uint32_t flags;
};

static volatile char up[16], down[8];
struct {
    char id[16];
    int counts[2];
    struct ring up, down;
} _SEGGER_RTT = {"SEGGER RTT", {1, 1}, {"", up, sizeof up, 0, 0, 2}, {"", down, sizeof down, 0, 0, 0}};

static void put(char byte) {
    struct ring *ring = &_SEGGER_RTT.up;
    while ((ring->write + 1) % ring->size == ring->read) {}
    ring->data[ring->write] = byte;
    ring->write = (ring->write + 1) % ring->size;
}

int main(void) {
    *(volatile uint8_t *)0xE0000000 = 'I';
    REG(0xE0000000) = 'T' | 'M' << 8 | ',' << 16 | ' ' << 24;
    for (const char *text = "and then RTT, round its ring: "; *text; text++) put(*text);
    struct ring *ring = &_SEGGER_RTT.down;
    for (char byte = 0; byte != '.'; ring->read = (ring->read + 1) % ring->size) {
        while (ring->read == ring->write) {}
        put(byte = ring->data[ring->read]);
    }
    return 0;
}
