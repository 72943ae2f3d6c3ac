/* A handler sends to a queue. Its priority of 5 is written without the shift into the register's
 * top bits, so it is above the kernel's limit and configASSERT spins.
 * Kind: interrupt-priority
 * Run: --board mps2-an386 --max-time 500ms
 * Build: freertos heap_4 m4f -DSPINNING_ASSERT
 */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

#define PRIORITY_BITS 4
#define ENCODER_PRIORITY 5

static QueueHandle_t positions;

void IRQ_Handler(void) {
    static int32_t position;
    BaseType_t has_woken = pdFALSE;
    TIMER_INTCLEAR = 1;
    if (++position % 4 == 0) xQueueSendFromISR(positions, &position, &has_woken); /* Guilty. */
    portYIELD_FROM_ISR(has_woken);
}

static void enable_interrupt(unsigned number, unsigned priority) {
#ifdef FIXED
    NVIC_IPR[number] = priority << (8 - PRIORITY_BITS);
#else
    NVIC_IPR[number] = priority; /* Guilty. */
#endif
    NVIC_ISER = 1 << number;
}

static void motion(void *unused) {
    (void)unused;
    TIMER_RELOAD = 20000;
    TIMER_CTRL = 9;
    enable_interrupt(TIMER_IRQ, ENCODER_PRIORITY);
    for (int32_t position = 0; position < 40;) xQueueReceive(positions, &position, portMAX_DELAY);
    exit(0);
}

int main(void) {
    positions = xQueueCreate(4, sizeof(int32_t));
    xTaskCreate(motion, "motion", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
