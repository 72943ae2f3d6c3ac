/* A thermometer sends signed sixteenths of a degree. The driver assembles them as unsigned, so a
 * frost reads as thousands of degrees.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

static const uint8_t scratchpads[][2] = {
    {0x50, 0x00}, {0x28, 0x00}, {0x08, 0x00}, {0xF8, 0xFF}, {0xD0, 0xFF},
};
static int heater_is_on;

NOINLINE static int tenths_of_degree(const uint8_t *scratchpad) {
#ifdef FIXED
    int16_t raw = scratchpad[1] << 8 | scratchpad[0];
#else
    uint16_t raw = scratchpad[1] << 8 | scratchpad[0]; /* Guilty. */
#endif
    return raw * 10 / 16;
}

NOINLINE static void regulate(int temperature) {
    assert(temperature > -550 && temperature < 1250);
    if (temperature < 20) heater_is_on = 1;
    if (temperature > 40) heater_is_on = 0;
}

int main(void) {
    for (unsigned index = 0; index < sizeof scratchpads / sizeof *scratchpads; index++) {
        regulate(tenths_of_degree(scratchpads[index]));
    }
    return heater_is_on ? 0 : 1;
}
