/* The main loop feeds the watchdog and asks a modem for its status. The wait for the answer has no
 * timeout, so a silent modem lets the watchdog reset the chip.
 * Kind: none
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include "board.h"

#define RCC_APB1ENR REG(0x4002101C)
#define USART_SR REG(0x40004400)
#define USART_DR REG(0x40004404)
#define USART_BRR REG(0x40004408)
#define USART_CR1 REG(0x4000440C)
#define IWDG_KR REG(0x40003000)
#define IWDG_RLR REG(0x40003008)
#define RXNE (1 << 5)

static volatile uint32_t milliseconds;

void SysTick_Handler(void) { milliseconds++; }

static void watchdog_start(void) {
    IWDG_KR = 0x5555;
    /* 20 ms, at a quarter of 40 kHz. */
    IWDG_RLR = 200;
    IWDG_KR = 0xCCCC;
}

static int modem_status(void) {
    USART_DR = '?';
#ifdef FIXED
    for (uint32_t start = milliseconds; !(USART_SR & RXNE);) {
        if (milliseconds - start > 5) return -1;
    }
#else
    while (!(USART_SR & RXNE)) {} /* Guilty. */
#endif
    return USART_DR;
}

int main(void) {
    RCC_APB1ENR |= 1 << 17;
    USART_BRR = 8000000 / 9600;
    USART_CR1 = 1 << 13 | 1 << 3 | 1 << 2;
    start_systick(8000);
    watchdog_start();
    for (unsigned round = 0; round < 30; round++) {
        IWDG_KR = 0xAAAA;
        if (round % 10 == 9) modem_status();
        ASM("wfi");
    }
    return 0;
}
