/* Two FreeRTOS tasks use newlib's malloc. The project does not define __malloc_lock, so a task can
 * be preempted inside the allocator.
 * Kind: allocator-reentered
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4 nano
 */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <string.h>
#include <task.h>

#include "board.h"

/* The library's _sbrk fails in a task, because the task's stack lies below the heap. */
void *_sbrk(ptrdiff_t increment) {
    static char heap[16384] __attribute__((aligned(8)));
    static size_t used;
    if (used + increment > sizeof heap) return (void *)-1;
    used += increment;
    return heap + used - increment;
}

#ifdef FIXED
struct _reent;

void __malloc_lock(struct _reent *unused) {
    (void)unused;
    vTaskSuspendAll();
}

void __malloc_unlock(struct _reent *unused) {
    (void)unused;
    xTaskResumeAll();
}
#endif

NOINLINE static void check_text(const char *text, char letter) {
    configASSERT(text[0] == letter && text[7] == letter);
}

static void display(void *unused) {
    (void)unused;
    for (unsigned frame = 0;; frame++) {
        char *label = malloc(8 + frame % 29); /* Guilty. */
        configASSERT(label);
        memset(label, 'd', 8);
        check_text(label, 'd');
        free(label); /* Guilty. */
    }
}

static void network(void *unused) {
    char *unacknowledged[4] = {0};
    (void)unused;
    for (unsigned sequence = 0; sequence < 400; sequence++) {
        char **slot = &unacknowledged[sequence % 4];
        if (*slot) check_text(*slot, 'n');
        free(*slot);
        *slot = malloc(8 + sequence % 37); /* Guilty. */
        configASSERT(*slot);
        memset(*slot, 'n', 8);
        vTaskDelay(1);
    }
    exit(0);
}

int main(void) {
    xTaskCreate(display, "display", 256, NULL, 1, NULL);
    xTaskCreate(network, "network", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
