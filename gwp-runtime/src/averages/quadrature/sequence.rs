//! The rules of one rank, from the cheapest to the dearest. Each is made when first needed, and kept for the process.

use std::f64::consts::PI;
use std::sync::{Mutex, OnceLock, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::rules::{Rule, gauss_hermite, irregular, radius, trapezoidal};
use super::sparse;

/// Higher ranks get sparse rules.
pub const MAX_TENSOR_RANK: usize = 4;
/// No larger rule is affordable.
const MAX_NODES: f64 = 400_000.0;
/// Each order is far enough from the last for their difference to measure the error of the last.
const ORDERS: [usize; 15] = [2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 19, 24, 30, 38, 48];
/// A single axis starts with a full register of nodes, since fewer would cost the same.
const FIRST_ORDER_OF_RANK_ONE: usize = 8;
/// The trapezoidal rules go on from the highest order, whose central nodes are 0.45 apart.
const FIRST_SPACING: f64 = 0.37;
const REFINEMENT: f64 = 1.27;

#[derive(Clone, Copy)]
enum Kind {
    GaussHermite { order: usize },
    Trapezoidal { refinements: usize },
    Sparse { level: usize },
}

struct Level {
    kind: Kind,
    size: usize,
    rule: OnceLock<Rule>,
}

pub struct RuleSequence {
    pub rank: usize,
    levels: Vec<Level>,
}

impl RuleSequence {
    /// For sums that take a register of nodes at a time.
    pub fn of_rank(rank: usize) -> &'static Self {
        Self::from_order(rank, if rank == 1 { FIRST_ORDER_OF_RANK_ONE } else { 0 })
    }

    /// Without the Gauss–Hermite rules under the order `first`.
    pub fn from_order(rank: usize, first: usize) -> &'static Self {
        static SEQUENCES: Mutex<FxHashMap<[usize; 2], &'static RuleSequence>> =
            Mutex::new(FxHashMap::with_hasher(FxBuildHasher));
        let mut sequences = SEQUENCES.lock().unwrap_or_else(PoisonError::into_inner);
        sequences.entry([rank, first]).or_insert_with(|| Box::leak(Box::new(Self::new(rank.max(1), first))))
    }

    fn new(rank: usize, first: usize) -> Self {
        let kinds: Box<dyn Iterator<Item = Kind>> = if rank > MAX_TENSOR_RANK {
            Box::new((1..).map(|level| Kind::Sparse { level }))
        } else {
            let orders = ORDERS.into_iter().filter(move |&order| order >= first);
            let grids = (0..).map(|refinements| Kind::Trapezoidal { refinements });
            Box::new(orders.map(|order| Kind::GaussHermite { order }).chain(grids))
        };
        let sized = kinds.map(|kind| (kind, kind.size(rank))).take_while(|&(_, size)| size <= MAX_NODES);
        Self {
            rank,
            levels: sized.map(|(kind, size)| Level { kind, size: size as usize, rule: OnceLock::new() }).collect(),
        }
    }

    /// The highest level.
    pub fn top(&self) -> usize {
        self.levels.len() - 1
    }

    /// Roughly the number of nodes.
    pub fn size(&self, level: usize) -> usize {
        self.levels[level].size
    }

    /// The distance between the central nodes, in standard deviations.
    pub fn spacing(&self, level: usize) -> f64 {
        match self.levels[level].kind {
            Kind::GaussHermite { order } => PI / (order as f64).sqrt(),
            Kind::Trapezoidal { refinements } => spacing(refinements),
            Kind::Sparse { level } => PI / ((2 * level + 1) as f64).sqrt(),
        }
    }

    /// The highest level with at most about `nodes` nodes, or the lowest.
    pub fn within(&self, nodes: usize) -> usize {
        self.levels.iter().rposition(|level| level.size <= nodes).unwrap_or(0)
    }

    #[inline]
    pub fn rule(&self, level: usize) -> &Rule {
        let Level { kind, rule, .. } = &self.levels[level];
        rule.get_or_init(|| kind.rule(self.rank))
    }
}

impl Kind {
    fn size(self, rank: usize) -> f64 {
        const UNIT_BALLS: [f64; MAX_TENSOR_RANK] = [2.0, PI, 4.0 * PI / 3.0, PI * PI / 2.0];
        match self {
            Self::GaussHermite { order } => (order as f64).powi(rank as i32),
            Self::Trapezoidal { refinements } => {
                UNIT_BALLS[rank - 1] * (radius(rank) / spacing(refinements)).powi(rank as i32)
            }
            Self::Sparse { level } => sparse::size(rank, level),
        }
    }

    fn rule(self, rank: usize) -> Rule {
        match self {
            Self::GaussHermite { order } => Rule::tensor(&gauss_hermite(order), rank),
            // The grids share no node and no symmetry, so that they do not agree by accident.
            Self::Trapezoidal { refinements } => {
                Rule::tensor(&trapezoidal(spacing(refinements), irregular(refinements + 1), radius(rank)), rank)
            }
            Self::Sparse { level } => sparse::rule(rank, level),
        }
    }
}

fn spacing(refinements: usize) -> f64 {
    FIRST_SPACING / REFINEMENT.powi(refinements as i32)
}
