/* A UART driver was changed from interrupts to polling, and its handler was deleted. Its set-up
 * still enables the transmit interrupt.
 * Kind: no-handler
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define UART_TX_IRQ 1
#define TX_ENABLE 1
#define TX_INTERRUPT 4
#define TX_FULL 1

static volatile uint32_t milliseconds;

void SysTick_Handler(void) { milliseconds++; }

static void uart_init(uint32_t baud) {
    UART_BAUDDIV = 25000000 / baud;
#ifdef FIXED
    UART_CTRL = TX_ENABLE;
#else
    UART_CTRL = TX_ENABLE | TX_INTERRUPT; /* Guilty. */
    NVIC_ISER = 1 << UART_TX_IRQ; /* Guilty. */
#endif
}

static void uart_write(const char *text) {
    while (*text) {
        while (UART_STATE & TX_FULL) {}
        UART_DATA = *text++;
    }
}

int main(void) {
    uart_init(115200);
    start_systick(25000);
    while (milliseconds < 20) ASM("wfi");
    uart_write("ready\n");
    return 0;
}
