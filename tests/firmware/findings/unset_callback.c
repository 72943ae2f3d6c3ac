/* A request on the heap has an optional callback, which its constructor never clears. The block
 * held text before, so the driver calls that text.
 * Kind: uninitialised
 * Run: --board mps2-an385 --max-time 500ms
 * Build: nano
 */
#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

struct request {
    uint8_t device, reg;
    uint16_t value;
    unsigned retries;
    void (*done)(struct request *);
    void *context;
};

static unsigned completions;

NOINLINE static struct request *request_new(uint8_t device, uint8_t reg, uint16_t value) {
#ifdef FIXED
    struct request *request = calloc(1, sizeof *request);
#else
    struct request *request = malloc(sizeof *request); /* Guilty. */
#endif
    assert(request);
    request->device = device;
    request->reg = reg;
    request->value = value;
    request->retries = 3;
    request->context = NULL;
    return request;
}

NOINLINE static void submit(struct request *request) {
    UART_DATA = request->device;
    UART_DATA = request->reg;
    UART_DATA = request->value;
    if (request->done) request->done(request); /* Guilty. */
    free(request);
}

static void count_completion(struct request *request) { completions += request->retries > 0; }

NOINLINE static void log_line(const char *text) {
    char *copy = strdup(text);
    assert(copy);
    for (char *next = copy; *next; next++) *next = toupper((unsigned char)*next);
    for (const char *next = copy; *next; next++) UART_DATA = *next;
    free(copy);
}

int main(void) {
    struct request *reset = request_new(0x48, 0, 0x80);
    reset->done = count_completion;
    submit(reset);
    log_line("sensor is ready");
    submit(request_new(0x48, 1, 0x60));
    return completions == 1 ? 0 : 1;
}
