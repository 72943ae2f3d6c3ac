/* A recursive parser of nested lists, on a stack of 2 KiB with an MPU guard below it. Nothing
 * limits the depth, and a deeply nested message reaches the guard.
 * Kind: stack-overflow
 * Run: --board mps2-an386 --max-time 500ms
 * Build: m4f
 */
#include <string.h>

#include "board.h"

#define MPU_CTRL REG(0xE000ED94)
#define MPU_RBAR REG(0xE000ED9C)
#define MPU_RASR REG(0xE000EDA0)
#define STACK_BYTES 2048
#define GUARD_BYTES 256

extern uint32_t stack_top[];
static const char *cursor;

static void guard_stack(void) {
    MPU_RBAR = ((uint32_t)stack_top - STACK_BYTES - GUARD_BYTES) | 1 << 4;
    /* No access, no execution, 256 bytes. */
    MPU_RASR = 1 << 28 | 7 << 1 | 1;
    MPU_CTRL = 5;
    SHCSR |= 1 << 16;
    BARRIER();
}

/* Gives the largest digit in the value at the cursor, or -1 for an error. */
static int parse_value(unsigned depth) { /* Guilty. */
    if (*cursor != '[') return *cursor >= '0' && *cursor <= '9' ? *cursor++ - '0' : -1;
#ifdef FIXED
    if (depth == 8) return -1;
#endif
    int items[8], count = 0, largest = 0;
    do {
        cursor++;
        items[count] = parse_value(depth + 1); /* Guilty. */
        if (items[count++] < 0) return -1;
    } while (*cursor == ',' && count < 8);
    if (*cursor++ != ']') return -1;
    while (count--) largest = items[count] > largest ? items[count] : largest;
    return largest;
}

static int parse(const char *message) {
    cursor = message;
    return parse_value(0);
}

int main(void) {
    static char noise[120];
    guard_stack();
    if (parse("[1,[2,7],[[3]]]") != 7) return 1;
    memset(noise, '[', sizeof noise - 1);
    return parse(noise) == -1 ? 0 : 1;
}
