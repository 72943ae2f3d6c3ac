/* Preemption, queues and timers. What it prints does not depend on where the ticks fall. */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>
#include <timers.h>

#include "board.h"

#define WORKERS 2
#define ROUNDS 12

struct result {
    unsigned worker, round, hash;
    float sum;
};

static QueueHandle_t results;
static volatile unsigned timer_calls, last_worker, takeovers;

NOINLINE static unsigned mix(unsigned hash, unsigned value) {
    return (hash ^ value) * 16777619u;
}

/* The workers never block while they compute, so only the tick makes them take turns. */
static void work(void *parameter) {
    struct result result = {.worker = (unsigned)parameter, .hash = (unsigned)parameter};
    for (; result.round < ROUNDS; result.round++) {
        float sum = result.worker;
        for (unsigned index = 0; index < 3000; index++) {
            result.hash = mix(result.hash, index);
            sum = sum * 0.5f + (result.hash & 0xFF);
            if (last_worker != result.worker) takeovers++;
            last_worker = result.worker;
        }
        result.sum = sum;
        xQueueSend(results, &result, portMAX_DELAY);
    }
    vTaskDelete(NULL);
}

static void on_timer(TimerHandle_t timer) {
    if (++timer_calls == 5) xTimerStop(timer, 0);
}

static void collect(void *unused) {
    (void)unused;
    struct result all[WORKERS][ROUNDS];
    for (int count = 0; count < WORKERS * ROUNDS; count++) {
        struct result result;
        xQueueReceive(results, &result, portMAX_DELAY);
        all[result.worker][result.round] = result;
    }
    vTaskDelay(TICK_HZ / 50);
    for (int round = 0; round < ROUNDS; round++) {
        for (int worker = 0; worker < WORKERS; worker++) {
            printf("%d %d %08x %d\n", round, worker, all[worker][round].hash, (int)(all[worker][round].sum * 64));
        }
    }
    printf("timer calls %u, preempted %d\n", timer_calls, takeovers > WORKERS * ROUNDS);
    exit(0);
}

int main(void) {
    results = xQueueCreate(4, sizeof(struct result));
    xTaskCreate(work, "first", 512, (void *)0, 1, NULL);
    xTaskCreate(work, "second", 512, (void *)1, 1, NULL);
    xTaskCreate(collect, "collect", 2048, NULL, 2, NULL);
    xTimerStart(xTimerCreate("timer", 3, pdTRUE, NULL, on_timer), 0);
    vTaskStartScheduler();
}
