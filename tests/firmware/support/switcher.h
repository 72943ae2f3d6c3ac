/* A task switcher for Armv7-M and Armv8-M. The program supplies `pick`.
 *
 * It switches in thread mode, and preempts through a trampoline, as ChibiOS does. With IN_HANDLER it
 * switches in SVC and SysTick. */
#pragma once
#include "board.h"

/* Gets the saved SP of the task that has run, and gives that of the next. */
uint32_t *pick(uint32_t *sp);

#ifdef __ARM_FP
#define IF_FPU(code) code
#define FP_WORDS 16
#else
#define IF_FPU(code) ""
#define FP_WORDS 0
#endif

#ifdef IN_HANDLER

NAKED void SVC_Handler(void) {
    ASM("tst lr, #4; itee ne; mrsne r0, psp; subeq sp, #128; addeq r0, sp, #128;"
        IF_FPU("tst lr, #16; it eq; vstmdbeq r0!, {s16-s31};")
        "stmdb r0!, {r4-r11, lr}; bl pick; ldmia r0!, {r4-r11, lr};"
        IF_FPU("tst lr, #16; it eq; vldmiaeq r0!, {s16-s31};")
        "msr psp, r0; bx lr");
}

void SysTick_Handler(void) __attribute__((alias("SVC_Handler")));

NOINLINE void yield(void) {
    ASM("svc 0" : : : "memory");
}

/* The saved SP of a task that starts at `entry`. */
static inline uint32_t *prepare(uint32_t *top, void (*entry)(void)) {
    top[-1] = 1 << 24, top[-2] = (uint32_t)entry & ~1u, top[-3] = 0, top[-9] = 0xFFFFFFFD;
    return top - 17;
}

#else

NAKED NOINLINE void switch_stacks(void) {
    ASM("push {r3-r11, lr};" IF_FPU("vpush {s16-s31};")
        "mov r0, sp; bl pick; mov sp, r0;"
        IF_FPU("vpop {s16-s31};") "pop {r3-r11, pc}");
}

static inline void yield(void) {
    ASM("cpsid i" : : : "memory");
    switch_stacks();
    ASM("cpsie i" : : : "memory");
}

NAKED void start_task(void) {
    ASM("cpsie i; blx r4; b .");
}

NAKED void preempt(void) {
    ASM("push {r0, r1}; bl switch_stacks; pop {r0, r1}; cpsie i; svc 0; b .");
}

/* It returns to `preempt`, through a basic frame below the first. R0 there keeps the first's EXC_RETURN. */
NAKED void SysTick_Handler(void) {
    ASM("cpsid i;" IF_FPU("tst lr, #16; it eq; vmoveq s0, s0;")
        "mrs r0, psp; sub r0, #32; ldr r1, =preempt; bic r1, #1; str r1, [r0, #24];"
        "mov r1, #1 << 24; str r1, [r0, #28]; str lr, [r0]; msr psp, r0; orr lr, #16; bx lr");
}

/* It drops its own frame, and returns through the first. */
NAKED void SVC_Handler(void) {
    ASM(IF_FPU("tst lr, #16; it eq; vmoveq s0, s0;")
        "mrs r0, psp; tst lr, #16; ldr lr, [r0]; ite eq; addeq r0, #104; addne r0, #32; msr psp, r0; bx lr");
}

static inline uint32_t *prepare(uint32_t *top, void (*entry)(void)) {
    top[-1] = (uint32_t)start_task, top[-9] = (uint32_t)entry;
    return top - 10 - FP_WORDS;
}

#endif
