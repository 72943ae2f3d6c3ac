/* Turns the MPU on for another firmware, with regions that it never violates. */
#include <stdlib.h>

#include "board.h"

extern uint32_t stack_top[];
int main(void);

static void set_region(uint32_t number, uint32_t base, uint32_t attributes) {
    REG(0xE000ED98) = number, REG(0xE000ED9C) = base, REG(0xE000EDA0) = attributes;
}

__attribute__((constructor)) static void protect(void) {
    set_region(0, 0, 0x0600002B);
    set_region(1, 0x20000000, 0x1300002B);
#ifdef IN_STACK
    /* A guard, as an RTOS has one. The stack moves below it, to the same page. */
    set_region(2, (uint32_t)stack_top - 32, 0x10000009);
#endif
    REG(0xE000ED94) = 5;
    BARRIER();
    ASM("sub sp, #64");
    exit(main());
}
