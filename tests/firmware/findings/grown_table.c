/* A table of mesh neighbours that grows with realloc. The pointer to the parent's entry is kept
 * while the table moves.
 * Kind: use-after-free
 * Run: --board mps2-an385 --max-time 500ms
 * Build: nano
 */
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>

#include "board.h"

struct neighbour {
    uint32_t address;
    int rssi;
    char *name;
};

static struct neighbour *table, *parent;
static unsigned count, capacity;

static struct neighbour *add_neighbour(uint32_t address, int rssi) {
    if (count == capacity) {
#ifdef FIXED
        int parent_index = parent ? parent - table : -1;
#endif
        capacity += 4;
        struct neighbour *grown = realloc(table, capacity * sizeof *table); /* Guilty. */
        assert(grown);
        table = grown;
#ifdef FIXED
        if (parent_index >= 0) parent = &table[parent_index];
#endif
    }
    struct neighbour *added = &table[count++];
    *added = (struct neighbour){address, rssi, malloc(16)};
    assert(added->name);
    snprintf(added->name, 16, "sensor-%08lx", address);
    return added;
}

static void on_beacon(uint32_t address, int rssi) {
    struct neighbour *sender = add_neighbour(address, rssi);
    if (!parent || rssi > parent->rssi) parent = sender; /* Guilty. */
}

int main(void) {
    static const int8_t strengths[] = {-71, -48, -80, -66, -90, -75, -59, -83};
    for (unsigned index = 0; index < sizeof strengths; index++) {
        on_beacon(0x1A00 + index, strengths[index]);
    }
    return parent->address == 0x1A01 ? 0 : 1;
}
