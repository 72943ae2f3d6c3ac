/* Memory that the embedder owns. It is included in accel/tcg/cputlb.c. */

#include <sys/mman.h>

static CPUTLBEntry *embed_tlb(struct uc_struct *uc)
{
    return uc->embedding->tlb;
}

static void close_entry(CPUTLBEntry *entry)
{
    entry->addr_read = entry->addr_write = -1;
}

/* Hands the memory of the core over to the embedder. Gives false if the host has no room. */
bool uc_embed(uc_engine *uc, const struct uc_embedder *embedder)
{
    CPUTLB *tlb = env_tlb(uc->cpu->env_ptr);
    struct uc_embedding *embedding = calloc(1, sizeof *embedding);
    CPUTLBEntry *entries = calloc(2 * UC_EMBED_TLB_ENTRIES, sizeof *entries);

    if (!embedding || !entries) {
        free(embedding);
        free(entries);
        return false;
    }
    embedding->embedder = *embedder;
    embedding->tlb = entries;
    uc->embedding = embedding;
    for (int mode = 0; mode < NB_MMU_MODES; mode++) {
        g_free(tlb->f[mode].table);
        tlb->f[mode].table = entries + (mode & ARM_MMU_IDX_M_PRIV) * UC_EMBED_TLB_ENTRIES;
        tlb->f[mode].mask = (UC_EMBED_TLB_ENTRIES - 1) << CPU_TLB_ENTRY_BITS;
        /* A zero entry matches only page 0. An access from the last page can wrap around to that. */
        close_entry(tlb->f[mode].table);
        close_entry(tlb->f[mode].table + UC_EMBED_TLB_ENTRIES - 1);
    }
    return true;
}

/* Call this just before uc_close(). */
void uc_embed_release(uc_engine *uc)
{
    CPUTLB *tlb = env_tlb(uc->cpu->env_ptr);

    if (uc->embedding) {
        for (int mode = 0; mode < NB_MMU_MODES; mode++) {
            tlb->f[mode].table = g_new0(CPUTLBEntry, 1);
            tlb->f[mode].mask = 0;
        }
        if (uc->embedding->marks) {
            munmap(uc->embedding->marks, 2 * UC_EMBED_MARKS);
        }
        free(uc->embedding->tlb);
        free(uc->embedding);
        uc->embedding = NULL;
    }
}

void uc_embed_close_pages(uc_engine *uc)
{
    struct uc_embedding *embedding = uc->embedding;

    while (embedding->open_count > 0) {
        close_entry(embed_tlb(uc) + embedding->open_entries[--embedding->open_count]);
    }
    memset(embedding->windows, 0, sizeof embedding->windows);
}

static inline struct uc_embed_window *window_for(struct uc_struct *uc, uint32_t address, uint32_t flags)
{
    return &uc->embedding->windows[flags / UC_EMBED_STORE % 4][(address >> TARGET_PAGE_BITS) % UC_EMBED_WINDOWS];
}

/* Closes the pages and the windows that overlap the addresses from `first` to `last`. */
void uc_embed_close_range(uc_engine *uc, uint32_t first, uint32_t last)
{
    struct uc_embedding *embedding = uc->embedding;

    for (uint32_t position = embedding->open_count; position-- > 0;) {
        CPUTLBEntry *entry = embed_tlb(uc) + embedding->open_entries[position];
        uint32_t page = MIN(entry->addr_read, entry->addr_write);

        if (page <= last && (page | ~TARGET_PAGE_MASK) >= first) {
            close_entry(entry);
            embedding->open_entries[position] = embedding->open_entries[--embedding->open_count];
        }
    }
    for (int kind = 0; kind < 4; kind++) {
        for (int index = 0; index < UC_EMBED_WINDOWS; index++) {
            struct uc_embed_window *window = &embedding->windows[kind][index];

            if (window->start <= last && window->start + window->size > first) {
                window->size = 0;
            }
        }
    }
}

/* As uc_embed_open_page(), for a part of a page. Its accesses leave translated code, but not Unicorn. */
void uc_embed_open_window(uc_engine *uc, uint32_t start, uint32_t size, size_t offset, uint32_t flags)
{
    *window_for(uc, start, flags) = (struct uc_embed_window){start, size, uc->embedding->embedder.memory + offset};
}

/* Lets translated code load from a page or store to it, at `offset` in memory, with no callback. */
void uc_embed_open_page(uc_engine *uc, uint32_t page, size_t offset, uint32_t flags)
{
    struct uc_embedding *embedding = uc->embedding;
    uint32_t index = (page >> TARGET_PAGE_BITS) % UC_EMBED_TLB_ENTRIES +
                     (flags & UC_EMBED_PRIVILEGED ? UC_EMBED_TLB_ENTRIES : 0);
    CPUTLBEntry *entry = embed_tlb(uc) + index;

    if (embedding->open_count == UC_EMBED_OPEN_PAGES) {
        uc_embed_close_pages(uc);
    }
    if (entry->addr_read != page && entry->addr_write != page) {
        close_entry(entry);
        entry->addend = (uintptr_t)embedding->embedder.memory + offset - page;
        embedding->open_entries[embedding->open_count++] = index;
    }
    *(flags & UC_EMBED_STORE ? &entry->addr_write : &entry->addr_read) = page;
}

/* Makes room for the marks, of which the host commits only the used part. Gives false if it refuses. */
bool uc_embed_prepare_marks(uc_engine *uc)
{
    if (!uc->embedding->marks) {
        void *marks = mmap(NULL, 2 * UC_EMBED_MARKS, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        uc->embedding->marks = marks == MAP_FAILED ? NULL : marks;
    }
    return uc->embedding->marks;
}

/* Sets a bit in `words` for each marked word of a page, and clears the marks. */
void uc_embed_take_marks(uc_engine *uc, uint32_t page, bool is_store, uint32_t *words)
{
    uint8_t *marks = uc->embedding->marks + is_store * UC_EMBED_MARKS + page / 4;

    for (int word = 0; word < TARGET_PAGE_SIZE / 4; word++) {
        if (marks[word]) {
            marks[word] = 0;
            words[word / 32] |= 1u << word % 32;
        }
    }
}

/* Drops the translations of the code in a part of memory. */
void uc_embed_forget_code(uc_engine *uc, size_t offset, size_t size)
{
    tb_invalidate_phys_range(uc, offset, offset + size);
}

/* The address of the instruction whose translation holds `host_pc`. */
uint32_t uc_embed_instruction_at(uc_engine *uc, uintptr_t host_pc)
{
    CPUArchState *env = uc->cpu->env_ptr;
    /* Translated code assumes that the stored IT state stays zero. */
    uint32_t it_state = env->condexec_bits, pc = env->regs[15];

    cpu_restore_state(uc->cpu, host_pc, false);
    uint32_t found = env->regs[15];
    env->condexec_bits = it_state;
    env->regs[15] = pc;
    return found;
}

static size_t embed_locate_code(CPUArchState *env, uint32_t address)
{
    const struct uc_embedder *embedder = &env->uc->embedding->embedder;
    int64_t offset = embedder->locate_code(embedder->context, address);

    if (offset < 0) {
        cpu_loop_exit(env_cpu(env));
    }
    return offset;
}

static uint64_t embed_fetch(CPUArchState *env, uint32_t address, MemOp op)
{
    uint64_t code = 0;

    for (int index = memop_size(op) - 1; index >= 0; index--) {
        code = code << 8 | env->uc->embedding->embedder.memory[embed_locate_code(env, address + index)];
    }
    return code;
}

static inline uint64_t QEMU_ALWAYS_INLINE embed_access(CPUArchState *env, uint32_t address, uint32_t flags,
                                    uint64_t value, TCGMemOpIdx oi, uintptr_t host_pc)
{
    const struct uc_embedder *embedder = &env->uc->embedding->embedder;

    if (address % (1u << get_alignment_bits(get_memop(oi))) == 0) {
        flags |= get_mmuidx(oi) & ARM_MMU_IDX_M_PRIV ? UC_EMBED_PRIVILEGED : 0;
        const struct uc_embed_window *window = window_for(env->uc, address, flags);
        uint32_t within = address - window->start, size = flags % UC_EMBED_STORE;

        if ((uint64_t)within + size <= window->size) {
            if (flags & UC_EMBED_STORE) {
                stn_le_p(window->memory + within, size, value);
            }
            return ldn_le_p(window->memory + within, size);
        }
        struct uc_embed_outcome outcome =
            embedder->access(embedder->context, address, flags, value, host_pc);
        if (outcome.is_done) {
            return outcome.value;
        }
    }
    env_cpu(env)->exception_index = EXCP_DATA_ABORT;
    cpu_loop_exit_restore(env_cpu(env), host_pc);
}
