/* Exception entry, return and priorities. It prints what it sees, to be compared with QEMU. */
#include <stdio.h>

#include "board.h"

static uint32_t log_words[64], logged;
static void (*volatile in_handler)(uint32_t number);
static uint64_t process_stack[256];

static void note(uint32_t word) {
    log_words[logged++] = word;
}

static void show(const char *name) {
    BARRIER();
    printf("%s:", name);
    for (uint32_t index = 0; index < logged; index++) printf(" %lx", (unsigned long)log_words[index]);
    printf("\n");
    logged = 0;
    in_handler = 0;
}

static uint32_t *frame;

__attribute__((used)) static void handle(uint32_t exc_return, uint32_t *main_stack) {
    uint32_t number = MRS("ipsr");
    frame = exc_return & 4 ? (uint32_t *)MRS("psp") : main_stack;
    note(number);
    note(exc_return);
    if (in_handler) in_handler(number);
    note(0xE00 | number);
}

#define HANDLER(name) NAKED void name(void) { ASM("mov r0, lr; mov r1, sp; b handle"); }
HANDLER(NMI_Handler)
HANDLER(SVC_Handler)
HANDLER(PendSV_Handler)
HANDLER(SysTick_Handler)
HANDLER(IRQ_Handler)

static void pend(uint32_t bits) {
    NVIC_ISPR = bits;
    BARRIER();
}

static void set_priorities(uint8_t a, uint8_t b, uint8_t c) {
    NVIC_IPR[24] = a, NVIC_IPR[25] = b, NVIC_IPR[26] = c;
}

#define A (1u << 24)
#define B (1u << 25)
#define C (1u << 26)

static void pend_others(uint32_t number) {
    if (number == 16 + 25) pend(A | C);
    note(ICSR & 0x1FF9FF);
    note(NVIC_IABR);
}

static void note_frame(uint32_t number) {
    (void)number;
    note((uint32_t)frame & 7);
    note(frame[7] & 0x010003FF);
    note(MRS("control"));
}

static void regain_privilege(uint32_t number) {
    note_frame(number);
    MSR("control", 0);
}

static void set_faultmask(uint32_t number) {
    (void)number;
    ASM("cpsid f");
}

static void moved_handler(void) {
    note(0x777);
}

#ifdef __ARM_FP
static void clobber_floats(uint32_t number) {
    note_frame(number);
    ASM("vmov.f32 s3, #2.0; vcmp.f32 s3, #0" : : : "s3");
    note(frame[8 + 3]);
}
#endif

static void priorities(void) {
    set_priorities(0x40, 0x80, 0xC0);
    in_handler = pend_others;
    pend(B);
    show("nesting and tail-chaining");

    set_priorities(0x80, 0x80, 0x40);
    ASM("cpsid i");
    pend(A | B | C);
    note(ICSR);
    ASM("cpsie i");
    show("order after PRIMASK");

    MSR("basepri", 0x80);
    pend(A | C);
    note(NVIC_ISPR);
    MSR("basepri", 0);
    show("BASEPRI");

    ASM("cpsid f");
    pend(C);
    ICSR = 1u << 31;
    BARRIER();
    note(MRS("faultmask"));
    ASM("cpsie f");
    show("FAULTMASK and NMI");

    in_handler = set_faultmask;
    pend(A);
    note(MRS("faultmask"));
    show("a return clears FAULTMASK");

    AIRCR = 0x05FA0600;
    set_priorities(0x80, 0xC0, 0xA0);
    in_handler = pend_others;
    pend(B);
    note(AIRCR);
    AIRCR = 0x05FA0000;
    show("grouping");

    NVIC_ICER = A;
    pend(A);
    note(NVIC_ISPR);
    NVIC_ICPR = A;
    NVIC_ISER = A;
    REG(0xE000EF00) = 25;
    show("disabled, cleared and triggered");
}

static void stacks(void) {
    in_handler = note_frame;
    ASM("svc 0; sub sp, #4; svc 1; add sp, #4" : : : "memory");
    show("alignment");

    in_handler = regain_privilege;
    MSR("psp", process_stack + 256);
    uint32_t control, stack, primask;
    ASM("mrs r3, control; orr r3, #3; msr control, r3; isb; cpsid i; mrs %0, control; svc 0; mov %1, sp\n"
        "mrs r3, control; bic r3, #2; msr control, r3; isb; mrs %2, primask"
        : "=&r"(control), "=&r"(stack), "=&r"(primask) : : "r3", "memory");
    note(control), note(stack - (uint32_t)process_stack), note(primask);
    show("unprivileged, on the process stack");

    uint32_t failed, word = 0;
    ASM("ldrex %0, [%1]; svc 0; strex %0, %1, [%1]" : "=&r"(failed) : "r"(&word) : "memory");
    note(failed);
    ASM("ldrex %0, [%1]; clrex; strex %0, %1, [%1]" : "=&r"(failed) : "r"(&word) : "memory");
    note(failed);
    ASM("ldrex %0, [%1]; strex %0, %1, [%1]" : "=&r"(failed) : "r"(&word) : "memory");
    note(failed);
    show("the exclusive monitor");

    uint32_t count = 0;
    ASM("cmp %0, #0; ittee eq; svceq 0; addeq %0, #1; addne %0, #2; svcne 0" : "+r"(count) : : "cc", "memory");
    note(count);
    show("an SVC in an IT block");

#ifdef __ARM_FP
    in_handler = clobber_floats;
    uint32_t bits, status;
    ASM("vmov.f32 s3, #-1.0; vcmp.f32 s3, #0; svc 0; vmov %0, s3; vmrs %1, fpscr" : "=r"(bits), "=r"(status) : : "s3", "memory");
    note(bits), note(status), note(MRS("control"));
    show("a floating-point frame");
#endif
}

static void sleeping(void) {
    ASM("cpsid i");
    start_systick(20000);
    ASM("wfi" : : : "memory");
    note(ICSR >> 26 & 1);
    note(SYST_CSR), note(SYST_CSR);
    SYST_CSR = 0;
    ASM("cpsie i");
    show("WFI with PRIMASK");
}

int main(void) {
    static NOINIT uint32_t resets;
    if (resets++ == 1) {
        printf("after a reset: %lx %lx\n", (unsigned long)NVIC_ISER, (unsigned long)VTOR);
        return 7;
    }
    NVIC_ISER = A | B | C;
    priorities();
    stacks();
    sleeping();

    static void (*volatile moved[64])(void) __attribute__((aligned(256)));
    moved[14] = moved_handler;
    VTOR = (uint32_t)moved;
    ICSR = PENDSVSET;
    show("VTOR");

    fflush(stdout);
    AIRCR = 0x05FA0004;
    for (;;) {}
}
