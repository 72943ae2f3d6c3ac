/* A camera task sends lines by pointer to a slower task. A line that does not fit in the queue is
 * dropped and never freed.
 * Kind: heap-exhausted
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdlib.h>
#include <string.h>
#include <task.h>

#include "board.h"

#define LINE_BYTES 640

static QueueHandle_t lines;
static unsigned dropped;
static volatile unsigned brightness;

static void camera(void *unused) {
    (void)unused;
    for (unsigned row = 0; row < 240; row++) {
        uint8_t *line = pvPortMalloc(LINE_BYTES); /* Guilty. */
        configASSERT(line);
        memset(line, row, LINE_BYTES);
        if (xQueueSend(lines, &line, 0) != pdPASS) {
            dropped++;
#ifdef FIXED
            vPortFree(line);
#endif
        }
        vTaskDelay(1);
    }
    exit(0);
}

static void encoder(void *unused) {
    (void)unused;
    for (;;) {
        uint8_t *line;
        xQueueReceive(lines, &line, portMAX_DELAY);
        uint8_t *preview = pvPortMalloc(LINE_BYTES / 8);
        configASSERT(preview);
        for (unsigned index = 0; index < LINE_BYTES / 8; index++) preview[index] = line[index * 8];
        vPortFree(line);
        vTaskDelay(3);
        brightness = preview[0];
        vPortFree(preview);
    }
}

int main(void) {
    lines = xQueueCreate(4, sizeof(uint8_t *));
    xTaskCreate(camera, "camera", 256, NULL, 2, NULL);
    xTaskCreate(encoder, "encoder", 256, NULL, 1, NULL);
    vTaskStartScheduler();
}
