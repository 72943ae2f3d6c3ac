/* The run loop. It is included at the end of accel/tcg/cpu-exec.c. */

static struct uc_embed_jump *jump_for(struct uc_embedding *embedding, bool is_single, uint32_t pc)
{
    return &embedding->jumps[is_single][uc_embed_jump_index(pc)];
}

static uint64_t jump_key(uint32_t pc, uint32_t flags)
{
    return (uint64_t)flags << 32 | pc | FIELD_EX32(flags, TBFLAG_AM32, THUMB);
}

static void run_single(CPUState *cpu, struct uc_embedding *embedding)
{
    CPUArchState *env = cpu->env_ptr;
    target_ulong pc, cs_base;
    uint32_t flags;

    cpu_get_tb_cpu_state(env, &pc, &cs_base, &flags);
    struct uc_embed_jump *jump = jump_for(embedding, true, pc);
    if (jump->key != jump_key(pc, flags)) {
        jump->code = tb_find(cpu, NULL, 0, curr_cflags() | 1)->tc.ptr;
        jump->key = jump_key(pc, flags);
    }
    tb_exec_lock(cpu->uc);
    tcg_qemu_tb_exec(env, jump->code);
    tb_exec_unlock(cpu->uc);
}

static void run_blocks(CPUState *cpu, struct uc_embedding *embedding)
{
    uintptr_t last = 0;

    while (!embedding->is_halted) {
        TranslationBlock *from = (TranslationBlock *)(last & ~TB_EXIT_MASK);
        TranslationBlock *tb = tb_find(cpu, from, last & TB_EXIT_MASK, curr_cflags());
        *jump_for(embedding, false, tb->pc) =
            (struct uc_embed_jump){jump_key(tb->pc, tb->flags), tb->tc.ptr};
        last = cpu_tb_exec(cpu, tb);
    }
}

/* Runs one instruction, or blocks until a callback ends the run. Gives the number of the exception
 * that ended it instead, or else -1. */
int uc_embed_run(uc_engine *uc, uint32_t settings, bool is_single)
{
    uc->embedding->settings = settings;
    uc->embedding->is_halted = false;
    uc->nested_level = 1;
    /* EXCP_INTERRUPT means that the buffer of translated code was full, and has been emptied. */
    if (sigsetjmp(uc->jmp_bufs[0], 0) == 0 || uc->cpu->exception_index == EXCP_INTERRUPT) {
        uc->cpu->exception_index = -1;
        (is_single ? run_single : run_blocks)(uc->cpu, uc->embedding);
    }
    uc->nested_level = 0;
    return uc->cpu->exception_index;
}

uint32_t helper_embed_enter_block(CPUArchState *env, uint32_t pc, uint32_t number)
{
    struct uc_embedding *embedding = env->uc->embedding;

    env->regs[15] = pc;
    embedding->is_halted = !embedding->embedder.enter_block(embedding->embedder.context, number);
    return !embedding->is_halted;
}
