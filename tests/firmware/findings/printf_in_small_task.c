/* A task with a stack of 128 words formats a report with snprintf. The stack overflows into the
 * task that was created before it.
 * Kind: stack-overflow
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static volatile unsigned beats;

static void heartbeat(void *unused) {
    (void)unused;
    for (;;) {
        beats++;
        vTaskDelay(2);
    }
}

static void send_report(unsigned count) {
    char line[96];
    uint32_t uptime = xTaskGetTickCount();
    snprintf(line, sizeof line, "uptime %lu ms, %u beats\n", uptime, count); /* Guilty. */
    for (const char *next = line; *next; next++) UART_DATA = *next;
}

static void reporter(void *unused) {
    (void)unused;
    for (unsigned round = 0; round < 4; round++) {
        vTaskDelay(9);
        send_report(beats);
    }
    exit(beats >= 18 ? 0 : 1);
}

int main(void) {
    UART_CTRL = 1;
    xTaskCreate(heartbeat, "heartbeat", 128, NULL, 2, NULL);
#ifdef FIXED
    xTaskCreate(reporter, "reporter", 512, NULL, 1, NULL);
#else
    xTaskCreate(reporter, "reporter", 128, NULL, 1, NULL); /* Guilty. */
#endif
    vTaskStartScheduler();
}
