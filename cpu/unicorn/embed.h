/* An interface for a program that owns the memory, the devices and the clock of one Cortex-M core.
 * Without uc_embed(), Unicorn works as it did. The Rust side is src/state/engine.rs. */
#ifndef UC_EMBED_H
#define UC_EMBED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Translated code takes each block's cost off the budget, and calls enter_block if that is then
 * below zero. Otherwise it puts the block's address and size into `current`. */
struct uc_embed_meter {
    int64_t budget;
    uint64_t current;
    /* With UC_EMBED_TRACE: where the next word of the trace goes. */
    uint32_t *trace;
};

/* An instruction's record in the trace is its head, and then each register in `outputs`. */
struct uc_embed_traced {
    uint32_t head;
    uint16_t outputs;
    /* Whether the record comes first, because the instruction leaves the block by itself. */
    bool is_logged_first;
};

/* The record of an instruction whose condition fails. */
#define UC_EMBED_SKIPPED UINT32_MAX

struct uc_embed_block {
    const int64_t *cost;
    uint32_t number;
};

struct uc_embed_outcome {
    uint64_t value;
    bool is_done;
};

/* Flags of an access, above its size in bytes. */
enum { UC_EMBED_STORE = 1 << 8, UC_EMBED_PRIVILEGED = 1 << 9 };

/* The traps of CCR, and what is noted. They lie in free bits of a block's flags, so
 * each setting has its own code. */
enum {
    UC_EMBED_TRACE = 1 << 14,
    UC_EMBED_LOWEST_SP = 1 << 15,
    UC_EMBED_MARK = 1 << 16,
    UC_EMBED_TRAP_UNALIGNED = 1 << 18,
    UC_EMBED_TRAP_DIVISION = 1 << 19
};

/* There is a byte for each word of the address space, for loads and then for stores. */
#define UC_EMBED_MARKS ((size_t)1 << 30)

struct uc_embedder {
    void *context;
    struct uc_embed_meter *meter;
    uint8_t *memory;
    /* A block has been translated. A single instruction has the size 0, and is not counted. */
    struct uc_embed_block (*note_translation)(void *context, uint32_t pc, uint32_t size);
    /* An instruction is being translated for the trace. The first halfword is the upper one, if there are two. */
    struct uc_embed_traced (*note_traced)(void *context, uint32_t pc, uint32_t code, bool is_conditional);
    /* Gives false to end the run before the block. */
    bool (*enter_block)(void *context, uint32_t number);
    /* Gives the offset of code in `memory`, or -1 to end the run. */
    int64_t (*locate_code)(void *context, uint32_t address);
    /* An access that the TLB does not allow. One that is not done ends the run with a data abort. */
    struct uc_embed_outcome (*access)(void *context, uint32_t address, uint32_t flags,
                                      uint64_t value, uintptr_t host_pc);
    /* False keeps the mistakes that recordings of format version 1 rely on. */
    bool is_corrected;
};

/* The TLB has an entry for each page of 1 GiB, so that flash and RAM never share one. The host
 * commits only the part that is used. */
#define UC_EMBED_TLB_ENTRIES (1 << 20)
#define UC_EMBED_OPEN_PAGES (1 << 16)
#define UC_EMBED_JUMPS (1 << 13)

struct uc_embed_jump {
    /* The block's flags, above its address with the Thumb bit. */
    uint64_t key;
    void *code;
};

/* The part of a page that may be accessed with no callback, where the MPU divides the page. */
#define UC_EMBED_WINDOWS 16

struct uc_embed_window {
    uint32_t start, size;
    uint8_t *memory;
};

struct uc_embedding {
    struct uc_embedder embedder;
    uint32_t settings;
    uint8_t *marks;
    uint32_t lowest_sp;
    bool is_halted;
    /* The blocks that indirect jumps lead to, and then the single instructions. */
    struct uc_embed_jump jumps[2][UC_EMBED_JUMPS];
    /* The entries without privilege, and then those with it. */
    void *tlb;
    /* By the flags of the access, and then by its page. */
    struct uc_embed_window windows[4][UC_EMBED_WINDOWS];
    uint32_t open_count;
    uint32_t open_entries[UC_EMBED_OPEN_PAGES];
};

static inline bool uc_embed_is_corrected(const struct uc_embedding *embedding)
{
    return embedding && embedding->embedder.is_corrected;
}

static inline uint32_t uc_embed_jump_index(uint32_t pc)
{
    return (pc >> 1) % UC_EMBED_JUMPS;
}

#endif
