//! The ways that people spell one C++ or Rust name.

/// `name` without what compilers and people write differently: spaces, anonymous namespaces, the
/// empty parameters of a static's function, and the types of numbers.
pub(crate) fn plain(name: &str) -> String {
    let mut text: String = name.split_whitespace().collect();
    for (written, meant) in [("(anonymousnamespace)::", ""), ("{anonymous}::", ""), ("()::", "::")]
    {
        text = text.replace(written, meant);
    }
    let without_suffix = |word: &str| {
        let (token, end) = word.split_at(word.trim_end_matches(['<', ',', '>']).len());
        let uncast = token
            .strip_prefix('(')
            .and_then(|rest| rest.split_once(')'))
            .map_or(token, |(_, rest)| rest);
        let number = uncast.trim_end_matches(['u', 'U', 'l', 'L']);
        format!("{}{end}", if number.parse::<i64>().is_ok() { number } else { token })
    };
    text.split_inclusive(['<', ',', '>']).map(without_suffix).collect()
}

/// `name` without template arguments and parameters. `<Uart as Write>::flush` becomes `Uart::flush`.
pub(crate) fn without_arguments(name: &str) -> String {
    let name = match name.strip_prefix('<').and_then(|rest| rest.rsplit_once(">::")) {
        Some((own, rest)) => format!("{}::{rest}", own.split(" as ").next().unwrap_or(own)),
        None => name.into(),
    };
    let mut depth = 0u32;
    let is_outside = |&c: &char| {
        let before = depth;
        depth =
            depth.saturating_add_signed(i32::from("<(".contains(c)) - i32::from(">)".contains(c)));
        before == 0 && depth == 0
    };
    plain(&name).chars().filter(is_outside).collect::<String>().replace("::::", "::")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spellings_of_one_name_agree() {
        assert_eq!(plain("Ring<unsigned char, 8ul>::last"), plain("Ring< unsigned char,8 >::last"));
        assert_eq!(plain("app::(anonymous namespace)::poll()::runs"), "app::poll::runs");
        assert_eq!(plain("Ring<int, (unsigned int)8>::last"), "Ring<int,8>::last");
        assert_ne!(plain("Ring<int, 8>::last"), plain("Ring<int, 80>::last"));
        assert_eq!(
            without_arguments("Ring<Pair<int, int>, 8>::push(int)::runs"),
            "Ring::push::runs"
        );
        assert_eq!(
            without_arguments("<hal::Uart<P> as core::fmt::Write>::flush"),
            "hal::Uart::flush"
        );
    }
}
