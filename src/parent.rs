//! Ending with the script that has started thumbback.

use std::os::unix::process::parent_id;
use std::time::Duration;

const CHECK_INTERVAL: Duration = Duration::from_millis(200);

/// If `THUMBBACK_END_WITH_PARENT` is set, the parent's end has the effect of SIGTERM, so a recording is left whole.
pub fn watch() {
    if std::env::var_os("THUMBBACK_END_WITH_PARENT").is_none() {
        return;
    }
    let parent = parent_id();
    std::thread::spawn(move || {
        while parent_id() == parent {
            std::thread::sleep(CHECK_INTERVAL);
        }
        signal_hook::low_level::raise(signal_hook::consts::SIGTERM)
    });
}
