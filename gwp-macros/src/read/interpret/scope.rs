//! What names mean at a point of the user's code.

use std::rc::Rc;

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Item, UseTree};

use crate::read::block::mentions;

/// A list of entries, innermost first, that shares its tail with the scopes around it.
#[derive(Clone, Default)]
pub struct Scope<'a> {
    names: Option<Rc<Link<'a>>>,
    /// Whether any entry is not a variable, which is rare.
    has_items: bool,
}

struct Link<'a> {
    entry: Entry<'a>,
    outer: Scope<'a>,
}

enum Entry<'a> {
    Variable {
        name: String,
        ident: &'a Ident,
        cell: usize,
        is_mutable: bool,
    },
    /// The items of one block, with the names that they define; `*` for a glob.
    Items(Vec<(String, &'a Item)>),
    /// A generic parameter of a helper, with its value if it is a known length.
    Generic(&'a Ident, Option<usize>),
}

pub enum Meaning<'a> {
    Variable { cell: usize, is_mutable: bool },
    Item(&'a Item, Scope<'a>),
    Generic(Option<usize>),
}

impl<'a> Scope<'a> {
    fn push(&mut self, entry: Entry<'a>) {
        let has_items = self.has_items || !matches!(entry, Entry::Variable { .. });
        *self = Self { names: Some(Rc::new(Link { entry, outer: self.clone() })), has_items };
    }

    pub fn add_variable(&mut self, ident: &'a Ident, cell: usize, is_mutable: bool) {
        self.push(Entry::Variable { name: name_of(ident), ident, cell, is_mutable });
    }

    /// Shadows a variable by a copy, as a `move` closure does.
    pub fn copy_variable(&mut self, name: &Ident, copy: impl FnOnce(usize) -> usize) {
        let Some((original, is_mutable)) = self.variable(name) else { return };
        let ident = self.scopes().find_map(|(_, entry)| match *entry {
            Entry::Variable { ident, cell, .. } if cell == original => Some(ident),
            _ => None,
        });
        if let Some(ident) = ident {
            self.add_variable(ident, copy(original), is_mutable);
        }
    }

    pub fn add_generic(&mut self, name: &'a Ident, value: Option<usize>) {
        self.push(Entry::Generic(name, value));
    }

    pub fn add_items(&mut self, items: Vec<&'a Item>) {
        let mut named = Vec::new();
        for item in items {
            match item {
                Item::Const(syn::ItemConst { ident, .. })
                | Item::Fn(syn::ItemFn { sig: syn::Signature { ident, .. }, .. }) => {
                    named.push((name_of(ident), item));
                }
                Item::Use(import) => named.extend(imported(&import.tree, None).into_iter().map(|name| (name, item))),
                _ => {}
            }
        }
        self.push(Entry::Items(named));
    }

    fn scopes(&self) -> impl Iterator<Item = (&Self, &Entry<'a>)> {
        std::iter::successors(Some(self), |scope| scope.names.as_ref().map(|link| &link.outer))
            .filter_map(|scope| Some((scope, &scope.names.as_ref()?.entry)))
    }

    pub fn find(&self, wanted: &Ident) -> Option<Meaning<'a>> {
        let text = name_of(wanted);
        let mut innermost: Option<(&Ident, Meaning<'a>)> = None;
        for (scope, entry) in self.scopes() {
            let meaning = match *entry {
                Entry::Variable { ref name, ident, cell, is_mutable } if *name == text => {
                    let meaning = Meaning::Variable { cell, is_mutable };
                    match &innermost {
                        None => innermost = Some((ident, meaning)),
                        Some((first, _)) if expansion(first) == expansion(wanted) => break,
                        Some(_) if expansion(ident) == expansion(wanted) => return Some(meaning),
                        Some(_) => {}
                    }
                    continue;
                }
                Entry::Items(ref items) => match items.iter().find(|item| item.0 == text) {
                    Some((_, item)) => Meaning::Item(item, scope.clone()),
                    None => continue,
                },
                Entry::Generic(name, value) if name == wanted => Meaning::Generic(value),
                _ => continue,
            };
            return innermost.map(|found| found.1).or(Some(meaning));
        }
        innermost.map(|found| found.1)
    }

    /// The cell of a variable, and whether it is `mut`.
    pub fn variable(&self, name: &Ident) -> Option<(usize, bool)> {
        if let Meaning::Variable { cell, is_mutable } = self.find(name)? { Some((cell, is_mutable)) } else { None }
    }

    /// Whether `tokens` name a generic parameter of a helper.
    pub fn is_generic(&self, tokens: TokenStream) -> bool {
        let is_parameter =
            |name: &str| self.scopes().any(|(_, entry)| matches!(entry, Entry::Generic(own, _) if *own == name));
        self.has_items && mentions(tokens, &mut |name| is_parameter(name))
    }

    /// Tells apart scopes in which the same tokens may mean different things, variables aside.
    pub fn key(&self) -> String {
        let key = |(_, entry): (_, &Entry<'_>)| match entry {
            Entry::Variable { .. } => None,
            Entry::Items(items) => items.first().map(|item| format!("{:p} ", item.1)),
            Entry::Generic(_, value) => Some(format!("{value:?} ")),
        };
        self.scopes().take_while(|(scope, _)| scope.has_items).filter_map(key).collect()
    }

    /// An expression with the local items that it may need declared around it, and their key if there are any.
    pub fn around(&self, mut tokens: TokenStream) -> (String, TokenStream) {
        let mut is_wrapped = false;
        for (_, entry) in self.scopes().take_while(|(scope, _)| scope.has_items) {
            let declarations = match entry {
                Entry::Items(items)
                    if mentions(tokens.clone(), &mut |n| items.iter().any(|i| i.0 == n || i.0 == "*")) =>
                {
                    let mut items: Vec<_> = items.iter().map(|item| item.1).collect();
                    items.dedup_by(|a, b| std::ptr::eq(*a, *b));
                    items.iter().map(ToTokens::to_token_stream).collect()
                }
                Entry::Generic(name, Some(value)) if mentions(tokens.clone(), &mut |other| *name == other) => {
                    quote!(const #name: usize = #value;)
                }
                _ => continue,
            };
            (tokens, is_wrapped) = (quote!({ #declarations #tokens }), true);
        }
        (if is_wrapped { self.key() } else { String::new() }, tokens)
    }
}

pub fn name_of(ident: &Ident) -> String {
    let name = ident.to_string();
    if name.starts_with("r#") { ident.unraw().to_string() } else { name }
}

/// Which `macro_rules!` expansion a name comes from: two variables of one name are distinct if that differs. Stable
/// Rust shows it only in the `Debug` form of a span, `#3 bytes(..)`.
fn expansion(name: &Ident) -> Option<u32> {
    format!("{:?}", name.span()).strip_prefix('#')?.split(' ').next()?.parse().ok()
}

fn imported(tree: &UseTree, parent: Option<&Ident>) -> Vec<String> {
    match tree {
        UseTree::Path(path) => imported(&path.tree, Some(&path.ident)),
        UseTree::Name(name) => vec![name_of(parent.filter(|_| name.ident == "self").unwrap_or(&name.ident))],
        UseTree::Rename(rename) => vec![name_of(&rename.rename)],
        UseTree::Glob(_) => vec!["*".to_owned()],
        UseTree::Group(group) => group.items.iter().flat_map(|tree| imported(tree, parent)).collect(),
    }
}
