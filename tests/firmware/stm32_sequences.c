/* Register sequences of ST's HAL and RM0090, on an F405. Exits with the line of the first check that fails. */
#include "board.h"

#define CHECK(condition) if (!(condition)) return __LINE__
#define UNTIL(condition) for (int tries = 0; !(condition); tries++) CHECK(tries < 100000)

#define RCC(offset) REG(0x40023800 + (offset))
#define I2C(offset) REG(0x40005400 + (offset))
#define SPI(offset) REG(0x40013000 + (offset))
#define TIM1(offset) REG(0x40010000 + (offset))
#define TIM3(offset) REG(0x40000400 + (offset))
#define ADC(offset) REG(0x40012000 + (offset))
#define RTC(offset) REG(0x40002800 + (offset))
#define DMA(offset) REG(0x40026000 + (offset))
#define GPIOA(offset) REG(0x40020000 + (offset))

static void start_dma(uint32_t stream, volatile uint32_t *device, const volatile void *memory, uint32_t count, uint32_t control) {
    uint32_t own = 0x18 * stream;
    DMA(0x14 + own) = count, DMA(0x18 + own) = (uint32_t)device, DMA(0x1C + own) = (uint32_t)memory;
    DMA(0x10 + own) = control | 0x401;
}

static int address_sensor(void) {
    I2C(0x00) = 0x501;
    UNTIL(I2C(0x14) & 1);
    I2C(0x10) = 0x91;
    /* The HAL's interrupt handler reads SR2 first. */
    (void)I2C(0x18);
    CHECK(I2C(0x14) & 2);
    (void)I2C(0x18);
    CHECK(!(I2C(0x14) & 2));
    return 0;
}

static int i2c(void) {
    static volatile uint8_t bytes[2];
    I2C(0x04) = 0x1800;
    start_dma(0, &I2C(0x10), bytes, 2, 1 << 25);
    CHECK(address_sensor() == 0);
    UNTIL(DMA(0x00) & 0x20);
    I2C(0x00) |= 0x200, I2C(0x04) = 0;
    UNTIL(!(I2C(0x18) & 2));
    CHECK(bytes[0] == 10 && bytes[1] == 11 && !(I2C(0x14) & 0x40));

    CHECK(address_sensor() == 0);
    I2C(0x00) = 0x201;
    UNTIL((I2C(0x14) | I2C(0x18) << 16) == 0x30040);
    CHECK(I2C(0x10) == 12);
    UNTIL(!(I2C(0x18) & 2));
    return 0;
}

static int spi(void) {
    GPIOA(0x18) = 1 << 4, GPIOA(0x00) |= 1 << 8, GPIOA(0x18) = 1 << 20;
    SPI(0x00) = 0x344, SPI(0x0C) = 0x8F, SPI(0x0C) = 0;
    for (int frame = 0; frame < 2; frame++) {
        UNTIL(SPI(0x08) & 1);
        CHECK(SPI(0x0C) == 0xD4 * (uint32_t)frame);
    }
    CHECK(!(SPI(0x08) & 0x81));
    SPI(0x00) = 0x744;
    UNTIL(SPI(0x08) & 1);
    return 0;
}

static int timers(void) {
    static const uint16_t duties[] = {1, 2, 3, 4};
    start_dma(2, &TIM3(0x34), duties, 4, 5 << 25 | 0x2840);
    /* Channel 2 is an input. */
    TIM3(0x18) = 0x100, TIM3(0x2C) = 99, TIM3(0x0C) = 0x100, TIM3(0x00) = 1;
    CHECK(DMA(0x44) == 4);
    UNTIL(DMA(0x00) & 1 << 21);
    CHECK(TIM3(0x34) == 4 && (TIM3(0x10) & 6) == 2);
    RCC(0x20) = 2, RCC(0x20) = 0;
    CHECK(TIM3(0x00) == 0 && TIM3(0x34) == 0);

    TIM1(0x2C) = 99, TIM1(0x30) = 3, TIM1(0x14) = 1, TIM1(0x10) = 0, TIM1(0x00) = 1;
    for (int period = 1; period <= 4; period++) {
        UNTIL(TIM1(0x24) > 50);
        UNTIL(TIM1(0x24) < 50);
        CHECK((TIM1(0x10) & 1) == (period == 4));
    }
    return 0;
}

static int others(void) {
    ADC(0x08) = 3 | 1 << 30;
    for (int poll = 0; poll < 2; poll++) {
        UNTIL(ADC(0x00) & 2);
        ADC(0x00) = ~2u;
    }
    CHECK(ADC(0x4C) == 100);
    for (volatile int wait = 0; wait < 1000000; wait++) {}
    CHECK(ADC(0x4C) == 2000);

    RTC(0x08) = 1 << 10;
    CHECK(!(RTC(0x0C) & 4));
    RTC(0x08) = 0;
    CHECK(RTC(0x0C) & 4);
    REG(0x40007000) = 0, REG(0x40013820) = 1;
    CHECK(REG(0x40007004) & 1 << 14 && REG(0x40013820) == 0x101);
    return 0;
}

int main(void) {
    if (RCC(0x74) & 1 << 28) {
        CHECK(RCC(0x70) == 0x8103 && RCC(0x74) & 1 << 27);
        return 0;
    }
    int (*const parts[])(void) = {i2c, spi, timers, others};
    for (int part = 0; part < 4; part++) {
        int line = parts[part]();
        if (line) return line;
    }
    RCC(0x70) = 0x8101;
    AIRCR = 0x05FA0004;
    for (;;) {}
}
