/* Raises each kind of fault, and prints the status registers, to be compared with QEMU. */
#include <setjmp.h>
#include <stdio.h>

#include "board.h"

#define MPU(offset) REG(0xE000ED00 + (offset))

static jmp_buf recovery;
static struct {
    uint32_t number, exc_return, cfsr, hfsr, bfar, mmfar, pc, r2, faultmask;
} seen;
static uint32_t handler_frame[64] __attribute__((aligned(8)));
static void (*volatile in_svc)(void);

static void recover(void) {
    longjmp(recovery, 1);
}

/* Gives a new frame on a stack of its own, which leads back to the list of cases. */
__attribute__((used)) static uint32_t *note_fault(uint32_t exc_return, const uint32_t *main_stack) {
    const uint32_t *frame = exc_return & 4 ? (uint32_t *)MRS("psp") : main_stack;
    int has_frame = (uint32_t)frame >> 29 == 1 && !(CFSR & 0x1818) && !(CFSR >> 20 & 1 && exc_return & 4);
    seen.number = MRS("ipsr"), seen.exc_return = exc_return, seen.cfsr = CFSR, seen.hfsr = HFSR;
    seen.bfar = CFSR & 0x8000 ? BFAR : 0, seen.mmfar = CFSR & 0x80 ? MMFAR : 0;
    seen.pc = has_frame ? frame[6] : 0, seen.r2 = has_frame ? frame[2] : 0;
    seen.faultmask = MRS("faultmask");
    CFSR = seen.cfsr, HFSR = seen.hfsr;
    SHCSR &= ~0xF080;
    CCR &= ~0x18, MPU(0x94) = 0;
#ifdef __ARM_FP
    CPACR = 0xF << 20;
    /* The frame that lazy stacking would fill is given up. */
    REG(0xE000EF34) &= ~1;
#endif
#if __ARM_ARCH == 8
    MSR("psplim", 0);
#endif
    MSR("control", 0);
    handler_frame[56 + 6] = (uint32_t)recover & ~1, handler_frame[56 + 7] = 1 << 24;
    return handler_frame + 56;
}

#define HANDLER(name) NAKED void name(void) { \
    ASM("mov r0, lr; mov r1, sp; bl note_fault; mov sp, r0; ldr r0, =0xFFFFFFF9; bx r0"); }
HANDLER(HardFault_Handler)
HANDLER(Fault_Handler)

NAKED void SVC_Handler(void) {
    ASM("ldr r0, =%c0; ldr r0, [r0]; bx r0" : : "i"(&in_svc));
}

#define CASE(name, code) NAKED static void name(void) { ASM("movs r2, #0; ldr r0, =0x70000000\n" code "\nbx lr"); }
#define SVC_CASE(name, code) CASE(name##_in_svc, code) \
    static void name(void) { in_svc = name##_in_svc; ASM("movs r2, #0; svc 0" : : : "r2", "memory"); }

CASE(load, "ldrh r1, [r0, #6]")
CASE(store, "strb r1, [r0, #3]")
CASE(load_in_it_block, "cmp r0, r0; ittt eq; addeq r2, #1; ldreq r1, [r0]; addeq r2, #1")
CASE(store_in_it_block, "cmp r0, r0; ittt eq; addeq r2, #1; streq r1, [r0]; addeq r2, #1")
/* These meet the end of memory on the AN500, and no memory at all on other boards. */
CASE(load_multiple_off_the_end, "ldr r0, =0x60FFFFF8; movs r1, #5; str r1, [r0, #4]; ldm r0, {r1-r3}")
CASE(store_off_the_end, "ldr r0, =0x60FFFFFC; strd r1, r2, [r0]")
CASE(fetch, "adds r0, #1; bx r0")
CASE(execute_never, "ldr r0, =0x40004001; bx r0")
CASE(erased_pointer, "mov r0, #-1; bx r0")
CASE(undefined, "udf #1")
CASE(invalid_state, "mov r0, pc; bic r0, #3; bx r0")
CASE(no_coprocessor, "mcr p5, 0, r0, c0, c0, 0")
CASE(unaligned_exclusive, "add r0, sp, #2; ldrex r1, [r0]")
CASE(unprivileged_system_access, "movs r1, #1; msr control, r1; isb; ldr r0, =0xE000E010; ldr r1, [r0]")
CASE(masked_svc, "movs r1, #1; msr basepri, r1; cpsid i; svc 0")
CASE(stacking, "msr psp, r0; movs r1, #2; msr control, r1; isb; svc 0")
SVC_CASE(invalid_return, "ldr lr, =0xFFFFFFF5")
SVC_CASE(masked_return, "cpsid f; ldr lr, =0xFFFFFFF5")
SVC_CASE(unstacking, "msr psp, r0; ldr lr, =0xFFFFFFFD")
SVC_CASE(fault_in_handler, "ldr r1, [r0]")

#define SET_CCR(bits) "ldr r1, =0xE000ED14; ldr r3, [r1]; orr r3, #" #bits "; str r3, [r1]; isb\n"
CASE(division, SET_CCR(0x10) "movs r2, #42; movs r3, #5; udiv r2, r2, r3; mvn r3, #1; sdiv r2, r2, r3; movs r3, #0; sdiv r1, r2, r3")
CASE(unaligned_trapped, SET_CCR(0x08) "sub r0, sp, #15; ldrb r1, [r0]; ldrh r1, [r0, #1]; ldr r1, [r0, #1]")
CASE(unaligned_double, "sub r0, sp, #14; ldr r1, [r0]; ldrd r1, r3, [r0]")
CASE(unaligned_multiple, "sub r0, sp, #14; stm r0, {r1, r3}")
#ifdef __ARM_FP
CASE(unaligned_float, "sub r0, sp, #14; vldr s0, [r0]")
CASE(fpu_off, "ldr r1, =0xE000ED88; str r2, [r1]; isb; adds r2, #1; vmov s0, r0")
#endif
#if __ARM_ARCH == 8
#define ON_SHORT_STACK "sub r0, sp, #256; bic r0, #7; msr psp, r0; subs r0, #16; msr psplim, r0; movs r1, #2; msr control, r1; isb\n"
CASE(stack_limit, ON_SHORT_STACK "push {r0, r1}; sub sp, #8; push {r0}")
CASE(stacking_limit, ON_SHORT_STACK "svc 0")
#endif

/* Regions smaller than a page: 32 bytes each that are read-only, privileged and not executable. */
__attribute__((used, aligned(1024))) static uint32_t pages[256 + 64] = {[256 + 16] = 0x47704770};

__attribute__((used)) static void protect(void) {
    const uint32_t start = (uint32_t)pages + 1024;
#if __ARM_ARCH == 8
    const uint32_t regions[][2] = {{0 | 2, start - 32 + 1}, {start | 6, start + 1}, {start + 32, start + 33},
                                   {(start + 64) | 3, start + 65}, {(start + 96) | 2, 0x3FFFFFE1}};
#else
    const uint32_t regions[][2] = {{0, 0x0300003F}, {start, 0x06000009}, {start + 32, 0x01000009}, {start + 64, 0x13000009},
                                   {start + 256, 0x0000FD0F}};
#endif
    for (int region = 0; region < 5; region++) MPU(0x98) = region, MPU(0x9C) = regions[region][0], MPU(0xA0) = regions[region][1];
    MPU(0x94) = 5;
    BARRIER();
}

#define MPU_CASE(name, code) CASE(name, "push {r0, lr}; bl protect; pop {r0, lr}; movs r2, #0; ldr r0, =pages + 1024\n" code)
#define DROP_PRIVILEGE "movs r1, #1; msr control, r1; isb\n"
MPU_CASE(read_only, "ldr r1, [r0]; str r1, [r0, #32]; adds r2, #1; strb r1, [r0, #31]")
MPU_CASE(privileged_only, "ldr r1, [r0, #36];" DROP_PRIVILEGE "ldr r1, [r0, #28]; adds r2, #1; ldr r1, [r0, #36]")
MPU_CASE(unprivileged_load, "ldrt r1, [r0]; adds r2, #1; ldrt r1, [r0, #32]")
MPU_CASE(into_a_region, "subs r0, #8; stm r0, {r1-r3}")
MPU_CASE(not_executable, "adds r0, #65; bx r0")
MPU_CASE(subregion, "ldr r1, [r0, #284]; adds r2, #1; ldr r1, [r0, #288]")
MPU_CASE(denied_stacking, "adds r0, #48; msr psp, r0; movs r1, #2; msr control, r1; isb; svc 0")

#define ENTRY(name) {#name, name}
static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    ENTRY(load), ENTRY(store), ENTRY(load_in_it_block), ENTRY(store_in_it_block),
    ENTRY(load_multiple_off_the_end), ENTRY(store_off_the_end), ENTRY(fetch), ENTRY(execute_never),
    ENTRY(undefined), ENTRY(invalid_state), ENTRY(no_coprocessor), ENTRY(unaligned_exclusive),
    ENTRY(unprivileged_system_access), ENTRY(masked_svc), ENTRY(stacking), ENTRY(invalid_return),
    ENTRY(unstacking), ENTRY(fault_in_handler), ENTRY(division), ENTRY(unaligned_trapped),
    ENTRY(unaligned_double), ENTRY(unaligned_multiple), ENTRY(read_only), ENTRY(privileged_only),
    ENTRY(unprivileged_load), ENTRY(into_a_region), ENTRY(not_executable), ENTRY(subregion), ENTRY(denied_stacking),
    ENTRY(masked_return), ENTRY(erased_pointer),
#ifdef __ARM_FP
    ENTRY(unaligned_float), ENTRY(fpu_off),
#endif
#if __ARM_ARCH == 8
    ENTRY(stack_limit), ENTRY(stacking_limit),
#endif
};

int main(void) {
    static volatile unsigned index;
    const unsigned count = sizeof cases / sizeof cases[0];
    for (index = 0; index < 2 * count; index++) {
        /* Each case runs with escalation to HardFault, and then with its own handler. */
        SHCSR = index < count ? 0 : 7 << 16;
        REG(0xE000ED1C) = 0x80000000;
        seen.number = 0;
        if (!setjmp(recovery)) {
            MSR("control", 0);
            cases[index % count].run();
        }
        ASM("cpsie i");
        MSR("basepri", 0);
        MPU(0x94) = 0;
        printf("%s: exception %lu, lr %lx, cfsr %lx, hfsr %lx, bfar %lx, mmfar %lx, pc %lx, r2 %lx, faultmask %lx\n",
               cases[index % count].name, seen.number, seen.exc_return, seen.cfsr, seen.hfsr, seen.bfar, seen.mmfar, seen.pc, seen.r2,
               seen.faultmask);
    }
    return 0;
}
