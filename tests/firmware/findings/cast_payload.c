/* A parser for a Cortex-M0 reads a 32-bit value by casting a byte pointer. After an option of odd
 * length the pointer is not aligned.
 * Kind: none
 * Run: --board mps2-an382 --max-time 500ms
 * Build: m0
 */
#include "board.h"

enum { END, NAME, ADDRESS, LEASE };

static uint8_t options[] __attribute__((aligned(4))) = {
    NAME, 0, ADDRESS, 4, 192, 168, 1, 20, NAME, 3, 'h', 'u', 'b', LEASE, 4, 0x10, 0x0E, 0, 0, END,
};
static uint32_t address, lease;

NOINLINE static uint32_t read_u32(const uint8_t *bytes) {
#ifdef FIXED
    return bytes[0] | bytes[1] << 8 | bytes[2] << 16 | (uint32_t)bytes[3] << 24;
#else
    return *(const uint32_t *)bytes; /* Guilty. */
#endif
}

static void parse(const uint8_t *option) {
    for (; option[0] != END; option += 2 + option[1]) {
        if (option[0] == ADDRESS) address = read_u32(option + 2);
        if (option[0] == LEASE) lease = read_u32(option + 2);
    }
}

int main(void) {
    parse(options);
    return address != 0 && lease == 3600 ? 0 : 1;
}
