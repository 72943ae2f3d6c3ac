/* A task and an interrupt write one variable, as close together as the core allows. */
#include "board.h"

volatile uint32_t shared;

/* It starts with its store, and finds the address and the value in the task's registers. */
NAKED void SysTick_Handler(void) {
    ASM("str r2, [r0]; bx lr");
}

NAKED static void write_around_interrupt(void) {
    ASM("ldr r0, =shared; movs r1, #1; movs r2, #2; movs r3, #3\n"
        "str r1, [r0]; str r3, [r0]; bx lr");
}

int main(void) {
    /* The one tick falls between the two stores. */
    SYST_RVR = 7;
    SYST_CVR = 0;
    ASM("str %0, [%1]; str %2, [%1, #4]; blx %3"
        : : "r"(7), "r"(&SYST_CSR), "r"(0xFFFFFF), "r"(write_around_interrupt) : "r0", "r1", "r2", "r3", "lr", "memory");
    return 0;
}
