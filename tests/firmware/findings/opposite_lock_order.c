/* The sensor task locks the bus and then the log. The storage task locks the log and then the bus,
 * and in time the two meet.
 * Kind: deadlock
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <semphr.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static SemaphoreHandle_t bus_lock, log_lock;
static unsigned entries;

static void log_append(void) {
    xSemaphoreTake(log_lock, portMAX_DELAY); /* Guilty. */
    entries++;
    xSemaphoreGive(log_lock);
}

static void sensor(void *unused) {
    (void)unused;
    for (int round = 0; round < 30; round++) {
        xSemaphoreTake(bus_lock, portMAX_DELAY);
        /* The conversion takes two ticks. */
        vTaskDelay(2);
#ifdef FIXED
        xSemaphoreGive(bus_lock);
        log_append();
#else
        log_append(); /* Guilty. */
        xSemaphoreGive(bus_lock);
#endif
        vTaskDelay(5);
    }
    exit(0);
}

static void storage(void *unused) {
    (void)unused;
    for (;;) {
        vTaskDelay(19);
        xSemaphoreTake(log_lock, portMAX_DELAY);
        xSemaphoreTake(bus_lock, portMAX_DELAY); /* Guilty. */
        for (; entries; entries--) UART_DATA = '.';
        xSemaphoreGive(bus_lock);
        xSemaphoreGive(log_lock);
    }
}

int main(void) {
    bus_lock = xSemaphoreCreateMutex();
    log_lock = xSemaphoreCreateMutex();
    xTaskCreate(sensor, "sensor", 256, NULL, 2, NULL);
    xTaskCreate(storage, "storage", 256, NULL, 1, NULL);
    vTaskStartScheduler();
}
