/* A recursive flood fill for a small display. It works for an icon, but for the background the
 * stack grows down into the variables.
 * Kind: stack-overflow
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>

#include "board.h"

#define WIDTH 84
#define HEIGHT 48

static uint8_t pixels[HEIGHT][WIDTH];

static int is_blank(int x, int y) {
    return x >= 0 && x < WIDTH && y >= 0 && y < HEIGHT && pixels[y][x] == 0;
}

#ifdef FIXED
static void fill(int x, int y, uint8_t colour) {
    static struct { uint8_t x, y; } pending[WIDTH * HEIGHT];
    unsigned count = 1;
    pending[0].x = x, pending[0].y = y, pixels[y][x] = colour;
    while (count--) {
        x = pending[count].x, y = pending[count].y;
        for (int side = 0; side < 4; side++) {
            int to_x = x + (side == 0) - (side == 1), to_y = y + (side == 2) - (side == 3);
            if (!is_blank(to_x, to_y)) continue;
            pixels[to_y][to_x] = colour;
            pending[count].x = to_x, pending[count++].y = to_y;
        }
    }
}
#else
static void fill(int x, int y, uint8_t colour) { /* Guilty. */
    static const int8_t steps[4][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}};
    pixels[y][x] = colour;
    for (int side = 0; side < 4; side++) {
        int to_x = x + steps[side][0], to_y = y + steps[side][1];
        if (is_blank(to_x, to_y)) fill(to_x, to_y, colour); /* Guilty. */
    }
}
#endif

static void draw_box(int left, int top, int size) {
    for (int along = 0; along <= size; along++) {
        pixels[top][left + along] = pixels[top + size][left + along] = 1;
        pixels[top + along][left] = pixels[top + along][left + size] = 1;
    }
}

int main(void) {
    draw_box(4, 4, 8);
    fill(6, 6, 2);
    fill(40, 30, 3);
    assert(pixels[6][6] == 2 && pixels[0][0] == 3 && pixels[HEIGHT - 1][WIDTH - 1] == 3);
    return 0;
}
