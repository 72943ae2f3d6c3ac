/* A command handler builds its replies on the heap, but returns a static reply for an unknown
 * command. The sender frees every reply.
 * Kind: invalid-free
 * Run: --board mps2-an385 --max-time 500ms
 * Build: freertos heap_4
 */
#include <FreeRTOS.h>
#include <stdlib.h>
#include <string.h>
#include <task.h>

#include "board.h"

struct reply {
    uint8_t length;
    char text[23];
};

static struct reply *reply_new(const char *text) {
    struct reply *reply = pvPortMalloc(sizeof *reply);
    configASSERT(reply);
    reply->length = strlen(text);
    memcpy(reply->text, text, reply->length);
    return reply;
}

NOINLINE static struct reply *handle(const char *command) {
    if (strcmp(command, "AT") == 0) return reply_new("OK\n");
    if (strcmp(command, "AT+VER") == 0) return reply_new("1.4.2\n");
#ifdef FIXED
    return reply_new("ERROR\n");
#else
    static struct reply error = {6, "ERROR\n"};
    return &error; /* Guilty. */
#endif
}

static void send(struct reply *reply) {
    for (unsigned index = 0; index < reply->length; index++) UART_DATA = reply->text[index];
    vPortFree(reply); /* Guilty. */
}

static void modem(void *unused) {
    static const char *const commands[] = {"AT", "AT+VER", "AT+CSQ", "AT"};
    (void)unused;
    for (unsigned index = 0; index < 4; index++) {
        send(handle(commands[index]));
        vTaskDelay(2);
    }
    exit(0);
}

int main(void) {
    UART_CTRL = 1;
    xTaskCreate(modem, "modem", 256, NULL, 1, NULL);
    vTaskStartScheduler();
}
