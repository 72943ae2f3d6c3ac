//! Runs a raw image on Unicorn without counting or recording anything: the limit that the
//! benchmark compares with. It knows just enough semihosting for firmware that only computes.
//!
//! Usage: `bare_unicorn IMAGE.bin`

use std::io::Write;

use unicorn_engine::{
    Arch, ArmCpuModel, MemType, Mode, Prot, RegisterARM, TlbEntry, TlbType, Unicorn, uc_error,
};

const RAM: u64 = 0x2000_0000;
const SYSTEM: u64 = 0xE000_E000;
const IT_STATE: u64 = 0x0600_FC00;

fn word(engine: &Unicorn<()>, address: u64) -> Result<u64, uc_error> {
    let mut bytes = [0; 4];
    engine.mem_read(address, &mut bytes).map(|()| u32::from_le_bytes(bytes).into())
}

fn answer_host_call(engine: &mut Unicorn<()>) -> Result<(), uc_error> {
    let block = engine.reg_read(RegisterARM::R1)?;
    let result = match engine.reg_read(RegisterARM::R0)? {
        0x01 | 0x09 => 1,
        0x05 => {
            let text = engine
                .mem_read_as_vec(word(engine, block + 4)?, word(engine, block + 8)? as usize)?;
            std::io::stdout().write_all(&text).map_err(|_| uc_error::RESOURCE)?;
            0
        }
        0x18 | 0x20 => return engine.emu_stop(),
        _ => 0,
    };
    engine.reg_write(RegisterARM::R0, result)?;
    engine.set_pc(engine.pc_read()? + 3)
}

fn run(image: &[u8]) -> Result<(), uc_error> {
    let mut engine = Unicorn::new(Arch::ARM, Mode::THUMB)?;
    engine.ctl_set_cpu_model(ArmCpuModel::CORTEX_M4 as i32)?;
    engine.ctl_set_tlb_type(TlbType::VIRTUAL)?;
    engine.ctl_exits_enable()?;
    [0, RAM, SYSTEM].into_iter().try_for_each(|start| engine.mem_map(start, 4 << 20, Prot::ALL))?;
    engine.mem_write(0, image)?;
    // Without this hook every store takes a slow path, so it is part of the limit.
    engine.add_tlb_hook(1, 0, |engine, page, kind| {
        if kind != MemType::FETCH {
            engine
                .reg_write(RegisterARM::EPSR, engine.reg_read(RegisterARM::EPSR).ok()? & !IT_STATE)
                .ok()?;
        }
        Some(TlbEntry {
            paddr: page,
            perms: Prot::READ | if page < RAM { Prot::EXEC } else { Prot::WRITE },
        })
    })?;
    engine.add_intr_hook(|engine, _| {
        answer_host_call(engine).expect("a semihosting call that reads only memory")
    })?;
    engine.reg_write(RegisterARM::SP, word(&engine, 0)?)?;
    engine.emu_start(word(&engine, 4)?, 0, 0, 0)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let image = std::fs::read(std::env::args_os().nth(1).ok_or("usage: bare_unicorn IMAGE.bin")?)?;
    Ok(run(&image).map_err(|error| format!("{error:?}"))?)
}
