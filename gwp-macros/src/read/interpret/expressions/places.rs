//! Place expressions: reads, borrows and assigns variables, fields and entries.

use std::ops::Range;
use std::rc::Rc;

use quote::{ToTokens, quote};
use syn::{Expr, ExprAssign, Member, UnOp};

use crate::read::bind::{Guard, TermId, TermOp};
use crate::read::interpret::{EarlyExit, EvalResult, Reader};
use crate::read::syntax::{as_ident, strip_parens};
use crate::read::value::{ListKind, Operator, Place, Sizes, Value, field_index};

/// References to references. Only code that does not compile makes a cycle of them.
const MAX_DEREFS: usize = 64;
const OPAQUE: &str = "the macro cannot change a part of this, as it does not know its length or its fields; \
    give the variable an array type, as in `let mut v: [f64; 3] = ..`";

type ValueCallback<'c, 'a, R, T = usize> = &'c mut dyn FnMut(&mut R, T) -> EvalResult<Value<'a>>;
type PlaceVisitor<'c, R> = &'c mut dyn FnMut(&mut R, Place) -> EvalResult<()>;

impl<'a> Reader<'a, '_> {
    /// The value behind any references.
    pub fn deref_all(&self, value: &Value<'a>) -> Value<'a> {
        let mut value = value.clone();

        for _ in 0..MAX_DEREFS {
            value = match value {
                Value::Shared(target) => (*target).clone(),
                Value::Mutable(place) => self.load_place(&place),
                other => return other,
            };
        }
        Value::Poison
    }

    pub fn dereference(&mut self, value: &Value<'a>) -> Value<'a> {
        match value {
            Value::Shared(target) => (**target).clone(),
            Value::Mutable(place) => self.load_place(place),
            &Value::Rust(term) => Value::Rust(self.terms.add("*", TermOp::Place, &[term], |o, _| quote!((*#(#o)*)))),
            // An alias may hide that x is a reference.
            other => other.clone(),
        }
    }

    pub fn load_place(&self, place: &Place) -> Value<'a> {
        let part = place.path.iter().try_fold(self.memory.get(place.cell), |value, &index| match value {
            Value::List(_, entries) => entries.get(index),
            _ => None,
        });
        match (part, &place.window) {
            (Some(value), None) => value.clone(),
            (Some(Value::List(_, entries)), Some(window)) if window.end <= entries.len() => {
                Value::array(entries[window.clone()].iter().cloned())
            }
            _ => Value::Poison,
        }
    }

    pub fn store_place(&mut self, place: &Place, value: Value<'a>) -> EvalResult<()> {
        let value = self.store_if_large(value);
        let mut whole = self.memory.get(place.cell).clone();
        let mut part = &mut whole;
        for &index in &place.path {
            let Value::List(_, entries) = part else { return Ok(()) };
            self.spend_steps_on_copy(entries.len())?;
            let Some(entry) = Rc::make_mut(entries).get_mut(index) else { return Ok(()) };
            part = entry;
        }
        match (&place.window, &mut *part, value) {
            (None, _, value) => *part = value,
            (Some(window), Value::List(_, entries), Value::List(_, new))
                if window.len() == new.len() && window.end <= entries.len() =>
            {
                Rc::make_mut(entries)[window.clone()].clone_from_slice(&new);
            }
            _ => *part = self.refuse_unless_poisoned(&[Value::Poison], OPAQUE),
        }
        self.memory.set(place.cell, whole);
        Ok(())
    }

    pub fn read_field(&mut self, base: &Value<'a>, member: &Member) -> Value<'a> {
        if let Some(part) = self.read_matrix_field(base, member) {
            return part;
        }
        match self.deref_all(base) {
            Value::Rust(term) => {
                let (key, member) = (format!(".{}", member.to_token_stream()), member.clone());
                Value::Rust(self.terms.add(key, TermOp::Place, &[term], move |o, _| quote!(#(#o)*.#member)))
            }
            base => match (&base, field_index(&base, member)) {
                (Value::List(_, entries), Some(index)) => entries[index].clone(),
                _ => self.refuse_unless_poisoned(&[base], "this value has no such field; index an array, as in `x[0]`"),
            },
        }
    }

    pub fn read_index(&mut self, base: &Value<'a>, index: &Value<'a>) -> EvalResult<Value<'a>> {
        if let Some(entry) = self.read_matrix_index(base, index)? {
            return Ok(entry);
        }
        let base = &self.deref_all(base);
        if let Some(entry) = if index.is_poison() { None } else { self.read_at_runtime_index(base, index)? } {
            return Ok(entry);
        }
        match (base, index) {
            (Value::Poison, _) | (_, Value::Poison) => Ok(Value::Poison),
            (&Value::Rust(term), _) => self.index_opaque_term(term, index),
            (Value::List(ListKind::Array | ListKind::Vec, entries), Value::Rust(_)) => {
                self.branch_on_index(index, 0..entries.len(), &mut |_, index| Ok(entries[index].clone()))
            }
            (Value::List(ListKind::Array | ListKind::Vec, entries), _) => {
                Ok(match self.checked_index_range(index, entries.len())? {
                    Some(range) if matches!(index, Value::Int(_)) => entries[range.start].clone(),
                    Some(range) => {
                        self.spend_steps_on_copy(range.len()).map(|()| Value::array(entries[range].iter().cloned()))?
                    }
                    None => Value::Poison,
                })
            }
            _ => Ok(self.refuse("only arrays, slices and `Vec`s can be indexed; collect the values first")),
        }
    }

    pub fn first_entries(&mut self, array: &Value<'a>, count: usize) -> EvalResult<Vec<Value<'a>>> {
        (0..count).map(|index| self.read_index(array, &Value::from_usize(index))).collect()
    }

    fn index_opaque_term(&mut self, base: TermId, index: &Value<'a>) -> EvalResult<Value<'a>> {
        let sizes = self.lengths.declared_lengths(base);
        let is_range = matches!(index, Value::List(ListKind::Range(_), _));
        if is_range && let Some(array) = self.split_into_entries(&Value::Rust(base))? {
            return self.read_index(&array, index);
        }
        // With or without a suffix, it is the same entry.
        let index = if let Value::Int(int) = index { Value::Int(int.untyped()) } else { index.clone() };
        let Some(position) = self.to_f64_only_rust(&index) else {
            let message = "an index cannot depend on x; interpolate with a smooth function";
            return Ok(self.refuse_unless_poisoned(&[index], message));
        };
        let is_within = sizes.length() > index.as_usize() && index.as_usize().is_some();
        let is_open = |&term: &_| {
            self.terms.contains_op(term, |op| matches!(op, TermOp::Inferred)) || self.terms[term].depends_on_x_or_t
        };
        if !is_within && ![base, position].iter().any(is_open) {
            let print = |_: &[_], bare: &[_]| quote!(_Parameters::indexed(#(#bare),*).excess());
            let operands = [base, position].map(|operand| self.terms.reference_term(operand));
            let excess = self.terms.add("excess", TermOp::Block, &operands, print);
            self.emit_bounds_check(excess);
        }
        let entry = self.terms.add("index", TermOp::Place, &[base, position], |closed, bare| {
            let (base, index) = (&closed[0], &bare[1]);
            quote!(#base[#index])
        });
        let entry = Value::Rust(entry);
        self.record_array_lengths(
            &entry,
            &if let Value::Int(_) = index { sizes.inner_lengths() } else { Sizes::UNKNOWN },
        );
        Ok(entry)
    }

    /// Branches on an index that only the run knows.
    fn branch_on_index(
        &mut self,
        index: &Value<'a>,
        mut left: Range<usize>,
        visit: ValueCallback<'_, 'a, Self>,
    ) -> EvalResult<Value<'a>> {
        let length = left.end;
        // Each candidate nests one more branch. Arrays of a few entries for each coordinate must still pass.
        if length > 4 * self.dim + 256 {
            let message = "this array is too long for an index that is a parameter; keep it in a field of `self`";
            return Ok(self.refuse(message));
        }
        let Some(candidate) = left.next() else {
            let text = self.to_rust(index).map(|term| self.terms.display_text(term)).unwrap_or_default();
            self.require_in_bind(
                None,
                format!("the index `{text}` is out of range for an array of length {length}; lower it"),
            );
            return Err(EarlyExit::Diverged);
        };
        let is_it = self.apply_binary(Operator::Eq, index, &Value::from_usize(candidate))?;
        let side = |reader: &mut Self, is_it| match is_it {
            true => visit(reader, candidate),
            false => reader.branch_on_index(index, left.clone(), visit),
        };
        self.run_both_branches(is_it, side)
    }

    /// The entries that a known index or range covers; `None` after a refusal.
    pub fn checked_index_range(&mut self, index: &Value<'a>, length: usize) -> EvalResult<Option<Range<usize>>> {
        let bound = |bound: &Value<'a>, default: usize, add: bool| match bound {
            Value::Int(int) => Some(int.value.saturating_add(add.into())),
            _ => bound.is_unit().then_some(default as i128),
        };
        let (bounds, causes) = match index {
            Value::List(ListKind::Range(inclusive), ends) => {
                (bound(&ends[0], 0, false).zip(bound(&ends[1], length, *inclusive)), &ends[..])
            }
            _ => (bound(index, 0, false).zip(bound(index, 0, true)), std::slice::from_ref(index)),
        };
        let Some((start, end)) = bounds else {
            let message = "this index or range is not known at compile time; use numbers, or constants of this block";
            self.refuse_unless_poisoned(causes, message);
            return Ok(None);
        };
        if 0 <= start && start <= end && end <= length as i128 {
            return Ok(Some(start as usize..end as usize));
        }
        let what =
            if let Value::Int(_) = index { format!("the index {start}") } else { format!("the range {start}..{end}") };
        self.report_out_of_range(&format!("{what} is out of range for an array of length {length}")).map(|_| None)
    }

    /// Rust would panic here. Under a condition on parameters, that is for the run to report.
    pub fn report_out_of_range(&mut self, fault: &str) -> EvalResult<Value<'a>> {
        match self.current_guard() {
            guard if self.lengths.record_overrun_if_probing(guard) || guard == Guard::ALWAYS => {}
            Guard::POISONED => return Ok(Value::Poison),
            _ => {
                let entry = self.lengths.entry.as_ref().map_or(String::new(), |entry| format!(", in {entry}"));
                self.require_in_bind(None, format!("{fault}{entry}; change the parameters that lead there"));
                return Err(EarlyExit::Diverged);
            }
        }
        Ok(self.refuse(format!("{fault}; keep it within the array")))
    }

    /// `&mut target`.
    pub fn borrow_mutably(&mut self, target: &'a Expr) -> EvalResult<Value<'a>> {
        Ok(self.evaluate_place(target)?.map_or(Value::Poison, |place| Value::Mutable(Rc::new(place))))
    }

    /// The place that an expression names, or a temporary with its value; `None` after a refusal.
    pub fn evaluate_place(&mut self, expr: &'a Expr) -> EvalResult<Option<Place>> {
        match strip_parens(expr) {
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => Ok(match self.evaluate(&unary.expr)? {
                Value::Mutable(place) => Some((*place).clone()),
                other => self.refuse_place(other),
            }),
            Expr::Field(field) => Ok(self
                .evaluate_dereferenced_place(&field.base)?
                .and_then(|base| self.field_place(&base, &field.member))),
            Expr::Index(entry) => {
                let Some(base) = self.evaluate_dereferenced_place(&entry.expr)? else { return Ok(None) };
                self.evaluate(&entry.index).and_then(|index| self.entry_place(&base, &index))
            }
            other => match as_ident(other).and_then(|name| self.names.resolve_variable(name)) {
                Some(variable) => Ok(Some(Place::new(variable.cell))),
                None => self.evaluate(other).map(|value| Some(Place::new(self.memory.allocate(value)))),
            },
        }
    }

    fn field_place(&mut self, base: &Place, member: &Member) -> Option<Place> {
        let value = self.load_place(base);
        field_index(&value, member).map(|index| base.entry(index)).or_else(|| self.refuse_place(value))
    }

    fn entry_place(&mut self, base: &Place, index: &Value<'a>) -> EvalResult<Option<Place>> {
        let entries = match self.load_place(base) {
            Value::List(ListKind::Array | ListKind::Vec, entries) => entries,
            Value::List(ListKind::Algebra(shape), _) => {
                let index = self.flat_index(shape, index)?;
                return Ok(self.checked_index_range(&index, shape.entry_count())?.map(|range| base.entry(range.start)));
            }
            other => return Ok(self.refuse_place(other)),
        };
        let range = self.checked_index_range(index, entries.len())?;
        Ok(range.map(|range| if let Value::Int(_) = index { base.entry(range.start) } else { base.slice(range) }))
    }

    fn refuse_place(&mut self, value: Value<'a>) -> Option<Place> {
        self.refuse_unless_poisoned(&[value], OPAQUE);
        None
    }

    /// The place behind any mutable references, with a parameter of known length split into its entries.
    pub fn evaluate_dereferenced_place(&mut self, expr: &'a Expr) -> EvalResult<Option<Place>> {
        self.evaluate_place(expr)?.map(|place| self.deref_and_split_place(place)).transpose()
    }

    pub fn deref_and_split_place(&mut self, mut place: Place) -> EvalResult<Place> {
        while let Value::Mutable(target) = self.load_place(&place) {
            self.spend_steps(1)?;
            place = (*target).clone();
        }
        self.split_stored_vector(&place, false)?;
        if let value @ Value::Rust(_) = self.load_place(&place)
            && let Some(array) = self.split_into_entries(&value)?
        {
            self.store_place(&place, array)?;
        }
        Ok(place)
    }

    /// Replaces the value of `target` by what `change` makes of it.
    pub fn update_place(&mut self, target: &'a Expr, change: ValueCallback<'_, 'a, Self, Value<'a>>) -> EvalResult<()> {
        let apply = |reader: &mut Self, place: Place, change: ValueCallback<'_, 'a, Self, Value<'a>>| {
            let value = change(reader, reader.load_place(&place))?;
            reader.store_place(&place, value)
        };
        let Expr::Index(entry) = target else {
            return self.for_each_possible_place(target, &mut |reader, place| apply(reader, place, change));
        };
        let guard = self.current_guard();
        self.for_each_possible_place(&entry.expr, &mut |reader, base| {
            let (base, index) = (reader.deref_and_split_place(base)?, reader.evaluate(&entry.index)?);
            reader.with_error_site(target, |reader| {
                // A row that is chosen by data keeps its entries apart, as the other rows do.
                if reader.current_guard() == guard && reader.update_scattered_entry(&base, &index, change)? {
                    return Ok(());
                }
                reader.for_each_possible_entry(&base, &index, &mut |reader, place| apply(reader, place, change))
            })
        })
    }

    /// Visits the place that an expression names, or in a branch each that its indices may name if they are data.
    fn for_each_possible_place(&mut self, expr: &'a Expr, visit: PlaceVisitor<'_, Self>) -> EvalResult<()> {
        match strip_parens(expr) {
            Expr::Index(entry) => self.for_each_possible_place(&entry.expr, &mut |reader, base| {
                let (base, index) = (reader.deref_and_split_place(base)?, reader.evaluate(&entry.index)?);
                reader.for_each_possible_entry(&base, &index, visit)
            }),
            Expr::Field(field) => self.for_each_possible_place(&field.base, &mut |reader, base| {
                let base = reader.deref_and_split_place(base)?;
                reader.field_place(&base, &field.member).map_or(Ok(()), |place| visit(reader, place))
            }),
            _ => self.evaluate_place(expr)?.map_or(Ok(()), |place| visit(self, place)),
        }
    }

    fn for_each_possible_entry(
        &mut self,
        base: &Place,
        index: &Value<'a>,
        visit: PlaceVisitor<'_, Self>,
    ) -> EvalResult<()> {
        let mut branch = |reader: &mut Self, data, count, known: &dyn Fn(Value<'a>) -> Value<'a>| {
            let side = &mut |reader: &mut Self, k| {
                reader.for_each_possible_entry(base, &known(Value::from_usize(k)), visit).map(|()| Value::unit())
            };
            reader.branch_on_index(data, 0..count, side).map(drop)
        };
        match (self.load_place(base), index) {
            (Value::List(_, entries), Value::Rust(_)) => return branch(self, index, entries.len(), &|k| k),
            (Value::List(ListKind::Algebra(shape), _), Value::List(ListKind::Tuple, pair)) => match &pair[..] {
                [i @ Value::Rust(_), j] => return branch(self, i, shape.rows, &|i| Value::pair(i, j.clone())),
                [i, j @ Value::Rust(_)] => return branch(self, j, shape.columns, &|j| Value::pair(i.clone(), j)),
                _ => {}
            },
            _ => {}
        }
        self.entry_place(base, index)?.map_or(Ok(()), |place| visit(self, place))
    }

    pub fn evaluate_assignment(&mut self, assign: &'a ExprAssign) -> EvalResult<Value<'a>> {
        let variable = as_ident(&assign.left).and_then(|name| self.scope().variable(name));
        let sizes = match variable.map(|variable| self.memory.get(variable.cell)) {
            Some(Value::List(ListKind::Array, entries)) => Sizes::one_level(entries.len()),
            _ => Sizes::UNKNOWN,
        };
        let value = self.evaluate_with_sizes(&assign.right, &sizes)?;
        self.record_array_lengths(&value, &sizes);
        self.split_assignment_target(&assign.left, &value)?;
        self.assign(&assign.left, value).map(|()| Value::unit())
    }

    fn assign(&mut self, target: &'a Expr, value: Value<'a>) -> EvalResult<()> {
        match target {
            Expr::Infer(_) => Ok(()),
            Expr::Tuple(syn::ExprTuple { elems, .. }) | Expr::Array(syn::ExprArray { elems, .. }) => {
                elems.iter().enumerate().try_for_each(|(index, entry)| {
                    let part = match target {
                        Expr::Tuple(_) => self.read_field(&value, &Member::from(index)),
                        _ => self.read_index(&value, &Value::from_usize(index))?,
                    };
                    self.assign(entry, part)
                })
            }
            Expr::Range(_) | Expr::Struct(_) | Expr::Call(_) => {
                self.refuse_at(target, "this kind of assignment is not supported; take the value apart with `let`");
                Ok(())
            }
            _ => self.update_place(target, &mut |_, before| match (&value, before) {
                (Value::Int(int), Value::Int(before)) => Ok(Value::Int(int.with_fallback_type(before))),
                _ => Ok(value.clone()),
            }),
        }
    }
}
