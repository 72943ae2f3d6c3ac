/* All registers of an M-profile core at once, whatever its privilege. It is included at the end of
 * target/arm/unicorn_arm.c. */

#include "internals.h"

/* The order of the words after R0 to R12. */
enum { MSP = 13, PSP, LR, PC, XPSR, CONTROL, FAULTMASK, PRIMASK, BASEPRI };

static CPUARMState *core_of(uc_engine *uc)
{
    return uc->cpu->env_ptr;
}

/* Reads the four words from PC on. */
void uc_embed_read_status(uc_engine *uc, uint32_t *words)
{
    CPUARMState *env = core_of(uc);
    const uint32_t *control = env->v7m.control;

    words[0] = env->regs[15];
    words[XPSR - PC] = v7m_mrs_xpsr(env, 3);
    /* FPCA is kept in the secure bank even where there is no secure state. */
    words[CONTROL - PC] = control[env->v7m.secure] | (control[M_REG_S] & R_V7M_CONTROL_FPCA_MASK);
    words[FAULTMASK - PC] = env->v7m.faultmask[env->v7m.secure];
}

void uc_embed_read_registers(uc_engine *uc, uint32_t *words)
{
    CPUARMState *env = core_of(uc);

    memcpy(words, env->regs, MSP * sizeof *words);
    words[v7m_using_psp(env) ? PSP : MSP] = env->regs[13];
    words[v7m_using_psp(env) ? MSP : PSP] = env->v7m.other_sp;
    words[LR] = env->regs[14];
    uc_embed_read_status(uc, words + PC);
    words[PRIMASK] = env->v7m.primask[env->v7m.secure];
    words[BASEPRI] = env->v7m.basepri[env->v7m.secure];
}

/* Bits that the core lacks stay zero. */
void uc_embed_write_registers(uc_engine *uc, const uint32_t *words)
{
    CPUARMState *env = core_of(uc);
    bool bank = env->v7m.secure, is_main = arm_feature(env, ARM_FEATURE_M_MAIN);
    uint32_t banked = R_V7M_CONTROL_SPSEL_MASK | (is_main ? R_V7M_CONTROL_NPRIV_MASK : 0);

    env->v7m.control[M_REG_S] = 0;
    if (cpu_isar_feature(aa32_vfp_simd, env_archcpu(env))) {
        env->v7m.control[M_REG_S] =
            words[CONTROL] & (R_V7M_CONTROL_FPCA_MASK | (bank ? R_V7M_CONTROL_SFPA_MASK : 0));
    }
    env->v7m.control[bank] = (env->v7m.control[bank] & ~banked) | (words[CONTROL] & banked);
    env->v7m.exception = words[XPSR] & XPSR_EXCP;
    xpsr_write(env, words[XPSR], XPSR_NZCV | XPSR_Q | XPSR_GE | XPSR_T | XPSR_IT);
    env->v7m.primask[bank] = words[PRIMASK] & 1;
    env->v7m.basepri[bank] = is_main ? words[BASEPRI] & 0xFF : 0;
    env->v7m.faultmask[bank] = is_main ? words[FAULTMASK] & 1 : 0;
    memcpy(env->regs, words, MSP * sizeof *words);
    env->regs[13] = words[v7m_using_psp(env) ? PSP : MSP];
    env->v7m.other_sp = words[v7m_using_psp(env) ? MSP : PSP];
    env->regs[14] = words[LR];
    env->regs[15] = words[PC];
    arm_rebuild_hflags(env);
}

/* Writes MSPLIM, PSPLIM, FPCCR and FPDSCR, which have no register numbers. */
void uc_embed_configure(uc_engine *uc, uint32_t msplim, uint32_t psplim, uint32_t fpccr, uint32_t fpdscr)
{
    CPUARMState *env = core_of(uc);

    for (int bank = 0; bank < M_REG_NUM_BANKS; bank++) {
        env->v7m.msplim[bank] = msplim;
        env->v7m.psplim[bank] = psplim;
        env->v7m.fpccr[bank] = fpccr | (env->v7m.secure ? R_V7M_FPCCR_S_MASK : 0);
        env->v7m.fpdscr[bank] = fpdscr;
    }
}

uint32_t uc_embed_read_single(uc_engine *uc, uint32_t number)
{
    return extract64(*aa32_vfp_dreg(core_of(uc), number / 2), number % 2 * 32, 32);
}

void uc_embed_write_single(uc_engine *uc, uint32_t number, uint32_t value)
{
    uint64_t *pair = aa32_vfp_dreg(core_of(uc), number / 2);

    *pair = deposit64(*pair, number % 2 * 32, 32, value);
}

uint32_t uc_embed_read_fpscr(uc_engine *uc)
{
    return vfp_get_fpscr(core_of(uc));
}

void uc_embed_write_fpscr(uc_engine *uc, uint32_t value)
{
    vfp_set_fpscr(core_of(uc), value);
}

/* The lowest value that an instruction has put into SP since the last call. */
uint32_t uc_embed_take_lowest_sp(uc_engine *uc)
{
    uint32_t lowest = uc->embedding->lowest_sp;

    uc->embedding->lowest_sp = UINT32_MAX;
    return lowest;
}
