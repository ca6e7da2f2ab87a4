//! Goes through the members of families, and files the linear forms in them.

use std::rc::Rc;

use gwp_symbolic::tape::{Inputs, PooledVec, Tape};
use rustc_hash::FxHashMap;

use super::lists::{FamilyLoop, Lists, LoopedTerm};
use super::program::{LinearForm, MatrixRowIndex, ONE, StageBuilder, ValueIndex, scaled_product};
use crate::parameters::{MAX_TERMS, Parameters, too_many_terms_message};

/// The choices of rounds that one family may try, whether they count or not.
const MAX_TRIALS: usize = 8 * MAX_TERMS;

/// A shorter sum is made again sooner than it is found in a large map.
const MIN_REMEMBERED: usize = 16;
/// Once so many coordinates are filed, rows get their own: a larger map would miss the cache at each search.
const MAX_SHARED: usize = 1 << 13;

/// A failure is the cause and the remedy, in words.
pub(super) type BuildResult<T = ()> = Result<T, String>;

/// The coordinates in a linear form, rising, and their factors. The coordinates are those where every mass is one.
pub(super) type FormEntries = Vec<(u32, f64)>;

/// An affine expression in x.
#[derive(Clone, Copy, Debug)]
pub(super) struct AffineCoordinate {
    /// Its value at the centre.
    pub value: ValueIndex,
    pub form: MatrixRowIndex,
    /// Its slope is this multiple of the form.
    pub scale: f64,
    pub offset: f64,
}

pub(super) struct TermWalker<'a> {
    pub lists: &'static Lists,
    pub parameters: &'a Parameters<'a>,
    pub slots: Vec<f64>,
    dim: usize,
    pub writer: StageBuilder,
    /// By the line of each form. The rows of P have no entries.
    pub forms: Vec<LinearForm>,
    /// By their values, rising.
    pub coordinates: Vec<AffineCoordinate>,
    lines: FxHashMap<Box<[(u32, u64)]>, MatrixRowIndex>,
    places: FxHashMap<(MatrixRowIndex, [u64; 2]), usize>,
    /// The affine expressions with loops, by their number and the slots that they read.
    sums: FxHashMap<(usize, bool, Rc<[u64]>), AffineCoordinate>,
    entries: usize,
}

impl AsMut<Self> for TermWalker<'_> {
    fn as_mut(&mut self) -> &mut Self {
        self
    }
}

/// Calls `visit` for each member of a family, with the slots of its rounds in place.
pub(super) fn for_each_looped_term<'a, W: AsMut<TermWalker<'a>>, T>(
    walker: &mut W,
    family: &LoopedTerm<T>,
    visit: &mut dyn FnMut(&mut W) -> BuildResult,
) -> BuildResult {
    if walker.as_mut().conditions_hold(family.conditions) {
        walk_nested_loops(walker, family.joins, &mut 0, visit)
    } else {
        Ok(())
    }
}

fn walk_nested_loops<'a, W: AsMut<TermWalker<'a>>>(
    walker: &mut W,
    joins: &[FamilyLoop],
    trials: &mut usize,
    visit: &mut dyn FnMut(&mut W) -> BuildResult,
) -> BuildResult {
    let Some((FamilyLoop { number, outer, first, conditions }, inner)) = joins.split_first() else {
        return visit(walker);
    };
    let rounds = &walker.as_mut().parameters.rounds[*number];
    let range = rounds.rounds_within(outer.map_or(0, |slot| walker.as_mut().slots[slot] as usize));
    *trials += range.len();
    if *trials > MAX_TRIALS {
        return Err(too_many_terms_message(&rounds.of.text));
    }
    for round in range {
        let (walk, own) = (walker.as_mut(), rounds.slots(round));
        walk.slots[*first] = round as f64;
        walk.slots[first + 1..][..own.len()].copy_from_slice(own);
        if walk.conditions_hold(conditions) {
            walk_nested_loops(walker, inner, trials, visit)?;
        }
    }
    Ok(())
}

impl<'a> TermWalker<'a> {
    pub fn new(lists: &'static Lists, parameters: &'a Parameters<'a>, dim: usize) -> Self {
        let slots = parameters.slots.clone();
        let unit = |i: usize| if i < dim { Box::from([(i as u32, 1.0)]) } else { Box::default() };
        let (writer, forms) = (StageBuilder::new(dim), (0..2 * dim).map(unit).collect());
        let coordinates = (0..dim)
            .map(|i| AffineCoordinate { value: writer.q_index(i), form: i as u32, scale: 1.0, offset: 0.0 })
            .collect();
        let (lines, places, sums) = Default::default();
        Self { lists, parameters, slots, dim, writer, forms, coordinates, lines, places, sums, entries: 0 }
    }

    /// The results of a tape.
    pub fn evaluate_tape(&self, tape: Tape) -> PooledVec<f64> {
        Inputs { slots: &self.slots, ..Inputs::unset() }.evaluate_outputs(tape)
    }

    pub fn evaluate_to_array<const N: usize>(&self, tape: Tape) -> [f64; N] {
        let mut numbers = [0.0; N];
        Inputs { slots: &self.slots, ..Inputs::unset() }
            .run(tape, &mut |k, value| _ = numbers.get_mut(k).map(|own| *own = value));
        numbers
    }

    fn conditions_hold(&self, conditions: Tape) -> bool {
        conditions.is_empty() || !self.evaluate_tape(conditions).contains(&0.0)
    }

    pub fn cache_key(&self, reads: &[usize]) -> Rc<[u64]> {
        reads.iter().map(|&slot| self.slots[slot].to_bits()).collect()
    }

    /// The refusal of a family with too many terms.
    pub fn too_many_terms_message<T>(&self, family: &LoopedTerm<T>) -> String {
        let mut texts: Vec<_> = family.joins.iter().map(|join| &*self.parameters.rounds[join.number].of.text).collect();
        texts.extend(self.parameters.rounds.iter().map(|rounds| &*rounds.of.text).filter(|_| family.joins.is_empty()));
        too_many_terms_message(&texts.join("` and `"))
    }

    /// One of the affine expressions, in the rounds at hand.
    pub fn intern_affine(&mut self, number: usize, may_scale: bool) -> BuildResult<AffineCoordinate> {
        let affine = &self.lists.affines[number];
        let key = affine.reads.map(|reads| (number, may_scale, self.cache_key(reads)));
        if let Some(&known) = key.as_ref().and_then(|key| self.sums.get(key)) {
            return Ok(known);
        }
        let (mut entries, mut offset, mut rounds) = (FormEntries::new(), 0.0, 0);
        for part in affine.parts {
            for_each_looped_term(self, part, &mut |walk| {
                let values = walk.evaluate_tape(part.each);
                (offset, rounds) = (offset + values[0], rounds + 1);
                for k in (1..values.len()).step_by(2).filter(|&k| values[k] != 0.0) {
                    // `bind` has checked the indices, but for those in a branch that is not taken.
                    let i = (values[k + 1] as usize).min(walk.dim - 1);
                    entries.push((i as u32, values[k] * walk.parameters.inv_sqrt_mass(i)));
                }
                if walk.entries.max(entries.len()) > 8 * MAX_TERMS {
                    Err(walk.too_many_terms_message(part))
                } else {
                    Ok(())
                }
            })?;
        }
        let (form, scale) = self.intern_form(&mut entries, may_scale);
        let coordinate = self.intern_coordinate(form, [scale, offset], !may_scale || self.places.len() < MAX_SHARED);
        self.sums.extend(key.filter(|_| rounds >= MIN_REMEMBERED).map(|key| (key, coordinate)));
        Ok(coordinate)
    }

    fn intern_coordinate(
        &mut self,
        form: MatrixRowIndex,
        [scale, offset]: [f64; 2],
        is_shared: bool,
    ) -> AffineCoordinate {
        if scale == 1.0 && offset == 0.0 && (form as usize) < self.writer.dim {
            return self.coordinates[form as usize];
        }
        let key = (form, [scale, offset].map(f64::to_bits));
        let place = self.places.get(&key).copied().unwrap_or_else(|| {
            self.places.extend(is_shared.then_some((key, self.coordinates.len())));
            let (value, q) = (self.writer.allocate_value(), self.writer.q_index(0));
            let terms = self.forms[form as usize].iter().map(|&(i, factor)| scaled_product(scale * factor, q + i, ONE));
            self.writer
                .stage
                .values
                .push(value, terms.chain((offset != 0.0).then(|| scaled_product(offset, ONE, ONE))));
            self.coordinates.push(AffineCoordinate { value, form, scale, offset });
            self.coordinates.len() - 1
        });
        self.coordinates[place]
    }

    /// The line ℓ·Q for the form with these entries, in any order and with repeats, and the multiple of it that the
    /// form is.
    pub fn intern_form(&mut self, entries: &mut FormEntries, may_scale: bool) -> (MatrixRowIndex, f64) {
        entries.sort_by_key(|entry| entry.0);
        entries.dedup_by(|later, first| {
            let is_repeat = later.0 == first.0;
            first.1 += if is_repeat { later.1 } else { 0.0 };
            is_repeat
        });
        entries.retain(|entry| entry.1 != 0.0);
        let largest =
            entries.iter().fold(0.0f64, |most, entry| if entry.1.abs() > most.abs() { entry.1 } else { most });
        let scale = if may_scale && largest.is_normal() { largest } else { 1.0 };
        entries.iter_mut().for_each(|entry| entry.1 /= scale);
        if let [(i, 1.0)] = entries[..] {
            return (i, scale);
        }
        let line =
            self.lines.entry(entries.iter().map(|&(i, factor)| (i, factor.to_bits())).collect()).or_insert_with(|| {
                self.entries += entries.len();
                self.forms.push(entries.as_slice().into());
                // Only a stage that reads the line makes it.
                self.writer.lines += 1;
                self.writer.lines - 1
            });
        (*line, scale)
    }
}
