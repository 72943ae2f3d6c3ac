/* The registers of a Cortex-M core and of the MPS2 boards, as far as the tests use them. */
#pragma once
#include <stdint.h>

#define REG(address) (*(volatile uint32_t *)(address))
#define ASM __asm__ volatile
#define NOINLINE __attribute__((noipa))
#define NAKED __attribute__((naked))
#define NOINIT __attribute__((section(".noinit")))

#define SYST_CSR REG(0xE000E010)
#define SYST_RVR REG(0xE000E014)
#define SYST_CVR REG(0xE000E018)
#define NVIC_ISER REG(0xE000E100)
#define NVIC_ICER REG(0xE000E180)
#define NVIC_ISPR REG(0xE000E200)
#define NVIC_ICPR REG(0xE000E280)
#define NVIC_IABR REG(0xE000E300)
#define NVIC_IPR ((volatile uint8_t *)0xE000E400)
#define ICSR REG(0xE000ED04)
#define VTOR REG(0xE000ED08)
#define AIRCR REG(0xE000ED0C)
#define SCR REG(0xE000ED10)
#define CCR REG(0xE000ED14)
#define SHPR3 REG(0xE000ED20)
#define SHCSR REG(0xE000ED24)
#define CFSR REG(0xE000ED28)
#define HFSR REG(0xE000ED2C)
#define MMFAR REG(0xE000ED34)
#define BFAR REG(0xE000ED38)
#define CPACR REG(0xE000ED88)
#define DEMCR REG(0xE000EDFC)
#define DWT_CTRL REG(0xE0001000)
#define DWT_CYCCNT REG(0xE0001004)
#define PENDSVSET (1u << 28)

#define TIMER_CTRL REG(0x40000000)
#define TIMER_VALUE REG(0x40000004)
#define TIMER_RELOAD REG(0x40000008)
#define TIMER_INTCLEAR REG(0x4000000C)
#define TIMER_IRQ 8
#define UART_DATA REG(0x40004000)
#define UART_STATE REG(0x40004004)
#define UART_CTRL REG(0x40004008)
#define UART_INTCLEAR REG(0x4000400C)
#define UART_BAUDDIV REG(0x40004010)

/* Nothing answers here on any board. */
#define NOWHERE 0x70000000u

#define MRS(name) ({ uint32_t value_; ASM("mrs %0, " name : "=r"(value_)); value_; })
#define MSR(name, value) ASM("msr " name ", %0; isb" : : "r"(value) : "memory")
#define BARRIER() ASM("dsb; isb" : : : "memory")

static inline void start_systick(uint32_t cycles) {
    SYST_RVR = cycles - 1;
    SYST_CVR = 0;
    SYST_CSR = 7;
}

static inline uint32_t semihost(uint32_t operation, const void *parameter) {
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = parameter;
    ASM("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}
