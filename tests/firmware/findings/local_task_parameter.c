/* A function starts a task and passes it a configuration that is a local. The task has a lower
 * priority, so it reads the configuration after the function has returned.
 * Kind: use-after-return
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

struct blink_config {
    unsigned led;
    TickType_t period;
};

static volatile unsigned toggles[2];

static void blinker(void *argument) {
    const struct blink_config config = *(struct blink_config *)argument; /* Guilty. */
    configASSERT(config.led < 2);
    for (;;) {
        toggles[config.led]++;
        vTaskDelay(config.period);
    }
}

NOINLINE static void start_blinker(unsigned led, TickType_t period) {
#ifdef FIXED
    static struct blink_config config;
#else
    struct blink_config config; /* Guilty. */
#endif
    config.led = led;
    config.period = period;
    xTaskCreate(blinker, "blinker", 256, &config, 1, NULL); /* Guilty. */
}

static void supervisor(void *unused) {
    (void)unused;
    start_blinker(1, 5);
    vTaskDelay(48);
    exit(toggles[1] == 10 ? 0 : 1);
}

int main(void) {
    xTaskCreate(supervisor, "supervisor", 256, NULL, 2, NULL);
    vTaskStartScheduler();
}
