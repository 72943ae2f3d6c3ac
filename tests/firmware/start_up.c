/* What the start-up code of real chips does. -DRUN=FUNCTION chooses one part. Each gives 0 on success. */
#include "board.h"

#define REG8(address) (*(volatile uint8_t *)(address))
#define REG16(address) (*(volatile uint16_t *)(address))

int nothing(void) { return 0; }

/* The Kinetis MCG reports in S which clock source C1 has selected. */
int switch_clocks(void) {
    static const uint8_t sources[] = {2, 1, 0, 2};
    for (unsigned i = 0; i < sizeof sources; i++) {
        REG8(0x40064000) = sources[i] << 6;
        while ((REG8(0x40064006) >> 2 & 3) != sources[i]) {}
    }
    return 0;
}

int start_kinetis_oscillator(void) {
    while ((REG8(0x40064006) & 0x02) == 0) {}
    return 0;
}

/* The GO bit of the KE18's cache controller, in the private peripheral range, clears itself. */
int start_cache(void) {
    REG(0xE0082000) = 1u << 31 | 5u << 24;
    while (REG(0xE0082000) & 1u << 31) {}
    return 0;
}

static NOINLINE void delay(uint32_t ticks) {
    for (uint32_t start = REG(0x40000024); REG(0x40000024) - start < ticks;) {}
}

int two_delays(void) {
    delay(700);
    delay(2500);
    return 0;
}

static NOINLINE int await(uint32_t address, uint32_t bit) {
    for (int left = 4000; left; left--)
        if (REG(address) & bit) return 0;
    return 1;
}

int start_can(void) {
    REG(0x40006400) |= 1;
    return await(0x40006404, 1);
}

int start_l4_oscillator(void) {
    REG(0x40021000) |= 1u << 16;
    return await(0x40021000, 1u << 17);
}

volatile uint32_t clock_status;

int keep_status(void) {
    uint32_t status;
    REG(0x40100000) = 1;
    do status = REG(0x40100004);
    while (!(status & 0x10));
    clock_status = status;
    return 0;
}

/* RM0090 18.3.12: in encoder mode, the counter moves only with edges at its inputs. */
int idle_encoder(void) {
    REG(0x4000042C) = 1000;
    REG(0x40000408) = 1;
    REG(0x40000400) = 1;
    for (volatile int left = 300; left; left--) {}
    return REG(0x40000424);
}

int drain_then_receive(void) {
    REG(0x4000440C) = 1 << 13 | 1 << 3 | 1 << 2;
    for (int left = 10000; left; left--) (void)REG(0x40004400);
    (void)REG(0x40004404);
    return await(0x40004400, 1 << 5) || REG(0x40004404) != 'x';
}

/* RM0090 38.6.1 and 39: the device's ID, its flash size in KiB and its unique ID. */
int identify_f407(void) {
    return (REG(0xE0042000) & 0xFFF) != 0x413 || REG16(0x1FFF7A22) != 1024 || !REG16(0x1FFF7A2A) || !REG(0x1FFF7A10);
}

static void protect(uint32_t region, uint32_t start, uint32_t size_bits, uint32_t access) {
    REG(0xE000ED98) = region;
    REG(0xE000ED9C) = start;
    REG(0xE000EDA0) = access << 24 | (size_bits - 1) << 1 | 1;
}

/* With eight regions, the last line would replace region 4, and the read would fault. */
int sixteen_regions(void) {
    protect(0, 0, 30, 3);
    protect(4, 0x40000000, 24, 3);
    protect(12, 0x90000000, 20, 3);
    REG(0xE000ED94) = 1;
    BARRIER();
    (void)REG(0x400FC078);
    return (REG(0xE000ED90) >> 8 & 0xFF) != 16;
}

__attribute__((noreturn)) static int reset(void) {
    AIRCR = 0x05FA0004;
    for (;;) {}
}

int program_uicr(void) {
    if (REG(0x10001200) == 21) return 0;
    REG(0x4001E504) = 1;
    REG(0x10001200) = 21;
    while (!REG(0x4001E400)) {}
    return reset();
}

int always_reset(void) { return reset(); }

/* Armv7-M C1.2.2: the ROM table's component ID is 0xB105100D. */
int read_rom_table(void) {
    (void)REG(0xF0000FE0);
    return REG(0xE00FFFF0) != 0x0D || REG(0xE00FFFF4) != 0x10 || REG(0xE00FFFFC) != 0xB1;
}

/* USART2 of an STM32L4: ISR.RXNE, then RDR. */
int await_byte(void) {
    REG(0x40004400) = 0xD;
    while (!(REG(0x4000441C) & 1 << 5)) {}
    return 1 + REG(0x40004424);
}

int await_button(void) {
    while (!(REG(0x48000810) & 1 << 13)) {}
    return 1;
}

int print(void) {
    for (const char *text = "hello from any chip\n"; *text; text++) {
        while (!(REG(0x4000441C) & 1 << 7)) {}
        REG(0x40004428) = *text;
    }
    return 0;
}

int wild_pointer(void) { return REG(0x2F000000); }

int use_address(void) {
#ifdef ADDRESS
    REG(ADDRESS) = 77;
    return REG(ADDRESS) != 77;
#else
    return 1;
#endif
}

NOINLINE int start_radio(void) {
    for (;;) {}
}

int needs_radio(void) { return start_radio() + 1; }

/* Armv8-M allows 480 interrupts. The last one can be made pending. */
int last_interrupt(void) {
    REG(0xE000E200 + 4 * 14) = 1u << 31;
    return REG(0xE000E200 + 4 * 14) != 1u << 31;
}

#ifndef RUN
#define RUN nothing
#endif

int main(void) { return RUN(); }
