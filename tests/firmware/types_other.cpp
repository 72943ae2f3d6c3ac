// C++ names, for types.c.
static volatile int count = 22;
extern "C" void touch_rust();

namespace motor {
struct Base {
    int id;
};

struct Driver : Base {
    static volatile int instances;
    int speed;
    __attribute__((noipa)) int accelerate(int by) { return speed += by; }
    __attribute__((noipa)) int accelerate(int by, int times) { return speed += by * times; }
};

volatile int Driver::instances = 1;
Driver driver = {{7}, 0};
}

extern "C" void touch_other() {
    count = motor::driver.accelerate(30) + motor::driver.accelerate(2, 5) + count + motor::Driver::instances;
    touch_rust();
}
