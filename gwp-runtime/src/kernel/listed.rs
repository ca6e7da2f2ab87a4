//! The kernel of every potential with lists, in any dimension. Only the averages of its kinds of term are generated.

use std::marker::PhantomData;

use super::machine::{TableWorkspace, TermKindEvaluation};
use super::{
    Averages, CanonicalRates, Constants, Context, Description, Energies, Equations, Expansion, GaugeShift,
    HamiltonianSplitting, KineticRates, State, StaticQuadratic,
};
use crate::lanes::{Backend, Lane};
use crate::tables::{Field, KernelPlan, KernelPurpose, TermTable};

/// What the macro generates for a potential with lists.
pub trait Kinds: 'static {
    /// The facts about it. They have its lists.
    const DESCRIPTION: &'static Description;
    /// How it splits.
    const FORM: HamiltonianSplitting;
    /// Whether it has an A, and whether that is not affine.
    const A: [bool; 2];

    /// The masses, unless `bind` gives them.
    fn constants<L: Lane>(slots: &[f64], out: &mut Constants<L>);
    /// Averages the terms of one kind. For an `ENERGY`, the higher derivatives are left at zero.
    fn average<B: Backend, const ENERGY: bool>(kind: usize, batch: &mut TermKindEvaluation<'_, B>);
}

/// The kernel for some kinds of term. It runs only on a back end for one packet.
pub struct Listed<K>(PhantomData<K>);

impl<K: StaticQuadratic> StaticQuadratic for Listed<K> {}

type AverageTermKindFn<B> = fn(usize, &mut TermKindEvaluation<'_, B>);

/// Runs a plan up to the end of its first stage. This is compiled once for all potentials of a dimension.
#[inline(never)]
fn run_through_first_stage<'c, B: Backend, const D: usize>(
    cx: &'c mut Context<'_, B>,
    (t, at): (B::Lane, &State<B, D>),
    purpose: KernelPurpose,
    average: AverageTermKindFn<B>,
) -> TableEvaluation<'c, B> {
    let (services, calls) = (&mut *cx.services, cx.calls);
    let (table, registers) =
        (cx.machine.table.as_deref().expect("a segment loads its table"), &mut cx.machine.registers);
    let (plan, moment_factor) = (table.plan(purpose), services.moment_factor.get(0));
    services.evaluations += 1;
    B::enter(
        #[inline(always)]
        || {
            let t = services.time(t).get(0);
            registers.load_state(at, plan);
            for are_signals in [true, false] {
                for (number, (kind, rows)) in table.lists.kinds.iter().zip(&table.rows).enumerate() {
                    if (kind.field == Field::Signal) == are_signals && rows.count > 0 && purpose.needs_field(kind.field)
                    {
                        average(
                            number,
                            &mut TermKindEvaluation { kind, rows, table, registers, services, calls, t, big_q: at },
                        );
                    }
                }
                if are_signals {
                    registers.run_stage(&table.gather, at, moment_factor);
                }
            }
            services.gather_faults();
            registers.add_polynomial_terms(table);
            registers.run_stage(&plan.stages[0], at, moment_factor);
        },
    );
    TableEvaluation { table, plan, registers, moment_factor }
}

struct TableEvaluation<'c, B: Backend> {
    table: &'c TermTable,
    plan: &'c KernelPlan,
    registers: &'c mut TableWorkspace<B>,
    moment_factor: f64,
}

impl<B: Backend> TableEvaluation<'_, B> {
    #[inline(always)]
    fn run_remaining_stages<const D: usize>(self, at: &State<B, D>) -> Self {
        self.plan.stages[1..].iter().for_each(|stage| self.registers.run_stage(stage, at, self.moment_factor));
        self
    }

    #[inline(always)]
    fn centre_result<const N: usize>(&self, result: usize) -> [B::Lane; N] {
        self.registers.values_at(&self.plan.centre[result])
    }

    #[inline(always)]
    fn column_result<const D: usize>(&mut self, at: &State<B, D>, result: usize, strip: usize) -> [B::Strip; D] {
        let (mut column, lines) = ([B::Strip::splat(0.0); D], &self.plan.column[result][..D]);
        for i in 0..D {
            column[i] = self.registers.matrix_row_storage(at).strip(lines[i], strip);
        }
        column
    }

    #[inline(always)]
    fn emit_rates<const D: usize>(self, at: &State<B, D>, out: &mut impl CanonicalRates<B, D>) {
        out.centre(self.centre_result(0), self.centre_result(1), self.centre_result(2));
        self.registers.emit_matrix_rates(self.plan, at, out);
    }
}

impl<K: Kinds, const D: usize> Averages<D> for Listed<K> {
    const DESCRIPTION: &'static Description = K::DESCRIPTION;

    fn constants<L: Lane>(slots: &[f64], out: &mut Constants<L>) {
        K::constants(slots, out);
    }

    fn energy<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut Energies<B, D>) {
        let results =
            run_through_first_stage(cx, (t, at), KernelPurpose::Energy, K::average::<B, true>).run_remaining_stages(at);
        out.centre(results.centre_result(0), results.centre_result(1), results.centre_result(2));
    }
}

/// The places above the diagonal, by rows, and then padding.
const fn upper_triangle_indices<const D: usize>() -> [[(usize, usize); D]; D] {
    let (mut places, mut next, mut i, mut j) = ([[(0, 0); D]; D], 0, 0, 1);
    while j < D {
        places[next / D][next % D] = (i, j);
        (next, i, j) = if j + 1 < D { (next + 1, i, j + 1) } else { (next + 1, i + 1, i + 2) };
    }
    places
}

impl<K: Kinds, const D: usize> Equations<D> for Listed<K> {
    const FORM: HamiltonianSplitting = K::FORM;
    const OMEGA: &'static [(usize, usize)] = match K::A[0] {
        true => const { &upper_triangle_indices::<D>() }.as_flattened().split_at(D * (D - 1) / 2).0,
        false => &[],
    };
    const MAGNETIC: bool = K::A[0];
    const CURVED: bool = K::A[1];

    #[inline(always)]
    fn canonical<B: Backend>(
        cx: &mut Context<'_, B>,
        t: B::Lane,
        at: &State<B, D>,
        out: &mut impl CanonicalRates<B, D>,
    ) {
        run_through_first_stage(cx, (t, at), KernelPurpose::Canonical, K::average::<B, false>)
            .run_remaining_stages(at)
            .emit_rates(at, out);
    }

    #[inline(always)]
    fn kick<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut impl CanonicalRates<B, D>) {
        run_through_first_stage(cx, (t, at), KernelPurpose::Kick, K::average::<B, false>)
            .run_remaining_stages(at)
            .emit_rates(at, out);
    }

    #[inline(always)]
    fn kinetic<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut impl KineticRates<B, D>) {
        let mut omega = std::mem::take(&mut cx.machine.omega);
        let results = run_through_first_stage(cx, (t, at), KernelPurpose::Kinetic, K::average::<B, false>);
        omega.clear();
        omega.extend(results.plan.centre[1].iter().map(|&k| B::Lane::splat(results.registers.values[k as usize])));
        let velocity = out.velocity(results.centre_result(0), &omega);
        results.registers.replace_momentum(velocity);
        let mut results = results.run_remaining_stages(at);
        out.centre(results.centre_result(2));
        for strip in 0..State::<B, D>::STRIPS {
            out.column::<D>(strip, results.column_result(at, 0, strip), results.column_result(at, 1, strip));
        }
        cx.machine.omega = omega;
    }

    fn gauge<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut GaugeShift<B, D>) {
        let mut results =
            run_through_first_stage(cx, (t, at), KernelPurpose::Gauge, K::average::<B, false>).run_remaining_stages(at);
        out.centre(results.centre_result(0));
        (0..State::<B, D>::STRIPS).for_each(|strip| out.column(strip, results.column_result(at, 0, strip)));
    }

    fn quadratic<B: Backend>(cx: &mut Context<'_, B>, t: B::Lane, at: &State<B, D>, out: &mut Expansion<B::Lane, D>) {
        let results = run_through_first_stage(cx, (t, at), KernelPurpose::Quadratic, K::average::<B, false>)
            .run_remaining_stages(at);
        out.centre(results.centre_result(0), results.centre_result(1), results.centre_result(2), [], [], []);
        let values = &results.registers.values;
        results.table.visit_jacobian_of_a(|[m, k], entry, a| {
            out.j[m][k] = out.j[m][k] + B::Lane::splat(entry * values[a as usize])
        });
        results.table.visit_quadratic_hessian(|[k, l], entry| out.s[k][l] = out.s[k][l] - B::Lane::splat(entry));
    }
}
