//! Hash-consed pieces of the user's Rust.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use gwp_symbolic::graph::{Id, deeper};
use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote};

use super::guard::Guard;
use crate::read::origins::readable;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TermId(pub(super) usize);

/// What the reader needs to know of the top of a term.
#[derive(Clone, Copy)]
pub enum Form {
    Literal,
    Path,
    /// A field or an entry of its first operand.
    Place,
    Reference,
    /// Its one operand times the first number, over the second.
    Scaled(f64, f64),
    Operator,
    /// A call of a function or a method, with the span of its name.
    Call(Span),
    /// A call of `len`.
    Length,
    /// Its type comes from its use, as that of `sum()` does.
    Inferred,
    /// An array, a tuple or a struct of its operands.
    Aggregate,
    /// A block, `if` or `match`.
    Block,
    /// A closure.
    Closure,
    /// Its operand, read through a variable that the user could change.
    Frozen,
    /// Its operand, with the type that the user wrote for it.
    Typed,
    /// Its operand, which depends on t alone and cannot run on dual numbers.
    Plain,
    /// A variable of `bind`, with the index of the statement's name.
    Kept(usize),
    /// Its operand, behind a pointer, for code that only borrows it.
    Lent,
    /// The value of an evaluation, with its number. Only `sharing` makes and removes these.
    Evaluation(usize),
    /// The time in `bind`.
    Epoch,
    /// A number that depends on x or t, as an argument of an outside function. It has the nodes of its value.
    Real(Id, Id),
}

/// Prints a term from its operands, which it gets twice: parenthesised where an operator would split them, and bare.
type Printer<'a> = Rc<dyn Fn(&[TokenStream], &[TokenStream]) -> TokenStream + 'a>;

#[derive(Clone)]
pub struct Term<'a> {
    pub form: Form,
    pub operands: Vec<TermId>,
    /// The number of terms that printing it visits.
    pub size: usize,
    /// Whether it holds a [`Form::Real`].
    pub is_dynamic: bool,
    /// The user's variable that first held it, or the comparison that it stands for.
    pub name: Option<&'a dyn ToTokens>,
    key: Rc<str>,
    print: Printer<'a>,
}

pub struct Terms<'a> {
    terms: Vec<Term<'a>>,
    ids: HashMap<(Rc<str>, Vec<TermId>), TermId>,
    /// The keys of the terms whose written type shows that they borrow nothing.
    owning: HashSet<Rc<str>>,
    /// For the key of a choice, the guard of each operand.
    choices: HashMap<Rc<str>, Vec<Guard>>,
}

/// A name of `bind` that the user's variables cannot shadow. The underscore keeps it clear of constants too.
pub fn local(name: &str) -> Ident {
    Ident::new(name, Span::mixed_site())
}

pub fn kept_name(index: usize) -> Ident {
    local(&format!("_kept{index}"))
}

pub(super) fn temporary_name(number: usize) -> Ident {
    local(&format!("_temporary{number}"))
}

/// The argument that `bind` fills.
pub fn parameters() -> Ident {
    local("_parameters")
}

impl<'a> Terms<'a> {
    pub const SELF: TermId = TermId(0);

    pub fn new() -> Self {
        let mut terms =
            Self { terms: Vec::new(), ids: HashMap::new(), owning: HashSet::new(), choices: HashMap::new() };
        terms.add("self", Form::Path, &[], |_, _| local("self").into_token_stream());
        terms
    }

    /// Terms with equal keys and operands are one.
    pub fn add(
        &mut self,
        key: impl Into<Rc<str>>,
        form: Form,
        operands: &[TermId],
        print: impl Fn(&[TokenStream], &[TokenStream]) -> TokenStream + 'a,
    ) -> TermId {
        self.intern(key.into(), form, operands.to_vec(), Rc::new(print))
    }

    pub fn with_operands(&mut self, id: TermId, operands: Vec<TermId>) -> TermId {
        let Term { key, form, print, .. } = self[id].clone();
        self.intern(key, form, operands, print)
    }

    fn intern(&mut self, key: Rc<str>, form: Form, operands: Vec<TermId>, print: Printer<'a>) -> TermId {
        *self.ids.entry((key.clone(), operands.clone())).or_insert_with(|| {
            let size = operands.iter().fold(1, |size: usize, id| size.saturating_add(self.terms[id.0].size));
            let is_dynamic = matches!(form, Form::Real(..)) || operands.iter().any(|id| self.terms[id.0].is_dynamic);
            self.terms.push(Term { form, operands, size, is_dynamic, name: None, key, print });
            TermId(self.terms.len() - 1)
        })
    }

    pub fn form(&self, id: TermId) -> Form {
        self[id].form
    }

    pub fn has_key(&self, id: TermId, key: &str) -> bool {
        &*self[id].key == key
    }

    /// The operand whose guard holds.
    pub fn choice(&mut self, guards: Vec<Guard>, operands: &[TermId]) -> TermId {
        let key: Rc<str> = format!("choice {}", quote!(#(#guards)*)).into();
        self.choices.insert(key.clone(), guards.clone());
        self.add(key, Form::Block, operands, move |_, bare| {
            let count = guards.len() - 1;
            let (guards, earlier, last) = (&guards[..count], &bare[..count], &bare[count]);
            quote!(#(if #guards { #earlier } else)* { #last })
        })
    }

    /// The guards of the operands of a choice.
    pub fn guards(&self, id: TermId) -> Option<&[Guard]> {
        self.choices.get(&self[id].key).map(Vec::as_slice)
    }

    /// Whether the key of a term begins with this word.
    pub fn is_a(&self, id: TermId, word: &str) -> bool {
        self[id].key.split(' ').next() == Some(word)
    }

    /// The value of a variable of `bind`.
    pub fn kept(&mut self, index: usize) -> TermId {
        let name = kept_name(index);
        self.add(
            format!("kept {index}"),
            Form::Kept(index),
            &[],
            move |_, _| quote!(_Parameters::copy(_Parameters::held(&#name))),
        )
    }

    /// The item of an iterator at an index that is a term.
    pub fn item(&mut self, items: TermId, index: TermId) -> TermId {
        self.add("item", Form::Block, &[items, index], |_, bare| quote!(_Parameters::item(#(#bare),*)))
    }

    /// What a term is a field or an entry of.
    pub fn root(&self, mut id: TermId) -> TermId {
        while let (Form::Place | Form::Frozen, Some(&whole)) = (self[id].form, self[id].operands.first()) {
            id = whole;
        }
        id
    }

    /// `&id`.
    pub fn reference(&mut self, id: TermId) -> TermId {
        self.add("&", Form::Reference, &[id], |o, _| quote!(&#(#o)*))
    }

    /// The name of the method or the field that a term is.
    pub(super) fn member(&self, id: TermId) -> Option<&str> {
        self[id].key.strip_prefix('.')?.split([':', ' ']).next()
    }

    pub fn note_owning(&mut self, id: TermId) {
        self.owning.insert(self[id].key.clone());
    }

    pub(super) fn is_owning(&self, id: TermId) -> bool {
        self.owning.contains(&self[id].key)
    }

    pub fn is_dereference(&self, id: TermId, of: TermId) -> bool {
        self.has_key(id, "*") && self[id].operands == [of]
    }

    /// The value of `a` − `b` for two integers, if their variables cancel.
    pub fn difference(&self, a: TermId, b: TermId) -> Option<i128> {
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

    pub fn name(&mut self, id: TermId, name: &'a dyn ToTokens) {
        self.terms[id.0].name.get_or_insert(name);
    }

    /// The term and all those within it, each once, from left to right.
    pub fn within(&self, id: TermId) -> Vec<TermId> {
        let (mut seen, mut found, mut pending) = (HashSet::new(), Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                found.push(id);
                pending.extend(self[id].operands.iter().rev());
            }
        }
        found
    }

    pub fn contains(&self, id: TermId, test: impl Fn(Form) -> bool) -> bool {
        self.within(id).into_iter().any(|id| test(self[id].form))
    }

    pub fn print(&self, id: TermId) -> TokenStream {
        self.print_for(id, false).1
    }

    /// The term as the operand of an operator.
    pub fn print_closed(&self, id: TermId) -> TokenStream {
        self.print_for(id, false).0
    }

    pub fn text(&self, id: TermId) -> String {
        readable(&self.print_for(id, true).1)
    }

    /// The term closed and bare. For people, the user's names stand for what the user did not write.
    fn print_for(&self, id: TermId, for_people: bool) -> (TokenStream, TokenStream) {
        let term = &self[id];
        match (term.form, term.name) {
            (Form::Block | Form::Kept(_), Some(name)) if for_people => return (quote!(#name), quote!(#name)),
            (Form::Frozen | Form::Typed | Form::Lent, _) if for_people => {
                return self.print_for(term.operands[0], true);
            }
            _ => {}
        }
        let (closed, bare): (Vec<_>, Vec<_>) =
            term.operands.iter().map(|&id| deeper(|| self.print_for(id, for_people))).unzip();
        let bare = (term.print)(&closed, &bare);
        let is_loose = matches!(
            term.form,
            Form::Reference | Form::Scaled(..) | Form::Operator | Form::Inferred | Form::Block | Form::Closure
        );
        (if is_loose { quote!((#bare)) } else { bare.clone() }, bare)
    }
}

impl<'a> std::ops::Index<TermId> for Terms<'a> {
    type Output = Term<'a>;

    fn index(&self, id: TermId) -> &Term<'a> {
        &self.terms[id.0]
    }
}
