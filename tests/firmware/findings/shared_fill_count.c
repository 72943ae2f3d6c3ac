/* A ring buffer has one fill count, which the interrupt raises and the main loop lowers. An
 * interrupt in the middle of the decrement is lost from the count.
 * Kind: lost-update
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

#define BUTTONS REG(0x40028008)
#define TOTAL 4000

static volatile uint8_t ring[64];
static volatile unsigned count, produced, keys;
static unsigned head, tail;

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    /* Bytes arrive in bursts, as fast as the line allows. */
    TIMER_RELOAD = produced % 8 == 7 ? 2500 : 100 + produced % 31;
    if (produced == TOTAL || count == sizeof ring) return;
    ring[head] = produced * 7;
    head = (head + 1) % sizeof ring;
    produced++;
    count++;
}

static uint8_t take(void) {
    uint8_t byte = ring[tail];
    tail = (tail + 1) % sizeof ring;
#ifdef FIXED
    ASM("cpsid i" : : : "memory");
    count--;
    ASM("cpsie i" : : : "memory");
#else
    count--; /* Guilty. */
#endif
    return byte;
}

NOINLINE static uint16_t crc_add(uint16_t crc, uint8_t byte) {
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xA001 : crc >> 1;
    return crc;
}

static void scan_keys(void) {
    for (unsigned row = 0; row < 8; row++) keys = keys << 2 | BUTTONS;
}

int main(void) {
    unsigned consumed = 0;
    uint16_t crc = 0xFFFF;
    TIMER_RELOAD = 2500;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ;
    while (produced < TOTAL || count) {
        scan_keys();
        if (count == 0) continue;
        crc = crc_add(crc, take());
        consumed++;
    }
    assert(consumed == TOTAL);
    return 0;
}
