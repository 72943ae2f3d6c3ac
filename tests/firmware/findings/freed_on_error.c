/* The radio driver frees every packet that it is given, sent or not. The caller also frees a packet
 * that was not sent.
 * Kind: double-free
 * Run: --board mps2-an385 --max-time 500ms
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "board.h"

struct packet {
    uint16_t sequence, length;
    uint8_t payload[28];
};

static unsigned attempts, sent;

static struct packet *packet_new(uint16_t sequence, const char *text) {
    struct packet *packet = malloc(sizeof *packet);
    assert(packet);
    packet->sequence = sequence;
    packet->length = strlen(text);
    memcpy(packet->payload, text, packet->length);
    return packet;
}

static int channel_is_clear(void) { return ++attempts % 7 != 0; }

NOINLINE static int radio_send(struct packet *packet) {
    int status = -1;
    if (channel_is_clear()) {
        for (unsigned at = 0; at < packet->length; at++) UART_DATA = packet->payload[at];
        sent++;
        status = 0;
    }
    free(packet);
    return status;
}

static void publish(struct packet *packet) {
    static unsigned dropped;
    if (radio_send(packet) != 0) {
        dropped++;
#ifndef FIXED
        free(packet); /* Guilty. */
#endif
    }
}

int main(void) {
    UART_CTRL = 1;
    for (uint16_t sequence = 0; sequence < 20; sequence += 2) {
        struct packet *temperature = packet_new(sequence, "t=21.5\n");
        struct packet *humidity = packet_new(sequence + 1, "h=40\n");
        assert(temperature->sequence == sequence);
        publish(temperature);
        publish(humidity);
    }
    return sent == 18 ? 0 : 1;
}
