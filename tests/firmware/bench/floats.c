/* Compute: single-precision filters and a fractal. */
#include <math.h>
#include <stdio.h>

static float signal[1024], taps[32];

int main(void) {
    float energy = 0;
    unsigned inside = 0;
    for (int tap = 0; tap < 32; tap++) taps[tap] = sinf(tap * 0.1f) / 32;
    for (int round = 0; round < 400; round++) {
        for (int at = 0; at < 1024; at++) signal[at] = sinf(at * 0.01f + round);
        for (int at = 32; at < 1024; at++) {
            float sum = 0;
            for (int tap = 0; tap < 32; tap++) sum += taps[tap] * signal[at - tap];
            energy += sqrtf(sum * sum + 1);
        }
        for (int column = 0; column < 400; column++) {
            float x = 0, y = 0;
            int left = 100;
            for (; left && x * x + y * y < 4; left--) {
                float next = x * x - y * y + column / 160.0f - 2;
                y = 2 * x * y + round / 200.0f - 1;
                x = next;
            }
            inside += left == 0;
        }
    }
    printf("%d %u\n", (int)energy, inside);
    return 0;
}
