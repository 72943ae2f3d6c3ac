/* A binary semaphore guards a bus, so its holder inherits no priority. A busy task of middle
 * priority keeps the holder from running, and the control task misses its deadline.
 * Kind: priority-inversion
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <semphr.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static SemaphoreHandle_t bus_lock;

static void work_for(TickType_t ticks) {
    for (TickType_t start = xTaskGetTickCount(); xTaskGetTickCount() - start < ticks;) {}
}

static void logger(void *unused) {
    (void)unused;
    for (;;) {
        xSemaphoreTake(bus_lock, portMAX_DELAY);
        work_for(3);
        xSemaphoreGive(bus_lock);
        vTaskDelay(4);
    }
}

static void compressor(void *unused) {
    (void)unused;
    for (;;) {
        vTaskDelay(43);
        work_for(30);
    }
}

static void control(void *unused) {
    (void)unused;
    for (int cycle = 0; cycle < 40; cycle++) {
        TickType_t start = xTaskGetTickCount();
        xSemaphoreTake(bus_lock, portMAX_DELAY); /* Guilty. */
        UART_DATA = cycle;
        xSemaphoreGive(bus_lock);
        configASSERT(xTaskGetTickCount() - start <= 5);
        vTaskDelay(5);
    }
    exit(0);
}

int main(void) {
#ifdef FIXED
    bus_lock = xSemaphoreCreateMutex();
#else
    bus_lock = xSemaphoreCreateBinary(); /* Guilty. */
    xSemaphoreGive(bus_lock);
#endif
    xTaskCreate(logger, "logger", 256, NULL, 1, NULL);
    xTaskCreate(compressor, "compressor", 256, NULL, 2, NULL);
    xTaskCreate(control, "control", 256, NULL, 3, NULL);
    vTaskStartScheduler();
}
