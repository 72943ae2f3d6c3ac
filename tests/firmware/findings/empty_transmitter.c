/* An STM32 UART sends from a ring on its transmitter-empty interrupt. The handler leaves that
 * interrupt enabled when the ring is empty.
 * Kind: interrupt-storm
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include "board.h"

#define RCC_APB2ENR REG(0x40021018)
#define USART_SR REG(0x40013800)
#define USART_DR REG(0x40013804)
#define USART_BRR REG(0x40013808)
#define USART_CR1 REG(0x4001380C)
#define NVIC_ISER1 REG(0xE000E104)
#define USART_IRQ 37
#define TXE (1u << 7)
#define TXEIE (1u << 7)

static volatile char ring[64];
static volatile unsigned head, tail;

void IRQ_Handler(void) { /* Guilty. */
    if (!(USART_SR & TXE)) return;
    if (tail != head) USART_DR = ring[tail++ % sizeof ring]; /* Guilty. */
#ifdef FIXED
    if (tail == head) USART_CR1 &= ~TXEIE;
#endif
}

static void print(const char *text) {
    while (*text) {
        ring[head % sizeof ring] = *text++;
        head++;
    }
    USART_CR1 |= TXEIE; /* Guilty. */
    while (tail != head) {}
}

int main(void) {
    RCC_APB2ENR |= 1 << 14;
    USART_BRR = 8000000 / 115200;
    USART_CR1 = 1 << 13 | 1 << 3;
    NVIC_ISER1 = 1 << (USART_IRQ - 32);
    print("booting\n");
    print("ready\n");
    return 0;
}
