//! Builds Unicorn from the sources of `unicorn-engine-sys`, with the patches in `unicorn/patches`.
//! The result is linked whole, and so takes the place of that crate's own library.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

/// The parts of the sources that a build for Arm needs.
const PARTS: [&str; 7] =
    ["CMakeLists.txt", "cmake", "glib_compat", "include", "list.c", "qemu", "uc.c"];

/// The contents of files, by their paths in the tree.
type Tree = BTreeMap<PathBuf, Vec<u8>>;

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=unicorn");
    let out = PathBuf::from(env::var_os("OUT_DIR").context("no OUT_DIR")?);
    let own = env::current_dir()?.join("unicorn");
    let sources = sources(&out).context("cannot find the sources of unicorn-engine-sys 2.1.5")?;
    let mut tree = Tree::new();
    PARTS.iter().try_for_each(|part| read_into(&mut tree, &sources, part.as_ref()))?;
    let mut patches = Tree::new();
    read_into(&mut patches, &own, "patches".as_ref())?;
    for (name, text) in &patches {
        apply(&mut tree, str::from_utf8(text)?).with_context(|| name.display().to_string())?;
    }
    for (path, bytes) in tree {
        let copy = out.join("sources").join(&path);
        // A file that keeps its date is not compiled again.
        if fs::read(&copy).ok().as_ref() != Some(&bytes) {
            fs::create_dir_all(copy.parent().context("no folder")?)?;
            fs::write(&copy, bytes)?;
            fs::set_permissions(&copy, writable(sources.join(path).metadata()?.permissions()))?;
        }
    }
    let built = cmake::Config::new(out.join("sources"))
        .profile("Release")
        .cflag(format!("-I'{}'", own.display()))
        .define("BUILD_SHARED_LIBS", "OFF")
        .define("UNICORN_ARCH", "arm")
        .define("UNICORN_BUILD_TESTS", "OFF")
        .define("UNICORN_INSTALL", "OFF")
        .build_target("all")
        .build();
    fs::copy(built.join("build/libunicorn.a"), out.join("libunicorn-patched.a"))?;
    println!("cargo::rustc-link-search=native={}", out.display());
    println!("cargo::rustc-link-lib=static:+whole-archive=unicorn-patched");
    Ok(())
}

/// Scripts must stay executable, and a source tree may be read-only.
fn writable(permissions: fs::Permissions) -> fs::Permissions {
    use std::os::unix::fs::PermissionsExt;
    fs::Permissions::from_mode(permissions.mode() | 0o200)
}

/// CMake's cache names the sources. Where the crate has found a system library and built nothing,
/// the list of its build script's inputs does.
fn sources(out: &Path) -> Option<PathBuf> {
    let from_cmake = || {
        let root = PathBuf::from(env::var_os("DEP_UNICORN_ROOT")?);
        let cache = fs::read_to_string(root.join("build/CMakeCache.txt")).ok()?;
        cache
            .lines()
            .find_map(|line| line.strip_prefix("CMAKE_HOME_DIRECTORY:INTERNAL="))
            .map(PathBuf::from)
    };
    let entries =
        |folder: &Path| folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let from_inputs = || {
        let builds = entries(out.ancestors().nth(2)?)
            .filter(|path| path.to_string_lossy().contains("unicorn-engine-sys-"));
        let lists = builds
            .flat_map(|build| entries(&build).collect::<Vec<_>>())
            .filter(|path| path.extension() == Some("d".as_ref()));
        lists.filter_map(|list| fs::read_to_string(list).ok()).find_map(|list| {
            let folder = list.lines().find_map(|line| line.strip_suffix("/build.rs:"))?;
            Some(PathBuf::from(folder.replace("\\ ", " ")))
        })
    };
    from_cmake().or_else(from_inputs)
}

fn read_into(tree: &mut Tree, root: &Path, part: &Path) -> Result<()> {
    let path = root.join(part);
    if !path.is_dir() {
        tree.insert(part.into(), fs::read(&path).with_context(|| path.display().to_string())?);
        return Ok(());
    }
    path.read_dir()?.try_for_each(|entry| read_into(tree, root, &part.join(entry?.file_name())))
}

/// Applies a diff of several files, which starts with its reason.
fn apply(tree: &mut Tree, diff: &str) -> Result<()> {
    for part in diff.split("\n--- a/").skip(1) {
        let name = part.lines().next().unwrap_or_default();
        let file = tree.get_mut(Path::new(name)).with_context(|| format!("there is no {name}"))?;
        let text = format!("--- a/{}\n", part.strip_suffix('\n').unwrap_or(part));
        *file = diffy::apply_bytes(file, &diffy::Patch::from_bytes(text.as_bytes())?)
            .context(name.to_owned())?;
    }
    Ok(())
}
