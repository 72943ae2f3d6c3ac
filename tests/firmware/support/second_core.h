/* The second core of the MPS2 AN521, and the mailbox between the two. */
#pragma once
#include "board.h"

#define CORE_NUMBER REG(0x5001F000)
#define MAILBOX_STATUS(core) REG(0x50003000 + 16 * (core))
#define MAILBOX_SET(core) REG(0x50003004 + 16 * (core))
#define MAILBOX_CLEAR(core) REG(0x50003008 + 16 * (core))
#define MAILBOX_IRQ 6
#define DMB() ASM("dmb" : : : "memory")

static inline void start_second_core(void (*entry)(void)) {
    extern void (*const vectors[])(void);
    static uint64_t stack[512];
    static volatile uint32_t table[32] __attribute__((aligned(1024)));
    for (int index = 2; index < 32; index++) table[index] = (uint32_t)vectors[index];
    table[0] = (uint32_t)(stack + 512), table[1] = (uint32_t)entry;
    REG(0x50021114) = (uint32_t)table;
    REG(0x50021118) = 0;
}
