//! The terms of a compiled kind, laid out so that a register takes one from each of several.

use gwp_symbolic::equations::By;

use super::lists::{Field, Kind};
use super::program::Value;
use super::table::Builder;
use super::walk::{Entries, Filed, each};
use crate::lanes::MAX_WIDTH;
use crate::parameters::MAX_TERMS;

/// The rows whose numbers lie side by side.
pub(crate) const BLOCK: usize = MAX_WIDTH;

/// The terms of one kind. Each list is by block, then by number, then by row. A block's first row fills its rest.
#[derive(Debug, Default)]
pub(crate) struct Rows {
    pub count: usize,
    /// They end with a scale for each form. It is that multiple of its line, so that terms share lines whatever their
    /// factors and masses.
    pub constants: Vec<[f64; BLOCK]>,
    pub inputs: Vec<[Value; BLOCK]>,
    /// Where the results are added.
    pub outputs: Vec<[Value; BLOCK]>,
    /// The first of the places that quadrature keeps for these rows.
    pub first_place: usize,
}

fn append<T: Copy>(blocks: &mut Vec<[T; BLOCK]>, row: usize, numbers: &[T]) {
    if row.is_multiple_of(BLOCK) {
        return blocks.extend(numbers.iter().map(|&number| [number; BLOCK]));
    }
    let first = blocks.len() - numbers.len();
    blocks[first..].iter_mut().zip(numbers).for_each(|(block, &number)| block[row % BLOCK] = number);
}

impl Rows {
    /// One number of one row, from one of the lists.
    pub(super) fn number<T: Copy>(&self, blocks: &[[T; BLOCK]], row: usize, k: usize) -> T {
        blocks[row / BLOCK * (blocks.len() / self.count.div_ceil(BLOCK)) + k][row % BLOCK]
    }
}

/// Room that one row after another uses.
#[derive(Default)]
pub(super) struct Room {
    entries: Entries,
    lines: Vec<u32>,
    scales: Vec<f64>,
    values: Vec<Value>,
}

impl Builder<'_> {
    /// Files a term in the rounds at hand. `target` is its component, or the value of the signal that it is part of.
    pub(super) fn row(&mut self, number: usize, target: u32) -> Filed {
        let kind: &Kind = &self.walk.lists.kinds[number];
        let Room { mut entries, mut lines, mut scales, mut values } = std::mem::take(&mut self.room);
        lines.clear();
        scales.clear();
        values.clear();
        for &[affine, length] in kind.coordinates {
            let coordinate = self.walk.affine(affine, true)?;
            let form = self.walk.forms[coordinate.form as usize].iter();
            self.walk.slots[length] = form.fold(0.0, |length, entry| entry.1.hypot(length)) * coordinate.scale.abs();
            scales.push(coordinate.scale);
            lines.push(coordinate.form);
            values.push(coordinate.value);
        }
        for &signal in kind.signals {
            values.push(self.signal(signal)?);
        }
        let mut statics = self.walk.evaluate(kind.statics);
        let mut numbers = statics.iter();
        for form in kind.forms {
            entries.clear();
            for (&k, &factor) in form.iter().zip(&mut numbers).filter(|(_, factor)| **factor != 0.0) {
                entries.extend(
                    self.walk.forms[lines[k] as usize].iter().map(|&(i, entry)| (i, factor * scales[k] * entry)),
                );
            }
            let (line, scale) = self.walk.form(&mut entries, true);
            lines.push(line);
            scales.push(scale);
        }
        let forms = &lines[kind.coordinates.len()..];
        values.extend(kind.covariances.iter().map(|&[a, b]| self.walk.writer.moment(forms[a], forms[b])));
        let inputs = values.len();
        values.extend(kind.outputs.iter().map(|by| match kind.field {
            Field::Signal => target,
            field => self.coefficient(field, target, By::new(by.iter().map(|&k| forms[k]))),
        }));
        let rows = &mut self.rows[number];
        let first = statics.len() - numbers.len();
        statics.extend_from_slice(&scales[kind.coordinates.len()..]);
        append(&mut rows.constants, rows.count, &statics[first..]);
        append(&mut rows.inputs, rows.count, &values[..inputs]);
        append(&mut rows.outputs, rows.count, &values[inputs..]);
        rows.count += 1;
        self.room = Room { entries, lines, scales, values };
        Ok(())
    }

    /// The value of a signal, in the rounds at hand.
    pub(super) fn signal(&mut self, number: usize) -> Filed<Value> {
        let signal = &self.walk.lists.signals[number];
        let key = (number, self.walk.key(signal.reads));
        if let Some(&known) = self.signals.get(&key) {
            return Ok(known);
        }
        let value = self.walk.writer.allocate();
        for part in signal.parts {
            each(self, part, &mut |builder| {
                let is_full = builder.rows[part.each].count == MAX_TERMS;
                if is_full { Err(builder.walk.too_many(part)) } else { builder.row(part.each, value) }
            })?;
        }
        self.signals.insert(key, value);
        Ok(value)
    }
}
