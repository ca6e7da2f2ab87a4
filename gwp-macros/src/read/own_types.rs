//! The user's own generic types, which may have the names of nalgebra's.
//!
//! A macro sees no types, but it can see its file. If that defines a `Vector3<D>` and never speaks of nalgebra, the name
//! is the user's. A wrong guess costs no more than a compile error, since the compiler confirms each of nalgebra's types.

use std::cell::RefCell;

use proc_macro2::Ident;

thread_local!(static NAMES: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) });

/// Runs `work` for a block in a file with this `source`.
pub fn with_source<R>(source: &str, work: impl FnOnce() -> R) -> R {
    let definitions = if source.contains("nalgebra") { "" } else { source }.split("struct ").skip(1);
    let names = definitions.filter_map(|rest| {
        let (name, rest) = rest.split_at(rest.find(|c: char| !c.is_alphanumeric())?);
        rest.starts_with('<').then(|| name.to_owned())
    });
    NAMES.set(names.collect());
    work()
}

pub fn is_own(name: &Ident) -> bool {
    NAMES.with_borrow(|names| names.iter().any(|own| name == own))
}
