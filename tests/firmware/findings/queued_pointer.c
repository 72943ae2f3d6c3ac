/* A sensor task sends readings to a logger by pointer. It frees each reading after sending, as if
 * the queue had copied the reading.
 * Kind: use-after-free
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

struct reading {
    uint32_t sequence;
    int16_t axes[3];
};

static QueueHandle_t readings;

static void sensor(void *unused) {
    (void)unused;
    for (uint32_t sequence = 0;; sequence++) {
        struct reading *reading = pvPortMalloc(sizeof *reading);
        configASSERT(reading);
        *reading = (struct reading){sequence, {12, -3, 981}};
        xQueueSend(readings, &reading, portMAX_DELAY);
#ifndef FIXED
        vPortFree(reading); /* Guilty. */
#endif
        vTaskDelay(2);
    }
}

static void logger(void *unused) {
    (void)unused;
    for (uint32_t expected = 0; expected < 20; expected++) {
        struct reading *reading;
        xQueueReceive(readings, &reading, portMAX_DELAY);
        configASSERT(reading->sequence == expected);
#ifdef FIXED
        vPortFree(reading);
#endif
        /* Every eighth reading fills a flash page, which takes a while to write. */
        if (expected % 8 == 7) vTaskDelay(7);
    }
    exit(0);
}

int main(void) {
    readings = xQueueCreate(8, sizeof(struct reading *));
    xTaskCreate(sensor, "sensor", 256, NULL, 2, NULL);
    xTaskCreate(logger, "logger", 256, NULL, 1, NULL);
    vTaskStartScheduler();
}
