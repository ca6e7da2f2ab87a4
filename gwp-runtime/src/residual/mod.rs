//! The error rate of a packet: the root mean square of the part of W = Hu/u that is not quadratic, over ε.
//!
//! `unroll` makes `expressions` of the potential, and `terms` sorts them by their subspaces into each `group`, whose
//! `program` the `machine` runs. A group's remainder under the packet's `frame` comes from `smooth`, from `rough` and its
//! `cell`s, or from `sampled`. `pairs` adds the groups up. None of it is generic, so a user's build compiles none.

mod cell;
mod expressions;
mod frame;
mod group;
mod machine;
mod pairs;
mod program;
mod rough;
mod sampled;
mod smooth;
mod tensor;
mod terms;
mod unroll;

use expressions::{Expressions, Form, Node};
use frame::Frame;
use group::{Group, Setting};
use machine::{Limits, Machine, Points};
use pairs::Total;
use program::{Program, Writer};
use sampled::Cloud;
use smooth::Smooth;
use terms::{Sorter, Summand, Term, summands};

use crate::error::{Error, Result};
use crate::packet::PacketData;
use crate::parameters::{Calls, Parameters};
use crate::tape::Hamiltonian;

/// The share of the mean square that may be in doubt for the rate to count as the true one.
const SLACK: f64 = 8e-3;
/// Groups that cancel to under these shares are taken as one, and are nothing but rounding.
const CANCELLED: [f64; 2] = [0.1, 1e-14];
/// The degrees to which rough terms along single directions are expanded, in turn.
const SIDES: [usize; 4] = [12, 64, 512, 4096];
/// So many groups have too many pairs, if they can be taken as one.
const MANY_GROUPS: usize = 200;
/// The points along a packet's way, and how much gauges may vary across them.
const WAY: (usize, Limits) = (8, Limits { ratio: 1.3, exponent: 0.5, phase: 2.0 });

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rate {
    pub value: f64,
    /// How far rounding may have moved it.
    pub noise: f64,
}

/// A potential between two switches.
pub(crate) struct Residual {
    expressions: Expressions,
    groups: Vec<Group>,
    /// In up to three dimensions: all terms, and their one group once it has been needed.
    terms: Vec<Term>,
    whole: Option<Group>,
    /// The affine part of A, if it is curved too: for each output of the program, a component and the form it weighs.
    affine: (Program, Vec<(usize, Option<usize>)>),
    is_curved: bool,
    /// The gauges of all terms, since those that a Gaussian follows may still throw it about.
    way: Program,
    pub inverse_mass: Vec<f64>,
    has_calls: bool,
    /// The times at which the parameters hold.
    window: [f64; 2],
    frame: Frame,
    machine: Machine,
    smooth: Smooth,
    clouds: Vec<Cloud>,
}

impl Residual {
    pub fn new(
        hamiltonian: &Hamiltonian,
        parameters: &Parameters<'_>,
        inverse_mass: Vec<f64>,
        window: [f64; 2],
    ) -> Self {
        let (mut expressions, dim) = (Expressions::new(), inverse_mass.len());
        let (phi, a) = unroll::unroll(hamiltonian, parameters, dim, &mut expressions);
        let (groups, places) = Default::default();
        let (mut sorter, mut affine) = (Sorter { expressions: &mut expressions, dim, groups, places }, Vec::new());
        summands(sorter.expressions, phi, 3).into_iter().for_each(|term| sorter.file(term, None));
        for (m, &a) in a.iter().enumerate().take(dim) {
            let terms = sorter.file_component(a, m, inverse_mass[m]);
            affine.extend(terms.into_iter().map(|term| (m, term)));
        }
        let sorted = sorter.groups;
        let terms = sorted
            .iter()
            .filter(|_| dim <= rough::MAX_RANK && sorted.len() > 1)
            .flat_map(|own| &own.terms)
            .copied()
            .collect();
        let groups: Vec<_> = sorted.into_iter().map(|own| Group::new(&expressions, &own.terms, own.basis)).collect();

        let (mut weights, mut way, mut forms) = (Writer::new(&expressions), Writer::new(&expressions), Vec::new());
        for (m, Summand { weight, body }) in affine {
            let form = if let Node::Form(form) = expressions.entries[body].node { Some(form) } else { None };
            weights.emit(weight, forms.len());
            forms.push((m, form));
        }
        a.iter().chain([&phi]).filter(|_| !groups.is_empty()).for_each(|field| way.check(field.1, 0, ""));
        let (affine, way) = ((weights.finish(), forms), way.finish());
        let is_curved = groups.iter().any(|group| !group.components.is_empty());
        let has_calls = expressions.entries.iter().any(|entry| matches!(entry.node, Node::Outside(..)));
        let (whole, frame, smooth, clouds) = Default::default();
        let machine = Machine::new();
        Self {
            expressions,
            groups,
            terms,
            whole,
            affine,
            is_curved,
            way,
            inverse_mass,
            has_calls,
            window,
            frame,
            machine,
            smooth,
            clouds,
        }
    }

    /// Whether every packet solves the Schrödinger equation.
    pub fn is_zero(&self) -> bool {
        self.groups.is_empty()
    }

    /// Whether it holds code that no gauge can see into.
    pub fn is_opaque(&self) -> bool {
        self.has_calls
    }

    pub fn rate(&mut self, packet: &PacketData, parameters: &Parameters<'_>) -> Result<Rate> {
        let calls = Calls(std::slice::from_ref(parameters));
        if self.is_zero() {
            return Ok(Rate { value: 0.0, noise: 0.0 });
        }
        self.load(packet, calls)?;
        if self.groups.len() >= MANY_GROUPS
            && let Some(rate) = self.as_whole(calls)
        {
            return Ok(rate);
        }
        let mut groups = std::mem::take(&mut self.groups);
        let total = self.apart(&mut groups, calls);
        let noise = groups.iter().map(|group| group.remainder.noise).sum();
        self.groups = groups;
        let Total { known, slack, apart } = total?;
        if (slack > SLACK * known || known < CANCELLED[0] * apart)
            && let Some(rate) = self.as_whole(calls)
        {
            return Ok(rate);
        }
        let value = if known + slack <= CANCELLED[1] * apart { 0.0 } else { (known + slack).sqrt() };
        crate::error::require_in_range("the error rate", [value]).map(|()| Rate { value, noise })
    }

    /// Whether a pulse or a barrier may lie between two packets, or many waves.
    pub fn hides(&mut self, [from, to]: [&PacketData; 2], parameters: &Parameters<'_>) -> bool {
        if self.way.steps.is_empty() {
            return false;
        }
        // The way passes beside the centre, which may well rest on a pole.
        let (d, big_q, root) = (from.dim(), from.big_q.as_slice(), (0.5 * from.eps).sqrt());
        let inputs = &|form: Option<usize>, out: &mut [f64]| {
            let [start, end] = match form.map(|form| &self.expressions.forms[self.way.forms[form]]) {
                None => [from, to].map(|packet| packet.time.clamp(self.window[0], self.window[1])),
                Some(form) => {
                    let aside = |&(i, factor): &(usize, f64)| {
                        factor * (0.31 + 0.043 * (7 * i % 13) as f64) * big_q[i * d + i].l1_norm()
                    };
                    let aside = root * form.entries.iter().map(aside).sum::<f64>();
                    [from, to].map(|packet| form.at(packet.q.as_slice()) + aside)
                }
            };
            let step = (end - start) / (WAY.0 - 1) as f64;
            out.iter_mut().enumerate().for_each(|(k, out)| *out = start + k as f64 * step);
            out[WAY.0 - 1] = end;
        };
        let points = Points { count: WAY.0, inputs, are_simultaneous: false, limits: Some(WAY.1), are_shaken: false };
        self.machine.run(&self.way, &points, Calls(std::slice::from_ref(parameters)));
        self.machine.hidden.is_some()
    }

    fn load(&mut self, packet: &PacketData, calls: Calls<'_>) -> Result<()> {
        let (frame, d, time) = (&mut self.frame, packet.dim(), packet.time.clamp(self.window[0], self.window[1]));
        frame.load(packet, time);
        if !self.is_curved {
            return Ok(());
        } else if !frame.load_momentum(packet) {
            return Err(Error::SingularPacket { time: packet.time });
        }
        let inputs = &|_, out: &mut [f64]| out.fill(time);
        let points = Points { count: 1, inputs, are_simultaneous: true, limits: None, are_shaken: false };
        self.machine.run(&self.affine.0, &points, calls);
        for (&(m, form), &weight) in self.affine.1.iter().zip(&self.machine.outputs) {
            let form = form.map(|form| &self.expressions.forms[form]);
            frame.momentum[m] -= weight * form.map_or(1.0, |form| form.at(&frame.q));
            let entries = form.map_or(&[][..], |form| &form.entries);
            Frame::add_gradient(&frame.z, entries, -weight, &mut frame.slopes[0][m * d..][..d]);
        }
        for (m, scale) in self.inverse_mass.iter().map(|inverse| inverse / packet.eps).enumerate() {
            frame.momentum[m] *= scale;
            frame.slopes.iter_mut().flat_map(|slopes| &mut slopes[m * d..][..d]).for_each(|slope| *slope *= scale);
        }
        Ok(())
    }

    fn apart(&mut self, groups: &mut [Group], calls: Calls<'_>) -> Result<Total> {
        let side = if groups.len() > 1 { SIDES[0] } else { 4 };
        groups.iter_mut().try_for_each(|group| self.expand(group, side, calls))?;
        let mut total = pairs::total(groups, self.frame.width);
        for &side in &SIDES[1..] {
            if total.slack <= SLACK * total.known || groups.iter().any(|group| group.rank > 1) {
                break;
            }
            let mut rough = groups.iter_mut().filter(|group| group.remainder.past_known > 0.0);
            rough.try_for_each(|group| self.expand(group, side, calls))?;
            total = pairs::total(groups, self.frame.width);
        }
        Ok(total)
    }

    /// The rate from all terms as one group, if that is affordable.
    fn as_whole(&mut self, calls: Calls<'_>) -> Option<Rate> {
        if self.terms.is_empty() {
            return None;
        }
        let mut whole = self.whole.take().unwrap_or_else(|| {
            let (first, dim) = (self.expressions.forms.len(), self.inverse_mass.len());
            self.expressions.forms.extend((0..dim).map(|i| Form { entries: vec![(i, 1.0)], offset: 0.0 }));
            // A thin sheet or a line is cheap to resolve if the first axes lie across it.
            let groups = self.groups.iter();
            let roughest = groups.reduce(|a, b| if b.remainder.past_known > a.remainder.past_known { b } else { a });
            let leading = roughest.map_or(&[][..], |group| &group.basis);
            let basis = terms::independent(&self.expressions, leading.iter().copied().chain(first..first + dim), dim);
            let mut whole = Group::new(&self.expressions, &self.terms, basis);
            whole.leading = leading.len();
            whole
        });
        let result = self.expand(&mut whole, 4, calls);
        let remainder = &self.whole.insert(whole).remainder;
        result.ok().map(|()| Rate { value: remainder.square.sqrt(), noise: remainder.noise })
    }

    /// Finds a group's remainder. If it is rough and has rank one, it gets coefficients of the degrees under `side`.
    fn expand(&mut self, group: &mut Group, side: usize, calls: Calls<'_>) -> Result<()> {
        let setting = &mut Setting { frame: &self.frame, calls, has_calls: self.has_calls, machine: &mut self.machine };
        group.place(&self.frame, &self.expressions.forms, false);
        let result = if group.rank <= smooth::MAX_RANK && self.smooth.expand(group, setting) {
            Ok(())
        } else if group.rank <= rough::MAX_RANK {
            group.place(&self.frame, &self.expressions.forms, true);
            rough::integrate(group, setting, if group.rank == 1 { side } else { 4 })
        } else {
            let known = self.clouds.iter().position(|cloud| cloud.rank == group.rank).unwrap_or(self.clouds.len());
            self.clouds.extend((known == self.clouds.len()).then(|| Cloud::new(group.rank)));
            self.clouds[known].estimate(group, setting)
        };
        result.map_err(|blame| {
            let names = blame.filter(|name| !name.is_empty()).map_or(group.names.clone(), |name| vec![name]);
            let term = if names.is_empty() { "a polynomial".to_owned() } else { format!("`{}`", names.join("` or `")) };
            Error::NoErrorRate { term, time: self.frame.time }
        })
    }
}
