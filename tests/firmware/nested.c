/* An NMI in a PendSV in a function with floats; then a smashed stack, and a call through a null pointer. */
#include <string.h>

#include "board.h"

volatile float result;
volatile unsigned length = 40;
void (*volatile callback)(void);

NOINLINE void innermost(void) {
    result = 1;
}

void NMI_Handler(void) {
    innermost();
    result += 1;
}

void PendSV_Handler(void) {
    ICSR = 1u << 31;
    BARRIER();
    result += 2;
}

NOINLINE float scale(float factor, int count) {
    result = factor;
    ICSR = PENDSVSET;
    BARRIER();
    return result * factor * count;
}

NOINLINE void smashed(void) {
    callback();
    result = 0;
}

NOINLINE void overflow(void) {
    char text[8];
    memset(text, 'A', length);
    smashed();
    result = text[length % 8];
}

int main(void) {
    result = scale(2.5f, -4);
    overflow();
    return 0;
}
