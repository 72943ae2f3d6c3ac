/* A shell copies each line to the heap and skips its leading spaces. It then frees the advanced
 * pointer.
 * Kind: invalid-free
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static const char *const script[] = {"speed 100", "stop", "speed 250", "    speed 40", "stop"};
static int speed, distance;

static char *skip_spaces(char *text) {
    while (isspace((unsigned char)*text)) text++;
    return text;
}

static void execute(const char *command) {
    if (strncmp(command, "speed ", 6) == 0) speed = atoi(command + 6);
    if (strcmp(command, "stop") == 0) speed = 0;
    distance += speed;
}

static void on_line(const char *received) {
    char *line = strdup(received);
    assert(line);
#ifdef FIXED
    execute(skip_spaces(line));
#else
    line = skip_spaces(line); /* Guilty. */
    execute(line);
#endif
    free(line); /* Guilty. */
}

int main(void) {
    for (unsigned index = 0; index < sizeof script / sizeof *script; index++) {
        on_line(script[index]);
    }
    return distance == 390 ? 0 : 1;
}
