/* Moving averages whose windows lie on the heap. The window is allocated by its number of samples,
 * where bytes are needed.
 * Kind: heap-overrun
 * Run: --board mps2-an386 --max-time 500ms
 * Build: nano m4f
 */
#include <assert.h>
#include <stdlib.h>

#include "board.h"

struct average {
    float *window;
    unsigned length, used, next;
};

static void average_init(struct average *average, unsigned length) {
#ifdef FIXED
    average->window = malloc(length * sizeof(float));
#else
    average->window = malloc(length); /* Guilty. */
#endif
    assert(average->window);
    average->length = length;
    average->used = average->next = 0;
}

NOINLINE static float average_add(struct average *average, float sample) {
    average->window[average->next] = sample; /* Guilty. */
    average->next = (average->next + 1) % average->length;
    if (average->used < average->length) average->used++;
    float sum = 0;
    for (unsigned index = 0; index < average->used; index++) sum += average->window[index];
    return sum / average->used;
}

int main(void) {
    struct average voltage, current;
    average_init(&voltage, 16);
    average_init(&current, 16);
    float power = 0;
    for (int step = 0; step < 40; step++) {
        float volts = average_add(&voltage, 12.0f + (step & 1) * 0.1f);
        power = volts * average_add(&current, 0.5f);
    }
    free(current.window);
    free(voltage.window);
    return power > 5.9f && power < 6.1f ? 0 : 1;
}
