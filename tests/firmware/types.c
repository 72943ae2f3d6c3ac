/* Variables of many types, and two statics that share a name with those in types_other.cpp. */
#include <stdbool.h>
#include <stdint.h>

enum mode { IDLE, RUNNING = 5, FAILED = -2 };

struct slot {
    int16_t level;
    unsigned ready : 1;
    int error : 5;
    union {
        float gain;
        uint32_t raw;
    };
};

struct device {
    char name[8];
    enum mode mode;
    struct slot slots[3];
    uint8_t grid[2][3];
    struct slot *current;
    const char *label;
    void (*callback)(void);
    double ratio;
    int64_t total;
    bool enabled;
};

volatile struct device device = {"pump", IDLE, .grid = {{1, 2, 3}, {4, 5, 6}}, .label = "left \"one\"\n"};
static volatile int count = 11;

void touch_other(void);
void touch_clang(void);

__attribute__((noipa)) void unused_and_discarded(void) {
    for (int index = 0; index < 300; index++) count = count * count + device.slots[index % 3].level;
}

int main(void) {
    static volatile int runs;
    runs++;
    count++;
    device.mode = FAILED;
    device.slots[2].level = -300;
    device.slots[2].ready = 1;
    device.slots[2].error = -7;
    device.slots[2].gain = 1.5f;
    device.current = (struct slot *)&device.slots[2];
    device.callback = touch_other;
    device.ratio = -0.125;
    device.total = -5000000000;
    device.enabled = true;
    device.callback();
    touch_clang();
    return 0;
}
