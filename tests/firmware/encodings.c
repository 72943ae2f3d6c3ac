/* Runs one instruction after another from random registers, and writes what each has done.
 * Every STRIDE-th 16-bit encoding runs, and SAMPLES of each class of 32-bit ones, in and out of an IT block.
 * A fault ends each case, and its handler starts the next. The MPU keeps the cases to their own memory. */
#include "board.h"

#ifndef STRIDE
#define STRIDE 1
#define SAMPLES 1
#endif

#define IS_BASELINE (__ARM_ARCH_ISA_THUMB == 1)
#define UDF 0xDEDE
#define SCRATCH_WORDS 512
#define FIELD_BYTES 8192
#define NARROW_CASES (2 * ((0xE800 + STRIDE - 1) / STRIDE))
/* A class has the same upper 12 bits. Those with the most forms come again at the end. */
#define CLASSES (0x180 + 3 * 5 * 16)

extern uint32_t stack_top[];
#define SCRATCH ((uint32_t *)(uintptr_t)scratch_address)
#define FIELD ((volatile uint16_t *)(scratch_address + 0x1000))
#define SLOT (FIELD + FIELD_BYTES / 4)

/* xtask/src/sweep.rs names these words. */
struct outcome {
    uint32_t code, xpsr_before, frame[8], high[8], psp, special, cfsr, address, fpscr, singles, memory;
};

/* What the handler saves and loads. */
struct {
    uint32_t high[8], exc_return, fpscr, singles[32];
} context;

static struct outcome outcomes[16];
static uint32_t scratch_address, console, started, seed;

static uint32_t draw(void) {
    seed ^= seed << 13, seed ^= seed >> 17, seed ^= seed << 5;
    return seed;
}

static uint32_t pointer(void) { return scratch_address + 256 + (draw() & (draw() & 3 ? 0x1FC : 0x1FF)); }

static uint32_t integer(void) {
    static const uint32_t edges[] = {0, 1, 31, 32, 33, 0x7F, 0x80, 0x7FFF, 0x8000, 0xFFFF, 0x7FFF7FFF, 0x80008000,
                                     0x7FFFFFFF, 0x80000000, 0x80808080, 0xFFFFFFFF};
    switch (draw() & 3) {
    case 0: return edges[draw() & 15];
    case 1: return draw() & 63;
    /* A sum of two such numbers is never an address of the core's own registers. */
    default: return draw() | 0x00300000;
    }
}

__attribute__((unused)) static uint32_t single(void) {
    static const uint32_t edges[] = {0, 0x80000000, 1, 0x00800000, 0x3F000000, 0x3FC00000, 0x40200000, 0x47000000,
                                     0x4F000000, 0xCF000000, 0x7F7FFFFF, 0x7F800000, 0xFF800000, 0x7FC00001,
                                     0x7F800001, 0x7FF00000};
    switch (draw() & 3) {
    case 0: return edges[draw() & 15];
    case 1: return draw();
    default: return (draw() & 0x87FFFFFF) + 0x3C000000;
    }
}

static uint32_t wide_code(uint32_t class) {
    /* Arithmetic of the FPU, its other operations, those that Armv8 added, and the DSP's multiplications. */
    static const uint16_t dense[] = {0xEE00, 0xEEB0, 0xEEB0, 0xFE00, 0xFB00};
    const uint32_t group = (class - 0x180) / 16 % 5;
    const uint32_t first = class < 0x180 ? 0xE800 + 16 * class : dense[group] | (class & 15) << 4;
    uint32_t second = draw() & 0xFFFF;
    if ((first & 0xEC00) == 0xEC00 && draw() & 7) {
        second = (second & (first & 0x200 ? (draw() & 1 ? 0xF1CF : 0xF1FF) : 0xF11F)) | 0xA00;
        if (draw() & 1) second &= ~0x100u;
    } else if ((first & 0xFF80) == 0xF380 && draw() & 1) {
        static const uint16_t forms[] = {0x8000, 0x8800, 0x8810, 0x8410, 0x8F20, 0x8F40, 0x8F50, 0x8F60};
        return (first | (draw() & 1 ? 15 : draw() & 15)) << 16 | forms[draw() & 7] | (second & 15);
    } else {
        static const uint16_t set[] = {0, 0, 0, 0, 0xF000, 0xF000, 0x0F00, 0}, cleared[] = {0, 0, 0x8000, 0x00C0, 0, 0x0040, 0, 0x0FC0};
        const uint32_t form = class < 0x180 ? draw() & 7 : 3;
        second = (second | set[form]) & ~cleared[form];
    }
    return (first | (draw() & 15)) << 16 | second;
}

/* BKPT, WFE, WFI and a branch to itself end no case. */
static int never_ends(uint32_t code) {
    return code >> 8 == 0xBE || code == 0xBF20 || code == 0xBF30 || code == 0xE7FE || (code & 0xFFFFF0FF) == 0xD0FE
        || (code & 0xFFF0D7FE) == 0xF3A08002 || code == 0xF7FFBFFE || code == 0xF7FFFFFE || (code & 0xFC3FFFFF) == 0xF43FAFFE;
}

/* Without an MPU, whatever may be an address must be a harmless one. */
static uint32_t operand(uint32_t code) {
#if IS_BASELINE
    if (code < 0x4400 || code >> 8 == 0x45 || code >> 8 == 0xB2 || code >> 8 == 0xBA) return integer();
    if (code >> 8 == 0x44) return draw() & 60;
    if (code >> 8 == 0x47 || (code & 0xFF87) == 0x4687) return (uint32_t)SLOT + 64 + (draw() & 63);
    return code >> 12 == 5 ? (pointer() & ~1u) / 2 : pointer();
#else
    const int is_access = code >> 25 == 0x74 || code >> 25 == 0x76 || code >> 25 == 0x7C || (code >= 0x5000 && code < 0xD000);
    return (draw() & 7) < (is_access ? 5 : 1) ? pointer() : integer();
#endif
}

static void flush(uint32_t count) {
    const uint32_t block[] = {console, (uint32_t)outcomes, count * sizeof *outcomes};
    semihost(5, block);
}

static uint32_t hash(const uint32_t *words, int count) {
    uint32_t sum = 0;
    while (count--) sum = sum * 33 + *words++;
    return sum;
}

static void finish_case(struct outcome *outcome) {
    const uint32_t psp = MRS("psp");
    const int has_frame = context.exc_return & 4 && psp - scratch_address <= 4 * SCRATCH_WORDS - 32;
    for (int i = 0; i < 8; i++) {
        outcome->frame[i] = has_frame ? REG((psp & ~3u) + 4 * i) : 0;
        outcome->high[i] = context.high[i];
    }
    outcome->psp = psp;
    outcome->special = MRS("primask") | (MRS("control") & 7) << 4 | context.exc_return << 24;
#if !IS_BASELINE
    outcome->special |= MRS("basepri") << 8;
    CFSR = outcome->cfsr = CFSR;
    outcome->address = outcome->cfsr & 0x80 ? MMFAR : 0;
#endif
    outcome->fpscr = context.fpscr;
    outcome->singles = hash(context.singles, 32);
    outcome->memory = hash(SCRATCH, SCRATCH_WORDS);
}

static void start_case(struct outcome *outcome, uint32_t number) {
    seed = number * 2654435761u + 0x9E3779B9;
    draw(), draw(), draw();
    uint32_t code = number < NARROW_CASES ? number / 2 * STRIDE : wide_code((number - NARROW_CASES) / (2 * SAMPLES));
    /* Without an MPU, ADD SP, SP and its like would put a frame anywhere. */
    if (never_ends(code) || (IS_BASELINE && (code == 0x44ED || code == 0x44EF || code == 0x44FD || code == 0x46FD || code == 0x4768 || code == 0x47E8 || code == 0x46EF))) code = 0xBF00;
    SLOT[0] = code > 0xFFFF ? code >> 16 : code;
    SLOT[1] = code > 0xFFFF ? code : UDF;

    /* As addresses, these words can never be executed. */
    for (uint32_t i = 0, word = draw(); i < SCRATCH_WORDS; i++, word += 0x01234567) SCRATCH[i] = IS_BASELINE ? (word & 0x1FFFFFFF) | 0xC0000000 : word;
    uint32_t *frame = SCRATCH + 160;
    for (int i = 0; i < 8; i++) frame[i] = operand(code), context.high[i] = operand(code);
    frame[6] = (uint32_t)SLOT;
    frame[7] = 1 << 24 | (draw() & (IS_BASELINE ? 0xF0000000 : 0xF8000000));
#ifdef __ARM_FEATURE_DSP
    frame[7] |= draw() & 0xF0000;
#endif
    if (number & 1 && !IS_BASELINE) frame[7] |= (draw() & 7) * 0x2000 % 0xE000 | (draw() & 1) << 12 | (draw() & 3 ? 0x800 : 0x400);
#ifdef __ARM_FP
    for (int i = 0; i < 32; i++) context.singles[i] = single();
    context.fpscr = draw() & (draw() & 1 ? 0xF7C00000 : 0xF0000000);
#endif
    outcome->code = code;
    outcome->xpsr_before = frame[7];

    /* With FAULTMASK set, the fault that ends the case would lock the core up. */
    const int may_set_faultmask = (code & 0xFFFFFFF1) == 0xB671 || (code & 0xFFE0D0FF) == 0xF3808013;
    MSR("control", !IS_BASELINE && (may_set_faultmask || !(draw() & 3)));
#if !IS_BASELINE
    MSR("basepri", 0);
#endif
    /* An SVC then comes here too. */
    MSR("primask", 1);
    MSR("psp", frame);
    context.exc_return = 0xFFFFFFFD;
}

void next_case(void) {
    const uint32_t all = NARROW_CASES + 2 * SAMPLES * CLASSES, place = started & 15;
    if (started > 0) finish_case(&outcomes[(place - 1) & 15]);
    if (started > 0 && (place == 0 || started == all)) flush(place ? place : 16);
    if (started == all) semihost(0x18, (void *)0x20026);
    start_case(&outcomes[place], started++);
}

NAKED void HardFault_Handler(void) {
    ASM(".syntax unified\n"
#if __ARM_ARCH == 8
        "movs r0, #0; msr msplim, r0; msr psplim, r0\n"
#endif
        "ldr r0, =stack_top; mov sp, r0; ldr r0, =context; stmia r0!, {r4-r7}\n"
        "mov r4, r8; mov r5, r9; mov r6, r10; mov r7, r11; stmia r0!, {r4-r7}; mov r1, lr; stmia r0!, {r1}\n"
#ifdef __ARM_FP
        "vmrs r1, fpscr; stmia r0!, {r1}; vstmia r0, {s0-s31}\n"
#endif
        "bl next_case; ldr r0, =context\n"
#ifdef __ARM_FP
        "ldr r1, [r0, #36]; vmsr fpscr, r1; add r1, r0, #40; vldmia r1, {s0-s31}\n"
#endif
        "adds r0, #16; ldmia r0!, {r4-r7}; mov r8, r4; mov r9, r5; mov r10, r6; mov r11, r7\n"
        "ldr r1, [r0]; subs r0, #32; ldmia r0!, {r4-r7}; dsb; isb; bx r1; .ltorg");
}

int main(void) {
    const uint32_t open[] = {(uint32_t) ":tt", 5, 3};
    console = semihost(1, open);
    scratch_address = (uint32_t)stack_top;
    for (int i = 0; i < FIELD_BYTES / 2; i++) FIELD[i] = UDF;
#ifdef __ARM_FP
    /* FPCCR: the handler moves the registers itself. */
    REG(0xE000EF34) = 0;
    MSR("control", 0);
#endif
#if !IS_BASELINE
    /* The scratch can be read and written, and the field read and run. The MPU is off in HardFault. */
    const uint32_t field = (uint32_t)FIELD;
    const uint32_t regions[2][2] = {
#if __ARM_ARCH == 8
        {scratch_address | 3, (scratch_address + 4 * SCRATCH_WORDS - 32) | 1}, {field | 6, (field + FIELD_BYTES - 32) | 1}
#else
        {scratch_address, 0x13000000 | 10 << 1 | 1}, {field, 0x06000000 | 12 << 1 | 1}
#endif
    };
    for (int i = 0; i < 2; i++) REG(0xE000ED98) = i, REG(0xE000ED9C) = regions[i][0], REG(0xE000EDA0) = regions[i][1];
    REG(0xE000ED94) = 1;
    BARRIER();
#endif
    ASM("udf 0");
    return 1;
}
