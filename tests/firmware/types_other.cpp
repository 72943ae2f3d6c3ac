// C++ names, for types.c.
static volatile int count = 22;
extern "C" void touch_rust(unsigned level, unsigned char step, void *old, void *keep);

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

struct Named {
    int id;
};

struct Pump : motor::Base, Named {};
Pump pump = {{5}, {6}};

template <class T, unsigned N> struct Ring {
    static volatile T last;
};
template <class T, unsigned N> volatile T Ring<T, N>::last;

namespace {
volatile int hidden;
}
volatile int shadowed = 3;
namespace motor {
volatile int shadowed = 4;
}

extern "C" void touch_other() {
    count = motor::driver.accelerate(30) + motor::driver.accelerate(2, 5) + count + motor::Driver::instances;
    Ring<unsigned long, 8>::last = shadowed + motor::shadowed;
    hidden = 2;
    __asm volatile("" ::"r"(&pump));
    unsigned old[2], keep[8];
    touch_rust(11, 5, old, keep);
}
