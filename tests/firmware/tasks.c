/* Tasks in every state, and FreeRTOS's own list of them. */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static volatile int turns, notes;

NOINLINE static void nap(int ticks) {
    vTaskDelay(ticks);
    turns++;
}

static void sleeper(void *unused) {
    for ((void)unused;;) nap(1000);
}

static void listener(void *queue) {
    for (int item;;) xQueueReceive(queue, &item, portMAX_DELAY);
}

static void paused(void *unused) {
    for ((void)unused;;) vTaskSuspend(0);
}

NOINLINE static void average(float first) {
    for (volatile float sum = first; notes >= 0; notes++) sum = sum * 0.5f + first;
}

static void worker(void *unused) {
    (void)unused;
    for (;;) average(21.5f);
}

NOINLINE static void listed(void) {
    ASM("");
}

static void lister(void *unused) {
    static TaskStatus_t all[8];
    static const char *const states[] = {"running", "ready", "blocked", "suspended", "deleted"};
    (void)unused;
    nap(3);
    UBaseType_t count = uxTaskGetSystemState(all, 8 | portPRIVILEGE_BIT, 0);
    listed();
    while (count--) {
        const TaskStatus_t *task = &all[count];
        printf("%s, %s: %lu, %lu\n", task->pcTaskName, states[task->eCurrentState], (unsigned long)task->uxCurrentPriority,
               (unsigned long)(task->usStackHighWaterMark * sizeof(StackType_t)));
    }
#ifdef CORRUPT
    /* The sleeper's place in its list now leads to itself. */
    ListItem_t *item = (ListItem_t *)((uint32_t *)xTaskGetHandle("sleeper") + 1);
    item->pxNext = item;
#endif
    exit(0);
}

int main(void) {
    xTaskCreate(sleeper, "sleeper", 512, 0, 3 | portPRIVILEGE_BIT, 0);
    xTaskCreate(listener, "listener", 512, xQueueCreate(1, sizeof(int)), 3 | portPRIVILEGE_BIT, 0);
    xTaskCreate(paused, "paused", 512, 0, 3 | portPRIVILEGE_BIT, 0);
    xTaskCreate(worker, "worker", 512, 0, 1 | portPRIVILEGE_BIT, 0);
    xTaskCreate(lister, "lister", 1024, 0, 2 | portPRIVILEGE_BIT, 0);
    vTaskStartScheduler();
    return 1;
}
