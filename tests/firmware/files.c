/* Works with files through semihosting, and tries to leave its folder. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

char line[64];

int main(void) {
    FILE *file = fopen("input.txt", "r");
    if (!file) return 1;
    fseek(file, 6, SEEK_SET);
    fgets(line, sizeof line, file);
    fclose(file);
    file = fopen("output.txt", "w");
    if (!file) return 2;
    fprintf(file, "got %s", line);
    fclose(file);
    remove("old.txt");

    static const char *const outside[] = {"../secret.txt", "link.txt", "/dev/null"};
    for (int index = 0; index < 3; index++) {
    /* cppcheck-suppress leakReturnValNotUsed */
        if (fopen(outside[index], "r") || fopen(outside[index], "a")) return 3;
    }
    for (volatile int delay = 0; delay < 100000; delay++) {}
    printf("%s%ld\n", line, (long)clock());
    return 0;
}
