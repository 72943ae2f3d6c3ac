/* A parser splits its argument in place. The default setting is a string literal in flash, so the
 * store that should end the host's name has no effect.
 * Kind: none
 * Run: --board stm32f103 --max-time 250ms
 * Build: nano
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

struct server {
    const char *host;
    int port;
};

static char user_setting[32];

NOINLINE static struct server parse_server(char *text) {
    struct server server = {text, 1883};
    char *colon = strchr(text, ':');
    if (colon) {
        *colon = '\0'; /* Guilty. */
        server.port = atoi(colon + 1);
    }
    return server;
}

NOINLINE static void check_server(struct server server) {
    assert(strspn(server.host, "abcdefghijklmnopqrstuvwxyz.") == strlen(server.host));
    assert(server.port > 0);
}

int main(void) {
#ifdef FIXED
    static char default_setting[] = "broker.example:8883";
#else
    char *default_setting = "broker.example:8883"; /* Guilty. */
#endif
    strcpy(user_setting, "gateway.example:1884");
    check_server(parse_server(user_setting));
    /* A factory reset. */
    user_setting[0] = '\0';
    check_server(parse_server(user_setting[0] ? user_setting : default_setting));
    return 0;
}
