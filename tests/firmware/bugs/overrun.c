/* Registers commands by name, and runs them. */
#include <string.h>

#include "board.h"

struct command {
    int uses;
    char name[12];
    int (*run)(int);
};

static int twice(int value) { return 2 * value; }
struct command command = {0, "", twice};

NOINLINE static void rename_command(const char *name) {
    size_t length = strlen(name);
#ifdef FIXED
    if (length > sizeof command.name) length = sizeof command.name;
#endif
    for (size_t index = 0; index < length; index++) ((volatile char *)command.name)[index] = name[index]; /* Guilty. */
}

NOINLINE static int use(int value) {
    command.uses++;
    return command.run(value) + 1;
}

int main(void) {
    rename_command("double");
    int value = use(3);
    rename_command("double-the-value");
    for (volatile int wait = 0; wait < 5000; wait++) {}
    return use(value) != 15;
}
