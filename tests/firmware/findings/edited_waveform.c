/* A timer paces DMA that plays a pattern on a port, and the pattern's last word switches the
 * outputs off. The next pattern is written to the buffer while the first still plays.
 * Kind: dma-buffer
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>

#include "board.h"

#define RCC_AHBENR REG(0x40021014)
#define RCC_APB1ENR REG(0x4002101C)
#define RCC_APB2ENR REG(0x40021018)
#define GPIOB_CRL REG(0x40010C00)
#define GPIOB_ODR REG(0x40010C0C)
#define TIM2_CR1 REG(0x40000000)
#define TIM2_DIER REG(0x4000000C)
#define TIM2_ARR REG(0x4000002C)
#define DMA_IFCR REG(0x40020004)
#define DMA_CCR2 REG(0x4002001C)
#define DMA_CNDTR2 REG(0x40020020)
#define DMA_CPAR2 REG(0x40020024)
#define DMA_CMAR2 REG(0x40020028)

static uint32_t pattern[33];

static void wait_until_played(void) {
    while (DMA_CNDTR2) {}
    BARRIER();
    uint32_t coils = GPIOB_ODR;
    assert(coils == 0);
}

NOINLINE static void move(unsigned steps) {
#ifdef FIXED
    wait_until_played();
#endif
    for (unsigned step = 0; step < steps; step++) pattern[step] = 1 << step % 4; /* Guilty. */
    pattern[steps] = 0;
    wait_until_played();
    DMA_CCR2 = 0;
    DMA_IFCR = 0xF0;
    DMA_CPAR2 = (uint32_t)&GPIOB_ODR;
    DMA_CMAR2 = (uint32_t)pattern;
    DMA_CNDTR2 = steps + 1;
    /* From memory, in words, with an address that increments. */
    DMA_CCR2 = 2 << 10 | 2 << 8 | 1 << 7 | 1 << 4 | 1;
}

int main(void) {
    RCC_AHBENR |= 1;
    RCC_APB1ENR |= 1;
    RCC_APB2ENR |= 1 << 3;
    GPIOB_CRL = 0x44442222;
    TIM2_ARR = 799;
    TIM2_DIER = 1 << 8;
    TIM2_CR1 = 1;
    move(12);
    move(32);
    wait_until_played();
    return 0;
}
