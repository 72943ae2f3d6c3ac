/* FPDSCR and FPCCR.ASPEN, to be compared with QEMU. */
#include <stdio.h>

#include "board.h"

#define FPCCR REG(0xE000EF34)
#define FPDSCR REG(0xE000EF3C)

static volatile uint32_t exc_return, handler_fpscr;

void SVC_Handler(void) {
    exc_return = (uint32_t)__builtin_return_address(0);
    handler_fpscr = __builtin_arm_get_fpscr() & 0x07C00000;
}

/* Starts without a context. The first instruction runs in the engine, or by hand as a store does. */
NOINLINE static void show(const char *title, int stores) {
    uint32_t fpscr, control, scratch;
    __builtin_arm_set_fpscr(0x00400000);
    MSR("control", 0);
    if (stores) ASM("vstr s0, [%0]" : : "r"(&scratch) : "memory");
    ASM("vmrs %0, fpscr; mrs %1, control; svc 0" : "=r"(fpscr), "=r"(control) : : "memory");
    printf("%s: fpscr %lx, control %lx, lr %lx, in the handler %lx\n", title, fpscr, control & 4, exc_return, handler_fpscr);
}

int main(void) {
    show("at reset", 0);
    FPDSCR = 0x01C00000;
    show("with a default", 0);
    show("with a default, storing", 1);
    FPCCR = 0;
    show("manual", 0);
    show("manual, storing", 1);
    FPCCR = 0xC0000000;
    show("automatic again", 0);
    return 0;
}
