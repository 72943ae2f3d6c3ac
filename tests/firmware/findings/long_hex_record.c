/* A bootloader decodes Intel HEX records into a local buffer of 16 data bytes. A record with 32
 * overwrites the return address.
 * Kind: return-address
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <string.h>

#include "board.h"

#define MAX_DATA 16

static uint8_t image[256];
static const char *const records[] = {
    ":1000000000400020C1000008D5000008D700000813",
    ":2000100072B6104811490A68012A03D1C36843F08003C360704700BF38B50446FFF7E2FF00",
    ":00000001FF",
};

static uint8_t nibble(char digit) { return digit <= '9' ? digit - '0' : digit - 'A' + 10; }

static uint8_t hex_byte(const char *text) { return nibble(text[0]) << 4 | nibble(text[1]); }

NOINLINE static void decode(uint8_t *bytes, const char *text, unsigned count) {
    for (unsigned index = 0; index < count; index++) {
        bytes[index] = hex_byte(text + 2 * index); /* Guilty. */
    }
}

NOINLINE static void program(uint8_t offset, const uint8_t *bytes, unsigned count) {
    if (offset + count <= sizeof image) memcpy(image + offset, bytes, count);
}

NOINLINE static int load_record(const char *record) {
    uint8_t data[MAX_DATA];
    unsigned count = hex_byte(record + 1);
#ifdef FIXED
    if (count > sizeof data) return -1;
#endif
    decode(data, record + 9, count); /* Guilty. */
    program(hex_byte(record + 5), data, count);
    return 0;
}

int main(void) {
    for (unsigned index = 0; index < 3; index++) load_record(records[index]);
    return image[3] == 0x20 ? 0 : 1;
}
