//! The user's mistakes, each at its own tokens. Reading goes on after one, with a poisoned value.

use std::collections::HashSet;

use quote::ToTokens;

use super::Reader;
use crate::read::origins::readable;
use crate::read::value::Value;

/// The user's tokens that an error points to.
pub type Site<'a> = &'a dyn ToTokens;

pub struct Mistakes<'a> {
    site: Site<'a>,
    /// These are forgiven if the compiler can take the expression around them as it is.
    forgivable: Vec<(Site<'a>, String)>,
    lasting: Vec<(Site<'a>, String)>,
    /// How often the macro has followed what the compiler would do better, if it can take the expression around it.
    doubts: usize,
}

/// The counts of forgivable mistakes, of lasting ones and of doubts.
#[derive(Clone, Copy)]
pub struct MistakeMark(usize, usize, usize);

impl<'a> Mistakes<'a> {
    pub fn new(site: Site<'a>) -> Self {
        Self { site, forgivable: Vec::new(), lasting: Vec::new(), doubts: 0 }
    }

    pub fn any(&self) -> bool {
        !(self.forgivable.is_empty() && self.lasting.is_empty())
    }

    pub fn mark(&self) -> MistakeMark {
        MistakeMark(self.forgivable.len(), self.lasting.len(), self.doubts)
    }

    /// Whether there is anything to forgive.
    pub fn any_since(&self, mark: MistakeMark) -> bool {
        self.forgivable.len() > mark.0
    }

    /// Whether there is a mistake of either kind, or a doubt.
    pub fn any_at_all_since(&self, mark: MistakeMark) -> bool {
        self.any_doubt_since(mark) || self.lasting.len() > mark.1
    }

    pub fn doubt(&mut self) {
        self.doubts += 1;
    }

    /// Whether to try leaving an expression to the compiler.
    pub fn any_doubt_since(&self, mark: MistakeMark) -> bool {
        self.any_since(mark) || self.doubts > mark.2
    }

    /// The user's words for the current expression.
    pub fn site_text(&self) -> String {
        readable(self.site)
    }

    pub fn forgive(&mut self, mark: MistakeMark) {
        self.doubts = mark.2;
        self.forgivable.truncate(mark.0);
    }

    /// Drops the lasting ones too, after an evaluation whose failure is no mistake.
    pub fn forget(&mut self, mark: MistakeMark) {
        self.forgive(mark);
        self.lasting.truncate(mark.1);
    }

    /// One for each site, since a mistake in a loop or a helper is met many times.
    pub fn errors(&self) -> impl Iterator<Item = syn::Error> {
        let (all, mut seen) = (self.lasting.iter().chain(&self.forgivable), HashSet::new());
        all.filter(move |(site, _)| seen.insert(std::ptr::from_ref(*site).cast::<()>()))
            .map(|(site, message)| syn::Error::new_spanned(site, message))
    }
}

impl<'a> Reader<'a, '_> {
    /// Runs `work` with its errors pointing to `site`.
    pub fn at<T>(&mut self, site: Site<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mistakes.site, site);
        let result = work(self);
        self.mistakes.site = outer;
        result
    }

    /// Reports a mistake in the current expression.
    pub fn refuse(&mut self, message: impl Into<String>) -> Value<'a> {
        self.refuse_at(self.mistakes.site, message)
    }

    pub fn refuse_at(&mut self, site: Site<'a>, message: impl Into<String>) -> Value<'a> {
        self.mistakes.forgivable.push((site, message.into()));
        Value::Poison
    }

    /// For a mistake that the compiler would not handle either.
    pub fn refuse_for_good(&mut self, site: Site<'a>, message: impl Into<String>) -> Value<'a> {
        self.mistakes.lasting.push((site, message.into()));
        Value::Poison
    }

    /// Refuses, unless one of `causes` stems from a mistake that is already reported.
    pub fn refuse_unless_poisoned(&mut self, causes: &[Value<'a>], message: impl Into<String>) -> Value<'a> {
        if causes.iter().any(Value::is_poison) && self.mistakes.any() { Value::Poison } else { self.refuse(message) }
    }

    /// For a mistake that the compiler finds in the user's own code. A second error would only repeat it, so it becomes
    /// a fault, which no program gets to see.
    pub fn leave_to_compiler(&mut self, mistake: String) -> Value<'a> {
        self.require(None, mistake);
        Value::Float(0.0, true)
    }
}
