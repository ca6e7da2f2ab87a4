//! The rules of one rank, from the cheapest to the dearest. Each is made when first needed, and kept for the process.

use std::f64::consts::PI;
use std::sync::{Mutex, OnceLock, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::rules::{Rule, gauss_hermite, golden_ratio_sequence, trapezoidal, truncation_radius};
use super::sparse;
use crate::averages::Averaging;

/// Higher ranks get sparse rules.
pub const MAX_TENSOR_RANK: usize = 4;
/// No larger rule is affordable.
const MAX_NODES: f64 = 400_000.0;
/// Each order is far enough from the last for their difference to measure the error of the last.
const ORDERS: [usize; 15] = [2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 30, 38, 48];
/// Only a narrow packet gains from correcting a value, and so only a rule that is exact below this order.
const MAX_CORRECTED_ORDER: f64 = 10.0;
/// On one axis, a second register of nodes hides in the latency of the first.
const MARGIN_OF_ONE_REGISTER: f64 = 1e3;
/// A single axis takes whole registers of nodes, since fewer would cost the same.
const SKIPPED_IN_RANK_ONE: [usize; 5] = [2, 3, 5, 6, 7];
/// The trapezoidal rules go on from the highest order, whose central nodes are 0.45 apart.
const FIRST_SPACING: f64 = 0.37;
const REFINEMENT: f64 = 1.27;

#[derive(Clone, Copy)]
enum RuleKind {
    /// Of degree 2.
    Tetrahedron,
    Symmetric {
        degree: usize,
    },
    GaussHermite {
        order: usize,
    },
    Trapezoidal {
        refinements: usize,
    },
    Sparse {
        level: usize,
    },
}

struct CachedRule {
    kind: RuleKind,
    size: usize,
    rule: OnceLock<Rule>,
}

pub struct RuleSequence {
    pub rank: usize,
    levels: Vec<CachedRule>,
    /// The rules of the degrees 1, 3, 5 and 7 that keep the symmetries of the axes.
    fixed: [OnceLock<Rule>; 4],
}

/// Which rules a sequence has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum RuleFamily {
    /// The least of each degree, for sums that take a register of nodes at a time.
    Least,
    /// Those that are at least as good as Gauss–Hermite's of this order.
    FromOrder(usize),
    /// Up to the rank of tensor rules, those with no node on a coordinate plane.
    OffCentre,
    /// The least, after a tetrahedron in rank 3. That fills one register of AVX2, and errs by less than most maps do.
    FromTetrahedron,
}

impl RuleSequence {
    pub fn of(rank: usize, choice: RuleFamily) -> &'static Self {
        static SEQUENCES: Mutex<FxHashMap<(usize, RuleFamily), &'static RuleSequence>> =
            Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        let mut sequences = SEQUENCES.lock().unwrap_or_else(PoisonError::into_inner);
        sequences.entry((rank, choice)).or_insert_with(|| Box::leak(Box::new(Self::new(rank.max(1), choice))))
    }

    fn new(rank: usize, choice: RuleFamily) -> Self {
        let is_wanted = |order: &usize| match choice {
            RuleFamily::Least | RuleFamily::FromTetrahedron => rank > 1 || !SKIPPED_IN_RANK_ONE.contains(order),
            RuleFamily::FromOrder(first) => *order >= first,
            RuleFamily::OffCentre => rank > MAX_TENSOR_RANK || order.is_multiple_of(2),
        };
        let of_order = |order| match choice {
            RuleFamily::OffCentre if rank <= MAX_TENSOR_RANK => RuleKind::GaussHermite { order },
            _ => RuleKind::of_order(order, rank),
        };
        let kinds: Box<dyn Iterator<Item = RuleKind>> = if rank > MAX_TENSOR_RANK {
            Box::new((2..).filter(is_wanted).map(of_order))
        } else {
            let grids = (0..).map(|refinements| RuleKind::Trapezoidal { refinements });
            Box::new(ORDERS.into_iter().filter(is_wanted).map(of_order).chain(grids))
        };
        let first = (choice == RuleFamily::FromTetrahedron && rank == 3).then_some(RuleKind::Tetrahedron);
        let sized = first
            .into_iter()
            .chain(kinds)
            .map(|kind| (kind, kind.node_count(rank)))
            .take_while(|&(_, size)| size <= MAX_NODES);
        let levels =
            sized.map(|(kind, size)| CachedRule { kind, size: size as usize, rule: OnceLock::new() }).collect();
        Self { rank, levels, fixed: Default::default() }
    }

    /// The rule of an averaging that has a fixed one, unless that is not affordable.
    #[inline(always)]
    pub fn fixed_rule(&self, averaging: Averaging) -> Option<&Rule> {
        let order = if let Averaging::Degree(degree) = averaging { degree.div_ceil(2) } else { 1 };
        self.fixed[order - 1].get().or_else(|| self.build_fixed_rule(order))
    }

    #[cold]
    fn build_fixed_rule(&self, order: usize) -> Option<&Rule> {
        let kind = RuleKind::of_order(order, self.rank);
        (kind.node_count(self.rank) <= MAX_NODES)
            .then(|| self.fixed[order - 1].get_or_init(|| kind.rule(self.rank, false)))
    }

    /// The highest degree that a rule is exact for, or one that it acts like.
    pub fn degree(&self, level: usize) -> f64 {
        2.0 * (PI / self.spacing(level)).powi(2) - 1.0
    }

    /// The highest level.
    pub fn top_level(&self) -> usize {
        self.levels.len() - 1
    }

    /// Roughly the number of nodes.
    pub fn node_count(&self, level: usize) -> usize {
        self.levels[level].size
    }

    /// The distance between the central nodes, in standard deviations.
    pub fn spacing(&self, level: usize) -> f64 {
        match self.levels[level].kind {
            RuleKind::Tetrahedron => PI / 1.5f64.sqrt(),
            RuleKind::Symmetric { degree } => PI / (degree.div_ceil(2) as f64).sqrt(),
            RuleKind::GaussHermite { order } => PI / (order as f64).sqrt(),
            RuleKind::Trapezoidal { refinements } => trapezoidal_spacing(refinements),
            RuleKind::Sparse { level } => PI / ((2 * level + 1) as f64).sqrt(),
        }
    }

    /// The highest level with at most about `nodes` nodes, or the lowest.
    pub fn level_for_node_budget(&self, nodes: usize) -> usize {
        self.levels.iter().rposition(|level| level.size <= nodes).unwrap_or(0)
    }

    #[inline]
    pub fn rule(&self, level: usize) -> &Rule {
        let CachedRule { kind, rule, .. } = &self.levels[level];
        rule.get_or_init(|| {
            let order = self.degree(level).round() + 1.0;
            let correction = if order <= MAX_CORRECTED_ORDER { order.recip() } else { 0.0 };
            let margin = if self.rank == 1 && level == 0 { MARGIN_OF_ONE_REGISTER } else { 1.0 };
            Rule { correction, margin, ..kind.rule(self.rank, level > 0 && self.rank > 2) }
        })
    }
}

impl RuleKind {
    /// The least rule of the degree 2·`order` − 1.
    fn of_order(order: usize, rank: usize) -> Self {
        match order {
            ..=3 => Self::Symmetric { degree: 2 * order - 1 },
            4 if matches!(rank, 3 | 4 | 6 | 7) => Self::Symmetric { degree: 7 },
            _ if rank > MAX_TENSOR_RANK => Self::Sparse { level: order - 1 },
            _ => Self::GaussHermite { order },
        }
    }

    fn node_count(self, rank: usize) -> f64 {
        const UNIT_BALLS: [f64; MAX_TENSOR_RANK] = [2.0, PI, 4.0 * PI / 3.0, PI * PI / 2.0];
        match self {
            Self::Tetrahedron => 4.0,
            Self::Symmetric { degree: 7 } => ((1 << rank) + 2 * rank * rank + 1) as f64,
            Self::Symmetric { degree } => [1, 2 * rank, 2 * rank * rank + 1][degree / 2] as f64,
            Self::GaussHermite { order } => (order as f64).powi(rank as i32),
            Self::Trapezoidal { refinements } => {
                UNIT_BALLS[rank - 1] * (truncation_radius(rank) / trapezoidal_spacing(refinements)).powi(rank as i32)
            }
            Self::Sparse { level } => sparse::node_count_bound(rank, level),
        }
    }

    fn rule(self, rank: usize, is_mirrored: bool) -> Rule {
        match self {
            Self::Tetrahedron => Rule::from_points(
                &[[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|[x, y]| ([x, y, x * y], 0.25)),
            ),
            Self::Symmetric { degree: 7 } => Rule::stroud(rank, is_mirrored),
            Self::Symmetric { degree } => Rule::symmetric(degree, rank, is_mirrored),
            Self::GaussHermite { order } => Rule::tensor(&gauss_hermite(order), rank),
            // The grids share no node and no symmetry, so that they do not agree by accident.
            Self::Trapezoidal { refinements } => Rule::tensor(
                &trapezoidal(
                    trapezoidal_spacing(refinements),
                    golden_ratio_sequence(refinements + 1),
                    truncation_radius(rank),
                ),
                rank,
            ),
            Self::Sparse { level } => sparse::rule(rank, level, is_mirrored),
        }
    }
}

fn trapezoidal_spacing(refinements: usize) -> f64 {
    FIRST_SPACING / REFINEMENT.powi(refinements as i32)
}
