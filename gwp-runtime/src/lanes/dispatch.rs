//! The choice of an instruction set at run time.

use fearless_simd::Level;

use super::backends::{PacketPerLane, SinglePacket};
use super::{Backend, sets};

/// Work that can run on any back end. It calls [`Backend::enter`] itself, inside its hot functions.
pub trait BackendTask {
    /// What the work gives.
    type Output;
    /// Whether to compile it for AVX-512. If not, AVX2 stands in.
    const WITH_AVX512: bool = true;
    /// Whether to compile it for the baseline of x86-64. If not, that set panics.
    const WITH_SSE2: bool = true;
    /// Does the work.
    fn run<B: Backend>(self) -> Self::Output;
}

/// The SIMD instructions that a run uses. Results differ between sets by rounding only.
///
/// ```
/// use gwp_runtime::InstructionSet;
///
/// assert!(InstructionSet::Baseline.is_available());
/// assert_eq!(InstructionSet::available().last(), Some(&InstructionSet::best()));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InstructionSet {
    /// What every processor has: SSE2 with two lanes on x86-64, and no SIMD elsewhere.
    Baseline,
    /// AVX2 and FMA on x86-64, with four lanes.
    Avx2,
    /// AVX-512 on x86-64 as of Ice Lake and Zen 4, with eight lanes.
    Avx512,
    /// NEON on AArch64, with two lanes.
    Neon,
}

/// Runs a task on the layout `$layout` of the chosen set, or of the baseline if the machine lacks that set.
macro_rules! dispatch {
    ($chosen:expr, $task:expr, $layout:ident, [$($architecture:literal $set:ident),*]) => {
        match $chosen {
            $(
                #[cfg(target_arch = $architecture)]
                Self::$set if Self::$set.is_available() => $task.run::<$layout<sets::$set>>(),
            )*
            #[cfg(target_arch = "x86_64")]
            _ if const { !T::WITH_SSE2 } => panic!("this potential was compiled with GWP_TEST_AVX2_ONLY set"),
            #[cfg(target_arch = "x86_64")]
            _ => $task.run::<$layout<sets::Sse2>>(),
            #[cfg(not(target_arch = "x86_64"))]
            _ => $task.run::<super::Plain>(),
        }
    };
}

impl InstructionSet {
    const SLOWEST_FIRST: [Self; 4] = [Self::Baseline, Self::Neon, Self::Avx2, Self::Avx512];

    /// The sets that this machine has, from the slowest to the fastest.
    pub fn available() -> Vec<Self> {
        Self::SLOWEST_FIRST.into_iter().filter(|set| set.is_available()).collect()
    }

    /// The fastest set that this machine has.
    pub fn best() -> Self {
        Self::SLOWEST_FIRST.into_iter().rfind(|set| set.is_available()).unwrap_or(Self::Baseline)
    }

    /// Whether this machine has the set.
    pub fn is_available(self) -> bool {
        match self {
            Self::Baseline => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Level::new().as_avx2().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().is_some(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().is_some(),
            _ => false,
        }
    }

    /// Runs `task` for one packet.
    pub(crate) fn run_single_packet<T: BackendTask>(self, task: T) -> T::Output {
        if const { T::WITH_AVX512 } {
            dispatch!(self, task, SinglePacket, ["x86_64" Avx512, "x86_64" Avx2, "aarch64" Neon])
        } else {
            self.run_single_without_avx512(task)
        }
    }

    /// As [`Self::run_single_packet`], but with AVX2 for AVX-512: few columns would not fill its registers.
    pub(crate) fn run_single_without_avx512<T: BackendTask>(self, task: T) -> T::Output {
        dispatch!(self.at_most_avx2(), task, SinglePacket, ["x86_64" Avx2, "aarch64" Neon])
    }

    /// Runs `task` for as many packets as a register has lanes.
    pub(crate) fn run_packet_per_lane<T: BackendTask>(self, task: T) -> T::Output {
        if const { T::WITH_AVX512 } {
            dispatch!(self, task, PacketPerLane, ["x86_64" Avx512, "x86_64" Avx2, "aarch64" Neon])
        } else {
            dispatch!(self.at_most_avx2(), task, PacketPerLane, ["x86_64" Avx2, "aarch64" Neon])
        }
    }

    fn at_most_avx2(self) -> Self {
        if self == Self::Avx512 { Self::Avx2 } else { self }
    }
}

/// Runs plain loops with the best instruction set, for the compiler to vectorise. `work` must be `#[inline(always)]`.
#[cfg(feature = "wave")]
#[inline(always)]
pub(crate) fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    struct Loops<F>(F);
    impl<R, F: FnOnce() -> R> BackendTask for Loops<F> {
        type Output = R;

        #[inline(always)]
        fn run<B: Backend>(self) -> R {
            B::enter(self.0)
        }
    }
    static SET: std::sync::LazyLock<InstructionSet> = std::sync::LazyLock::new(InstructionSet::best);
    SET.run_single_without_avx512(Loops(work))
}
