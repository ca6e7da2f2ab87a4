//! Collects errors, each with the span of its tokens. The interpreter goes on after one, with a poisoned value.

use std::collections::HashSet;

use quote::ToTokens;

use crate::read::interpret::Reader;
use crate::read::source_map::source_text;
use crate::read::value::Value;

/// The user's tokens that an error points to.
pub type ErrorSite<'a> = &'a dyn ToTokens;

pub struct Diagnostics<'a> {
    site: ErrorSite<'a>,
    /// Errors that are dropped if the compiler can evaluate an enclosing expression verbatim.
    recoverable: Vec<(ErrorSite<'a>, String)>,
    fatal: Vec<(ErrorSite<'a>, String)>,
    /// The number of interpreted expressions that would be better left to the compiler.
    fallback_hints: usize,
}

/// The counts of recoverable errors, of fatal ones and of fallback hints.
#[derive(Clone, Copy)]
pub struct DiagnosticCheckpoint(usize, usize, usize);

impl<'a> Diagnostics<'a> {
    pub fn new(site: ErrorSite<'a>) -> Self {
        Self { site, recoverable: Vec::new(), fatal: Vec::new(), fallback_hints: 0 }
    }

    pub fn has_errors(&self) -> bool {
        !(self.recoverable.is_empty() && self.fatal.is_empty())
    }

    pub fn mark(&self) -> DiagnosticCheckpoint {
        DiagnosticCheckpoint(self.recoverable.len(), self.fatal.len(), self.fallback_hints)
    }

    pub fn has_recoverable_since(&self, mark: DiagnosticCheckpoint) -> bool {
        self.recoverable.len() > mark.0
    }

    /// Whether there is an error of either kind, or a fallback hint.
    pub fn has_diagnostics_since(&self, mark: DiagnosticCheckpoint) -> bool {
        self.wants_fallback_since(mark) || self.fatal.len() > mark.1
    }

    pub fn suggest_verbatim_fallback(&mut self) {
        self.fallback_hints += 1;
    }

    /// Whether to try leaving an expression to the compiler.
    pub fn wants_fallback_since(&self, mark: DiagnosticCheckpoint) -> bool {
        self.has_recoverable_since(mark) || self.fallback_hints > mark.2
    }

    /// The source text for the current expression.
    pub fn current_source_text(&self) -> String {
        source_text(self.site)
    }

    pub fn drop_recoverable_since(&mut self, mark: DiagnosticCheckpoint) {
        self.fallback_hints = mark.2;
        self.recoverable.truncate(mark.0);
    }

    /// Drops the fatal errors too, after a speculative evaluation.
    pub fn drop_all_since(&mut self, mark: DiagnosticCheckpoint) {
        self.drop_recoverable_since(mark);
        self.fatal.truncate(mark.1);
    }

    /// The errors, one for each site, since one in a loop or a helper is met many times.
    pub fn distinct_errors(&self) -> impl Iterator<Item = syn::Error> {
        let (all, mut seen) = (self.fatal.iter().chain(&self.recoverable), HashSet::new());
        all.filter(move |(site, _)| seen.insert(std::ptr::from_ref(*site).cast::<()>()))
            .map(|(site, message)| syn::Error::new_spanned(site, message))
    }
}

impl<'a> Reader<'a, '_> {
    /// Runs `work` with its errors pointing to `site`.
    pub fn with_error_site<T>(&mut self, site: ErrorSite<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.errors.site, site);
        let result = work(self);
        self.errors.site = outer;
        result
    }

    /// Reports an error in the current expression.
    pub fn refuse(&mut self, message: impl Into<String>) -> Value<'a> {
        self.refuse_at(self.errors.site, message)
    }

    pub fn refuse_at(&mut self, site: ErrorSite<'a>, message: impl Into<String>) -> Value<'a> {
        self.errors.recoverable.push((site, message.into()));
        Value::Poison
    }

    /// Reports an error that no fallback to the compiler can mend.
    pub fn refuse_fatally(&mut self, site: ErrorSite<'a>, message: impl Into<String>) -> Value<'a> {
        self.errors.fatal.push((site, message.into()));
        Value::Poison
    }

    /// Refuses, unless one of `causes` stems from an error that is already reported.
    pub fn refuse_unless_poisoned(&mut self, causes: &[Value<'a>], message: impl Into<String>) -> Value<'a> {
        if causes.iter().any(Value::is_poison) && self.errors.has_errors() {
            Value::Poison
        } else {
            self.refuse(message)
        }
    }

    /// For an error that the compiler reports in the user's own code. To avoid a duplicate, it becomes a run-time
    /// fault, which no program reaches.
    pub fn leave_error_to_compiler(&mut self, message: String) -> Value<'a> {
        self.require_in_bind(None, message);
        Value::Float(0.0, true)
    }
}
