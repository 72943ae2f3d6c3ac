/* The vector table and start-up code. With BARE, no C library is linked. */
#include "board.h"

extern uint32_t data_start[], data_end[], data_load[], bss_start[], bss_end[], stack_top[];
int main(void);

#ifndef BARE
#include <stdlib.h>
void initialise_monitor_handles(void);
void __libc_init_array(void);
__attribute__((used)) void _init(void) {}
__attribute__((used)) void _fini(void) {}
#endif

void Reset_Handler(void) {
#ifdef __ARM_FP
    CPACR = 0xF << 20;
    BARRIER();
#endif
    const uint32_t *from = data_load;
    for (volatile uint32_t *to = data_start; to != data_end; to++) *to = *from++;
    for (volatile uint32_t *to = bss_start; to != bss_end; to++) *to = 0;
#ifdef BARE
    const uint32_t reason_and_status[] = {0x20026, main()};
    semihost(0x20, reason_and_status);
#else
    initialise_monitor_handles();
    __libc_init_array();
    exit(main());
#endif
}

void Default_Handler(void) {
    for (;;) {}
}

#define HANDLER(name) void name##_Handler(void) __attribute__((weak, alias("Default_Handler")))
HANDLER(NMI);
HANDLER(HardFault);
HANDLER(Fault);
HANDLER(SVC);
HANDLER(PendSV);
HANDLER(SysTick);
HANDLER(IRQ);

__attribute__((section(".vectors"), used)) void (*const vectors[16 + 96])(void) = {
    (void (*)(void))stack_top, Reset_Handler, NMI_Handler, HardFault_Handler,
    [4 ... 7] = Fault_Handler,
    [11] = SVC_Handler,
    [14] = PendSV_Handler, SysTick_Handler,
    [16 ... 111] = IRQ_Handler,
};
