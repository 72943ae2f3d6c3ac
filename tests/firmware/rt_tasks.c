/* Three tasks on `rt`, a kernel that thumbback does not know. */
#include <rt/sem.h>
#include <rt/start.h>
#include <rt/task.h>
#include <rt/tick.h>
#include <stdlib.h>

#include "board.h"

static RT_SEM(never, 0);
volatile int turns;

NOINLINE void nap(unsigned long ticks) {
    rt_task_sleep(ticks);
    turns++;
}

NOINLINE void listed(void) {
    turns++;
}

static void sleeper(void) {
    for (;;) nap(1000);
}

static void waiter(void) {
    for (;; turns++) rt_sem_wait(&never);
}

static void lister(void) {
    nap(3);
    listed();
    exit(0);
}

RT_TASK(sleeper, 1024, 0);
RT_TASK(waiter, 1024, 1);
RT_TASK(lister, 2048, 2);

NAKED void SVC_Handler(void) {
    ASM("b rt_svcall_handler");
}

NAKED void PendSV_Handler(void) {
    ASM("b rt_pendsv_handler");
}

void SysTick_Handler(void) {
    rt_tick_advance();
}

int main(void) {
    /* The kernel needs SVCall and PendSV at the lowest priority. */
    *(volatile uint8_t *)0xE000ED1F = *(volatile uint8_t *)0xE000ED22 = 0xFF;
    start_systick(25000);
    rt_start();
}
