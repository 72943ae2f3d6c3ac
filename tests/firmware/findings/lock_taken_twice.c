/* The log takes a mutex for each line. When its buffer is full it calls the public flush function,
 * which takes the same mutex.
 * Kind: deadlock
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <semphr.h>
#include <stdlib.h>
#include <string.h>
#include <task.h>

#include "board.h"

static SemaphoreHandle_t log_lock;
static char buffer[64];
static size_t used;

static void drain(void) {
    for (size_t index = 0; index < used; index++) UART_DATA = buffer[index];
    used = 0;
}

static void log_flush(void) {
    xSemaphoreTake(log_lock, portMAX_DELAY); /* Guilty. */
    drain();
    xSemaphoreGive(log_lock);
}

static void log_write(const char *line) {
    size_t length = strlen(line);
    xSemaphoreTake(log_lock, portMAX_DELAY);
#ifdef FIXED
    if (used + length > sizeof buffer) drain();
#else
    if (used + length > sizeof buffer) log_flush(); /* Guilty. */
#endif
    memcpy(buffer + used, line, length);
    used += length;
    xSemaphoreGive(log_lock);
}

static void flusher(void *unused) {
    (void)unused;
    for (;;) {
        vTaskDelay(10);
        log_flush();
    }
}

static void pump(void *unused) {
    (void)unused;
    for (int round = 0; round < 20; round++) {
        log_write(round < 12 ? "flow ok\n" : "flow low, raising the speed\n");
        vTaskDelay(3);
    }
    exit(0);
}

int main(void) {
    UART_CTRL = 1;
    log_lock = xSemaphoreCreateMutex();
    xTaskCreate(flusher, "flusher", 256, NULL, 1, NULL);
    xTaskCreate(pump, "pump", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
