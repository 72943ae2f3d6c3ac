/* A task wraps payloads in frames on the FreeRTOS heap. The allocation counts the payload and
 * forgets the frame's header.
 * Kind: heap-overrun
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <string.h>
#include <task.h>

#include "board.h"

struct frame {
    uint32_t timestamp;
    uint16_t port, length;
    uint8_t payload[];
};

static uint8_t samples[64];

static struct frame *frame_new(uint16_t port, const void *payload, uint16_t length) {
#ifdef FIXED
    struct frame *frame = pvPortMalloc(sizeof *frame + length);
#else
    struct frame *frame = pvPortMalloc(length); /* Guilty. */
#endif
    configASSERT(frame);
    frame->timestamp = xTaskGetTickCount();
    frame->port = port;
    frame->length = length;
    memcpy(frame->payload, payload, length); /* Guilty. */
    return frame;
}

static void transmit(struct frame *frame) {
    for (unsigned index = 0; index < frame->length; index++) UART_DATA = frame->payload[index];
    vPortFree(frame);
}

static void uplink(void *unused) {
    struct frame *waiting = frame_new(1, "join-request", 12);
    (void)unused;
    for (unsigned round = 0; round < 10; round++) {
        memset(samples, 'a' + round, sizeof samples);
        struct frame *newest = frame_new(2, samples, 24 + 4 * round);
        transmit(waiting);
        waiting = newest;
        vTaskDelay(2);
    }
    transmit(waiting);
    exit(0);
}

int main(void) {
    xTaskCreate(uplink, "uplink", 256, NULL, 1, NULL);
    vTaskStartScheduler();
}
