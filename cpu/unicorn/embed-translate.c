/* Jumps, traps and corrections in translated Thumb code. It is included in target/arm/translate.c. */

static void gen_set_condexec(DisasContext *s);
static void gen_set_pc_im(DisasContext *s, target_ulong val);

/* Whether the flags of the next block are those of this one, but for the IT state and the Thumb bit. */
static bool embed_keeps_flags(DisasContext *s)
{
    uint32_t flags = s->base.tb->flags;

    return s->thumb && s->condexec_mask == 0 &&
           s->v7m_new_fp_ctxt_needed == FIELD_EX32(flags, TBFLAG_M32, NEW_FP_CTXT_NEEDED) &&
           s->v8m_fpccr_s_wrong == FIELD_EX32(flags, TBFLAG_M32, FPCCR_S_WRONG);
}

/* Goes on at the PC. Where the table of jumps lacks its block, the run loop finds and adds it. */
static void embed_gen_jump(DisasContext *s)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if ((tb_cflags(s->base.tb) & CF_COUNT_MASK) == 1 || !embed_keeps_flags(s)) {
        tcg_gen_exit_tb(tcg_ctx, NULL, 0);
        return;
    }
    uint64_t flags = s->base.tb->flags & ~R_TBFLAG_AM32_CONDEXEC_MASK;
    TCGv_i32 target = load_cpu_field(tcg_ctx, thumb);
    TCGv_i64 key = tcg_temp_new_i64(tcg_ctx), found = tcg_temp_new_i64(tcg_ctx);
    TCGv_i64 entry = tcg_temp_new_i64(tcg_ctx), missing = tcg_const_i64(tcg_ctx, (uintptr_t)tcg_ctx->code_gen_epilogue);
    TCGv_ptr entry_pointer = temp_tcgv_ptr(tcg_ctx, tcgv_i64_temp(tcg_ctx, entry));

    tcg_gen_or_i32(tcg_ctx, target, target, tcg_ctx->cpu_R[15]);
    tcg_gen_extu_i32_i64(tcg_ctx, key, target);
    /* This is uc_embed_jump_index(), times the size of an entry. */
    tcg_gen_andi_i64(tcg_ctx, entry, key, 2 * UC_EMBED_JUMPS - 2);
    tcg_gen_muli_i64(tcg_ctx, entry, entry, sizeof(struct uc_embed_jump) / 2);
    tcg_gen_addi_i64(tcg_ctx, entry, entry, (uintptr_t)s->uc->embedding->jumps[0]);
    tcg_gen_ori_i64(tcg_ctx, key, key, flags << 32);
    tcg_gen_ld_i64(tcg_ctx, found, entry_pointer, offsetof(struct uc_embed_jump, key));
    tcg_gen_ld_i64(tcg_ctx, entry, entry_pointer, offsetof(struct uc_embed_jump, code));
    tcg_gen_movcond_i64(tcg_ctx, TCG_COND_EQ, entry, found, key, entry, missing);
    tcg_gen_op1i(tcg_ctx, INDEX_op_goto_ptr, tcgv_i64_arg(tcg_ctx, entry));
    tcg_temp_free_i32(tcg_ctx, target);
    tcg_temp_free_i64(tcg_ctx, key);
    tcg_temp_free_i64(tcg_ctx, found);
    tcg_temp_free_i64(tcg_ctx, entry);
    tcg_temp_free_i64(tcg_ctx, missing);
}

/* `op` with the alignment that the instruction needs. Only a plain load or store of one register,
 * and TBH, may be unaligned. */
static MemOp embed_aligned(DisasContext *s, MemOp op)
{
    bool is_wide = s->insn > 0xFFFF;
    bool is_plain = is_wide ? s->insn >> 25 == 0x7C || (s->insn & 0xFFF0FFE0) == 0xE8D0F000 : s->insn < 0xB000;

    if (s->base.tb->flags & UC_EMBED_TRAP_UNALIGNED || (!is_plain && uc_embed_is_corrected(s->uc->embedding))) {
        return (op & ~MO_AMASK) | ((op & MO_SIZE) == MO_64 ? MO_ALIGN_4 : MO_ALIGN);
    }
    return op;
}

/* With CCR.DIV_0_TRP, ends the run at a division by zero as at a refused access. */
static void embed_gen_division_trap(DisasContext *s, int divisor)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if (s->base.tb->flags & UC_EMBED_TRAP_DIVISION) {
        TCGLabel *divides = gen_new_label(tcg_ctx);
        TCGv_i32 value = load_reg(s, divisor);

        tcg_gen_brcondi_i32(tcg_ctx, TCG_COND_NE, value, 0, divides);
        tcg_temp_free_i32(tcg_ctx, value);
        gen_set_condexec(s);
        gen_set_pc_im(s, s->pc_curr);
        TCGv_i32 number = tcg_const_i32(tcg_ctx, EXCP_DATA_ABORT), zero = tcg_const_i32(tcg_ctx, 0);
        gen_helper_exception_with_syndrome(tcg_ctx, tcg_ctx->cpu_env, number, zero, zero);
        tcg_temp_free_i32(tcg_ctx, number);
        tcg_temp_free_i32(tcg_ctx, zero);
        gen_set_label(tcg_ctx, divides);
    }
}

/* Adds `second` and `third` to `sum`, frees those two, and sets Q if the whole sum overflows. */
static void embed_gen_sum_of_three(DisasContext *s, TCGv_i32 sum, TCGv_i32 second, TCGv_i32 third)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;
    TCGv_i64 whole = tcg_temp_new_i64(tcg_ctx), part = tcg_temp_new_i64(tcg_ctx);

    tcg_gen_ext_i32_i64(tcg_ctx, whole, sum);
    tcg_gen_ext_i32_i64(tcg_ctx, part, second);
    tcg_gen_add_i64(tcg_ctx, whole, whole, part);
    tcg_gen_ext_i32_i64(tcg_ctx, part, third);
    tcg_gen_add_i64(tcg_ctx, whole, whole, part);
    tcg_gen_extrl_i64_i32(tcg_ctx, sum, whole);
    tcg_gen_ext_i32_i64(tcg_ctx, part, sum);
    tcg_gen_setcond_i64(tcg_ctx, TCG_COND_NE, part, part, whole);
    tcg_gen_extrl_i64_i32(tcg_ctx, second, part);
    TCGv_i32 saturated = load_cpu_field(tcg_ctx, QF);
    tcg_gen_or_i32(tcg_ctx, saturated, saturated, second);
    store_cpu_field(tcg_ctx, saturated, QF);
    tcg_temp_free_i32(tcg_ctx, second);
    tcg_temp_free_i32(tcg_ctx, third);
    tcg_temp_free_i64(tcg_ctx, whole);
    tcg_temp_free_i64(tcg_ctx, part);
}

/* Converts a fixed-point `value` in place. */
static void embed_gen_from_fixed(DisasContext *s,
                                 void (*convert)(TCGContext *, TCGv_i32, TCGv_i32, TCGv_i32, TCGv_ptr),
                                 TCGv_i32 value, TCGv_i32 shift, TCGv_ptr status)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if (!uc_embed_is_corrected(s->uc->embedding)) {
        convert(tcg_ctx, value, value, shift, status);
        return;
    }
    /* The helper swaps this with the rounding mode. */
    TCGv_i32 mode = tcg_const_i32(tcg_ctx, float_round_nearest_even);
    gen_helper_set_rmode(tcg_ctx, mode, mode, status);
    convert(tcg_ctx, value, value, shift, status);
    gen_helper_set_rmode(tcg_ctx, mode, mode, status);
    tcg_temp_free_i32(tcg_ctx, mode);
}

/* Marks the words of an access that has just been made. */
static void embed_gen_mark(DisasContext *s, TCGv address, MemOp op, bool is_store)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if (!(s->base.tb->flags & UC_EMBED_MARK)) {
        return;
    }
    TCGv_i32 one = tcg_const_i32(tcg_ctx, 1), word = tcg_temp_new_i32(tcg_ctx);
    TCGv_i64 place = tcg_temp_new_i64(tcg_ctx);
    int last = memop_size(op) - 1;
    /* An access that is aligned to its size lies in one word, unless it has eight bytes. */
    bool may_span = last > 3 || (last > 0 && !(embed_aligned(s, op) & MO_AMASK));

    for (int end = 0; end < (may_span ? 2 : 1); end++) {
        tcg_gen_addi_i32(tcg_ctx, word, address, end * last);
        tcg_gen_shri_i32(tcg_ctx, word, word, 2);
        tcg_gen_extu_i32_i64(tcg_ctx, place, word);
        tcg_gen_addi_i64(tcg_ctx, place, place, (uintptr_t)s->uc->embedding->marks + is_store * UC_EMBED_MARKS);
        tcg_gen_st8_i32(tcg_ctx, one, temp_tcgv_ptr(tcg_ctx, tcgv_i64_temp(tcg_ctx, place)), 0);
    }
    tcg_temp_free_i32(tcg_ctx, one);
    tcg_temp_free_i32(tcg_ctx, word);
    tcg_temp_free_i64(tcg_ctx, place);
}

/* Takes note of a new value of SP. */
static void embed_gen_lowest_sp(DisasContext *s, TCGv_i32 sp)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if (!(s->base.tb->flags & UC_EMBED_LOWEST_SP)) {
        return;
    }
    TCGv_ptr place = tcg_const_ptr(tcg_ctx, &s->uc->embedding->lowest_sp);
    TCGv_i32 lowest = tcg_temp_new_i32(tcg_ctx);

    tcg_gen_ld_i32(tcg_ctx, lowest, place, 0);
    tcg_gen_umin_i32(tcg_ctx, lowest, lowest, sp);
    tcg_gen_st_i32(tcg_ctx, lowest, place, 0);
    tcg_temp_free_i32(tcg_ctx, lowest);
    tcg_temp_free_ptr(tcg_ctx, place);
}

static void embed_gen_record(DisasContext *s, uint32_t first_word, uint16_t outputs)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;
    TCGv_ptr place = tcg_const_ptr(tcg_ctx, &s->uc->embedding->embedder.meter->trace);
    TCGv_ptr next = tcg_temp_new_ptr(tcg_ctx);
    TCGv_i32 head = tcg_const_i32(tcg_ctx, first_word);
    int words = 1;

    tcg_gen_ld_ptr(tcg_ctx, next, place, 0);
    tcg_gen_st_i32(tcg_ctx, head, next, 0);
    for (int reg = 0; reg < 16; reg++) {
        if (outputs >> reg & 1) {
            tcg_gen_st_i32(tcg_ctx, tcg_ctx->cpu_R[reg], next, 4 * words++);
        }
    }
    tcg_gen_addi_ptr(tcg_ctx, next, next, 4 * words);
    tcg_gen_st_ptr(tcg_ctx, next, place, 0);
    tcg_temp_free_i32(tcg_ctx, head);
    tcg_temp_free_ptr(tcg_ctx, next);
    tcg_temp_free_ptr(tcg_ctx, place);
}

static void embed_gen_trace_skip(DisasContext *s, uint32_t condition)
{
    TCGContext *tcg_ctx = s->uc->tcg_ctx;

    if (s->base.tb->flags & UC_EMBED_TRACE) {
        TCGLabel *holds = gen_new_label(tcg_ctx);

        arm_gen_test_cc(tcg_ctx, condition, holds);
        embed_gen_record(s, UC_EMBED_SKIPPED, 0);
        gen_set_label(tcg_ctx, holds);
    }
}

static struct uc_embed_traced embed_gen_trace_before(DisasContext *s)
{
    struct uc_embed_traced traced = {0};

    if (s->base.tb->flags & UC_EMBED_TRACE) {
        const struct uc_embedder *embedder = &s->uc->embedding->embedder;

        traced = embedder->note_traced(embedder->context, s->pc_curr, s->insn, s->condexec_mask != 0);
        if (traced.is_logged_first) {
            embed_gen_record(s, traced.head, 0);
        }
    }
    return traced;
}

/* An instruction that faults has left the block by now, and so has no record. */
static void embed_gen_trace_after(DisasContext *s, struct uc_embed_traced traced)
{
    if (s->base.tb->flags & UC_EMBED_TRACE && !traced.is_logged_first) {
        embed_gen_record(s, traced.head, traced.outputs);
    }
}
