/* Lazy stacking, a tail-chain over a bad frame, TT and the feature registers, to be compared with QEMU. */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

#define FPCCR REG(0xE000EF34)
#define FPCAR REG(0xE000EF38)

static volatile uint32_t gives_up, seen[4], mode;

void SVC_Handler(void) {
    if (gives_up) {
        ICSR = PENDSVSET;
        ASM("msr psp, %0; dsb; mvn lr, #2; bx lr" : : "r"(NOWHERE) : "memory");
    }
    mode = FPCCR & 0xC000001B;
    seen[0] = FPCCR & 1, seen[1] = REG(FPCAR);
    ASM("vmov.f32 s0, #2.0" : : : "s0", "memory");
    seen[2] = FPCCR & 1, seen[3] = REG(FPCAR);
}

void PendSV_Handler(void) {
    printf("tail-chained, cfsr %lx\n", CFSR);
    exit(0);
}

static void call_with_a_float(const char *title) {
    uint32_t after;
    /* This clears the stack where the frame will lie. */
    ASM("movs r0, #0; mov r1, sp; sub r2, sp, #128; 1: str r0, [r1, #-4]!; cmp r1, r2; bne 1b\n"
        "vmov.f32 s0, #1.0; svc 0; vmov %0, s0"
        : "=r"(after) : : "r0", "r1", "r2", "s0", "cc", "memory");
    printf("%s: fpccr %lx, active %lx, stored %lx; active %lx, stored %lx; then %lx\n", title, mode, seen[0], seen[1], seen[2], seen[3], after);
}

int main(void) {
    for (uint32_t address = 0xE000ED40; address <= 0xE000ED70; address += 4) printf("%lx\n", REG(address));
    printf("mvfr2 %lx\n", REG(0xE000EF48));
    call_with_a_float("lazy");
    FPCCR &= ~(1u << 30 | 0x1A);
    call_with_a_float("eager");
#if __ARM_ARCH == 8
    static uint32_t guarded[8] __attribute__((aligned(32))), saved[34] __attribute__((aligned(8)));
    uint32_t rights[3];
    REG(0xE000ED98) = 3, REG(0xE000ED9C) = (uint32_t)guarded | 2 << 1, REG(0xE000EDA0) = (uint32_t)guarded | 1;
    REG(0xE000ED94) = 5;
    BARRIER();
    ASM("tt %0, %3; ttt %1, %3; tt %2, %4" : "=&r"(rights[0]), "=&r"(rights[1]), "=&r"(rights[2]) : "r"(guarded), "r"(saved));
    for (int i = 0; i < 3; i++) printf("tt %lx\n", rights[i] & 0x4D00FF);
    ASM("vmov.f32 s1, #1.0; vlstm %1; vmov.f32 s1, #2.0; vlldm %1; vmov %0, s1" : "=r"(rights[0]) : "r"(saved) : "s1", "memory");
    printf("vlstm %lx, vlldm %lx\n", saved[1], rights[0]);
    REG(0xE000ED8C) = 0xC00, REG(0xE000EDD0) = 2;
    printf("nsacr %lx, sau %lx %lx\n", REG(0xE000ED8C), REG(0xE000EDD0), REG(0xE000EDD4));
#endif
    SHPR3 = 0x00FF0000;
    gives_up = 1;
    ASM("svc 0" : : : "memory");
    return 1;
}
