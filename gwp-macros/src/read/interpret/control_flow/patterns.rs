//! Matches patterns and binds their names. A pattern on a parameter is left to the compiler, which knows its types.

use std::rc::Rc;

use quote::{ToTokens, quote};
use syn::Pat;
use syn::punctuated::Punctuated;

use crate::read::bind::{TermId, TermOp};
use crate::read::interpret::context::variable_usage::VariableUsage;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::source_map::source_text;
use crate::read::value::{Binding, ListKind, Operator, Sizes, Value, field_index};

impl<'a> Reader<'a, '_> {
    /// Binds a pattern that cannot fail.
    pub fn bind_pattern(&mut self, pattern: &'a Pat, value: Value<'a>) -> EvalResult<()> {
        self.match_pattern(pattern, value, false).map(drop)
    }

    /// Binds a pattern, and gives the condition under which it matches.
    pub fn match_refutable_pattern(&mut self, pattern: &'a Pat, value: Value<'a>) -> EvalResult<Value<'a>> {
        self.match_pattern(pattern, value, true)
    }

    /// The lengths that a pattern or its type implies.
    pub fn pattern_array_lengths(&mut self, pattern: &'a Pat) -> EvalResult<Sizes> {
        match pattern {
            Pat::Type(typed) => self.array_lengths_of_type(&typed.ty),
            Pat::Slice(slice) if !slice.elems.iter().any(is_rest) => Ok(Sizes::one_level(slice.elems.len())),
            _ => Ok(Sizes::UNKNOWN),
        }
    }

    fn match_pattern(&mut self, pattern: &'a Pat, value: Value<'a>, may_fail: bool) -> EvalResult<Value<'a>> {
        self.spend_steps(1)?;
        let holds = Ok(Value::Bool(true));
        match pattern {
            Pat::Wild(_) | Pat::Rest(_) => holds,
            Pat::Paren(inner) => self.match_pattern(&inner.pat, value, may_fail),
            Pat::Type(typed) => {
                self.apply_type_annotation(value, &typed.ty).and_then(|v| self.match_pattern(&typed.pat, v, may_fail))
            }
            Pat::Reference(inner) => {
                let target = self.dereference(&value);
                self.match_pattern(&inner.pat, target, may_fail)
            }
            Pat::Ident(name) if name.by_ref.is_some() && name.mutability.is_some() => {
                let poison = self.refuse_at(pattern, "`ref mut` is not supported; match on `&mut` of the value");
                self.declare_variable(name, poison);
                holds
            }
            // The compiler warns of a variable in capitals and of a constant without them.
            Pat::Ident(name)
                if !(may_fail && name.subpat.is_none() && name.ident.to_string().starts_with(char::is_uppercase)) =>
            {
                let bound = if name.by_ref.is_some() {
                    value.clone().into_shared_ref()
                } else {
                    self.store_if_large(value.clone())
                };
                self.declare_variable(name, bound);
                name.subpat.as_ref().map_or(holds, |(_, inner)| self.match_pattern(inner, value, may_fail))
            }
            _ => self.with_error_site(pattern, |reader| reader.match_structural_pattern(pattern, &value, may_fail)),
        }
    }

    fn poison_pattern_bindings(&mut self, pattern: &'a Pat) -> Value<'a> {
        VariableUsage::pattern_bindings(pattern)
            .into_iter()
            .for_each(|name| self.declare_variable(name, Value::Poison));
        Value::Poison
    }

    fn match_structural_pattern(
        &mut self,
        pattern: &'a Pat,
        value: &Value<'a>,
        may_fail: bool,
    ) -> EvalResult<Value<'a>> {
        let target = &self.deref_all(value);
        match (pattern, target) {
            (_, Value::Poison) => Ok(self.poison_pattern_bindings(pattern)),
            (_, Value::Rust(_)) => Ok(self.defer_pattern_to_compiler(pattern, value, may_fail)),
            (Pat::Slice(slice), _) if target.is_lazy() && !may_fail => {
                // The compiler has checked the length.
                let count = slice.elems.iter().take_while(|pattern| !is_rest(pattern)).count();
                if slice.elems.iter().skip(count).any(|pattern| !matches!(pattern, Pat::Rest(_))) {
                    self.poison_pattern_bindings(pattern);
                    return Ok(self.refuse("the macro cannot see how long this array is; index it"));
                }
                let entries = Value::array(self.first_entries(target, count)?);
                let entries = if matches!(value, Value::Shared(_)) { entries.into_shared_ref() } else { entries };
                self.match_entry_patterns(&slice.elems, &entries, count, false)
            }
            (Pat::Lit(literal), _) => {
                let literal = self.evaluate_literal(&literal.lit);
                self.apply_binary(Operator::Eq, target, &literal)
            }
            (Pat::Range(range), _) => self.evaluate_range(range).and_then(|range| self.range_contains(&range, target)),
            (Pat::Or(cases), _) => cases.cases.iter().try_fold(Value::Bool(false), |earlier, case| {
                if matches!(earlier, Value::Rust(_)) && !VariableUsage::pattern_bindings(pattern).is_empty() {
                    return Ok(self.refuse("the macro cannot tell which side binds the names; write one arm for each"));
                }
                self.short_circuit_and_or(earlier, true, |reader| reader.match_pattern(case, value.clone(), true))
            }),
            (Pat::Ident(name), Value::List(ListKind::Option, all)) if name.ident == "None" => {
                Ok(Value::Bool(all.is_empty()))
            }
            // `try_into` gives an option too.
            (Pat::TupleStruct(case), Value::List(ListKind::Option, entries))
                if entries.is_empty() || case.path.is_ident("Err") =>
            {
                Ok(Value::Bool(false))
            }
            (Pat::Ident(name), &Value::List(ListKind::Maybe(is_some), _)) if name.ident == "None" => {
                Ok(self.logical_not(Value::Rust(is_some)))
            }
            (Pat::TupleStruct(case), &Value::List(ListKind::Maybe(is_some), _)) => {
                self.short_circuit_and_or(Value::Rust(is_some), false, |reader| {
                    reader.match_entry_patterns(&case.elems, value, 1, true)
                })
            }
            (Pat::TupleStruct(syn::PatTupleStruct { elems, .. }), Value::List(ListKind::Option, entries))
            | (Pat::Tuple(syn::PatTuple { elems, .. }), Value::List(ListKind::Tuple, entries))
            | (Pat::Slice(syn::PatSlice { elems, .. }), Value::List(ListKind::Array | ListKind::Vec, entries)) => {
                self.match_entry_patterns(elems, value, entries.len(), may_fail)
            }
            (Pat::Struct(fields), Value::List(layout, _))
                if match layout {
                    ListKind::Struct(literal) => !may_fail || source_text(&fields.path) == source_text(&literal.path),
                    _ => matches!(layout, ListKind::Algebra(_)),
                } =>
            {
                fields.fields.iter().try_fold(Value::Bool(true), |earlier, field| {
                    let part = field_index(target, &field.member)
                        .map_or(Value::Poison, |index| self.entry_or_slice(value, index..index + 1, false));
                    self.short_circuit_and_or(earlier, false, |reader| {
                        reader.match_pattern(&field.pat, part.clone(), may_fail)
                    })
                })
            }
            (Pat::Path(path), Value::Int(_) | Value::Float(..) | Value::Real(..)) => {
                self.resolve_path(path).and_then(|constant| self.apply_binary(Operator::Eq, target, &constant))
            }
            _ => Ok(self.defer_pattern_to_compiler(pattern, value, may_fail)),
        }
    }

    fn match_entry_patterns<P>(
        &mut self,
        patterns: &'a Punctuated<Pat, P>,
        value: &Value<'a>,
        length: usize,
        may_fail: bool,
    ) -> EvalResult<Value<'a>> {
        let rests = patterns.iter().filter(|pattern| is_rest(pattern)).count();
        let fixed = patterns.len() - rests.min(1);
        if rests > 1 || fixed > length || (fixed < length && rests == 0) {
            if may_fail {
                return Ok(Value::Bool(false));
            }
            let any =
                self.leave_error_to_compiler(format!("a pattern has {fixed} entries, but its value has {length}"));
            patterns
                .iter()
                .flat_map(VariableUsage::pattern_bindings)
                .for_each(|name| self.declare_variable(name, any.clone()));
            return Ok(Value::Bool(true));
        }
        let mut start = 0;
        patterns.iter().try_fold(Value::Bool(true), |earlier, pattern| {
            let end = start + if is_rest(pattern) { length - fixed } else { 1 };
            let part = self.entry_or_slice(value, std::mem::replace(&mut start, end)..end, is_rest(pattern));
            match may_fail {
                true => self
                    .short_circuit_and_or(earlier, false, |reader| reader.match_pattern(pattern, part.clone(), true)),
                false => self.match_pattern(pattern, part, false),
            }
        })
    }

    /// An entry or a slice of a list. A part of a reference is a reference.
    pub fn entry_or_slice(&mut self, value: &Value<'a>, range: std::ops::Range<usize>, is_slice: bool) -> Value<'a> {
        match value {
            Value::Mutable(place) => match self.load_place(place) {
                Value::List(..) if is_slice => Value::Mutable(Rc::new(place.slice(range))),
                Value::List(..) => Value::Mutable(Rc::new(place.entry(range.start))),
                inner @ Value::Mutable(_) if self.spend_steps(1).is_ok() && !self.deref_all(&inner).is_poison() => {
                    self.entry_or_slice(&inner, range, is_slice)
                }
                inner => self.entry_or_slice(&self.deref_all(&inner).into_shared_ref(), range, is_slice),
            },
            Value::Shared(_) => self.entry_or_slice(&self.deref_all(value), range, is_slice).into_shared_ref(),
            Value::List(_, entries) if is_slice => Value::array(entries[range].iter().cloned()),
            Value::List(_, entries) => entries[range.start].clone(),
            _ => Value::Poison,
        }
    }

    fn defer_pattern_to_compiler(&mut self, pattern: &'a Pat, value: &Value<'a>, may_fail: bool) -> Value<'a> {
        let is_opaque = matches!(self.deref_all(value), Value::Rust(_));
        let term = if is_opaque && !may_fail { self.to_typed_rust(value) } else { self.to_f64_only_rust(value) };
        let Some(term) = term else {
            self.poison_pattern_bindings(pattern);
            return self.refuse(match value {
                Value::Mutable(_) => "the macro cannot follow changes through this pattern; match on a copy",
                _ => "this pattern cannot be matched against something that depends on x; use `let`",
            });
        };
        let sizes = self.lengths.declared_lengths(term);
        // A constant among the names is bound to itself, which does no harm unless its value is known.
        let mut names: Vec<_> = VariableUsage::pattern_bindings(pattern).into_iter().enumerate().collect();
        names.retain(|(_, name)| !self.names_a_constant(&name.ident));
        for (index, name) in names {
            let part = self.match_expression_term(term, pattern, Some((index, &name.ident)));
            let is_name = |entry: &Pat| matches!(entry, Pat::Ident(own) if std::ptr::eq(own, name) && !is_rest(entry));
            if matches!(pattern, Pat::Slice(slice) if slice.elems.iter().any(is_name)) {
                self.record_array_lengths(&part, &sizes.inner_lengths());
            }
            self.declare_variable(name, part);
        }
        if may_fail { self.match_expression_term(term, pattern, None) } else { Value::Bool(true) }
    }

    fn names_a_constant(&self, name: &syn::Ident) -> bool {
        self.outline.constants.contains_key(&name.to_string())
            || matches!(self.scope().find(name), Some(Binding::Item(syn::Item::Const(_), _)))
    }

    /// What the pattern binds to one of its names, which is told by its index, or else whether it matches.
    fn match_expression_term(
        &mut self,
        value: TermId,
        pattern: &'a Pat,
        name: Option<(usize, &'a syn::Ident)>,
    ) -> Value<'a> {
        let scope = self.scope().clone();
        let key = format!("match {} {} {:?}", scope.cache_key(), pattern.to_token_stream(), name.map(|name| name.0));
        let arms = name.map_or(quote!(true, _ => false), |(_, name)| quote!(#name, _ => _Parameters::unmatched()));
        let print = move |o: &[_], _: &[_]| scope.wrap_in_local_items(quote!(match #(#o)* { #pattern => #arms })).1;
        Value::Rust(self.terms.add(key, TermOp::Block, &[value], print))
    }

    /// `range.contains(&value)`.
    pub fn range_contains(&mut self, range: &Value<'a>, value: &Value<'a>) -> EvalResult<Value<'a>> {
        let Value::List(ListKind::Range(inclusive), ends) = range else { return Ok(Value::Poison) };
        if self.depends_on_x(value) {
            return self.apply_binary(Operator::Lt, value, value);
        }
        let test = |reader: &mut Self, operator, end: &Value<'a>| match end.is_unit() {
            true => Ok(Value::Bool(true)),
            false => reader.apply_binary(operator, &reader.deref_all(value), end),
        };
        let above = test(self, Operator::Ge, &ends[0])?;
        let below = if *inclusive { Operator::Le } else { Operator::Lt };
        self.short_circuit_and_or(above, false, |reader| test(reader, below, &ends[1]))
    }
}

fn is_rest(pattern: &Pat) -> bool {
    match pattern {
        Pat::Ident(name) => name.subpat.as_ref().is_some_and(|(_, inner)| matches!(**inner, Pat::Rest(_))),
        other => matches!(other, Pat::Rest(_)),
    }
}
