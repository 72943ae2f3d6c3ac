/* Correct code that looks like what the checkers watch for. With a byte of input, it then makes one mistake. */
#include <assert.h>
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static volatile uint32_t sink;

struct padded {
    uint8_t tag;
    uint32_t value;
    uint16_t tail;
};

NOINLINE static uint32_t weigh(const struct padded *item) { return item->tag ? item->value : item->tail; }

NOINLINE static void copy_padded(void) {
    struct padded first, *second = malloc(sizeof *second);
    assert(second);
    first.tag = 1, first.value = 2, first.tail = 3;
    memcpy(second, &first, sizeof first);
    struct padded third = *second;
    sink = weigh(&third);
    free(second);
}

NOINLINE static void measure_strings(void) {
    for (size_t length = 0; length < 20; length++) {
        char local[24], *text = malloc(length + 1);
        assert(text);
        memset(text, 'x', length);
        text[length] = 0;
        strcpy(local, text);
        sink = strlen(text) + strlen(local) + strcmp(local, text);
        // cppcheck-suppress memleakOnRealloc
        text = realloc(text, 2 * length + 2);
        assert(text);
        sink = strlen(strcat(text, local));
        free(text);
    }
}

NOINLINE static void paint_stack(void) {
    volatile uint32_t *top;
    __asm volatile("mov %0, sp" : "=r"(top));
    for (int word = 16; word < 200; word++) top[-word] = 0xA5A5A5A5;
    copy_padded();
    int untouched = 0;
    while (untouched < 180 && top[untouched - 199] == 0xA5A5A5A5) untouched++;
    sink = untouched;
}

NOINLINE static uint32_t check_image(const volatile uint32_t *image) {
    uint32_t sum = image[0] ^ image[1];
    for (int word = 0; word < 100; word++) sum += image[word];
    return sum;
}

static struct {
    char name[8];
    uint32_t counts[4];
    uint8_t flags;
} ports[3];

NOINLINE static void clear_bytes(uint8_t *bytes, size_t count) {
    for (volatile uint8_t *next = bytes; count > 0; count--) *next++ = 0;
}

static jmp_buf escape;

NOINLINE static void descend(int depth) {
    volatile char room[16];
    room[depth] = 1;
    if (depth == 5) longjmp(escape, 1);
    descend(depth + room[depth]);
    sink = room[depth];
}

static volatile uint8_t ring[16], head, tail;
static volatile uint32_t events, generation;
static volatile uint64_t uptime = UINT32_MAX - 5000;

void SysTick_Handler(void) {
    if ((uint8_t)(head - tail) < sizeof ring) ring[head % sizeof ring] = head, head++;
    events++, generation++;
    uptime += 0x80000001;
}

NOINLINE static void share_with_interrupt(void) {
    start_systick(211);
    for (int round = 0; round < 20000; round++) {
        if (tail != head) sink = ring[tail % sizeof ring], tail++;
        ASM("cpsid i");
        events--;
        ASM("cpsie i");
        uint32_t before;
        uint64_t now;
        do {
            before = generation;
            now = uptime;
        } while (before != generation);
        sink = now >> 8;
    }
    SYST_CSR = 0;
}

/* An allocator that only a board file can name. */
static uint32_t pool[4][4];
static unsigned pool_used;

NOINLINE void *pool_take(int owner, size_t size) {
    sink = owner + size;
    return pool[pool_used++ % 4];
}

NOINLINE void pool_give(void *block) { sink = (uint32_t)block; }

static volatile int level = 3;
static volatile uintptr_t image_start;

int main(void) {
    copy_padded();
    measure_strings();
    paint_stack();
    sink = check_image((const volatile uint32_t *)image_start);
    memset(&ports[1], 0, sizeof ports[1]);
    clear_bytes((uint8_t *)ports, sizeof ports);
    if (!setjmp(escape)) descend(0);
    share_with_interrupt();
    const int way = getchar();
    if (way == 'p') {
        volatile uint32_t *block = pool_take(1, 16);
        pool_give((void *)block);
        block[1] = 5; /* After the pool has it back. */
    } else if (way == 'f' || way == 'u') {
        volatile uint32_t *volatile block = malloc(16);
        assert(block);
        block[3] = 1;
        free((void *)block);
        if (block[3] == 7) puts("seven"); /* After its free. */
    }
    if (way == 'u') level += 9; /* Unrelated to the block. */
    assert(level < 10);
    return 0;
}
