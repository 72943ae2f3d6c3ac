/* A timer interrupt allocates a record for each sample. The main loop uses the heap too, and
 * nothing locks the allocator.
 * Kind: allocator-reentered
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

struct sample {
    uint32_t sequence, value;
};

static struct sample *volatile ring[16];
static volatile unsigned head, tail;

#ifdef FIXED
struct _reent;
static uint32_t depth, saved_mask;

void __malloc_lock(struct _reent *unused) {
    (void)unused;
    uint32_t mask = MRS("primask");
    ASM("cpsid i" : : : "memory");
    if (depth++ == 0) saved_mask = mask;
}

void __malloc_unlock(struct _reent *unused) {
    (void)unused;
    if (--depth == 0) MSR("primask", saved_mask);
}
#endif

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    if (head - tail == 16) return;
    struct sample *sample = malloc(sizeof *sample); /* Guilty. */
    assert(sample);
    *sample = (struct sample){head, head * 3};
    ring[head % 16] = sample;
    head++;
}

NOINLINE static void draw(const char *row) { UART_DATA = row[0]; }

static void refresh_display(unsigned width) {
    char *row = malloc(width);
    assert(row);
    memset(row, '#', width);
    draw(row);
    free(row);
}

int main(void) {
    TIMER_RELOAD = 2500;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ;
    for (unsigned frame = 0; tail < 2000; frame++) {
        refresh_display(20 + frame % 40);
        if (head - tail < 4) continue;
        struct sample *sample = ring[tail % 16];
        assert(sample->sequence == tail && sample->value == tail * 3);
        free(sample);
        tail++;
    }
    TIMER_CTRL = 0;
    return 0;
}
