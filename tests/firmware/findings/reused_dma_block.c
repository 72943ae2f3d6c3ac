/* DMA feeds a block of an update to the CRC unit. The main loop fetches the next block into the
 * same buffer before the transfer has ended.
 * Kind: dma-buffer
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>
#include <string.h>

#include "board.h"

#define RCC_AHBENR REG(0x40021014)
#define CRC_DR REG(0x40023000)
#define CRC_CR REG(0x40023008)
#define DMA_ISR REG(0x40020000)
#define DMA_IFCR REG(0x40020004)
#define DMA_CCR1 REG(0x40020008)
#define DMA_CNDTR1 REG(0x4002000C)
#define DMA_CPAR1 REG(0x40020010)
#define DMA_CMAR1 REG(0x40020014)
/* Memory to memory, in words, reading from an address that increments. */
#define FEED_WORDS (1 << 14 | 2 << 10 | 2 << 8 | 1 << 7 | 1 << 4)
#define WORDS 128
#define BLOCKS 4

static uint32_t block[WORDS], update[BLOCKS][WORDS];

static void crc_start(const uint32_t *words, unsigned count) {
    DMA_CCR1 = 0;
    DMA_IFCR = 0xF;
    DMA_CPAR1 = (uint32_t)&CRC_DR;
    DMA_CMAR1 = (uint32_t)words;
    DMA_CNDTR1 = count;
    BARRIER();
    DMA_CCR1 = FEED_WORDS | 1;
}

static void crc_wait(void) {
    while (DMA_CCR1 & 1 && !(DMA_ISR & 2)) {}
    BARRIER();
}

NOINLINE static void fetch(unsigned number) {
    memcpy(block, update[number], sizeof block); /* Guilty. */
}

int main(void) {
    RCC_AHBENR |= 1 << 6 | 1;
    for (unsigned index = 0; index < BLOCKS * WORDS; index++) {
        CRC_DR = update[index / WORDS][index % WORDS] = index * 2654435761u;
    }
    uint32_t expected = CRC_DR;
    CRC_CR = 1;
    for (unsigned number = 0; number < BLOCKS; number++) {
#ifdef FIXED
        crc_wait();
        fetch(number);
#else
        fetch(number); /* Guilty. */
        crc_wait();
#endif
        crc_start(block, WORDS);
    }
    crc_wait();
    uint32_t actual = CRC_DR;
    assert(actual == expected);
    return 0;
}
