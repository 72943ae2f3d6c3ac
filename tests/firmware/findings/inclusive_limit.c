/* A transmit queue asserts that it has room. Its caller's check for room uses the wrong comparison,
 * and lets one item too many through.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

#define CAPACITY 8

static struct {
    uint16_t items[CAPACITY];
    unsigned first, count;
} queue;
static unsigned dropped;

NOINLINE static void push(uint16_t item) {
    assert(queue.count < CAPACITY);
    queue.items[(queue.first + queue.count++) % CAPACITY] = item;
}

static void send_one(void) {
    if (queue.count == 0) return;
    UART_DATA = queue.items[queue.first];
    queue.first = (queue.first + 1) % CAPACITY;
    queue.count--;
}

static void offer(uint16_t item) {
#ifdef FIXED
    if (queue.count < CAPACITY) {
#else
    if (queue.count <= CAPACITY) { /* Guilty. */
#endif
        push(item);
    } else {
        dropped++;
    }
}

int main(void) {
    for (unsigned round = 0; round < 60; round++) {
        offer(round);
        if (round % 3 != 0) send_one();
    }
    return dropped < 20 ? 0 : 1;
}
