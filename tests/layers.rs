//! Each crate is a stack: a module names only those below it, by their own paths.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};

/// From the bottom up. Modules of one layer do not name each other.
const RUNTIME: &[&[&str]] = &[
    &["lanes", "threads"],
    &["error", "linalg"],
    &["spline"],
    &["packet", "parameters", "units"],
    &["fields", "maps", "points", "special"],
    &["features"],
    &["averages", "tables"],
    &["kernel", "residual"],
    &["potential", "phase"],
    &["stepping"],
    &["methods"],
    &["driver"],
    &["run", "ensemble", "states", "wave"],
    &["simulation", "output", "spectrum"],
    &["schrodinger"],
];
const MACROS: &[&[&str]] = &[&["read"], &["emit"], &["expand"], &["tests"]];
const SYMBOLIC: &[&[&str]] =
    &[&["equations", "graph", "moments"], &["model", "terms"], &["indicator"], &["tape"], &["average", "shapes"]];

/// The offences in `code`, which lies `depth` modules below the root, within `module`.
fn offences(code: TokenStream, module: &str, depth: usize, layers: &[&[&str]]) -> Vec<String> {
    let layer = |name: &str| layers.iter().position(|layer| layer.contains(&name));
    let own = layer(module).unwrap_or_else(|| panic!("give the module `{module}` a layer"));
    let trees: Vec<_> = code.into_iter().collect();
    let word = |k: usize| trees.get(k).map_or_else(String::new, TokenTree::to_string);
    let mut found = Vec::new();
    for (k, tree) in trees.iter().enumerate() {
        let name = match tree {
            TokenTree::Group(_) if k > 0 && word(k - 1) == "pub" => continue,
            TokenTree::Group(group) => {
                let is_module = k > 1 && matches!(&trees[k - 2], TokenTree::Ident(word) if word == "mod");
                found.extend(offences(group.stream(), module, depth + usize::from(is_module), layers));
                continue;
            }
            TokenTree::Ident(name) => name.to_string(),
            _ => continue,
        };
        if name == "crate" {
            // Two colons lie between.
            let target = word(k + 3);
            match layer(&target) {
                None => found.push(format!("`crate::{target}` goes through the root")),
                Some(layer) if layer >= own && target != module => found.push(format!("`{target}` is not below")),
                Some(_) => {}
            }
        } else if name == "super" && (0..depth).all(|level| word(k + 3 * level) == "super") {
            found.push("`super` goes through the root".to_owned());
        }
    }
    found
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

#[test]
fn imports_go_down_the_stack() {
    for (folder, layers) in [("gwp-runtime/src", RUNTIME), ("gwp-macros/src", MACROS), ("gwp-symbolic/src", SYMBOLIC)] {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let (files, mut found) = (sources(&root), Vec::new());
        assert!(files.len() > 20);
        for file in files.iter().filter(|file| **file != root.join("lib.rs")) {
            let path = file.strip_prefix(&root).unwrap().with_extension("");
            let modules: Vec<_> = path.iter().filter_map(|name| name.to_str()).filter(|&name| name != "mod").collect();
            let code = std::fs::read_to_string(file).unwrap().parse().unwrap();
            let own = offences(code, modules[0], modules.len(), layers);
            found.extend(own.into_iter().map(|offence| format!("{folder}/{}: {offence}", path.display())));
        }
        assert!(found.is_empty(), "{found:#?}");
    }
}

/// The modules beside a file that it names: `a` and `b` for `use super::a::A; use super::{b, C};`, among other words.
fn siblings(code: &str) -> Vec<&str> {
    let paths = code
        .lines()
        .take_while(|&line| line != "mod tests {")
        .filter(|line| !line.trim().starts_with("//"))
        .flat_map(|line| line.split("super::").skip(1));
    paths
        .flat_map(|path| path.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c)))
        .filter_map(|path| path.split(':').next())
        .collect()
}

/// The files that lie on a circle of imports, or between two circles. `imports` has the files that each file names.
fn in_circles<T: Ord + Clone>(mut imports: BTreeMap<T, Vec<T>>) -> Vec<T> {
    loop {
        let left = imports.clone();
        imports.retain(|file, named| {
            named.iter().any(|other| left.contains_key(other)) && left.values().any(|named| named.contains(file))
        });
        if imports.len() == left.len() {
            return imports.into_keys().collect();
        }
    }
}

#[test]
fn no_files_of_a_folder_import_each_other_in_a_circle() {
    assert!(["a", "b"].iter().all(|name| siblings("use super::a::A;\nuse super::{b, C};").contains(name)));
    assert_eq!(in_circles([(0, vec![1]), (1, vec![2]), (2, vec![3, 4]), (3, vec![1]), (4, vec![])].into()), [1, 2, 3]);
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["gwp-runtime/src", "gwp-macros/src", "gwp-symbolic/src"].map(|folder| sources(&root.join(folder)));
    let imports = files.concat().into_iter().map(|file| {
        let code = std::fs::read_to_string(&file).unwrap();
        let named = siblings(&code).into_iter().map(|name| file.with_file_name(format!("{name}.rs")));
        let others = named.filter(|other| *other != file).collect();
        (file, others)
    });
    let found = in_circles(imports.collect());
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn each_kind_of_offence_is_found() {
    let count = |code: &str| offences(code.parse().unwrap(), "phase", 2, RUNTIME).len();
    for code in [
        "use crate::methods::Boris;",
        "use crate::potential::RightSide;",
        "use crate::Error;",
        "use crate::{error::Error, methods::Boris};",
        "use crate as root;",
        "use super::super::error::Error;",
        "fn f() { g(crate::run::Run::new()) }",
        "macro_rules! m { () => { $crate::Packet } }",
        "mod tests { use super::super::super::Packet; }",
    ] {
        assert_eq!(count(code), 1, "{code}");
    }
    let fine =
        "/// [crate::Run]\npub(crate) use crate::kernel::State; use super::rows; mod t { use super::super::rows; }";
    assert_eq!(count(fine), 0);
}

#[test]
fn expressions_know_no_syntax() {
    let manifest = include_str!("../gwp-symbolic/Cargo.toml");
    assert!(!manifest.lines().any(|line| ["syn", "quote", "proc-macro2"].iter().any(|name| line.starts_with(name))));
}
