/* A charger's state machine. One case has no `break`, so the end of the fast charge also runs the
 * code for a fault. The comment "Falls through" only keeps -Wextra quiet.
 * Kind: none
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>

#include "board.h"

enum state { IDLE, FAST, TOP_UP, FAULT };

static enum state state;
static unsigned current_ma;

static void set_current(unsigned milliamps) { current_ma = milliamps; }

NOINLINE static void enter(enum state next) {
    state = next;
    switch (next) {
    case IDLE:
        set_current(0);
        break;
    case FAST:
        set_current(1500);
        break;
    case TOP_UP:
        set_current(200); /* Guilty. */
#ifdef FIXED
        break;
#endif
        /* Falls through. */
    case FAULT:
        set_current(0); /* Guilty. */
        break;
    }
}

int main(void) {
    unsigned millivolts = 3600;
    enter(FAST);
    for (unsigned minute = 0; minute < 200 && state != IDLE; minute++) {
        assert(current_ma > 0);
        millivolts += current_ma / 100;
        if (state == FAST && millivolts >= 4100) enter(TOP_UP);
        if (state == TOP_UP && millivolts >= 4200) enter(IDLE);
    }
    return state == IDLE ? 0 : 1;
}
