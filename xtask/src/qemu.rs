//! QEMU, as oracle and as peer.

use std::path::Path;
use std::process::Command;

use crate::firmware::Core;

/// The firmware time of a step under `-icount shift=5`, as thumbback's `--step-time` takes it.
pub const STEP_TIME: &str = "32ns";

/// QEMU's machine for a core. It has no MPS2 with an M0, whose code an M3 runs too.
pub fn machine(core: Core) -> &'static str {
    match core {
        Core::M0 | Core::M3 => "mps2-an385",
        Core::M4F => "mps2-an386",
        Core::M7 => "mps2-an500",
        Core::M23 | Core::M33 => "mps2-an505",
    }
}

/// QEMU with the console on standard input and output. `icount` is the rest of that option.
pub fn command(machine: &str, firmware: &Path, icount: &str) -> Command {
    let mut qemu = plain(machine, firmware);
    qemu.args(["-icount", &format!("shift=5,{icount}")]);
    qemu
}

/// As [`command`], but it counts no instructions, which is QEMU at its fastest.
pub fn plain(machine: &str, firmware: &Path) -> Command {
    let mut qemu = crate::limited("qemu-system-arm");
    qemu.args([
        "-M", machine, "-display", "none", "-monitor", "none", "-nic", "none", "-serial", "stdio",
    ]);
    qemu.args(["-semihosting-config", "enable=on,userspace=on"]);
    if firmware.extension() == Some("hex".as_ref()) {
        qemu.arg("-device").arg(format!("loader,file={}", firmware.display()));
    } else {
        qemu.arg("-kernel").arg(firmware);
    }
    qemu
}
