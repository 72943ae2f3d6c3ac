/* Raises each kind of fault, and prints the status registers, to be compared with QEMU. */
#include <setjmp.h>
#include <stdio.h>

#include "board.h"

static jmp_buf recovery;
static struct {
    uint32_t number, exc_return, cfsr, hfsr, bfar, mmfar, pc, r2;
} seen;
static uint32_t handler_frame[64] __attribute__((aligned(8)));
static void (*volatile in_svc)(void);

static void recover(void) {
    longjmp(recovery, 1);
}

/* Gives a new frame on a stack of its own, which leads back to the list of cases. */
__attribute__((used)) static uint32_t *note_fault(uint32_t exc_return, const uint32_t *main_stack) {
    const uint32_t *frame = exc_return & 4 ? (uint32_t *)MRS("psp") : main_stack;
    int has_frame = (uint32_t)frame >> 28 == 2 && !(CFSR & 0x1818);
    seen.number = MRS("ipsr"), seen.exc_return = exc_return, seen.cfsr = CFSR, seen.hfsr = HFSR;
    seen.bfar = CFSR & 0x8000 ? BFAR : 0, seen.mmfar = CFSR & 0x80 ? MMFAR : 0;
    seen.pc = has_frame ? frame[6] : 0, seen.r2 = has_frame ? frame[2] : 0;
    CFSR = seen.cfsr, HFSR = seen.hfsr;
    SHCSR &= ~0xF080;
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
CASE(undefined, "udf #1")
CASE(invalid_state, "mov r0, pc; bic r0, #3; bx r0")
CASE(no_coprocessor, "mcr p5, 0, r0, c0, c0, 0")
CASE(unaligned_exclusive, "ldr r0, =0x20000002; ldrex r1, [r0]")
CASE(unprivileged_system_access, "movs r1, #1; msr control, r1; isb; ldr r0, =0xE000E010; ldr r1, [r0]")
CASE(masked_svc, "movs r1, #1; msr basepri, r1; cpsid i; svc 0")
CASE(stacking, "msr psp, r0; movs r1, #2; msr control, r1; isb; svc 0")
SVC_CASE(invalid_return, "ldr lr, =0xFFFFFFF5")
SVC_CASE(unstacking, "msr psp, r0; ldr lr, =0xFFFFFFFD")
SVC_CASE(fault_in_handler, "ldr r1, [r0]")

#define ENTRY(name) {#name, name}
static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    ENTRY(load), ENTRY(store), ENTRY(load_in_it_block), ENTRY(store_in_it_block),
    ENTRY(load_multiple_off_the_end), ENTRY(store_off_the_end), ENTRY(fetch), ENTRY(execute_never),
    ENTRY(undefined), ENTRY(invalid_state), ENTRY(no_coprocessor), ENTRY(unaligned_exclusive),
    ENTRY(unprivileged_system_access), ENTRY(masked_svc), ENTRY(stacking), ENTRY(invalid_return),
    ENTRY(unstacking), ENTRY(fault_in_handler),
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
        printf("%s: exception %lu, lr %lx, cfsr %lx, hfsr %lx, bfar %lx, mmfar %lx, pc %lx, r2 %lx\n",
               cases[index % count].name, seen.number, seen.exc_return, seen.cfsr, seen.hfsr, seen.bfar, seen.mmfar, seen.pc, seen.r2);
    }
    return 0;
}
