/* Interrupts: two FreeRTOS tasks that do nothing but yield to each other. */
#include <FreeRTOS.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

/* As a kernel does at each switch, this moves an MPU region to the end of the running task's stack. */
static void guard(__attribute__((unused)) uint32_t stack) {
#ifdef GUARDS
    REG(0xE000ED9C) = ((stack - 1900) & ~31u) | 16;
    REG(0xE000EDA0) = 0x10000000 | 4 << 1 | 1;
    REG(0xE000ED94) = 5;
#endif
}

static void yield(void *is_last) {
    for (int count = 0; count < 1000000; count++) {
        guard((uint32_t)__builtin_frame_address(0));
        taskYIELD();
    }
    if (is_last) {
        REG(0xE000ED94) = 0;
        puts("done");
        exit(0);
    }
    for (;;) taskYIELD();
}

int main(void) {
    xTaskCreate(yield, "first", 512, NULL, 1, NULL);
    xTaskCreate(yield, "second", 512, (void *)1, 1, NULL);
    vTaskStartScheduler();
}
