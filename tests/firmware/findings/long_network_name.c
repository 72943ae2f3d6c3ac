/* A Wi-Fi driver builds an AT command in a local buffer with sprintf. A long network name and
 * password overwrite the return address.
 * Kind: return-address
 * Run: --board mps2-an382 --max-time 500ms
 * Build: nano m0
 */
#include <stdio.h>

#include "board.h"

static struct network {
    char name[33], password[64];
} networks[] = {
    {"lab", "letmein1"},
    {"Riverside Office Guests", "correct horse battery staple"},
};

NOINLINE static int modem_command(const char *command) {
    while (*command) UART_DATA = *command++;
    return 0;
}

NOINLINE static int join(const char *name, const char *password) {
#ifdef FIXED
    char command[128];
#else
    char command[40];
#endif
    sprintf(command, "AT+CWJAP=\"%s\",\"%s\"\r\n", name, password); /* Guilty. */
    return modem_command(command);
}

int main(void) {
    UART_CTRL = 1;
    modem_command("AT+CWMODE=1\r\n");
    for (unsigned index = 0; index < 2; index++) {
        if (join(networks[index].name, networks[index].password) != 0) return 1;
    }
    return 0;
}
