/* A timer's handler gives a semaphore. The interrupt is left at its reset priority of 0, which is
 * above configMAX_SYSCALL_INTERRUPT_PRIORITY.
 * Kind: interrupt-priority
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <semphr.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static SemaphoreHandle_t sample_due;

void IRQ_Handler(void) {
    BaseType_t has_woken = pdFALSE;
    TIMER_INTCLEAR = 1;
    xSemaphoreGiveFromISR(sample_due, &has_woken); /* Guilty. */
    portYIELD_FROM_ISR(has_woken);
}

static void timer_init(void) {
    TIMER_RELOAD = 60000;
    TIMER_CTRL = 9;
#ifdef FIXED
    NVIC_IPR[TIMER_IRQ] = configMAX_SYSCALL_INTERRUPT_PRIORITY;
#endif
    NVIC_ISER = 1 << TIMER_IRQ; /* Guilty. */
}

static void sampler(void *unused) {
    (void)unused;
    timer_init();
    for (int sample = 0; sample < 10; sample++) xSemaphoreTake(sample_due, portMAX_DELAY);
    exit(0);
}

int main(void) {
    sample_due = xSemaphoreCreateBinary();
    xTaskCreate(sampler, "sampler", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
