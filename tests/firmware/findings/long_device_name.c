/* A command copies a new name into the global settings with strcpy. A long name runs into the next
 * field of the same structure, the reporting interval.
 * Kind: overrun
 * Run: --board mps2-an385 --max-time 500ms
 * Build: nano
 */
#include <stdlib.h>
#include <string.h>

#include "board.h"

static struct {
    uint32_t baud;
    char name[16];
    uint32_t interval_ms;
    uint32_t flags;
} settings = {115200, "sensor", 5, 0};
static volatile uint32_t milliseconds;

void SysTick_Handler(void) { milliseconds++; }

NOINLINE static void configure(const char *command) {
    if (strncmp(command, "name=", 5) == 0) {
#ifdef FIXED
        strncpy(settings.name, command + 5, sizeof settings.name - 1);
#else
        strcpy(settings.name, command + 5); /* Guilty. */
#endif
    } else if (strncmp(command, "interval=", 9) == 0) {
        settings.interval_ms = atoi(command + 9);
    }
}

static void report(void) {
    uint32_t start = milliseconds;
    while (milliseconds - start < settings.interval_ms) ASM("wfi");
    for (const char *next = settings.name; *next; next++) UART_DATA = *next;
    UART_DATA = '\n';
}

int main(void) {
    UART_CTRL = 1;
    start_systick(25000);
    configure("interval=10");
    report();
    configure("name=boiler");
    report();
    configure("name=greenhouse-north-02");
    report();
    return 0;
}
