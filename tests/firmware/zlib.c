/* Compresses made-up text and expands it again, which dirties much memory. */
#include <stdio.h>
#include <string.h>
#include <zlib.h>

#ifndef ROUNDS
#define ROUNDS 1
#endif
#define SIZE (128 * 1024)

static unsigned char text[SIZE], packed[SIZE + 1024], unpacked[SIZE];

int main(void) {
    static const char *const words[] = {"time ", "travel ", "fault ", "step ", "frame\n", "key ", "0x2000 ", "the "};
    unsigned seed = 1;
    for (int round = 0; round < ROUNDS; round++) {
        for (unsigned at = 0; at < SIZE;) {
            seed = seed * 1664525 + 1013904223;
            for (const char *word = words[seed >> 29]; *word && at < SIZE; word++) text[at++] = *word;
        }
        uLongf packed_size = sizeof packed, size = SIZE;
        if (compress2(packed, &packed_size, text, SIZE, 6) != Z_OK) return 1;
        if (uncompress(unpacked, &size, packed, packed_size) != Z_OK) return 2;
        if (size != SIZE || memcmp(text, unpacked, SIZE) != 0) return 3;
        printf("%lu bytes, crc %08lx\n", packed_size, crc32(0, packed, packed_size));
    }
    return 0;
}
