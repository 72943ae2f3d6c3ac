/* Two cores that race, sleep, signal and print, until an exception returns to nowhere. */
#include "second_core.h"

volatile uint32_t shared, ticks, done;

void SysTick_Handler(void) {
    ticks++;
}

NAKED void SVC_Handler(void) {
    ASM("ldr lr, =0xFFFFFFF5; bx lr");
}

void HardFault_Handler(void) {
    ASM("bkpt 1");
}

NOINLINE static int twice(int value) {
    shared = value; /* Both cores store here. */
    return 2 * value;
}

static void second(void) {
    twice(2);
    __atomic_store_n(&done, 1, __ATOMIC_RELEASE);
    ASM("sev");
    for (;;) ASM("wfi");
}

int main(void) {
    start_second_core(second);
    twice(21);
    do ASM("wfe"); while (!__atomic_load_n(&done, __ATOMIC_ACQUIRE));
    start_systick(1000);
    while (ticks < 3) ASM("wfi");
    semihost(4, "three ticks\n");
    ASM("svc 0");
    return 0;
}
