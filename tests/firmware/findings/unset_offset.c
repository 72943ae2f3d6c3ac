/* A look-up in a settings store leaves its result unset when the key is missing. The caller ignores
 * the status, and reads at an offset that is old stack contents.
 * Kind: uninitialised
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <string.h>

#include "board.h"

static const struct entry {
    char key[8];
    uint32_t offset;
} directory[] = {{"baud", 0}, {"node", 4}};
static uint8_t store[8] = {0x00, 0xC2, 0x01, 0x00, 17};

NOINLINE static int locate(const char *key, uint32_t *offset) {
    for (unsigned index = 0; index < 2; index++) {
        if (strcmp(directory[index].key, key) != 0) continue;
        *offset = directory[index].offset;
        return 0;
    }
    return -1;
}

NOINLINE static uint32_t setting(const char *key) {
    uint32_t offset, value; /* Guilty. */
#ifdef FIXED
    if (locate(key, &offset) != 0) return 0;
#else
    locate(key, &offset); /* Guilty. */
#endif
    memcpy(&value, store + offset, sizeof value); /* Guilty. */
    return value;
}

NOINLINE static void print_banner(void) {
    volatile char line[48];
    for (unsigned index = 0; index < sizeof line; index++) line[index] = '=';
    for (unsigned index = 0; index < sizeof line; index++) UART_DATA = line[index];
}

NOINLINE static uint32_t load_trim(void) {
    /* Units from before this version have no such key. */
    uint32_t trim = setting("trim");
    return trim < 64 ? trim : 32;
}

int main(void) {
    UART_BAUDDIV = 25000000 / setting("baud");
    UART_CTRL = 1;
    print_banner();
    TIMER_RELOAD = 25000 + load_trim();
    return setting("node") == 17 ? 0 : 1;
}
