// Optimised C++ with methods, templates, lambdas, references and recursion, for `stack`.
#include <stdint.h>

volatile uint32_t sink, seed = 12345;

template <typename T, int N> class Ring {
    T items[N];
    int count = 0;

public:
    void push(const T &item) { items[count++ % N] = item; }

    template <typename F> void each(F visit) const {
        for (int index = 0; index < N && index < count; index++) visit(items[index], index);
    }
};

struct Sample {
    int16_t value;
    bool is_valid;
    float weight;
};

struct Filter {
    virtual int apply(int input) = 0;
};

struct Smooth final : Filter {
    int state = 0;
    __attribute__((noinline)) int apply(int input) override { return state += (input - state) / 4; }
};

namespace maths {
__attribute__((noinline)) uint64_t power(uint64_t base, unsigned exponent) {
    if (exponent == 0) return 1;
    uint64_t half = power(base * base, exponent / 2);
    sink = exponent;
    return exponent & 1 ? half * base : half;
}

__attribute__((noinline)) uint64_t cube(uint32_t base, unsigned more) { return power(base, 3 + more); }
}

static uint32_t next(uint32_t &state) { return state = state * 1664525 + 1013904223; }

__attribute__((noinline)) static float measure(Filter &filter, uint32_t state, int rounds) {
    Ring<Sample, 5> ring;
    float total = 0;
    for (int round = 0; round < rounds; round++) {
        const uint32_t raw = next(state);
        ring.push({int16_t(filter.apply(int(raw >> 20) - 2000)), (raw & 256) != 0, round * 0.25f});
        ring.each([&](const Sample &sample, int index) {
            if (sample.is_valid) total += sample.weight * sample.value + uint8_t(maths::cube(raw, index));
        });
    }
    return total;
}

int main() {
    Smooth filters[2];
    for (int pass = 0; pass < 6; pass++) sink = int(measure(filters[pass & 1], seed + pass, 7 + pass));
    return 0;
}
