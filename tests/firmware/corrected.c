/* Instructions that format version 1 ran in another way than the manual says. */
#include "board.h"

volatile uint32_t results[8];

void SVC_Handler(void) {}

int main(void) {
    uint32_t value;
#if __ARM_ARCH_ISA_THUMB == 1
    /* CBZ, and IT. */
    ASM(".syntax unified; movs r0, #0; .inst.n 0xb100; movs r0, #1; .inst.n 0xbf18; adds r0, #2; mov %0, r0" : "=r"(value) : : "r0", "cc");
    results[0] = value + 1;
#else
    static volatile uint32_t words[4] = {0x11223344, 0x55667788};
    ASM("mov r0, sp; add r1, r0, #3; mov sp, r1; sub %0, sp, r0; mov sp, r0" : "=r"(value) : : "r0", "r1");
    results[0] = value;
    ASM("movs r0, #0; msr apsr_nzcvq, r0; smlad r0, %1, %1, %2; mrs %0, apsr" : "=r"(value) : "r"(0x80008000), "r"(-1) : "r0", "cc");
    results[1] = value >> 27 & 1;
    ASM("vmsr fpscr, %1; vmov s0, %2; vcvt.f32.s32 s0, s0, #1; vmov %0, s0" : "=r"(value) : "r"(0xC00000), "r"(0x7FFFFFFF) : "s0");
    results[2] = value;
    /* The last of these loads is unaligned. */
    for (volatile uint32_t run = 0; run <= 40; run++) ASM("ldrd %0, r1, [%1]" : "=&r"(value) : "r"((uintptr_t)words + run / 40) : "r1", "memory");
    results[3] = value;
    ASM("vmov.f32 s0, #1.0; vmov.f32 s15, #1.0; svc 0; ldr %0, [sp, #-12]" : "=r"(value) : : "s0", "s15", "memory");
    results[4] = value;
#if __ARM_ARCH == 8
    REG(0xE000ED9C) = 0x38100000 | 3 << 1, REG(0xE000EDA0) = 0x38100000 | 1, REG(0xE000ED94) = 5;
    ASM("isb; tt %0, %1" : "=r"(value) : "r"(0x38100000) : "memory");
    results[5] = value >> 19 & 1;
#endif
#endif
    return 0;
}
