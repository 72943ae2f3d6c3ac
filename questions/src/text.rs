//! Text from the firmware, made safe to print.

/// Text with its control characters escaped, since names and output come from the firmware.
pub fn printable(text: &str) -> std::borrow::Cow<'_, str> {
    let is_unsafe = |c: char| c.is_control() && c != '\n';
    if !text.contains(is_unsafe) {
        return text.into();
    }
    text.chars()
        .map(|c| if is_unsafe(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// The lines of a source file, if it is on this machine.
pub fn source_lines(path: &str) -> Option<Vec<String>> {
    const MAX_SOURCE_BYTES: u64 = 16 << 20;
    std::fs::metadata(path)
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() <= MAX_SOURCE_BYTES)?;
    let text = String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned();
    Some(text.lines().map(|line| line.replace('\t', "    ")).collect())
}

/// The text of a line, if its file is on this machine.
pub fn source_text(path: &str, line: u32) -> Option<String> {
    Some(source_lines(path)?.get(line.checked_sub(1)? as usize)?.trim().to_owned())
}
