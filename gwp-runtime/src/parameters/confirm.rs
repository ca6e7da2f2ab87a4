//! Has the compiler confirm that what bears one of nalgebra's names, or of gwp's, is what the macro took it for.

use std::marker::PhantomData;

use nalgebra::{Complex, DMatrix, DVector, Point, Rotation, SMatrix, SVector, Unit, UnitComplex, UnitQuaternion};

use super::Parameters;
use super::algebra::RealOrComplexParameter;

impl Parameters<'_> {
    /// Compiles only if `T` is what the macro took it for.
    pub fn confirm<const FAMILY: char, const R: usize, const C: usize, T: Is<FAMILY, R, C>>(_: PhantomData<T>) {}

    /// Compiles only if the two are one function.
    pub fn confirm_function<F, G: IsSameFunction<F>>(_: F, _: G) {}

    /// Compiles only if the second is this function of `fields` or `special`.
    pub fn confirm_library<F, G: IsLibraryFunction<F>>(_: F, _: G) {}

    /// A point as the type that the user's function takes.
    pub fn position<T: Coordinates<D>, const D: usize>(x: &[f64]) -> T {
        std::array::from_fn(|k| x[k]).into()
    }

    /// Writes what the user's `a` or `mass` returns.
    pub fn components<T: Coordinates<D>, const D: usize>(vector: T, out: &mut [f64]) {
        out.copy_from_slice(&vector.into());
    }

    /// Writes the matrix that the user's `phi` returns: row by row, each entry as its real and its imaginary part.
    pub fn entries<T: SquareMatrix>(matrix: T, out: &mut [f64]) {
        for (k, entry) in out.chunks_exact_mut(2).enumerate() {
            entry.copy_from_slice(&matrix.entry_parts(k));
        }
    }
}

/// Names the type in a path such as `Vector3::new`, whose generic arguments may be left out.
pub trait Named: Sized {
    /// The type. No user's function has this name.
    fn __gwp_type() -> PhantomData<Self> {
        PhantomData
    }
}

impl<T> Named for T {}

/// A type of this shape and family: `m`atrix, `p`oint, `e`ither of the two, `r`otation, `q`uaternion, `c`omplex,
/// or `z` for a complex matrix.
#[diagnostic::on_unimplemented(
    message = "the macro took this for one of nalgebra's types of `f64`, with {R} by {C} entries, but it is `{Self}`",
    note = "if the type is your own, rename it; use nalgebra's types under their own names"
)]
pub trait Is<const FAMILY: char, const R: usize, const C: usize> {}

#[diagnostic::on_unimplemented(
    message = "x and A must be `[f64; {D}]`, or nalgebra's vector or point of {D} `f64`, but this is `{Self}`"
)]
pub trait Coordinates<const D: usize>: From<[f64; D]> + Into<[f64; D]> {}

#[diagnostic::on_unimplemented(
    message = "a matrix `phi` must be square, of `f64` or `Complex<f64>`, and an array of rows or nalgebra's, but this is `{Self}`"
)]
pub trait SquareMatrix {
    /// The parts of the entry with this number, row by row.
    fn entry_parts(&self, k: usize) -> [f64; 2];
}

#[diagnostic::do_not_recommend]
impl<T: RealOrComplexParameter, const N: usize> SquareMatrix for [[T; N]; N] {
    fn entry_parts(&self, k: usize) -> [f64; 2] {
        self[k / N][k % N].parts()
    }
}

#[diagnostic::do_not_recommend]
impl<T: RealOrComplexParameter, const N: usize> SquareMatrix for SMatrix<T, N, N> {
    fn entry_parts(&self, k: usize) -> [f64; 2] {
        self[(k / N, k % N)].parts()
    }
}

#[diagnostic::on_unimplemented(
    message = "the macro took this for nalgebra's function of that name, but it is `{Self}`",
    note = "move it into the block, or rename it"
)]
pub trait IsSameFunction<F> {}

#[diagnostic::on_unimplemented(
    message = "the macro took this for gwp's function of that name, but it is `{Self}`",
    note = "call your own by a longer path, such as `self::special::erf`, or import the function itself"
)]
pub trait IsLibraryFunction<F> {}

macro_rules! marks {
    ($([$($generics:tt)*] $ty:ty: $mark:path;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> $mark for $ty {}
    )*};
}

marks! {
    [const R: usize, const C: usize] SMatrix<f64, R, C>: Is<'m', R, C>;
    [const R: usize, const C: usize] DMatrix<f64>: Is<'m', R, C>;
    [const R: usize] DVector<f64>: Is<'m', R, 1>;
    [const R: usize] Unit<SVector<f64, R>>: Is<'m', R, 1>;
    [const R: usize] Point<f64, R>: Is<'p', R, 1>;
    [const R: usize] SVector<f64, R>: Is<'e', R, 1>;
    [const R: usize] Point<f64, R>: Is<'e', R, 1>;
    [const R: usize] Rotation<f64, R>: Is<'r', R, R>;
    [] UnitComplex<f64>: Is<'q', 2, 2>;
    [] UnitQuaternion<f64>: Is<'q', 3, 3>;
    [] Complex<f64>: Is<'c', 2, 1>;
    [const R: usize, const C: usize] SMatrix<Complex<f64>, R, C>: Is<'z', R, C>;
    [const D: usize] [f64; D]: Coordinates<D>;
    [const D: usize] SVector<f64, D>: Coordinates<D>;
    [const D: usize] Point<f64, D>: Coordinates<D>;
    [F] F: IsSameFunction<F>;
    [F] F: IsLibraryFunction<F>;
}
