/* Functions that GCC inlines at -O2. It builds for the host too, where gcov counts their calls. */
volatile int level = 1, rounds = 5;

void twice(void) {
    level = 2 * level;
}

static void settle(void) {
    while (level > 3) level = level - 3;
}

static void never(void) {
    for (int round = 0; round < rounds; round++) level = -level;
}

static void never_either(void) {
    level = 99;
}

static void step(void) {
    twice();
    settle();
}

int main(void) {
    twice();
    for (int round = 0; round < rounds; round++) step();
    if (level > 100) never();
    if (level == 150) never_either();
    rounds = 7;
    if (level > 200)

        level = 0; /* An IT block passes over this. */
    return 0;
}
