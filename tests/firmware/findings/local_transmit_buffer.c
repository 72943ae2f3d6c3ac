/* An interrupt sends a frame from the caller's buffer, byte by byte. The caller's buffer is a
 * local, and the caller returns before the frame has been sent.
 * Kind: use-after-return
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

static const uint8_t *volatile next_byte;
static volatile unsigned remaining;
static volatile uint8_t sum_on_wire;

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    if (remaining == 0) return;
    uint8_t byte = *next_byte++; /* Guilty. */
    UART_DATA = byte;
    sum_on_wire += byte;
    remaining--;
}

NOINLINE static void send_async(const uint8_t *bytes, unsigned length) {
    next_byte = bytes;
    ASM("dmb" : : : "memory");
    remaining = length;
}

NOINLINE static void send_status(uint16_t level) {
#ifdef FIXED
    static uint8_t frame[8];
#else
    uint8_t frame[8]; /* Guilty. */
#endif
    frame[0] = 0x7E, frame[1] = 4, frame[2] = level, frame[3] = level >> 8;
    frame[4] = frame[5] = frame[6] = frame[7] = 0;
    for (unsigned index = 0; index < 7; index++) frame[7] -= frame[index];
    send_async(frame, sizeof frame); /* Guilty. */
}

NOINLINE static uint16_t measure_level(void) {
    volatile uint16_t readings[16];
    unsigned sum = 0;
    for (unsigned index = 0; index < 16; index++) readings[index] = 700 + 3 * index;
    for (unsigned index = 0; index < 16; index++) sum += readings[index];
    return sum / 16;
}

int main(void) {
    TIMER_RELOAD = 2170;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ;
    uint16_t level = measure_level();
    for (unsigned round = 0; round < 5; round++) {
        send_status(level);
        level = measure_level();
        while (remaining) {}
        assert(sum_on_wire == 0);
    }
    return 0;
}
