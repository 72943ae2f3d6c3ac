/* Takes bytes from the UART by interrupt, and sends them back in upper case until a full stop. */
#include "board.h"

static volatile uint8_t ring[256], head, tail;
volatile uint32_t checksum;

void IRQ_Handler(void) {
    UART_INTCLEAR = 2;
    ring[head++] = UART_DATA;
}

int main(void) {
    UART_BAUDDIV = 217;
    UART_CTRL = 1 | 2 | 8;
    NVIC_ISER = 1;
    for (;;) {
        ASM("cpsid i" : : : "memory");
        if (head == tail) ASM("wfi");
        ASM("cpsie i; isb" : : : "memory");
        while (head != tail) {
            uint8_t byte = ring[tail++];
            checksum = checksum * 31 + byte;
            UART_DATA = byte >= 'a' && byte <= 'z' ? byte - 32 : byte;
            if (byte == '.') return 0;
        }
    }
}
