/* A sensor hub that crashes in its report, long after a burst of readings overran a buffer. */
#include <FreeRTOS.h>
#include <queue.h>
#include <stdio.h>
#include <task.h>

#define BURST 16
#define ALARM 0x70000000u

struct calibration {
    int gain, offset;
};

static const struct calibration factory = {3, 40};

struct sensor {
    unsigned count;
    unsigned burst[BURST];
    const struct calibration *calibration;
} sensor = {.calibration = &factory};

static QueueHandle_t readings;
static unsigned latest;

static void sample(void *unused) {
    (void)unused;
    for (unsigned tick = 0;; tick++) {
        unsigned reading = tick * 7 % 100;
        if (tick >= 100 && tick < 120) reading |= ALARM;
        xQueueSend(readings, &reading, portMAX_DELAY);
        vTaskDelay(1);
    }
}

__attribute__((noinline)) static void keep_for_later(unsigned reading) {
    if (sensor.count <= BURST) {
        sensor.burst[sensor.count++] = reading;
    }
}

static void filter(void *unused) {
    (void)unused;
    for (;;) {
        unsigned reading;
        xQueueReceive(readings, &reading, portMAX_DELAY);
        if (reading & ALARM) keep_for_later(reading);
        latest = reading & ~ALARM;
    }
}

static void report(void *unused) {
    (void)unused;
    for (;;) {
        int value = latest * sensor.calibration->gain + sensor.calibration->offset;
        printf("%4lu ms: %d\n", (unsigned long)xTaskGetTickCount(), value);
        vTaskDelay(500);
    }
}

int main(void) {
    readings = xQueueCreate(8, sizeof(unsigned));
    xTaskCreate(sample, "sample", 512, NULL, 3, NULL);
    xTaskCreate(filter, "filter", 512, NULL, 2, NULL);
    xTaskCreate(report, "report", 1024, NULL, 1, NULL);
    vTaskStartScheduler();
}
