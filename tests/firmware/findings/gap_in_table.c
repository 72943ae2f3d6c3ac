/* Commands are dispatched through a table of functions. A new command was added to the enumeration
 * and not to the table.
 * Kind: null-access
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

enum command { PING, START, PAUSE, STOP, COMMANDS };

static unsigned pings;
static int is_running;

static void ping(void) { pings++; }

static void start(void) { is_running = 1; }

static void stop(void) { is_running = 0; }

static void (*const handlers[COMMANDS])(void) = { /* Guilty. */
    [PING] = ping,
    [START] = start,
#ifdef FIXED
    [PAUSE] = stop,
#endif
    [STOP] = stop,
};

NOINLINE static void dispatch(uint8_t command) {
    if (command < COMMANDS) handlers[command](); /* Guilty. */
}

int main(void) {
    static const uint8_t received[] = {PING, START, 9, PING, PAUSE, START, STOP};
    for (unsigned index = 0; index < sizeof received; index++) dispatch(received[index]);
    return pings == 2 && !is_running ? 0 : 1;
}
