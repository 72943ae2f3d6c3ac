/* Register sequences of RM0351, on an L476 at its 4 MHz. Exits with the line of the first check that fails. */
#include "checks.h"

#define RCC(offset) REG(0x40021000 + (offset))
#define PWR(offset) REG(0x40007000 + (offset))
#define CRC(offset) REG(0x40023000 + (offset))
#define DMA(offset) REG(0x40020000 + (offset))
#define CAN(offset) REG(0x40006400 + (offset))
#define LPTIM(offset) REG(0x40007C00 + (offset))
#define RTC(offset) REG(0x40002800 + (offset))
#define EXTI(offset) REG(0x40010400 + (offset))
#define TIM2(offset) REG(0x40000000 + (offset))
#define TIM3(offset) REG(0x40000400 + (offset))
#define DAC(offset) REG(0x40007400 + (offset))
#define ADC(offset) REG(0x50040000 + (offset))
#define WWDG(offset) REG(0x40002C00 + (offset))
#define GPIOA(offset) REG(0x48000000 + (offset))

static uint32_t crc_of_digits(uint32_t polynomial, uint32_t initial, uint32_t control) {
    CRC(0x14) = polynomial, CRC(0x10) = initial, CRC(0x08) = control | 1;
    for (char digit = '1'; digit <= '9'; digit++) *(volatile uint8_t *)&CRC(0) = digit;
    return CRC(0);
}

/* The values are the published checks of CRC-32/MPEG-2, CRC-32, CRC-16/IBM-3740 and CRC-8/SMBUS. */
static void crc(void) {
    CHECK(crc_of_digits(0x04C11DB7, ~0u, 0) == 0x0376E6E7);
    CHECK(~crc_of_digits(0x04C11DB7, ~0u, 0xA0) == 0xCBF43926);
    CHECK(crc_of_digits(0x1021, 0xFFFF, 0x08) == 0x29B1);
    CHECK(crc_of_digits(0x07, 0, 0x10) == 0xF4);
}

static void start_dma(const volatile void *from, volatile void *to, uint32_t count, uint32_t control) {
    DMA(0x08) = 0, DMA(0x04) = 0xF;
    DMA(0x0C) = count, DMA(0x10) = (uint32_t)from, DMA(0x14) = (uint32_t)to, DMA(0x08) = control | 1;
}

static void dma(void) {
    static volatile char copy[4];
    start_dma("abcd", copy, 4, 0x40C0);
    UNTIL(DMA(0x00) & 2);
    CHECK(DMA(0x00) == 7 && copy[0] == 'a' && copy[3] == 'd');
    start_dma((void *)0x30000000, copy, 4, 0x40C0);
    UNTIL(DMA(0x00) & 8);
    CHECK(!(DMA(0x08) & 1));
}

static void can(void) {
    CAN(0x00) = 1;
    UNTIL((CAN(0x04) & 3) == 1);
    /* Loopback, and one 32-bit filter that passes the identifiers 0x120 to 0x12F. */
    CAN(0x1C) = 0x40050000, CAN(0x20C) = 1, CAN(0x240) = 0x120 << 21, CAN(0x244) = 0x7F0u << 21;
    CAN(0x21C) = 1, CAN(0x200) &= ~1u, CAN(0x00) = 0;
    for (uint32_t identifier = 0x113; identifier <= 0x123; identifier += 0x10) {
        CAN(0x184) = 2, CAN(0x188) = 0xBEEF, CAN(0x180) = identifier << 21 | 1;
        UNTIL((CAN(0x08) & 3) == 3);
        CAN(0x08) = 1;
    }
    CHECK((CAN(0x0C) & 3) == 1 && CAN(0x1B0) == 0x123 << 21 && (CAN(0x1B8) & 0xFFFF) == 0xBEEF);
    CAN(0x0C) = 0x20, CAN(0x00) = 1, CAN(0x1C) = 0x00050000, CAN(0x00) = 0;
    UNTIL(CAN(0x0C) & 3);
    CHECK(CAN(0x1B0) == 0x12A << 21 && (CAN(0x1B4) & 0xF) == 4 && CAN(0x1B8) == 0xEFBEADDE);
}

/* The stimulus file sends PA0 and PA1 through a cycle of an encoder, and then gives PA0 two pulses. */
static void timer_inputs(void) {
    GPIOA(0x20) = 0x11, GPIOA(0x00) = (GPIOA(0x00) & ~0xFu) | 0xA;
    TIM2(0x18) = 0x101, TIM2(0x08) = 3, TIM2(0x00) = 1;
    UNTIL(TIM2(0x24) == 4);
    TIM2(0x08) = 0, TIM2(0x20) = 1, TIM2(0x10) = 0;
    UNTIL(TIM2(0x10) & 2);
    uint32_t first = TIM2(0x34);
    CHECK(!(TIM2(0x10) & 2));
    UNTIL(TIM2(0x10) & 2);
    CHECK(NEAR(TIM2(0x34) - first, 8000, 2));
    TIM2(0x00) = 0, TIM2(0x20) = 0, TIM2(0x18) = 0;
}

static void timer_modes(void) {
    /* TIM3 counts the updates of TIM2, which makes one pulse each time. */
    TIM3(0x08) = 0x17, TIM3(0x00) = 1;
    TIM2(0x24) = 0, TIM2(0x2C) = 99, TIM2(0x04) = 0x20;
    for (int pulse = 0; pulse < 3; pulse++) {
        TIM2(0x00) = 9;
        UNTIL(!(TIM2(0x00) & 1));
    }
    CHECK(TIM3(0x24) == 3 && TIM2(0x24) == 0);
    /* A centre-aligned period is twice the reload value. */
    TIM2(0x2C) = 1000, TIM2(0x00) = 0x21;
    uint32_t start = DWT_CYCCNT;
    UNTIL(TIM2(0x00) & 0x10);
    UNTIL(!(TIM2(0x00) & 0x10));
    CHECK(NEAR(DWT_CYCCNT - start, 2000, 40));
    TIM2(0x00) = 0;
}

/* TIM2 triggers a scan of two channels, which circular DMA stores. */
static void analogue(void) {
    static volatile uint16_t samples[4];
    ADC(0x08) = 0, ADC(0x08) = 1 << 28, ADC(0x08) |= 1;
    UNTIL(ADC(0x00) & 1);
    ADC(0x30) = 6 << 12 | 5 << 6 | 1, ADC(0x0C) = 1 << 10 | 11 << 6 | 3;
    start_dma(&ADC(0x40), samples, 4, 0x5A0);
    ADC(0x08) |= 4;
    CHECK(DMA(0x0C) == 4);
    TIM2(0x00) = 0, TIM2(0x00) = 1;
    UNTIL(DMA(0x00) & 2);
    TIM2(0x00) = 0;
    CHECK(samples[0] == 100 && samples[1] == 200 && samples[2] == 100 && samples[3] == 200);
    CHECK(DMA(0x0C) == 4 && DMA(0x08) & 1);
    DAC(0x00) = 1, DAC(0x10) = 0x80;
    UNTIL(DAC(0x2C) == 0x800);
}

static void low_power_timer(void) {
    LPTIM(0x0C) = 2 << 9, LPTIM(0x10) = 1, LPTIM(0x18) = 999;
    UNTIL(LPTIM(0x00) & 0x10);
    LPTIM(0x10) = 3;
    uint32_t start = DWT_CYCCNT;
    UNTIL(LPTIM(0x00) & 2);
    CHECK(NEAR(DWT_CYCCNT - start, 4000, 60));
}

/* The calendar passes the end of a leap day in Stop, and its alarm wakes the core. */
static void stop(void) {
    PWR(0x00) |= 0x100, RCC(0x90) = 0x8101;
    UNTIL(RCC(0x90) & 2);
    RTC(0x24) = 0xCA, RTC(0x24) = 0x53, RTC(0x0C) = 0x80;
    UNTIL(RTC(0x0C) & 0x40);
    RTC(0x00) = 0x235958, RTC(0x04) = 0x248229, RTC(0x0C) = 0;
    RTC(0x1C) = 0x80000001, RTC(0x08) = 0x1100;
    EXTI(0x00) |= 1 << 18, EXTI(0x08) = 1 << 18, REG(0xE000E104) = 1 << (41 - 32);
    SCR = 4;
    ASM("wfi");
    CHECK(RTC(0x0C) & 0x100 && RTC(0x00) == 1 && RTC(0x04) == 0x24A301);
    RTC(0x08) = 0, RTC(0x0C) = 0, EXTI(0x14) = 1 << 18, REG(0xE000E184) = ~0u;
}

static void standby(void) {
    RTC(0x50) = 0x5AFE, RTC(0x14) = 4, RTC(0x08) = 0x4404, PWR(0x00) |= 3;
    ASM("wfi");
    CHECK(0);
}

int main(void) {
    ASM("cpsid i");
    RCC(0x48) |= 0x1001, RCC(0x4C) |= 0x2001, RCC(0x58) |= 0xB2000803, RCC(0x88) = 3 << 28;
    DEMCR |= 1 << 24, DWT_CTRL |= 1;
    if (RCC(0x94) & 1 << 30) return 0;
    if (PWR(0x10) & 0x100) {
        CHECK(RTC(0x50) == 0x5AFE && NEAR(RTC(0x00), 6, 1));
        WWDG(0x00) = 0xC1;
        for (;;) (void)WWDG(0x00);
    }
    crc(), dma(), can(), timer_inputs(), timer_modes(), analogue(), low_power_timer(), stop(), standby();
    return 1;
}
