//! Building the firmware in `tests/firmware`. A build is kept until its sources or flags change.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::packages::{crate_folder, libopencm3, rt_folder};
use crate::{files, output, root, target};

const M33_MEMORY: &str = "-Wl,--defsym=code_start=0x10000000,--defsym=ram_start=0x38000000";

const MPU_FLAG: &str = "-DconfigENABLE_MPU=1";

/// A core to build for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Core {
    /// Cortex-M0.
    M0,
    /// Cortex-M3.
    M3,
    /// Cortex-M4 with its FPU.
    M4F,
    /// Cortex-M7 with a double-precision FPU.
    M7,
    /// Cortex-M23.
    M23,
    /// Cortex-M33 with its FPU.
    M33,
}

impl Core {
    /// Every core that QEMU has.
    pub const ALL: [Core; 5] = [Self::M0, Self::M3, Self::M4F, Self::M7, Self::M33];

    fn flags(self) -> &'static [&'static str] {
        match self {
            Self::M0 => &["-mcpu=cortex-m0"],
            Self::M3 => &["-mcpu=cortex-m3"],
            Self::M4F => &["-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"],
            Self::M7 => &["-mcpu=cortex-m7", "-mfpu=fpv5-d16", "-mfloat-abi=hard"],
            Self::M23 => &["-mcpu=cortex-m23", M33_MEMORY],
            Self::M33 => &["-mcpu=cortex-m33", "-mfloat-abi=hard", M33_MEMORY],
        }
    }

    fn freertos_port(self, has_mpu: bool) -> &'static str {
        match self {
            Self::M0 => "ARM_CM0",
            Self::M3 if has_mpu => "ARM_CM3_MPU",
            Self::M3 => "ARM_CM3",
            Self::M4F | Self::M7 if has_mpu => "ARM_CM4_MPU",
            Self::M4F => "ARM_CM4F",
            Self::M7 => "ARM_CM7/r0p1",
            Self::M23 => "ARM_CM23_NTZ/non_secure",
            Self::M33 => "ARM_CM33_NTZ/non_secure",
        }
    }
}

/// A firmware to build. The libraries that it needs follow from the headers that it includes.
#[derive(Clone)]
pub struct Firmware {
    source: PathBuf,
    /// The core that it is built for.
    pub core: Core,
    flags: Vec<String>,
}

/// Where the test firmware lies.
pub fn folder() -> PathBuf {
    root().join("tests/firmware")
}

impl Firmware {
    /// The firmware in `tests/firmware/NAME.c`, or in the file that `name` gives with its extension.
    pub fn new(name: impl AsRef<Path>, core: Core) -> Self {
        let mut source = folder().join(name);
        if source.extension().is_none() {
            source.set_extension("c");
        }
        Self { source, core, flags: Vec::new() }
    }

    /// Adds a flag or a source file for the compiler.
    pub fn flag(mut self, flag: impl Into<String>) -> Self {
        self.flags.push(flag.into());
        self
    }

    /// Links it for code at `code`, and `ram_size` bytes of RAM at 0x20000000.
    pub fn placed(self, code: u32, ram_size: u32) -> Self {
        self.flag(format!("-Wl,--defsym=code_start={code},--defsym=ram_size={ram_size}"))
    }

    /// Builds FreeRTOS with the core's MPU port.
    pub fn with_mpu(self) -> Self {
        self.flag(MPU_FLAG).flag("-Wl,--defsym=protects_kernel=1")
    }

    /// The compiler with this firmware's flags, and the third-party sources that it needs.
    pub fn compiler(&self) -> Result<(Command, Vec<PathBuf>)> {
        let text = fs::read_to_string(&self.source)?;
        let (mut includes, mut sources) = (Vec::new(), Vec::new());
        if text.contains("<FreeRTOS.h>") {
            let kernel = crate_folder("freertos-next")?.join("FreeRTOS-Kernel");
            let has_mpu =
                text.contains("<mpu_wrappers.h>") || self.flags.iter().any(|flag| flag == MPU_FLAG);
            let port = kernel.join("portable/GCC").join(self.core.freertos_port(has_mpu));
            if has_mpu {
                sources.extend(
                    ["portable/Common/mpu_wrappers.c", "event_groups.c", "stream_buffer.c"]
                        .map(|name| kernel.join(name)),
                );
            }
            sources.extend(
                ["tasks.c", "queue.c", "list.c", "timers.c", "portable/MemMang/heap_4.c"]
                    .map(|name| kernel.join(name)),
            );
            sources.extend(files(&port, "c")?);
            includes.extend([kernel.join("include"), port]);
        }
        if text.contains("<rt/task.h>") {
            let kernel = rt_folder()?;
            sources.extend(files(&kernel.join("src"), "c")?);
            sources.extend(["arm.c", "syscall.S"].map(|name| kernel.join("arch/arm").join(name)));
            includes.extend([kernel.join("include"), kernel.join("arch/arm/include")]);
        }
        for (header, package, path, left_out) in [
            ("<lua.h>", "lua-src", "lua-5.4.9", "luac"),
            ("<zlib.h>", "libz-sys", "src/zlib", "gz"),
        ] {
            if text.contains(header) {
                let library = crate_folder(package)?.join(path);
                let is_wanted = |file: &PathBuf| {
                    let name = file.file_name().unwrap_or_default().to_string_lossy();
                    file.parent() == Some(&library)
                        && !name.starts_with(left_out)
                        && name != "lua.c"
                };
                sources.extend(files(&library, "c")?.into_iter().filter(is_wanted));
                includes.push(library);
            }
        }
        let mut gcc = Command::new("arm-none-eabi-gcc");
        if text.contains("<sqlite3.h>") {
            let library = crate_folder("libsqlite3-sys")?.join("sqlite3");
            gcc.args([
                "-DSQLITE_OS_OTHER",
                "-DSQLITE_THREADSAFE=0",
                "-DSQLITE_TEMP_STORE=3",
                "-DSQLITE_OMIT_WAL",
                "-DSQLITE_OMIT_LOAD_EXTENSION",
            ]);
            sources.push(library.join("sqlite3.c"));
            includes.push(library);
        }
        if text.contains("<libopencm3/") {
            let (library, family) =
                (libopencm3()?, self.flags.iter().find_map(|flag| flag.strip_prefix("-DSTM32")));
            gcc.args(family.is_none().then_some("-DSTM32F4"));
            sources.push(
                library.join(format!(
                    "lib/libopencm3_stm32{}.a",
                    family.unwrap_or("F4").to_lowercase()
                )),
            );
            includes.push(library.join("include"));
        }
        // The AN521's first core has neither an FPU nor the DSP extension.
        let plain = ["-march=armv8-m.main", M33_MEMORY];
        gcc.args(if text.contains("second_core.h") { &plain } else { self.core.flags() }).args([
            "-mthumb",
            "-O2",
            "-g",
            "-ffunction-sections",
            "-fdata-sections",
        ]);
        gcc.arg("-I").arg(folder().join("support")).args(&self.flags);
        gcc.args(includes.iter().map(|include| format!("-isystem{}", include.display())));
        Ok((gcc, sources))
    }

    /// Many programs use FreeRTOS with the same flags, so each of its files is compiled once for them.
    fn kernel_object(&self, source: &Path) -> Result<Option<PathBuf>> {
        if !source.to_string_lossy().contains("FreeRTOS-Kernel")
            || self.flags.iter().any(|flag| flag.starts_with("-flto"))
        {
            return Ok(None);
        }
        let (whole, _) = self.compiler()?;
        let is_for_kernel =
            |flag: &&std::ffi::OsStr| *flag != "-DFIXED" && !Path::new(flag).is_file();
        let mut gcc = Command::new(whole.get_program());
        gcc.args(whole.get_args().filter(is_for_kernel)).arg("-c").arg(source);
        let name = source.with_extension("o");
        cached(
            name.file_name().unwrap_or_default().as_ref(),
            &mut gcc,
            &files(&folder().join("support"), "h")?,
        )
        .map(Some)
    }

    /// Builds it, and gives the path of its ELF file.
    pub fn build(&self) -> Result<PathBuf> {
        let (mut gcc, libraries) = self.compiler()?;
        let support = folder().join("support");
        gcc.arg(&self.source).arg(support.join("start.c"));
        for library in libraries {
            gcc.arg(self.kernel_object(&library)?.unwrap_or(library));
        }
        let is_bare = self.flags.iter().any(|flag| flag == "-DBARE");
        gcc.args(if is_bare {
            ["-nostdlib", "-ffreestanding", "-Wl,--gc-sections", "-lgcc"].as_slice()
        } else {
            &["--specs=rdimon.specs", "-nostartfiles", "-Wl,--gc-sections", "-lm"]
        });
        gcc.arg("-T").arg(support.join("firmware.ld"));
        let mut inputs = files(&support, "h")?;
        inputs.extend(gcc.get_args().map(PathBuf::from).filter(|path| path.is_file()));
        let name = self.source.with_extension("elf");
        cached(name.file_name().unwrap_or_default().as_ref(), &mut gcc, &inputs)
    }
}

/// Runs `command` with `-o` and a path in the cache, unless it has been run on the same `inputs`.
pub fn cached(name: &Path, command: &mut Command, inputs: &[PathBuf]) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    format!("{command:?}").hash(&mut hasher);
    inputs.iter().try_for_each(|input| fs::read(input).map(|bytes| bytes.hash(&mut hasher)))?;
    let folder = target().join(format!("firmware/{:016x}", hasher.finish()));
    fs::create_dir_all(&folder)?;
    let lock = File::create(folder.join("lock"))?;
    lock.lock()?;
    let (path, partial) = (folder.join(name), folder.join("partial"));
    if !path.exists() {
        output(command.arg("-o").arg(&partial))?;
        fs::rename(partial, &path)?;
    }
    Ok(path)
}

/// The machine code of Thumb assembly, linked at address 0.
pub fn assemble(core: Core, text: &str) -> Result<Vec<u8>> {
    let folder = tempfile::tempdir()?;
    let [source, elf, code] =
        ["code.s", "code.elf", "code.bin"].map(|name| folder.path().join(name));
    fs::write(&source, format!(".syntax unified\n.thumb\n{}\n", text.replace(';', "\n")))?;
    output(
        Command::new("arm-none-eabi-gcc")
            .args(core.flags())
            .args(["-nostdlib", "-Wl,-Ttext=0,-e0", "-o"])
            .args([&elf, &source]),
    )?;
    output(Command::new("arm-none-eabi-objcopy").arg("-Obinary").args([&elf, &code]))?;
    Ok(fs::read(code)?)
}
