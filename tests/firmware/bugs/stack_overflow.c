/* A task that parses nested brackets, on a stack that lies just above its settings. */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <task.h>

#include "board.h"

static struct settings {
    void (*volatile finish[64])(int);
} *settings;

NOINLINE static int parse(int depth) {
    volatile uint32_t token[16];
    for (int index = 0; index < 16; index++) token[index] = 0x70000000 + depth; /* Guilty: past the stack. */
    return depth ? parse(depth - 1) + (token[3] != 0) : 0;
}

static void parser(void *unused) {
    (void)unused;
    int depth = parse(8);
    for (int index = 63; index > 55; index--) {
        if (settings->finish[index] != exit) settings->finish[index](1);
    }
    exit(depth != 8);
}

int main(void) {
    settings = pvPortMalloc(sizeof *settings);
    for (int index = 0; index < 64; index++) settings->finish[index] = exit;
#ifdef FIXED
    xTaskCreate(parser, "parser", 512, 0, 1, 0);
#else
    xTaskCreate(parser, "parser", 128, 0, 1, 0);
#endif
    vTaskStartScheduler();
    return 1;
}
