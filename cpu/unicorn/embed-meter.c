/* The code that counts each block. It is included in accel/tcg/translator.c. */

struct embed_meter_code {
    /* The operations whose constants are known only once the block has been translated. */
    TCGOp *cost, *key;
    TCGLabel *unpaid, *body;
};

static bool embed_is_single(const TranslationBlock *tb)
{
    return (tb_cflags(tb) & CF_COUNT_MASK) == 1;
}

static void embed_gen_meter(struct uc_struct *uc, TranslationBlock *tb, struct embed_meter_code *code)
{
    TCGContext *tcg_ctx = uc->tcg_ctx;

    if (embed_is_single(tb)) {
        return;
    }
    code->unpaid = gen_new_label(tcg_ctx);
    code->body = gen_new_label(tcg_ctx);

    TCGv_ptr place = tcg_const_ptr(tcg_ctx, NULL);
    code->cost = tcg_last_op(tcg_ctx);
    TCGv_ptr meter = tcg_const_ptr(tcg_ctx, uc->embedding->embedder.meter);
    TCGv_i64 budget = tcg_temp_new_i64(tcg_ctx), cost = tcg_temp_new_i64(tcg_ctx);
    tcg_gen_ld_i64(tcg_ctx, cost, place, 0);
    tcg_gen_ld_i64(tcg_ctx, budget, meter, offsetof(struct uc_embed_meter, budget));
    tcg_gen_sub_i64(tcg_ctx, budget, budget, cost);
    tcg_gen_st_i64(tcg_ctx, budget, meter, offsetof(struct uc_embed_meter, budget));
    tcg_gen_brcondi_i64(tcg_ctx, TCG_COND_LT, budget, 0, code->unpaid);
    tcg_temp_free_ptr(tcg_ctx, meter);

    meter = tcg_const_ptr(tcg_ctx, uc->embedding->embedder.meter);
    tcg_gen_movi_i64(tcg_ctx, cost, 0);
    code->key = tcg_last_op(tcg_ctx);
    tcg_gen_st_i64(tcg_ctx, cost, meter, offsetof(struct uc_embed_meter, current));
    gen_set_label(tcg_ctx, code->body);
    tcg_temp_free_ptr(tcg_ctx, meter);
    tcg_temp_free_ptr(tcg_ctx, place);
    tcg_temp_free_i64(tcg_ctx, budget);
    tcg_temp_free_i64(tcg_ctx, cost);
}

/* The call of the embedder lies after the block, out of the way of the usual path. */
static void embed_finish_meter(struct uc_struct *uc, DisasContextBase *db, struct embed_meter_code *code)
{
    TCGContext *tcg_ctx = uc->tcg_ctx;
    const struct uc_embedder *embedder = &uc->embedding->embedder;
    uint32_t size = embed_is_single(db->tb) ? 0 : db->pc_next - db->pc_first;
    struct uc_embed_block block = embedder->note_translation(embedder->context, db->pc_first, size);

    if (size == 0) {
        return;
    }
    code->cost->args[1] = (uintptr_t)block.cost;
    code->key->args[1] = (uint64_t)size << 32 | db->pc_first;
    gen_set_label(tcg_ctx, code->unpaid);
    TCGv_i32 pc = tcg_const_i32(tcg_ctx, db->pc_first), number = tcg_const_i32(tcg_ctx, block.number);
    gen_helper_embed_enter_block(tcg_ctx, pc, tcg_ctx->cpu_env, pc, number);
    tcg_gen_brcondi_i32(tcg_ctx, TCG_COND_NE, pc, 0, code->body);
    tcg_gen_exit_tb(tcg_ctx, NULL, 0);
    tcg_temp_free_i32(tcg_ctx, pc);
    tcg_temp_free_i32(tcg_ctx, number);
}

QEMU_BUILD_BUG_ON(TCG_TARGET_REG_BITS != 64);
