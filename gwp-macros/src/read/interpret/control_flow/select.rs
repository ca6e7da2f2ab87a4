//! Merges the values of several paths into one: Σ flagₖ·valueₖ for numbers, and an `if` chain for static Rust.

use std::mem::discriminant;

use gwp_symbolic::graph::{Id, Node, ZERO};

use crate::read::bind::Guard;
use crate::read::interpret::{EvalResult, Reader};
use crate::read::value::{ListKind, Value};

/// How many nodes of a sum are searched for what it grew from.
const MAX_SEARCH: usize = 4096;

type GuardedValues<'a> = [(Guard, Value<'a>)];

impl<'a> Reader<'a, '_> {
    /// The value of whichever guard holds. `before` is the one that they all started from.
    pub fn merge_branch_values(
        &mut self,
        choices: &GuardedValues<'a>,
        before: Option<&Value<'a>>,
    ) -> EvalResult<Value<'a>> {
        self.spend_steps(choices.len())?;
        let values = || choices.iter().map(|choice| &choice.1);
        let first = &choices[0].1;
        if values().all(|value| value.is_identical(first)) || values().all(Value::is_unit) {
            return Ok(first.clone());
        }
        if values().any(Value::is_poison) || choices.iter().any(|choice| choice.0 == Guard::POISONED) {
            return Ok(Value::Poison);
        }
        let targets = choices.iter().map(|(guard, value)| match value {
            Value::Shared(target) => Some((*guard, (**target).clone())),
            _ => None,
        });
        // References are merged through their targets, unless those are parameters, which might not be `Copy`.
        if let Some(targets) = targets.collect::<Option<Vec<_>>>()
            && !targets.iter().any(|target| matches!(target.1, Value::Rust(_)))
        {
            return Ok(self.merge_branch_values(&targets, None)?.into_shared_ref());
        }
        if let Some(alike) = self.unify_shapes(choices) {
            return self
                .merge_branch_values(&choices.iter().map(|choice| choice.0).zip(alike).collect::<Vec<_>>(), before);
        }
        if let Some(value) = self.merge_branch_lists(choices, before)? {
            return Ok(value);
        }
        let terms = choices.iter().map(|choice| self.to_static_rust(&choice.1)).collect::<Option<Vec<_>>>();
        if let Some(terms) = terms.or_else(|| self.waveform_branch_terms(choices)) {
            let choice = self.terms.if_chain(choices.iter().map(|choice| choice.0).collect(), &terms);
            self.defer_waveform_choice(choice, choices);
            return Ok(self.store_if_large(Value::Rust(choice)));
        }
        if let Some(option) = self.merge_branch_options(choices)? {
            return Ok(option);
        }
        if !values().all(|value| matches!(self.deref_all(value), Value::Real(..) | Value::Float(..) | Value::Rust(_))) {
            return Ok(self.refuse(
                "a condition that only the run can decide may choose between numbers, or arrays of one length, but \
                 not between these; finish the computation within each branch",
            ));
        }
        Ok(self.merge_branch_numbers(choices, before))
    }

    /// Chooses entry by entry, if the values are lists of one layout and length.
    fn merge_branch_lists(
        &mut self,
        choices: &GuardedValues<'a>,
        before: Option<&Value<'a>>,
    ) -> EvalResult<Option<Value<'a>>> {
        let Some(Value::List(layout, model)) =
            choices.iter().map(|choice| &choice.1).find(|v| matches!(v, Value::List(..)))
        else {
            return Ok(None);
        };
        let fits = |value: &Value<'a>| match (value, layout) {
            (Value::List(ListKind::Struct(other), _), ListKind::Struct(own)) => {
                other.fields.iter().map(|field| &field.member).eq(own.fields.iter().map(|field| &field.member))
            }
            (_, ListKind::Maybe(_)) => false,
            (Value::List(other, entries), _) => {
                discriminant(other) == discriminant(layout) && entries.len() == model.len()
            }
            (Value::Rust(_), ListKind::Array) => true,
            (Value::Rust(_), ListKind::Tuple) => !model.is_empty(),
            _ => false,
        };
        if !choices.iter().all(|choice| fits(&choice.1)) {
            return Ok(None);
        }
        let mut entries = Vec::new();
        for index in 0..model.len() {
            let mut entry = |value: &Value<'a>| match (value, layout) {
                (Value::List(_, entries), _) => Ok(entries[index].clone()),
                (_, ListKind::Tuple) => Ok(self.read_field(value, &syn::Member::from(index))),
                _ => self.read_index(value, &Value::from_usize(index)),
            };
            let column =
                choices.iter().map(|(guard, value)| Ok((*guard, entry(value)?))).collect::<EvalResult<Vec<_>>>()?;
            let before = if let Some(Value::List(_, entries)) = before { entries.get(index) } else { None };
            entries.push(self.merge_branch_values(&column, before)?);
        }
        Ok(Some(Value::list(*layout, entries)))
    }

    /// What the choices have in common stays outside the gates, so that a sum that grows in a branch stays a flat sum.
    pub fn merge_branch_numbers(&mut self, choices: &GuardedValues<'a>, before: Option<&Value<'a>>) -> Value<'a> {
        let choices: Vec<_> = choices
            .iter()
            .map(|(guard, value)| (*guard, self.with_guard(*guard, |reader| reader.resolve_to_f64_value(value))))
            .collect();
        let ids: Vec<_> =
            choices.iter().map(|(guard, value)| self.with_guard(*guard, |reader| reader.to_node(value))).collect();
        let before = if let Some(&Value::Real(id, _)) = before { Some(id) } else { None };
        let oldest = ids.iter().copied().min_by_key(|&id| self.graph.split_constant(id).1);
        let (base, growths) = (before.into_iter().chain(oldest).chain(self.rolled.carried_variables().to_vec()))
            .find_map(|base| Some((base, ids.iter().map(|&id| self.remove_addend(id, base)).collect::<Option<_>>()?)))
            .unwrap_or((ZERO, ids));
        let id =
            choices.iter().zip(growths).filter(|(_, growth)| *growth != ZERO).fold(base, |sum, (choice, growth)| {
                let flag = self.guard_indicator_node(choice.0);
                let gated = self.graph.gate(flag, growth);
                self.graph.add(sum, gated)
            });
        if choices.iter().any(|choice| self.depends_on_x(&choice.1)) {
            return Value::from_node(id);
        }
        let written = choices.iter().fold(ZERO, |sum, (guard, value)| {
            let value = self.with_guard(*guard, |reader| reader.unsimplified_node(value));
            let flag = if value == ZERO { return sum } else { self.guard_indicator_node(*guard) };
            let gated = self.graph.gate_as_written(flag, value);
            self.graph.unsimplified_operation("add", &[sum, gated])
        });
        Value::Real(id, written)
    }

    /// `sum` − `base`, if `base` is one of its addends.
    fn remove_addend(&mut self, sum: Id, base: Id) -> Option<Id> {
        let (wanted_factor, wanted) = self.graph.split_constant(base);
        // Each entry is a factor, an addend, the other addend, and the index of the entry for their sum.
        let mut found = vec![(1.0, sum, ZERO, 0)];
        for index in 0..MAX_SEARCH {
            let (outer, id, ..) = *found.get(index)?;
            let (factor, rest) = self.graph.split_constant(id);
            if (outer * factor, rest) == (wanted_factor, wanted) {
                let (mut growth, mut index) = (ZERO, index);
                while index > 0 {
                    let (factor, _, other, parent) = found[index];
                    let other = self.graph.scale(factor, other);
                    (growth, index) = (self.graph.add(growth, other), parent);
                }
                return Some(growth);
            }
            if let Node::Add(a, b) = *self.graph.node(rest)
                && rest > wanted
            {
                found.extend([(outer * factor, a, b, index), (outer * factor, b, a, index)]);
            }
        }
        None
    }
}
