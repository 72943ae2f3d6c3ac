/* What Arm's manuals say, and QEMU 7 does not do. Exits with the line of the first check that fails. */
#include "board.h"

#define CHECK(condition) if (!(condition)) return __LINE__

extern uint32_t bss_end[], stack_top[];

void HardFault_Handler(void) {
    /* It gets here only if it may use the stack below its limit. */
    const volatile uint32_t reason_and_status[] = {0x20026, CFSR == 1 << 20 ? 0 : __LINE__};
    semihost(0x20, (const void *)reason_and_status);
}

void SVC_Handler(void) {
    MSR("control", 0);
}

int main(void) {
    /* CCR.BFHFNMIGN lets code probe an address. */
    CCR |= 1 << 8;
    ASM("cpsid f; isb" : : : "memory");
    (void)REG(NOWHERE);
    ASM("cpsie f" : : : "memory");
    CHECK(CFSR == 0x8200 && BFAR == NOWHERE);
    CFSR = 0x8200;

    /* CMSIS's ITM_SendChar, without privilege. */
    MSR("control", 1);
    REG(0xE0000E80) = 0;
    if (REG(0xE0000E80) & REG(0xE0000E00) & 1) *(volatile char *)0xE0000000 = 'x';
    ASM("svc 0" : : : "memory");

    REG(0xE0042004) = 7;
    CHECK(REG(0xE0042004) == 7);

    /* FreeRTOS's tickless idle relies on the reload between these two writes. */
    SYST_RVR = 100, SYST_CVR = 0, SYST_CSR = 5, SYST_RVR = 100000;
    while (!SYST_CVR) {}
    CHECK(SYST_CVR <= 100);

#if __ARM_ARCH == 8
    CCR |= 1 << 10;
    MSR("msplim", (MRS("msp") - 64) & ~7);
    ASM("1: push {r0, r1}; b 1b");
#else
    /* SYS_HEAPINFO gives the free RAM, though the flash is larger. */
    static volatile uint32_t block[4];
    volatile uint32_t *address = block;
    semihost(0x16, &address);
    CHECK(block[0] >= (uint32_t)bss_end && block[2] == (uint32_t)stack_top);

    /* The MPU can make the backup SRAM executable. */
    REG(0x40024000) = 0x4770202A; /* movs r0, #42; bx lr */
    REG(0xE000ED9C) = 0x40024010, REG(0xE000EDA0) = 0x03000017, REG(0xE000ED94) = 5;
    BARRIER();
    CHECK(((int (*)(void))0x40024001)() == 42);
#endif
    return 0;
}
