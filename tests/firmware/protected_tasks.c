/* Under FreeRTOS's MPU port, a task runs off the end of the memory that it has been given. */
#include <FreeRTOS.h>
#include <mpu_wrappers.h>
#include <stdio.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static volatile uint32_t cells[16] __attribute__((aligned(64)));
static StackType_t stacks[2][128] __attribute__((aligned(512)));

static void fill(void *half) {
    for (unsigned index = 0; index <= 8; index++) {
        ((volatile uint32_t *)half)[half == cells ? index : 0] = index;
        vTaskDelay(1);
    }
    for (;;) {}
}

void Fault_Handler(void) {
    printf("cfsr %lx at cell %d, after %lu\n", CFSR, (int)((uint32_t *)MMFAR - (uint32_t *)cells), cells[7]);
    exit(0);
}

int main(void) {
    for (int task = 0; task < 2; task++) {
        void *half = (void *)(cells + 8 * task);
        TaskParameters_t parameters = {fill, "fill", 128, half, 1, stacks[task], {{half, 32, portMPU_REGION_READ_WRITE}}};
        xTaskCreateRestricted(&parameters, NULL);
    }
    vTaskStartScheduler();
}
