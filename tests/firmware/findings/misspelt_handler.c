/* A blinker with a millisecond tick. The handler's name has a wrong letter case, so the vector
 * still points to the default handler.
 * Kind: no-handler
 * Run: --board mps2-an385 --max-time 500ms
 */
#include "board.h"

#define LEDS REG(0x40028000)

static volatile uint32_t milliseconds;

#ifdef FIXED
void SysTick_Handler(void) {
#else
void Systick_Handler(void) {
#endif
    milliseconds++;
}

static void clock_init(void) {
    SYST_RVR = 25000 - 1;
    SYST_CVR = 0;
    SYST_CSR = 7; /* Guilty. */
}

static void delay(uint32_t duration) {
    uint32_t start = milliseconds;
    while (milliseconds - start < duration) {}
}

int main(void) {
    clock_init();
    for (int blink = 0; blink < 6; blink++) {
        LEDS ^= 1;
        delay(5);
    }
    return 0;
}
