/* Exclusives and events across cores. The status has a bit for each STREX that failed. With
   DEADLOCK, the cores then wait for each other. */
#include "second_core.h"

static volatile uint32_t words[2], request, locks[2];

static void wait_for(uint32_t value) {
    while (request != value) ASM("wfe");
}

static void tell(uint32_t value) {
    request = value;
    ASM("dsb; sev");
}

static void second(void) {
    wait_for(1), words[0] = 0, tell(2);
    wait_for(3), words[1] = 0, tell(4);
    locks[1] = 1;
    while (!locks[0] || locks[1]) ASM("wfe");
}

/* Lets the other core store between an LDREX and a STREX of the first word. */
static uint32_t exchange(uint32_t step) {
    uint32_t value, failed;
    ASM("ldrex %0, [%1]" : "=r"(value) : "r"(words));
    tell(step), wait_for(step + 1);
    ASM("strex %0, %1, [%2]" : "=&r"(failed) : "r"(value), "r"(words));
    return failed;
}

int main(void) {
    start_second_core(second);
    uint32_t same_word = exchange(1), next_word = exchange(3);
#ifdef DEADLOCK
    while (locks[1]) {}
#endif
    return same_word | next_word << 1;
}
