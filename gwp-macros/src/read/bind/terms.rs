//! Terms: hash-consed expressions of the user's Rust, whose types only the compiler knows, and their printing.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use gwp_symbolic::graph::{Id, with_growing_stack};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::guard::Guard;
use crate::read::source_map::source_text;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TermId(pub(super) usize);

/// The outermost operation of a term, as far as the reader must know it.
#[derive(Clone, Copy)]
pub enum TermOp {
    Literal,
    Path,
    /// A field or an entry of its first operand.
    Place,
    Reference,
    /// operand × first / second.
    Scaled(f64, f64),
    Operator,
    /// A call of a function or a method, with the span of its name.
    Call(Span),
    /// A call of `len`.
    Length,
    /// A call whose type is inferred from its use, such as `sum()`.
    Inferred,
    /// An array, a tuple or a struct of its operands.
    Aggregate,
    /// A block, `if` or `match`.
    Block,
    Closure,
    /// The operand as an immutable place, where the user's variable is mutable.
    ReadOnly,
    /// The operand, with the type that the user wrote for it.
    Typed,
    /// The operand, which depends on t alone and cannot run on dual numbers.
    NoDuals,
    /// A variable of `bind`, with the index of the statement's name.
    Variable(usize),
    /// The operand in a `Box`, for code that only borrows it.
    Boxed,
    /// The value of an evaluation, with its number. Only `sharing` makes and removes these.
    Evaluation(usize),
    /// The time in `bind`.
    Epoch,
    /// A number that depends on x or t, as an argument of an outside function. It has the nodes of its value.
    Real(Id, Id),
}

/// Prints a term from its operands, which it gets twice: parenthesised where an operator would split them, and bare.
type TermPrinter<'a> = Rc<dyn Fn(&[TokenStream], &[TokenStream]) -> TokenStream + 'a>;

#[derive(Clone)]
pub struct RustTerm<'a> {
    pub op: TermOp,
    pub operands: Vec<TermId>,
    /// The number of terms that printing it visits.
    pub size: usize,
    /// Whether it holds a [`TermOp::Real`].
    pub depends_on_x_or_t: bool,
    /// The user's variable that first held it, or the comparison that it stands for.
    pub name: Option<&'a dyn ToTokens>,
    key: Rc<str>,
    print: TermPrinter<'a>,
}

pub struct TermArena<'a> {
    terms: Vec<RustTerm<'a>>,
    ids: HashMap<(Rc<str>, Vec<TermId>), TermId>,
    /// The keys of the terms whose written type shows that they borrow nothing.
    owning: HashSet<Rc<str>>,
    /// For the key of a choice, the guard of each operand.
    choices: HashMap<Rc<str>, Vec<Guard>>,
}

/// A name of `bind` that the user's variables cannot shadow. The underscore keeps it clear of constants too.
pub fn hygienic_ident(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

pub fn variable_name(index: usize) -> Ident {
    hygienic_ident(&format!("_kept{index}"))
}

pub(super) fn temporary_name(number: usize) -> Ident {
    hygienic_ident(&format!("_temporary{number}"))
}

/// Prints as the argument that `bind` fills.
pub struct Parameters;

impl ToTokens for Parameters {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        hygienic_ident("_parameters").to_tokens(tokens);
    }
}

impl<'a> TermArena<'a> {
    pub const SELF: TermId = TermId(0);

    pub fn new() -> Self {
        let mut terms =
            Self { terms: Vec::new(), ids: HashMap::new(), owning: HashSet::new(), choices: HashMap::new() };
        terms.add("self", TermOp::Path, &[], |_, _| hygienic_ident("self").into_token_stream());
        terms
    }

    /// Terms with equal keys and operands are one.
    pub fn add(
        &mut self,
        key: impl Into<Rc<str>>,
        op: TermOp,
        operands: &[TermId],
        print: impl Fn(&[TokenStream], &[TokenStream]) -> TokenStream + 'a,
    ) -> TermId {
        self.intern(key.into(), op, operands.to_vec(), Rc::new(print))
    }

    pub fn with_operands(&mut self, id: TermId, operands: Vec<TermId>) -> TermId {
        let RustTerm { key, op, print, .. } = self[id].clone();
        self.intern(key, op, operands, print)
    }

    fn intern(&mut self, key: Rc<str>, op: TermOp, operands: Vec<TermId>, print: TermPrinter<'a>) -> TermId {
        *self.ids.entry((key.clone(), operands.clone())).or_insert_with(|| {
            let size = operands.iter().fold(1, |size: usize, id| size.saturating_add(self.terms[id.0].size));
            let depends_on_x_or_t =
                matches!(op, TermOp::Real(..)) || operands.iter().any(|id| self.terms[id.0].depends_on_x_or_t);
            self.terms.push(RustTerm { op, operands, size, depends_on_x_or_t, name: None, key, print });
            TermId(self.terms.len() - 1)
        })
    }

    pub fn op_of(&self, id: TermId) -> TermOp {
        self[id].op
    }

    pub fn has_key(&self, id: TermId, key: &str) -> bool {
        &*self[id].key == key
    }

    /// An `if` chain that gives the operand whose guard holds.
    pub fn if_chain(&mut self, guards: Vec<Guard>, operands: &[TermId]) -> TermId {
        let key: Rc<str> = format!("choice {}", quote!(#(#guards)*)).into();
        self.choices.insert(key.clone(), guards.clone());
        self.add(key, TermOp::Block, operands, move |_, bare| {
            let count = guards.len() - 1;
            let (guards, earlier, last) = (&guards[..count], &bare[..count], &bare[count]);
            quote!(#(if #guards { #earlier } else)* { #last })
        })
    }

    /// The guards of the operands of a choice.
    pub fn if_chain_guards(&self, id: TermId) -> Option<&[Guard]> {
        self.choices.get(&self[id].key).map(Vec::as_slice)
    }

    /// Whether the key of a term begins with this word.
    pub fn key_has_first_word(&self, id: TermId, word: &str) -> bool {
        self[id].key.split(' ').next() == Some(word)
    }

    /// The value of a variable of `bind`.
    pub fn variable_term(&mut self, index: usize) -> TermId {
        let name = variable_name(index);
        self.add(
            format!("kept {index}"),
            TermOp::Variable(index),
            &[],
            move |_, _| quote!(_Parameters::copy(_Parameters::held(&#name))),
        )
    }

    /// The item of an iterator at an index that is a term.
    pub fn nth_item_term(&mut self, items: TermId, index: TermId) -> TermId {
        self.add("item", TermOp::Block, &[items, index], |_, bare| quote!(_Parameters::item(#(#bare),*)))
    }

    /// What a term is a field or an entry of.
    pub fn place_root(&self, mut id: TermId) -> TermId {
        while let (TermOp::Place | TermOp::ReadOnly, Some(&whole)) = (self[id].op, self[id].operands.first()) {
            id = whole;
        }
        id
    }

    /// A call of the runtime's function `name`.
    pub fn runtime_call_term(&mut self, name: &'static str, operands: &[TermId]) -> TermId {
        let function = hygienic_ident(name);
        let op = TermOp::Call(function.span());
        self.add(name, op, operands, move |_, bare| quote!(_Parameters::#function(#(#bare),*)))
    }

    /// `&id`.
    pub fn reference_term(&mut self, id: TermId) -> TermId {
        self.add("&", TermOp::Reference, &[id], |o, _| quote!(&#(#o)*))
    }

    /// The name of the method or the field that a term is.
    pub(super) fn member_name(&self, id: TermId) -> Option<&str> {
        self[id].key.strip_prefix('.')?.split([':', ' ']).next()
    }

    pub fn mark_borrow_free(&mut self, id: TermId) {
        self.owning.insert(self[id].key.clone());
    }

    pub(super) fn is_borrow_free(&self, id: TermId) -> bool {
        self.owning.contains(&self[id].key)
    }

    pub fn is_dereference(&self, id: TermId, of: TermId) -> bool {
        self.has_key(id, "*") && self[id].operands == [of]
    }

    /// The value of `a` − `b` for two integers, if their variables cancel.
    pub fn constant_difference(&self, a: TermId, b: TermId) -> Option<i128> {
        let (mut sum, mut pending) = (HashMap::<_, i128>::new(), vec![(a, 1i128), (b, -1)]);
        let literal = |id: TermId| self[id].key.trim_end_matches("usize").parse::<i128>().ok();
        while let Some((id, factor)) = pending.pop() {
            match (&*self[id].key, self[id].operands.as_slice()) {
                ("+", &[u, v]) => pending.extend([(u, factor), (v, factor)]),
                ("-", &[u, v]) => pending.extend([(u, factor), (v, -factor)]),
                ("*", &[u, v]) if literal(u).is_some() => pending.push((v, factor.checked_mul(literal(u)?)?)),
                ("*", &[u, v]) if literal(v).is_some() => pending.push((u, factor.checked_mul(literal(v)?)?)),
                _ => {
                    *sum.entry(literal(id).is_none().then_some(id)).or_default() +=
                        factor.checked_mul(literal(id).unwrap_or(1))?
                }
            }
        }
        let constant = sum.remove(&None).unwrap_or(0);
        sum.values().all(|&factor| factor == 0).then_some(constant)
    }

    pub fn set_display_name(&mut self, id: TermId, name: &'a dyn ToTokens) {
        self.terms[id.0].name.get_or_insert(name);
    }

    /// The term and all those within it, each once, from left to right.
    pub fn subterms(&self, id: TermId) -> Vec<TermId> {
        let (mut seen, mut found, mut pending) = (HashSet::new(), Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                found.push(id);
                pending.extend(self[id].operands.iter().rev());
            }
        }
        found
    }

    pub fn contains_op(&self, id: TermId, test: impl Fn(TermOp) -> bool) -> bool {
        self.subterms(id).into_iter().any(|id| test(self[id].op))
    }

    pub fn print(&self, id: TermId) -> TokenStream {
        self.print_parenthesised_and_bare(id, false).1
    }

    /// The term as the operand of an operator.
    pub fn print_operand(&self, id: TermId) -> TokenStream {
        self.print_parenthesised_and_bare(id, false).0
    }

    pub fn display_text(&self, id: TermId) -> String {
        source_text(&self.print_parenthesised_and_bare(id, true).1)
    }

    /// The term as an operand, in parentheses if it needs them, and bare. `for_people` shows generated code by the
    /// user's name for it.
    fn print_parenthesised_and_bare(&self, id: TermId, for_people: bool) -> (TokenStream, TokenStream) {
        let term = &self[id];
        match (term.op, term.name) {
            (TermOp::Block | TermOp::Variable(_), Some(name)) if for_people => {
                return (quote!(#name), quote!(#name));
            }
            (TermOp::ReadOnly | TermOp::Typed | TermOp::Boxed, _) if for_people => {
                return self.print_parenthesised_and_bare(term.operands[0], true);
            }
            _ => {}
        }
        let (closed, bare): (Vec<_>, Vec<_>) = term
            .operands
            .iter()
            .map(|&id| with_growing_stack(|| self.print_parenthesised_and_bare(id, for_people)))
            .unzip();
        let bare = (term.print)(&closed, &bare);
        let is_loose = matches!(
            term.op,
            TermOp::Reference
                | TermOp::Scaled(..)
                | TermOp::Operator
                | TermOp::Inferred
                | TermOp::Block
                | TermOp::Closure
        );
        (if is_loose { quote!((#bare)) } else { bare.clone() }, bare)
    }
}

impl<'a> std::ops::Index<TermId> for TermArena<'a> {
    type Output = RustTerm<'a>;

    fn index(&self, id: TermId) -> &RustTerm<'a> {
        &self.terms[id.0]
    }
}
