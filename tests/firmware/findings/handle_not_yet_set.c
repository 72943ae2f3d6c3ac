/* A driver's buffer is attached only after the first capture. The capture goes to address 0, which
 * is RAM on this board, and destroys the vector table.
 * Kind: null-access
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define SAMPLES 32

static struct {
    uint32_t *buffer;
    unsigned captures;
} scope;
static volatile uint32_t milliseconds;

void SysTick_Handler(void) { milliseconds++; }

NOINLINE static void scope_attach(uint32_t *buffer) { scope.buffer = buffer; }

NOINLINE static void scope_capture(void) {
    for (unsigned index = 0; index < SAMPLES; index++) {
        scope.buffer[index] = TIMER_VALUE & ~1u; /* Guilty. */
    }
    scope.captures++;
}

static void scope_init(void) {
    TIMER_RELOAD = 0xFFFFFFFF;
    TIMER_CTRL = 1;
    /* The first capture lets the input settle. */
    scope_capture(); /* Guilty. */
}

int main(void) {
    static uint32_t trace[SAMPLES];
#ifdef FIXED
    scope_attach(trace);
    scope_init();
#else
    scope_init(); /* Guilty. */
    scope_attach(trace);
#endif
    start_systick(25000);
    while (milliseconds < 5) {
        ASM("wfi");
        scope_capture();
    }
    return 0;
}
