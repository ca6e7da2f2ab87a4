//! nalgebra's vectors, matrices and complex numbers as parameters.
//!
//! The macro sees no types. It reads such a parameter through the traits here, which only nalgebra's types and `f64`
//! have, so the compiler refuses a type that merely has the same name or the same methods.

use std::marker::PhantomData;

use nalgebra::{
    AbstractRotation, Complex, Const, Dim, Dyn, Isometry, Matrix, Point, RawStorage, Rotation, SMatrix, SVector,
    Scalar, Scale, Similarity, Translation, Unit, UnitComplex, UnitQuaternion,
};

use super::Parameters;

impl Parameters<'_> {
    /// The rows and columns of a parameter. An `f64` has none.
    pub fn shape<T: Operand>(value: &T) -> Option<(usize, usize)> {
        value.shape()
    }

    /// Its rows, where an `f64` has as many as the vector of this `length` that it multiplies.
    pub fn rows<T: Operand>(value: &T, length: usize) -> usize {
        value.shape().map_or(length, |shape| shape.0)
    }

    /// The columns of a parameter, where an `f64` has `length` of them.
    pub fn columns<T: Operand>(value: &T, length: usize) -> usize {
        value.shape().map_or(length, |shape| shape.1)
    }

    /// The length of a parameter that must be a column.
    pub fn column_length<T: Operand<Columns: Extent<1>>>(value: &T) -> usize {
        value.shape().filter(|shape| shape.1 == 1).map_or(0, |shape| shape.0)
    }

    /// An entry of a vector, or of the matrix that a factor applies.
    pub fn entry<T: Operand>(value: &T, row: usize, column: usize) -> f64 {
        value.entry(row, column)
    }

    /// An entry of a parameter, where an `f64` is a factor of every entry.
    pub fn spread<T: Operand<Shift = Linear>>(value: &T, row: usize, column: usize) -> f64 {
        if T::IS_SCALAR { value.entry(0, 0) } else { value.entry(row, column) }
    }

    /// A coordinate of the point that a factor takes the origin to.
    pub fn shift<T: Operand>(value: &T, row: usize) -> f64 {
        value.shift(row)
    }

    /// Whether a parameter has `R` rows and `C` columns.
    pub fn has_shape<const R: usize, const C: usize, T>(value: &T) -> bool
    where
        T: Operand<Rows: Extent<R>, Columns: Extent<C>>,
    {
        value.shape() == Some((R, C))
    }

    /// Whether it has them or is an `f64`.
    pub fn fits<const R: usize, const C: usize, T>(value: &T) -> bool
    where
        T: Operand<Rows: FactorExtent<R>, Columns: FactorExtent<C>>,
    {
        value.shape().is_none_or(|shape| shape == (R, C))
    }

    /// Whether it can multiply a column of `C` entries, and gives at least `R` of them.
    pub fn can_multiply_column<const R: usize, const C: usize, T: Operand<Columns: FactorExtent<C>>>(
        value: &T,
    ) -> bool {
        let (rows, columns) = value.shape().unwrap_or((C, C));
        rows >= R && columns == C
    }

    /// Compiles only for a factor that treats points and vectors alike.
    pub fn is_linear<T: Operand<Shift: NoShift>>(_: &T) {}

    /// The real and the imaginary part.
    pub fn parts_of<T: RealOrComplexParameter>(value: &T) -> [f64; 2] {
        value.parts()
    }

    /// The real (0) or the imaginary part (1) of an entry of the matrix that a factor applies.
    pub fn entry_part<T: ComplexOperand>(value: &T, row: usize, column: usize, part: usize) -> f64 {
        if value.size().is_some() || row == column { Self::spread_part(value, row, column, part) } else { 0.0 }
    }

    /// That part of an entry of a parameter, where a number is a factor of every entry.
    pub fn spread_part<T: ComplexOperand>(value: &T, row: usize, column: usize, part: usize) -> f64 {
        value.entry_parts(row, column)[part]
    }

    /// Whether a parameter is a number, or has `R` rows and `C` columns.
    pub fn fits_complex<const R: usize, const C: usize, T: ComplexOperand>(value: &T) -> bool {
        value.size().is_none_or(|size| size == (R, C))
    }

    /// Whether a parameter is a real or a complex number, and not a matrix.
    pub fn is_real_or_complex_scalar<T: ComplexOperand>(value: &T) -> bool {
        value.size().is_none()
    }

    /// The type of a value, for a branch that never runs.
    pub fn type_of<T>(_: &T) -> PhantomData<T> {
        PhantomData
    }

    /// Whether the type is `f64`, and not a matrix.
    pub fn is_scalar<T: Operand>(_: PhantomData<T>) -> bool {
        T::IS_SCALAR
    }

    /// Whether the type is `f64`, and not a complex number.
    pub fn is_real<T: RealOrComplexParameter>(_: PhantomData<T>) -> bool {
        T::IS_REAL
    }

    /// Whether the entries are 0, 1, 2 and so on, row by row.
    pub fn counts_up<T: Operand>(value: &T) -> bool {
        let (rows, columns) = value.shape().unwrap_or_default();
        (0..rows * columns).all(|k| value.entry(k / columns, k % columns) == k as f64)
    }

    /// A matrix as the argument of an outside function, from its entries column by column.
    pub fn matrix<const R: usize, const C: usize, T: Scalar, const N: usize>(entries: [T; N]) -> SMatrix<T, R, C> {
        SMatrix::from_iterator(entries)
    }

    /// An entry of a matrix that an outside function returns.
    pub fn component<const R: usize, const C: usize, M: IndexedComponents<R, C>>(
        matrix: &M,
        index: usize,
    ) -> M::Component {
        matrix.component(index)
    }
}

/// The rows and the columns of an `f64`.
#[derive(Debug)]
pub struct ScalarDimension;

/// The shift of a factor that keeps the origin.
#[derive(Debug)]
pub struct Linear;

/// The shift of one that moves points, and not vectors.
#[derive(Debug)]
pub struct Affine;

#[diagnostic::on_unimplemented(
    message = "this parameter has `{Self}` rows or columns, where the macro, which sees no types, took it to have {N}",
    note = "give its type, as in `let m: Matrix2x3<f64> = self.m;` or `let k: f64 = self.k;`"
)]
pub trait Extent<const N: usize> {}

impl<const N: usize> Extent<N> for Const<N> {}
impl<const N: usize> Extent<N> for Dyn {}

#[diagnostic::on_unimplemented(
    message = "this factor has `{Self}` rows or columns, where the macro, which sees no types, took it to have {N}",
    note = "give its type, as in `let m: Matrix2x3<f64> = self.m;`"
)]
pub trait FactorExtent<const N: usize> {}

impl<const N: usize> FactorExtent<N> for Const<N> {}
impl<const N: usize> FactorExtent<N> for Dyn {}
impl<const N: usize> FactorExtent<N> for ScalarDimension {}

#[diagnostic::on_unimplemented(
    message = "this shifts points but not vectors, and the macro cannot tell which of the two it is applied to",
    note = "give that operand its type, as in `let p: Point3<f64> = ..`, or use `transform_point` or `transform_vector`"
)]
pub trait NoShift {}

impl NoShift for Linear {}

/// What nalgebra lets a vector or a matrix be combined with.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is combined with a vector that depends on x or t, but the macro cannot see into that type",
    label = "neither an `f64` nor one of nalgebra's vectors, points, matrices, rotations or isometries of `f64`",
    note = "convert it to one of those, or take its components one by one"
)]
pub trait Operand {
    type Rows;
    type Columns;
    type Shift;
    const IS_SCALAR: bool = false;

    fn shape(&self) -> Option<(usize, usize)>;
    fn entry(&self, row: usize, column: usize) -> f64;
    fn shift(&self, _row: usize) -> f64 {
        0.0
    }
}

impl Operand for f64 {
    type Rows = ScalarDimension;
    type Columns = ScalarDimension;
    type Shift = Linear;
    const IS_SCALAR: bool = true;

    fn shape(&self) -> Option<(usize, usize)> {
        None
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        if row == column { *self } else { 0.0 }
    }
}

#[diagnostic::do_not_recommend]
impl<T: Operand> Operand for &T {
    type Rows = T::Rows;
    type Columns = T::Columns;
    type Shift = T::Shift;
    const IS_SCALAR: bool = T::IS_SCALAR;

    fn shape(&self) -> Option<(usize, usize)> {
        T::shape(self)
    }

    fn entry(&self, row: usize, column: usize) -> f64 {
        T::entry(self, row, column)
    }

    fn shift(&self, row: usize) -> f64 {
        T::shift(self, row)
    }
}

/// One impl for each line: generics, the type, its rows and columns, and the matrix in it.
macro_rules! tables {
    ($([$($generics:tt)*] $ty:ty, $rows:ty, $columns:ty, |$value:ident| $matrix:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> Operand for $ty {
            type Rows = $rows;
            type Columns = $columns;
            type Shift = Linear;

            fn shape(&self) -> Option<(usize, usize)> {
                let $value = self;
                Some(Matrix::shape($matrix))
            }

            fn entry(&self, row: usize, column: usize) -> f64 {
                let $value = self;
                $matrix[(row, column)]
            }
        }
    )*};
}

tables! {
    [R: Dim, C: Dim, S: RawStorage<f64, R, C>] Matrix<f64, R, C, S>, R, C, |matrix| matrix;
    [R: Dim, C: Dim, S: RawStorage<f64, R, C>] Unit<Matrix<f64, R, C, S>>, R, C, |unit| unit.as_ref();
    [const D: usize] Point<f64, D>, Const<D>, Const<1>, |point| &point.coords;
    [const D: usize] Rotation<f64, D>, Const<D>, Const<D>, |rotation| rotation.matrix();
    [const D: usize] Scale<f64, D>, Const<D>, Const<D>, |scale| &SMatrix::from_diagonal(&scale.vector);
    [] UnitComplex<f64>, Const<2>, Const<2>, |turn| turn.to_rotation_matrix().matrix();
    [] UnitQuaternion<f64>, Const<3>, Const<3>, |turn| turn.to_rotation_matrix().matrix();
}

/// One impl for each line: generics, the type, its image of a vector, and its translation.
macro_rules! motions {
    ($([$($generics:tt)*] $ty:ty, |$value:ident, $vector:ident| $image:expr, $translation:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<const D: usize, $($generics)*> Operand for $ty {
            type Rows = Const<D>;
            type Columns = Const<D>;
            type Shift = Affine;

            fn shape(&self) -> Option<(usize, usize)> {
                Some((D, D))
            }

            fn entry(&self, row: usize, column: usize) -> f64 {
                let ($value, $vector) = (self, SVector::<f64, D>::from_fn(|k, _| f64::from(k == column)));
                $image[row]
            }

            fn shift(&self, row: usize) -> f64 {
                let $value = self;
                $translation.vector[row]
            }
        }
    )*};
}

motions! {
    [] Translation<f64, D>, |_motion, v| v, _motion;
    [R: AbstractRotation<f64, D>] Isometry<f64, R, D>, |motion, v| motion.transform_vector(&v), motion.translation;
    [R: AbstractRotation<f64, D>] Similarity<f64, R, D>,
        |motion, v| motion.transform_vector(&v), motion.isometry.translation;
}

/// What a complex number can be combined with.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is used as a complex number with x or t, but the macro cannot see into that type",
    label = "neither an `f64` nor nalgebra's `Complex<f64>`",
    note = "convert it to one of those, or take its parts one by one"
)]
pub trait RealOrComplexParameter {
    const IS_REAL: bool;
    fn parts(&self) -> [f64; 2];
}

impl RealOrComplexParameter for f64 {
    const IS_REAL: bool = true;

    fn parts(&self) -> [f64; 2] {
        [*self, 0.0]
    }
}

impl RealOrComplexParameter for Complex<f64> {
    const IS_REAL: bool = false;

    fn parts(&self) -> [f64; 2] {
        [self.re, self.im]
    }
}

#[diagnostic::do_not_recommend]
impl<T: RealOrComplexParameter> RealOrComplexParameter for &T {
    const IS_REAL: bool = T::IS_REAL;

    fn parts(&self) -> [f64; 2] {
        T::parts(self)
    }
}

/// What a complex matrix can be combined with.
#[diagnostic::on_unimplemented(
    message = "a `{Self}` is combined with a matrix that depends on x or t, but the macro cannot see into that type",
    label = "neither a number nor one of nalgebra's matrices, of `f64` or `Complex<f64>`",
    note = "convert it to one of those, or take its entries one by one"
)]
pub trait ComplexOperand {
    /// The rows and columns. A number has none.
    fn size(&self) -> Option<(usize, usize)>;
    fn entry_parts(&self, row: usize, column: usize) -> [f64; 2];
}

/// One impl for each line: generics, the type, its size, and the parts of an entry.
macro_rules! complex_operands {
    ($([$($generics:tt)*] $ty:ty, |$value:ident, $i:pat_param, $j:pat_param| $size:expr, $parts:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($generics)*> ComplexOperand for $ty {
            fn size(&self) -> Option<(usize, usize)> {
                let $value = self;
                $size
            }

            fn entry_parts(&self, $i: usize, $j: usize) -> [f64; 2] {
                let $value = self;
                $parts
            }
        }
    )*};
}

complex_operands! {
    [] f64, |_number, _, _| None, _number.parts();
    [] Complex<f64>, |_number, _, _| None, _number.parts();
    [T: RealOrComplexParameter, R: Dim, C: Dim, S: RawStorage<T, R, C>] Matrix<T, R, C, S>,
        |matrix, i, j| Some(Matrix::shape(matrix)), matrix[(i, j)].parts();
    [T: ComplexOperand] &T, |value, i, j| T::size(value), T::entry_parts(value, i, j);
}

#[diagnostic::on_unimplemented(
    message = "the macro took this call's result for one of nalgebra's, with {R} by {C} entries, but it is `{Self}`",
    note = "take its components one by one, or move the function into the block"
)]
pub trait IndexedComponents<const R: usize, const C: usize> {
    type Component;
    fn component(&self, index: usize) -> Self::Component;
}

impl<T: Scalar, const R: usize, const C: usize> IndexedComponents<R, C> for SMatrix<T, R, C> {
    type Component = T;

    fn component(&self, index: usize) -> T {
        self[index].clone()
    }
}

impl<T: Scalar, const R: usize> IndexedComponents<R, 1> for Point<T, R> {
    type Component = T;

    fn component(&self, index: usize) -> T {
        self[index].clone()
    }
}
