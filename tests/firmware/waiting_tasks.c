/* FreeRTOS tasks that wait for each kind of object, two that share a function, and one that ends. */
#include <FreeRTOS.h>
#include <queue.h>
#include <semphr.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

SemaphoreHandle_t bus_lock, data_ready;
QueueHandle_t inbox, outbox;
volatile int total;

static void holder(void *unused) {
    for ((void)unused; xSemaphoreTake(bus_lock, 0);) vTaskDelay(100000);
}

static void taker(void *semaphore) {
    for (;;) xSemaphoreTake(semaphore, portMAX_DELAY);
}

static void receiver(void *unused) {
    for (int item = (int)unused;;) xQueueReceive(inbox, &item, 100000);
}

static void sender(void *unused) {
    for (int item = (int)unused;;) xQueueSend(outbox, &item, portMAX_DELAY);
}

static void notified(void *unused) {
    for ((void)unused;;) ulTaskNotifyTake(1, portMAX_DELAY);
}

static void brief(void *unused) {
    (void)unused;
    vTaskDelete(0);
}

NOINLINE void work(int who) {
    for (volatile int round = 0; round < 200; round++) {}
    total += who;
    vTaskDelay(1);
}

static void worker(void *who) {
    for (int round = 0; round < 20; round++) {
        work((int)who);
        /* The idle task has freed the memory of `brief`, which this one gets. */
        if ((int)who == 1 && round == 10) xTaskCreate(notified, "heir", 256, 0, 3, 0);
    }
    exit(0);
}

int main(void) {
    bus_lock = xSemaphoreCreateMutex(), data_ready = xSemaphoreCreateBinary();
    inbox = xQueueCreate(1, sizeof(int)), outbox = xQueueCreate(1, sizeof(int));
    xTaskCreate(holder, "holder", 256, 0, 4, 0);
    xTaskCreate(taker, "locker", 256, bus_lock, 3, 0);
    xTaskCreate(taker, "taker", 256, data_ready, 3, 0);
    xTaskCreate(receiver, "receiver", 256, 0, 3, 0);
    xTaskCreate(sender, "sender", 256, 0, 3, 0);
    xTaskCreate(notified, "bell\a\033[2J\n", 256, 0, 3, 0);
    xTaskCreate(brief, "brief", 256, 0, 3, 0);
    xTaskCreate(worker, "one", 256, (void *)1, 1, 0);
    xTaskCreate(worker, "two", 256, (void *)2, 1, 0);
    vTaskStartScheduler();
}
