/* Three FreeRTOS tasks that compute for ever, and share their results under a mutex. */
#include <FreeRTOS.h>
#include <semphr.h>
#include <task.h>

static SemaphoreHandle_t lock;
static volatile uint32_t total;

__attribute__((noipa)) static uint32_t mix(uint32_t value) {
    for (int round = 0; round < 200; round++) value = value * 1664525 + (value >> 7);
    return value;
}

__attribute__((noipa)) static void finish_round(uint32_t sum) {
    xSemaphoreTake(lock, portMAX_DELAY);
    total += sum;
    xSemaphoreGive(lock);
}

static void work(void *seed) {
    for (uint32_t sum = (uint32_t)seed;; finish_round(sum)) {
        for (int count = 0; count < 100; count++) sum = mix(sum + count);
    }
}

int main(void) {
    lock = xSemaphoreCreateMutex();
    for (uint32_t seed = 1; seed <= 3; seed++) xTaskCreate(work, "worker", 256, (void *)seed, 1, NULL);
    vTaskStartScheduler();
}
