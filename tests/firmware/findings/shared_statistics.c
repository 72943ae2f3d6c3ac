/* Two tasks of the same priority add to one total without a lock. A time slice that ends in the
 * middle of the addition loses the other task's work.
 * Kind: lost-update
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

#define PACKETS 30000

static struct {
    uint32_t bytes;
} statistics;
static TaskHandle_t auditor_task;

NOINLINE static void account(unsigned length) {
#ifdef FIXED
    taskENTER_CRITICAL();
    statistics.bytes += length;
    taskEXIT_CRITICAL();
#else
    statistics.bytes += length; /* Guilty. */
#endif
}

static void port(void *own_total) {
    for (unsigned packet = 0; packet < PACKETS; packet++) {
        unsigned length = 20 + packet % 13;
        if (packet % 7 == 0) UART_DATA = length;
        *(uint32_t *)own_total += length;
        account(length);
    }
    xTaskNotifyGive(auditor_task);
    vTaskSuspend(NULL);
}

static void auditor(void *unused) {
    static uint32_t totals[2];
    (void)unused;
    xTaskCreate(port, "usb", 256, &totals[0], 1, NULL);
    xTaskCreate(port, "ethernet", 256, &totals[1], 1, NULL);
    ulTaskNotifyTake(pdFALSE, portMAX_DELAY);
    ulTaskNotifyTake(pdFALSE, portMAX_DELAY);
    configASSERT(statistics.bytes == totals[0] + totals[1]);
    exit(0);
}

int main(void) {
    xTaskCreate(auditor, "auditor", 256, NULL, 2, &auditor_task);
    vTaskStartScheduler();
}
