/* SVC's handler pends PendSV, which then tail-chains. */
#include "board.h"

volatile uint32_t frame;

__attribute__((naked)) void SVC_Handler(void) {
    ASM("ldr r0, =frame; mov r1, sp; str r1, [r0]\n"
        "ldr r0, =0xE000ED04; ldr r1, =0x10000000; str r1, [r0]; bx lr; .ltorg");
}

void PendSV_Handler(void) {}

int main(void) {
    ASM("svc 0; bkpt 1" : : : "memory");
    return 0;
}
