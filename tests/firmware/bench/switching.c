/* Interrupts: two FreeRTOS tasks that do nothing but yield to each other. */
#include <FreeRTOS.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

static void yield(void *is_last) {
    for (int count = 0; count < 1000000; count++) taskYIELD();
    if (is_last) {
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
