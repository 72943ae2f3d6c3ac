/* A data logger whose samples take most of the chip's 20 KiB. Saving the settings puts a whole
 * flash sector on the stack, which reaches into the samples.
 * Kind: stack-overflow
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>
#include <string.h>

#include "board.h"

#define SAMPLES 8600
#define SECTOR_BYTES 4096
#define SPI_DR REG(0x4001300C)

static uint16_t samples[SAMPLES];

NOINLINE static void flash_write(const uint8_t *bytes, unsigned length) {
    while (length--) SPI_DR = *bytes++;
}

NOINLINE static void save_settings(uint32_t interval) {
#ifdef FIXED
    /* The rest of the sector stays erased. */
    uint8_t sector[SECTOR_BYTES / 16];
#else
    uint8_t sector[SECTOR_BYTES]; /* Guilty. */
#endif
    memset(sector, 0xFF, sizeof sector); /* Guilty. */
    memcpy(sector, &interval, sizeof interval);
    flash_write(sector, sizeof sector);
}

NOINLINE static void acquire(void) {
    for (unsigned index = 0; index < SAMPLES; index++) samples[index] = 2000 + index % 97;
}

NOINLINE static unsigned peak(void) {
    unsigned highest = 0;
    for (unsigned index = 0; index < SAMPLES; index++) {
        if (samples[index] > highest) highest = samples[index];
    }
    return highest;
}

int main(void) {
    acquire();
    save_settings(250);
    unsigned highest = peak();
    assert(highest < 4096);
    return 0;
}
