/* A button's handler debounces with the usual delay function. The tick cannot preempt the handler,
 * so the delay never ends.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define BUTTON_IRQ TIMER_IRQ

static volatile uint32_t milliseconds, presses;

void SysTick_Handler(void) { milliseconds++; }

static void delay_ms(uint32_t duration) {
    uint32_t start = milliseconds;
    while (milliseconds - start < duration) {} /* Guilty. */
}

/* The timer stands in for the button. */
void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
#ifdef FIXED
    static uint32_t last_press;
    if (milliseconds - last_press < 5) return;
    last_press = milliseconds;
#else
    delay_ms(5); /* Guilty. */
#endif
    presses++;
}

int main(void) {
    /* The tick has the lowest priority, as vendor libraries set it. */
    SHPR3 = 0xF0u << 24;
    start_systick(25000);
    delay_ms(2);
    TIMER_RELOAD = 12 * 25000;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << BUTTON_IRQ;
    while (presses < 3) ASM("wfi");
    return 0;
}
