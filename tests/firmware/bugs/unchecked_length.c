/* Receives a packet: a length, and then so many bytes. */
#include "board.h"

NOINLINE static uint8_t receive(void) {
    while (!(UART_STATE & 2)) {}
    return UART_DATA;
}

NOINLINE static int checksum(const uint8_t *bytes, int count) {
    int sum = 0;
    while (count--) sum += *bytes++;
    return sum;
}

NOINLINE static int read_packet(void) {
    uint8_t payload[16];
    unsigned length = receive();
#ifdef FIXED
    if (length > sizeof payload) return 0;
#endif
    for (unsigned index = 0; index < length; index++) payload[index] = receive(); /* Guilty. */
    return checksum(payload, 4);
}

int main(void) {
    UART_BAUDDIV = 16, UART_CTRL = 3;
    return read_packet() != 0;
}
