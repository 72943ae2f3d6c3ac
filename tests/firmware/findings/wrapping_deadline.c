/* A retry is due at a tick that is compared directly. Once the sum wraps, every retry is due at once.
 * Kind: none
 * Run: --board mps2-an385 --max-time 2s
 */
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

static volatile uint32_t uptime = UINT32_MAX - 130;

void SysTick_Handler(void) { uptime++; }

NOINLINE static int await_reply(uint32_t patience) {
    const uint32_t sent = uptime;
    while (uptime - sent < 3) {
#ifdef FIXED
        if (uptime - sent >= patience) return 0;
#else
        if (uptime >= sent + patience) return 0; /* Guilty. */
#endif
        ASM("wfi");
    }
    return 1;
}

NOINLINE static void give_up(const char *reason) {
    while (*reason) putchar(*reason++);
    abort();
}

int main(void) {
    start_systick(25000);
    for (unsigned request = 0; request < 60; request++) {
        if (!await_reply(20)) give_up("the modem does not answer\n");
    }
    return 0;
}
