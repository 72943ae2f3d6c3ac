/* A receiver keeps its last four messages, in a heap of 4 KiB. The body of a message with a bad
 * checksum is never freed.
 * Kind: heap-exhausted
 * Run: --board mps2-an385 --max-time 500ms
 * Build: nano
 */
#include <assert.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

struct message {
    uint8_t *body;
    unsigned length;
};

static struct message *history[4];

void *_sbrk(ptrdiff_t increment) {
    static char heap[4096] __attribute__((aligned(8)));
    static size_t used;
    if (used + increment > sizeof heap) return (void *)-1;
    used += increment;
    return heap + used - increment;
}

static struct message *parse(const uint8_t *wire, unsigned length) {
    struct message *message = malloc(sizeof *message);
    assert(message);
    message->body = malloc(length); /* Guilty. */
    assert(message->body);
    message->length = length;
    memcpy(message->body, wire, length);
    uint8_t sum = 0;
    for (unsigned index = 0; index < length; index++) sum += message->body[index];
    if (sum == 0) return message;
#ifdef FIXED
    free(message->body);
#endif
    free(message);
    return NULL;
}

static void remember(struct message *message) {
    static unsigned next;
    if (history[next]) free(history[next]->body);
    free(history[next]);
    history[next] = message;
    next = (next + 1) % 4;
}

int main(void) {
    static uint8_t wire[48];
    for (unsigned round = 0; round < 1000; round++) {
        wire[0] = round;
        wire[1] = -round;
        /* Noise on the line damages one message in nine. */
        wire[20] = round % 9 == 8;
        struct message *message = parse(wire, sizeof wire);
        if (message) remember(message);
    }
    return 0;
}
