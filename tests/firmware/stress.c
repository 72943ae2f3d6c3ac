/* Interrupts every few dozen steps, into all that is hard to stop in or to resume: IT blocks,
 * exclusive pairs, floating point, device accesses, masked sections, and code that changes. */
#include "board.h"

#ifndef ROUNDS
#define ROUNDS 400
#endif

volatile uint32_t ticks, timer_calls, pendsv_calls, shared, torn, sum;
volatile uint8_t bytes[16];
volatile float level = 1;
/* movs r0, #N; bx lr. Its neighbour shares its page. */
struct {
    volatile uint16_t code[2];
    volatile uint32_t neighbour;
} patched = {{0x2000, 0x4770}, 0};

NOINLINE static void add_shared(uint32_t amount) {
#ifdef __ARM_FEATURE_LDREX
    __atomic_fetch_add(&shared, amount, __ATOMIC_RELAXED);
#else
    uint32_t mask = MRS("primask");
    ASM("cpsid i" : : : "memory");
    shared += amount;
    MSR("primask", mask);
#endif
}

void SysTick_Handler(void) {
    ticks++;
    torn++;
    add_shared(1 << 16);
    if (ticks % 5 == 0) ICSR = PENDSVSET;
}

void PendSV_Handler(void) {
    pendsv_calls++;
#ifdef __ARM_FP
    level = level * 0.5f + ticks;
#endif
}

void IRQ_Handler(void) {
    TIMER_INTCLEAR = 1;
    bytes[timer_calls++ % 16] = SYST_CVR;
}

NOINLINE static uint32_t branchless(uint32_t value) {
#ifdef __thumb2__
    uint32_t scratch;
    ASM("tst %0, #1; itete eq; ldreq %1, [%2]; ldrne %1, [%3]; streq %0, [%2]; addne %0, #3; add %0, %1\n"
        "tst %0, #2; ittt ne; strne %5, [%4]; addne %0, #5; strne %0, [%2]\n"
        "strh %0, [%6, #1]; ldr %1, [%6, #3]; add %0, %1"
        : "+r"(value), "=&r"(scratch)
        : "r"(&patched.neighbour), "r"(&TIMER_VALUE), "r"(&ICSR), "r"(PENDSVSET), "r"(bytes)
        : "cc", "memory");
#endif
    return value * 33 + 1;
}

NOINLINE static uint32_t descend(uint32_t depth, uint32_t value) {
    if (depth == 0) return branchless(value);
    uint32_t below = descend(depth - 1, value + depth);
    ASM("" : "+r"(below));
    return below + 1;
}

int main(void) {
    SHPR3 = 0x40C00000;
    TIMER_RELOAD = 396;
    TIMER_CTRL = 9;
    NVIC_ISER = 1 << TIMER_IRQ;
    start_systick(151);
    for (uint32_t round = 0; round < ROUNDS; round++) {
        sum = descend(round % 4, sum);
        torn++;
        add_shared(1);
        ASM("cpsid i" : : : "memory");
        sum += TIMER_VALUE;
        ASM("cpsie i" : : : "memory");
#ifdef __ARM_FP
        level = level > 100 ? level - 90 : level + 1.5f;
#endif
        if (round % 16 == 0) {
            patched.code[0] = 0x2000 | (round / 16 & 0xFF);
            BARRIER();
            ASM("wfi");
        }
        if (((uint32_t(*)(void))((uintptr_t)patched.code | 1))() != (round / 16 & 0xFF)) return 1;
    }
    ASM("cpsid i" : : : "memory");
    char text[10] = {[8] = '\n'};
    for (int digit = 0; digit < 8; digit++) text[digit] = "0123456789abcdef"[(sum ^ torn) >> 4 * digit & 15];
    semihost(4, text);
    return shared == (ticks << 16) + ROUNDS ? 0 : 2;
}
