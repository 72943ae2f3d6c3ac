/* A parser splits a sentence into a local array of fields, and does not count them. A sentence with
 * extra fields overwrites another local.
 * Kind: overrun
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

#define MAX_FIELDS 6

NOINLINE static unsigned split(char *line, char **fields) {
    unsigned count = 0;
    char *rest;
    for (char *field = strtok_r(line, ",", &rest); field; field = strtok_r(NULL, ",", &rest)) {
#ifdef FIXED
        if (count == MAX_FIELDS) break;
#endif
        fields[count++] = field; /* Guilty. */
    }
    return count;
}

NOINLINE static int wind_speed(const char *sentence) {
    char line[64];
    char *fields[MAX_FIELDS];
    strncpy(line, sentence, sizeof line - 1);
    line[sizeof line - 1] = '\0';
    unsigned count = split(line, fields); /* Guilty. */
    if (count < 4 || strcmp(fields[0], "$WIMWV") != 0) return -1;
    return atoi(fields[3]);
}

int main(void) {
    static const char *const sentences[] = {
        "$WIMWV,214,R,12,N,A",
        "$WIMWV,220,R,14,N,A",
        "$WIMWV,217,R,13,N,A,21,C",
    };
    for (unsigned index = 0; index < 3; index++) {
        int speed = wind_speed(sentences[index]);
        assert(speed >= 0);
    }
    return 0;
}
