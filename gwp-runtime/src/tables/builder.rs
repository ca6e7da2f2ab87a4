//! Files the terms of the lists as rows and as coefficients, from which a table is made.

use std::rc::Rc;

use gwp_symbolic::equations::DerivativeIndex;
use gwp_symbolic::moments::FactorPowers;
use rustc_hash::FxHashMap;

use super::lists::{Field, Summand, TermKind};
use super::program::{IndexedProduct, MatrixRowIndex, ONE, ValueIndex};
use super::rows::{BLOCK, TermRows};
use super::walk::{BuildResult, FormEntries, TermWalker, for_each_looped_term};
use crate::parameters::MAX_TERMS;

/// The mean of a Taylor coefficient of a component of a field. Unlike derivatives, these simply add where two forms of a
/// term turn out to be one.
#[derive(Clone, Copy, Debug)]
pub(super) struct MeanTaylorCoefficient {
    pub field: Field,
    pub component: usize,
    pub by: DerivativeIndex,
    pub value: ValueIndex,
}

/// Affine expressions, by their values and rising, with their forms and their powers.
pub(super) type Monomial = FactorPowers<(ValueIndex, MatrixRowIndex)>;

/// The matrix while it is filed.
#[derive(Default)]
pub(super) struct QuarticTerms {
    /// By row and column. A product is named by the values of its factors, which rise.
    pub entries: FxHashMap<[[ValueIndex; 2]; 2], f64>,
    pub forms: FxHashMap<ValueIndex, MatrixRowIndex>,
}

/// Room that one row after another uses.
#[derive(Default)]
pub(super) struct RowScratch {
    entries: FormEntries,
    lines: Vec<u32>,
    scales: Vec<f64>,
    values: Vec<ValueIndex>,
}

pub(super) struct TableBuilder<'a> {
    pub walk: TermWalker<'a>,
    pub rows: Vec<TermRows>,
    pub room: RowScratch,
    pub signals: FxHashMap<(usize, Rc<[u64]>), ValueIndex>,
    pub means: FxHashMap<Monomial, ValueIndex>,
    pub mean_terms: usize,
    pub quartic: QuarticTerms,
    pub curvatures: FxHashMap<[MatrixRowIndex; 2], f64>,
    pub coefficients: Vec<MeanTaylorCoefficient>,
    pub places: FxHashMap<(Field, u32, DerivativeIndex), ValueIndex>,
    /// Like terms are added here and not in each evaluation.
    pub scatter: FxHashMap<[ValueIndex; 3], f64>,
}

impl<'a> AsMut<TermWalker<'a>> for TableBuilder<'a> {
    fn as_mut(&mut self) -> &mut TermWalker<'a> {
        &mut self.walk
    }
}

impl TableBuilder<'_> {
    pub fn intern_coefficient(&mut self, field: Field, component: u32, by: DerivativeIndex) -> ValueIndex {
        *self.places.entry((field, component, by)).or_insert_with(|| {
            let value = self.walk.writer.allocate_value();
            self.coefficients.push(MeanTaylorCoefficient { field, component: component as usize, by, value });
            value
        })
    }

    /// A coefficient in a place of its own. Others of the same forms add to it in the equations.
    pub fn push_separate_coefficient(&mut self, field: Field, by: DerivativeIndex, value: ValueIndex) {
        self.coefficients.push(MeanTaylorCoefficient { field, component: 0, by, value });
    }

    pub fn add_to_coefficient(
        &mut self,
        (field, component): (Field, u32),
        by: DerivativeIndex,
        IndexedProduct { factor, a, b }: IndexedProduct,
    ) {
        let place = self.intern_coefficient(field, component, by);
        *self.scatter.entry([place, a.min(b), a.max(b)]).or_default() += factor;
    }

    pub fn add_all_terms(&mut self) -> BuildResult {
        let lists = self.walk.lists;
        // Counting takes no memory.
        for family in lists.terms {
            let mut count = 0;
            for_each_looped_term(&mut self.walk, family, &mut |walk| {
                count += 1;
                if count > MAX_TERMS { Err(walk.too_many_terms_message(family)) } else { Ok(()) }
            })?;
        }
        for family in lists.terms {
            let (field, tape, summand) = &family.each;
            for_each_looped_term(self, family, &mut |builder| {
                let component = builder.walk.evaluate_to_array::<1>(tape)[0] as usize;
                builder.walk.slots[lists.inv_sqrt_mass] = builder.walk.parameters.inv_sqrt_mass(component);
                match summand {
                    Summand::Row(kind) => builder.add_term_row(*kind, component as u32),
                    Summand::Polynomial(polynomial, signal) => {
                        let [_, weight] = builder.walk.evaluate_to_array(tape);
                        let signal = signal.map_or(Ok(ONE), |signal| builder.intern_signal(signal))?;
                        builder.add_polynomial((*field, component as u32), weight, signal, polynomial)
                    }
                }
            })?;
        }
        Ok(())
    }
}

impl TableBuilder<'_> {
    /// Files a term in the rounds at hand. `target` is its component, or the value of the signal that it is part of.
    pub fn add_term_row(&mut self, number: usize, target: u32) -> BuildResult {
        let kind: &TermKind = &self.walk.lists.kinds[number];
        let RowScratch { mut entries, mut lines, mut scales, mut values } = std::mem::take(&mut self.room);
        lines.clear();
        scales.clear();
        values.clear();
        for &[affine, length] in kind.coordinates {
            let coordinate = self.walk.intern_affine(affine, true)?;
            let form = self.walk.forms[coordinate.form as usize].iter();
            self.walk.slots[length] = form.fold(0.0, |length, entry| entry.1.hypot(length)) * coordinate.scale.abs();
            scales.push(coordinate.scale);
            lines.push(coordinate.form);
            values.push(coordinate.value);
        }
        for &signal in kind.signals {
            values.push(self.intern_signal(signal)?);
        }
        let mut statics = self.walk.evaluate_tape(kind.statics);
        let mut numbers = statics.iter();
        for form in kind.forms {
            entries.clear();
            for (&k, &factor) in form.iter().zip(&mut numbers).filter(|(_, factor)| **factor != 0.0) {
                entries.extend(
                    self.walk.forms[lines[k] as usize].iter().map(|&(i, entry)| (i, factor * scales[k] * entry)),
                );
            }
            let (line, scale) = self.walk.intern_form(&mut entries, true);
            lines.push(line);
            scales.push(scale);
        }
        let forms = &lines[kind.coordinates.len()..];
        values.extend(kind.covariances.iter().map(|&[a, b]| self.walk.writer.intern_moment(forms[a], forms[b])));
        let inputs = values.len();
        values.extend(kind.outputs.iter().map(|by| match kind.field {
            Field::Signal => target,
            field => self.intern_coefficient(field, target, DerivativeIndex::new(by.iter().map(|&k| forms[k]))),
        }));
        let rows = &mut self.rows[number];
        let first = statics.len() - numbers.len();
        statics.extend_from_slice(&scales[kind.coordinates.len()..]);
        append_row(&mut rows.constants, rows.count, &statics[first..]);
        append_row(&mut rows.inputs, rows.count, &values[..inputs]);
        append_row(&mut rows.outputs, rows.count, &values[inputs..]);
        rows.count += 1;
        self.room = RowScratch { entries, lines, scales, values };
        Ok(())
    }

    /// The value of a signal, in the rounds at hand.
    pub fn intern_signal(&mut self, number: usize) -> BuildResult<ValueIndex> {
        let signal = &self.walk.lists.signals[number];
        let key = (number, self.walk.cache_key(signal.reads));
        if let Some(&known) = self.signals.get(&key) {
            return Ok(known);
        }
        let value = self.walk.writer.allocate_value();
        for part in signal.parts {
            for_each_looped_term(self, part, &mut |builder| {
                let is_full = builder.rows[part.each].count == MAX_TERMS;
                if is_full {
                    Err(builder.walk.too_many_terms_message(part))
                } else {
                    builder.add_term_row(part.each, value)
                }
            })?;
        }
        self.signals.insert(key, value);
        Ok(value)
    }
}

fn append_row<T: Copy>(blocks: &mut Vec<[T; BLOCK]>, row: usize, numbers: &[T]) {
    if row.is_multiple_of(BLOCK) {
        return blocks.extend(numbers.iter().map(|&number| [number; BLOCK]));
    }
    let first = blocks.len() - numbers.len();
    blocks[first..].iter_mut().zip(numbers).for_each(|(block, &number)| block[row % BLOCK] = number);
}
