/* A Pico SDK program. Both cores add to two counters, and a spinlock guards only one of them. */
#include <math.h>
#include <stdio.h>

#include "hardware/dma.h"
#include "hardware/interp.h"
#include "hardware/sync.h"
#include "pico/multicore.h"
#include "pico/stdlib.h"

static volatile uint32_t guarded, unguarded;
static spin_lock_t *lock;

static void count(void) {
    for (int round = 0; round < 2000; round++) {
        uint32_t saved = spin_lock_blocking(lock);
        guarded++;
        spin_unlock(lock, saved);
        unguarded++;
    }
}

static void second_core(void) {
    uint32_t dividend = multicore_fifo_pop_blocking();
    count();
    multicore_fifo_push_blocking(dividend / multicore_fifo_pop_blocking());
}

static void copy_by_dma(void) {
    static char copy[16];
    int channel = dma_claim_unused_channel(true);
    dma_channel_config config = dma_channel_get_default_config(channel);
    channel_config_set_transfer_data_size(&config, DMA_SIZE_8);
    channel_config_set_write_increment(&config, true);
    dma_channel_configure(channel, &config, copy, "copied by DMA", 13, true);
    dma_channel_wait_for_finish_blocking(channel);
    puts(copy);
}

static void blend(void) {
    interp_config config = interp_default_config();
    interp_set_config(interp0, 1, &config);
    interp_config_set_blend(&config, true);
    interp_set_config(interp0, 0, &config);
    interp0->base[0] = 500, interp0->base[1] = 1000, interp0->accum[1] = 64;
    printf("blend %lu\n", interp0->peek[1]);
}

int main(void) {
    static volatile float two = 2;
    static volatile double ten = 10;
    stdio_init_all();
    lock = spin_lock_init(spin_lock_claim_unused(true));
    multicore_launch_core1(second_core);
    multicore_fifo_push_blocking(1001);
    count();
    multicore_fifo_push_blocking(7);
    uint32_t quotient = multicore_fifo_pop_blocking();
    printf("quotient %lu, guarded %lu\n", quotient, guarded);
    printf("%.5f %.5f %.9f %.9f\n", sqrtf(two), sinf(two) / two, log(ten), ten / 3);
    copy_by_dma();
    blend();
    uint64_t start = time_us_64();
    sleep_ms(250);
    printf("slept %llu ms\n", (time_us_64() - start) / 1000);
    for (;;) sleep_ms(1000);
}
