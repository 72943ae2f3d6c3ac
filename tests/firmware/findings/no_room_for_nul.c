/* A list of subscribed topics. The copy of each name has no room for its terminator, which matters
 * only when the allocator adds no padding.
 * Kind: heap-overrun
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

static char *topics[4];

NOINLINE static char *copy_name(const char *name, size_t length) {
#ifdef FIXED
    char *copy = malloc(length + 1);
#else
    char *copy = malloc(length); /* Guilty. */
#endif
    assert(copy);
    memcpy(copy, name, length);
    copy[length] = '\0'; /* Guilty. */
    return copy;
}

static void subscribe(unsigned slot, const char *request) {
    free(topics[slot]);
    topics[slot] = copy_name(request, strcspn(request, ","));
}

static int is_subscribed(const char *name) {
    for (unsigned slot = 0; slot < 4; slot++) {
        if (topics[slot] && strcmp(topics[slot], name) == 0) return 1;
    }
    return 0;
}

int main(void) {
    subscribe(0, "home/hall/lamp,0");
    subscribe(1, "home/door/lock,1");
    subscribe(2, "home/fan,0");
    subscribe(0, "home/hall/main-light,0");
    subscribe(3, "home/garage/door,1");
    subscribe(1, "home/boiler,1");
    subscribe(2, "home/attic/smoke,2");
    assert(is_subscribed("home/hall/main-light"));
    assert(is_subscribed("home/garage/door"));
    assert(is_subscribed("home/boiler"));
    assert(is_subscribed("home/attic/smoke"));
    return 0;
}
