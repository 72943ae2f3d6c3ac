/* Fragments of 20 bytes are copied into a global message of 64. The check covers where a fragment
 * starts and not where it ends, so the fourth runs into the next variable.
 * Kind: overrun
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <string.h>

#include "board.h"

#define FRAGMENT_BYTES 20

/* GCC places variables in either order, depending on the optimisation level. */
void (*on_error)(void);
uint8_t message[64];
void (*on_message)(void);
static unsigned received, delivered, errors;

static void count_message(void) { delivered++; }

static void count_error(void) { errors++; }

NOINLINE static void on_fragment(const uint8_t *bytes, unsigned length, int is_last) {
#ifdef FIXED
    if (received + length > sizeof message) {
#else
    if (received >= sizeof message) { /* Guilty. */
#endif
        received = 0;
        on_error();
        return;
    }
    memcpy(message + received, bytes, length); /* Guilty. */
    received += length;
    if (is_last) {
        received = 0;
        on_message();
    }
}

static void receive(unsigned fragments) {
    uint8_t bytes[FRAGMENT_BYTES];
    memset(bytes, 0x71, sizeof bytes);
    while (fragments--) on_fragment(bytes, sizeof bytes, fragments == 0);
}

int main(void) {
    on_message = count_message;
    on_error = count_error;
    receive(3);
    receive(4);
    receive(5);
    assert(delivered > 0 && errors > 0);
    return 0;
}
