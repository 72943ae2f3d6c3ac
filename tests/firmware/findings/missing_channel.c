/* A look-up gives NULL for a channel that this board lacks, and the caller does not check. Address
 * 0 is readable, so the vector table serves as the calibration.
 * Kind: null-access
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stddef.h>

#include "board.h"

struct channel {
    unsigned number;
    int32_t offset, gain;
};

static struct channel channels[] = {{0, -12, 1010}, {1, 4, 998}, {4, 0, 1003}};

NOINLINE static const struct channel *find_channel(unsigned number) {
    for (unsigned index = 0; index < sizeof channels / sizeof *channels; index++) {
        if (channels[index].number == number) return &channels[index];
    }
    return NULL;
}

static int32_t millivolts(unsigned number, int32_t raw) {
    const struct channel *channel = find_channel(number); /* Guilty. */
#ifdef FIXED
    if (!channel) return 0;
#endif
    return (raw + channel->offset) * channel->gain / 1000; /* Guilty. */
}

int main(void) {
    static const uint8_t scan[] = {0, 1, 2, 4};
    int32_t total = 0;
    for (unsigned index = 0; index < sizeof scan; index++) {
        total += millivolts(scan[index], 1000 + index);
    }
    assert(total > 2900 && total < 3100);
    return 0;
}
