/* Under FreeRTOS's Cortex-M33 port, a task recurses until it meets its stack's limit. */
#include <FreeRTOS.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static volatile unsigned deepest;

NOINLINE static unsigned descend(unsigned depth) {
    volatile unsigned room[40] = {depth};
    deepest = depth;
    return depth > 99 ? 0 : descend(depth + 1) + room[0];
}

static void work(void *unused) {
    (void)unused;
    vTaskDelay(2);
    descend(0);
}

void Fault_Handler(void) {
    printf("cfsr %lx at depth %u\n", CFSR, deepest);
    exit(0);
}

int main(void) {
    SHCSR = 7 << 16;
    xTaskCreate(work, "work", 512, NULL, 1, NULL);
    vTaskStartScheduler();
}
