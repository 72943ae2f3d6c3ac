/* An event bus gives each subscriber a pointer to the same event. Alarms have two subscribers, and
 * each of them frees the event.
 * Kind: double-free
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

enum topic { STATUS = 1, ALARM = 2 };

static struct subscriber {
    QueueHandle_t queue;
    unsigned topics;
    volatile unsigned received;
} subscribers[] = {{.topics = STATUS | ALARM}, {.topics = ALARM}};

struct event {
    enum topic topic;
    int value;
};

static struct event *event_new(enum topic topic, int value) {
    struct event *event = pvPortMalloc(sizeof *event);
    configASSERT(event);
    *event = (struct event){topic, value};
    return event;
}

static void publish(enum topic topic, int value) {
#ifndef FIXED
    struct event *event = event_new(topic, value);
#endif
    for (unsigned index = 0; index < 2; index++) {
        if (!(subscribers[index].topics & topic)) continue;
#ifdef FIXED
        struct event *event = event_new(topic, value);
#endif
        xQueueSend(subscribers[index].queue, &event, portMAX_DELAY); /* Guilty. */
    }
}

static void listener(void *argument) {
    struct subscriber *self = argument;
    for (;;) {
        struct event *event;
        xQueueReceive(self->queue, &event, portMAX_DELAY);
        self->received++;
        vPortFree(event); /* Guilty. */
    }
}

static void monitor(void *unused) {
    (void)unused;
    for (int temperature = 60; temperature < 90; temperature += 2) {
        publish(temperature > 85 ? ALARM : STATUS, temperature);
        vTaskDelay(1);
    }
    exit(subscribers[1].received == 2 ? 0 : 1);
}

int main(void) {
    for (unsigned index = 0; index < 2; index++) {
        subscribers[index].queue = xQueueCreate(4, sizeof(struct event *));
        xTaskCreate(listener, index ? "buzzer" : "display", 256, &subscribers[index], 1, NULL);
    }
    xTaskCreate(monitor, "monitor", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
