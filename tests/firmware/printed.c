/* With REAL, each SAY is a printf. Without it, `print` must give the same at that line. */
#include <stdio.h>
#include <string.h>

#include "board.h"

#ifdef REAL
#define SAY(name, a, b) printf(name " %lld %lld\n", (long long)(a), (long long)(b)),
#else
#define SAY(name, a, b)
#endif
#undef NOINLINE
#define NOINLINE __attribute__((noinline))

struct packet { short length; unsigned char kind : 3; signed char body[6]; struct packet *next; };
volatile int sink, seed = 7;

static inline int clamp(int value, int limit) {
    SAY("inlined", value, limit) sink = value;
    return value > limit ? limit : value;
}

NOINLINE int checksum(const struct packet *packet, int start) {
    int sum = start;
    for (int index = 0; index < packet->length; index++) {
        SAY("loop", packet->body[index], sum * 2 - index) sum += clamp(packet->body[index], 40);
    }
    SAY("after", sum, packet->kind) sink = clamp(sum, 100);
    return sum;
}

NOINLINE void unrolled(long long wide) {
    for (int round = 0; round < 3; round++) {
        SAY("unrolled", round, wide >> 8) sink = (int)(wide >> 8) + round;
        wide *= -3;
    }
}

NOINLINE unsigned gcd(unsigned a, unsigned b) {
    do {
        unsigned rest = a % b;
        SAY("gcd", rest, a) sink = rest;
        a = b, b = rest;
    } while (b);
    return a;
}

NOINLINE int noise(int value) {
    char text[16];
    return sink = snprintf(text, sizeof text, "%d", value);
}

/* The arguments and `scaled` are dead by the last line, and their registers are in other use. */
NOINLINE void forgetful(int first, short second) {
    int scaled = noise(first) * seed + second;
    noise(scaled);
    noise(seed);
    SAY("dead", first + second, scaled) sink = noise(seed + 1) + 1;
}

int main(void) {
    for (int round = 0; round < 4; round++) {
        struct packet packet = {round + 2, round + 5, {seed, -9, 50 * round, 3, -128, 41}, 0};
        ASM("" : : "r"(&packet) : "memory");
        sink = checksum(&packet, round * seed);
        unrolled(0x123456789LL * (round + seed));
        sink = gcd(1071 + round * seed, 462 + sink % 2);
        forgetful(1000 * round - seed, -round - seed);
    }
    return 0;
}
