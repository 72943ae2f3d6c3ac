/* A queue disables interrupts while it adds an event. The return for a full queue does not enable
 * them again, so the tick stops.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define CAPACITY 4

static volatile uint32_t milliseconds;
static volatile uint8_t events[CAPACITY];
static volatile unsigned count;

void SysTick_Handler(void) {
    milliseconds++;
    if (count) UART_DATA = events[--count];
}

NOINLINE static int post(uint8_t event) {
    ASM("cpsid i" : : : "memory"); /* Guilty. */
    if (count == CAPACITY) {
#ifdef FIXED
        ASM("cpsie i" : : : "memory");
#endif
        return -1; /* Guilty. */
    }
    events[count++] = event;
    ASM("cpsie i" : : : "memory");
    return 0;
}

static void delay_ms(uint32_t duration) {
    uint32_t start = milliseconds;
    while (milliseconds - start < duration) {}
}

int main(void) {
    start_systick(25000);
    for (unsigned burst = 1; burst <= 6; burst++) {
        for (unsigned event = 0; event < burst; event++) post('a' + event);
        delay_ms(6);
    }
    return 0;
}
