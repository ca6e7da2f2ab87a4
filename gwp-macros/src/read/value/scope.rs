//! Lexical scopes: resolves a name to a variable, a local item or a generic parameter.

use std::rc::Rc;

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};
use syn::{Item, UseTree};

use crate::read::syntax::{guess_binding_by_hygiene, mentions_name, unraw_name};

/// A list of entries, innermost first, that shares its tail with the scopes around it.
#[derive(Clone, Default)]
pub struct Scope<'a> {
    names: Option<Rc<ScopeLink<'a>>>,
    /// Whether any entry is not a variable, which is rare.
    has_items: bool,
}

struct ScopeLink<'a> {
    entry: ScopeEntry<'a>,
    outer: Scope<'a>,
}

#[derive(Clone, Copy)]
pub struct Variable<'a> {
    /// The token that declared it.
    pub name: &'a Ident,
    pub cell: usize,
    pub is_mutable: bool,
}

enum ScopeEntry<'a> {
    Variable(String, Variable<'a>),
    /// The items of one block, with the names that they define; `*` for a glob.
    Items(Vec<(String, &'a Item)>),
    /// A generic parameter of a helper, with its value if it is a known length.
    Generic(&'a Ident, Option<usize>),
}

pub enum Binding<'a> {
    Variable(Variable<'a>),
    Item(&'a Item, Scope<'a>),
    Generic(Option<usize>),
}

impl<'a> Scope<'a> {
    fn push(&mut self, entry: ScopeEntry<'a>) {
        let has_items = self.has_items || !matches!(entry, ScopeEntry::Variable(..));
        *self = Self { names: Some(Rc::new(ScopeLink { entry, outer: self.clone() })), has_items };
    }

    pub fn add_variable(&mut self, variable: Variable<'a>) {
        self.push(ScopeEntry::Variable(unraw_name(variable.name), variable));
    }

    pub fn add_generic(&mut self, name: &'a Ident, value: Option<usize>) {
        self.push(ScopeEntry::Generic(name, value));
    }

    pub fn add_items(&mut self, items: Vec<&'a Item>) {
        let mut named = Vec::new();
        for item in items {
            match item {
                Item::Const(constant) => named.push((unraw_name(&constant.ident), item)),
                Item::Fn(function) => named.push((unraw_name(&function.sig.ident), item)),
                Item::Use(import) => {
                    named.extend(imported_names(&import.tree, None).into_iter().map(|name| (name, item)))
                }
                _ => {}
            }
        }
        self.push(ScopeEntry::Items(named));
    }

    fn entries_innermost_first(&self) -> impl Iterator<Item = (&Self, &ScopeEntry<'a>)> {
        std::iter::successors(Some(self), |scope| scope.names.as_ref().map(|link| &link.outer))
            .filter_map(|scope| Some((scope, &scope.names.as_ref()?.entry)))
    }

    /// Every binding of the name, innermost first.
    fn all_bindings(&self, name: &Ident) -> impl Iterator<Item = Binding<'a>> {
        let text = unraw_name(name);
        self.entries_innermost_first().filter_map(move |(scope, entry)| match entry {
            ScopeEntry::Variable(own, variable) => (*own == text).then_some(Binding::Variable(*variable)),
            ScopeEntry::Items(items) => Some(Binding::Item(items.iter().find(|item| item.0 == text)?.1, scope.clone())),
            ScopeEntry::Generic(own, value) => (*own == name).then_some(Binding::Generic(*value)),
        })
    }

    /// The variables that `name` could mean, innermost first.
    pub fn candidate_variables(&self, name: &Ident) -> impl Iterator<Item = Variable<'a>> {
        self.all_bindings(name)
            .map_while(|meaning| if let Binding::Variable(found) = meaning { Some(found) } else { None })
    }

    /// The variable that `name` seems to mean. The compiler confirms the guess where the variable is used.
    pub fn variable(&self, name: &Ident) -> Option<Variable<'a>> {
        guess_binding_by_hygiene(name, self.candidate_variables(name).map(|variable| (variable.name.span(), variable)))
    }

    pub fn find(&self, name: &Ident) -> Option<Binding<'a>> {
        self.variable(name).map(Binding::Variable).or_else(|| self.all_bindings(name).next())
    }

    /// Whether `tokens` name a generic parameter of a helper.
    pub fn mentions_generic_parameter(&self, tokens: TokenStream) -> bool {
        let is_parameter = |name: &str| {
            self.entries_innermost_first()
                .any(|(_, entry)| matches!(entry, ScopeEntry::Generic(own, _) if *own == name))
        };
        self.has_items && mentions_name(tokens, &mut |name| is_parameter(name))
    }

    /// Tells apart scopes in which the same tokens may mean different things, variables aside.
    pub fn cache_key(&self) -> String {
        let key = |(_, entry): (_, &ScopeEntry<'_>)| match entry {
            ScopeEntry::Variable(..) => None,
            ScopeEntry::Items(items) => items.first().map(|item| format!("{:p} ", item.1)),
            ScopeEntry::Generic(_, value) => Some(format!("{value:?} ")),
        };
        self.entries_innermost_first().take_while(|(scope, _)| scope.has_items).filter_map(key).collect()
    }

    /// An expression with the local items that it may need declared around it, and their key if there are any.
    pub fn wrap_in_local_items(&self, mut tokens: TokenStream) -> (String, TokenStream) {
        let mut is_wrapped = false;
        for (_, entry) in self.entries_innermost_first().take_while(|(scope, _)| scope.has_items) {
            let declarations = match entry {
                ScopeEntry::Items(items)
                    if mentions_name(tokens.clone(), &mut |n| items.iter().any(|i| i.0 == n || i.0 == "*")) =>
                {
                    let mut items: Vec<_> = items.iter().map(|item| item.1).collect();
                    items.dedup_by(|a, b| std::ptr::eq(*a, *b));
                    items.iter().map(ToTokens::to_token_stream).collect()
                }
                ScopeEntry::Generic(name, Some(value))
                    if mentions_name(tokens.clone(), &mut |other| *name == other) =>
                {
                    quote!(const #name: usize = #value;)
                }
                _ => continue,
            };
            (tokens, is_wrapped) = (quote!({ #declarations #tokens }), true);
        }
        (if is_wrapped { self.cache_key() } else { String::new() }, tokens)
    }
}

fn imported_names(tree: &UseTree, parent: Option<&Ident>) -> Vec<String> {
    match tree {
        UseTree::Path(path) => imported_names(&path.tree, Some(&path.ident)),
        UseTree::Name(name) => vec![unraw_name(parent.filter(|_| name.ident == "self").unwrap_or(&name.ident))],
        UseTree::Rename(rename) => vec![unraw_name(&rename.rename)],
        UseTree::Glob(_) => vec!["*".to_owned()],
        UseTree::Group(group) => group.items.iter().flat_map(|tree| imported_names(tree, parent)).collect(),
    }
}
