/* Two cores share counters under locks, a mailbox, and a queue without locks. */
#include <stdio.h>

#include "second_core.h"

#ifndef ROUNDS
#define ROUNDS 300
#endif

static volatile uint32_t apples, pears, total, is_done, ticks[2];
static uint32_t apple_lock, pear_lock, letter, reply, queue[8];
static volatile uint32_t head, tail;

static void lock(uint32_t *word) {
    while (__atomic_exchange_n(word, 1, __ATOMIC_RELAXED)) ASM("yield");
    DMB();
}

static void unlock(volatile uint32_t *word) {
    DMB();
    *word = 0;
}

static void count(int core) {
    for (int round = 0; round < ROUNDS; round++) {
        while (__atomic_exchange_n(&apple_lock, 1, __ATOMIC_ACQUIRE)) ASM("yield");
        apples++;
        __atomic_store_n(&apple_lock, 0, __ATOMIC_RELEASE);
#ifdef UNLOCKED
        if (core == 1) {
            pears++; /* Without its lock. */
            continue;
        }
#endif
        lock(&pear_lock);
        pears++;
        unlock(&pear_lock);
        __atomic_fetch_add(&total, core + 1, __ATOMIC_RELAXED);
    }
}

void SysTick_Handler(void) {
    if (ticks[CORE_NUMBER] < 3 + CORE_NUMBER && ++ticks[CORE_NUMBER] == 3 + CORE_NUMBER) SYST_CSR = 0;
}

void IRQ_Handler(void) {
    reply = letter * 2 + CORE_NUMBER;
    MAILBOX_CLEAR(1) = 1;
    MAILBOX_SET(0) = 1;
}

static void second(void) {
    start_systick(700);
    NVIC_ISER = 1 << MAILBOX_IRQ;
    count(1);
    for (uint32_t item = 1; item <= 100; item++) {
        while (head - tail == 8) ASM("yield");
        queue[head % 8] = item * item;
        DMB();
        head++;
    }
    while (SYST_CSR & 1) ASM("yield");
    DMB();
    is_done = 1;
    for (;;) ASM("wfi");
}

int main(void) {
    uint32_t squares = 0, replies = 0;
    start_systick(500);
    start_second_core(second);
    count(0);
    for (int item = 0; item < 100; item++) {
        while (head == tail) ASM("yield");
        DMB();
        squares += queue[tail % 8];
        DMB();
        tail++;
    }
    while (!is_done || SYST_CSR & 1) ASM("yield");
    DMB();
    for (uint32_t number = 0; number < 20; number++) {
        *(volatile uint32_t *)&letter = number;
        MAILBOX_SET(1) = 1;
        while (!MAILBOX_STATUS(0)) ASM("yield");
        MAILBOX_CLEAR(0) = 1;
        replies += *(volatile uint32_t *)&reply;
    }
    printf("apples %lu, pears %lu, total %lu, squares %lu, replies %lu, ticks %lu %lu\n", apples, pears, total, squares, replies, ticks[0], ticks[1]);
    return 0;
}
