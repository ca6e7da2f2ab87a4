//! The shapes of vectors, matrices and complex numbers, and what the names of nalgebra's types say of them.
//!
//! A name is only a guess. Whoever acts on it has the compiler confirm it.

use proc_macro2::Literal;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{Expr, GenericArgument, PathArguments, PathSegment, Type};

use super::syntax::{COLLECTIONS, is_among, is_integer, plain};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// A vector too.
    Matrix,
    Point,
    /// A column vector or a point: only the compiler knows which.
    Either,
    Rotation,
    /// A unit quaternion or unit complex number, held as the matrix of its rotation.
    Quaternion,
    /// The real and the imaginary part, as a column.
    Complex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub family: Family,
    pub rows: usize,
    pub columns: usize,
}

impl Shape {
    pub const COMPLEX: Self = Self { family: Family::Complex, rows: 2, columns: 1 };

    pub fn matrix(rows: usize, columns: usize) -> Self {
        Self { family: Family::Matrix, rows, columns }
    }

    pub fn either(rows: usize) -> Self {
        Self { family: Family::Either, rows, columns: 1 }
    }

    pub fn with(self, family: Family) -> Self {
        Self { family, ..self }
    }

    pub fn count(self) -> usize {
        self.rows * self.columns
    }

    pub fn size(self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub fn is_complex(self) -> bool {
        self.family == Family::Complex
    }

    pub fn is_rotation(self) -> bool {
        matches!(self.family, Family::Rotation | Family::Quaternion)
    }

    /// Where the field `name` is among the entries.
    pub fn position(self, name: &str) -> Option<usize> {
        let names = match self.family {
            Family::Complex => &["re", "im"][..],
            Family::Quaternion => &[],
            _ if self.rows == 1 || self.columns == 1 => &["x", "y", "z", "w", "a", "b"],
            _ => {
                let (row, column) = digits(name.strip_prefix('m')?)?;
                return (row <= self.rows && column <= self.columns).then(|| (column - 1) * self.rows + row - 1);
            }
        };
        names.iter().take(self.count()).position(|other| *other == name)
    }
}

fn digits(text: &str) -> Option<(usize, usize)> {
    let (first, second) = text.split_at_checked(1)?;
    digit(first).zip(digit(second))
}

fn digit(text: &str) -> Option<usize> {
    text.parse().ok().filter(|number| (1..=6).contains(number))
}

/// The number of rows or of columns, as the name of a type gives it.
#[derive(Clone, Copy)]
pub enum Count<'a> {
    Known(usize),
    Written(&'a GenericArgument),
    /// Inferred, or chosen at run time.
    Open,
}

pub fn named_shape(segment: &PathSegment) -> Option<(Family, [Count<'_>; 2])> {
    let given = |index: usize| match &segment.arguments {
        PathArguments::AngleBracketed(given) => given.args.iter().nth(index).map_or(Count::Open, Count::Written),
        _ => Count::Open,
    };
    let name = segment.ident.to_string();
    let (stem, suffix) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    let (one, known) = (Count::Known(1), |text| digit(text).map(Count::Known));
    Some(match (stem, suffix) {
        ("Complex", "" | "64") => (Family::Complex, [Count::Known(2), one]),
        ("SVector", "") => (Family::Matrix, [given(1), one]),
        ("RowSVector", "") => (Family::Matrix, [one, given(1)]),
        ("SMatrix", "") => (Family::Matrix, [given(1), given(2)]),
        ("DVector" | "Unit", "") => (Family::Matrix, [Count::Open, one]),
        ("DMatrix", "") => (Family::Matrix, [Count::Open; 2]),
        ("Point", "") => (Family::Point, [given(1), one]),
        ("UnitComplex", "") => (Family::Quaternion, [Count::Known(2); 2]),
        ("UnitQuaternion", "") => (Family::Quaternion, [Count::Known(3); 2]),
        ("Vector" | "UnitVector", _) => (Family::Matrix, [known(suffix)?, one]),
        ("RowVector", _) => (Family::Matrix, [one, known(suffix)?]),
        ("Point", _) => (Family::Point, [known(suffix)?, one]),
        ("Rotation", _) => (Family::Rotation, [known(suffix)?; 2]),
        ("Matrix", _) => {
            let (rows, columns) = suffix.split_once('x').unwrap_or((suffix, suffix));
            (Family::Matrix, [known(rows)?, known(columns)?])
        }
        _ => return None,
    })
}

/// Whether a type is made of numbers and of known containers alone, and so holds no reference.
pub fn is_owning(ty: &Type) -> bool {
    match plain(ty) {
        Type::Array(array) => is_owning(&array.elem),
        Type::Tuple(tuple) => tuple.elems.iter().all(is_owning),
        Type::Path(path) => path.path.segments.last().is_some_and(|last| match &last.arguments {
            _ if named_shape(last).is_some() => true,
            PathArguments::AngleBracketed(given) => {
                is_among(&last.ident.to_string(), COLLECTIONS)
                    && given.args.iter().all(|argument| matches!(argument, GenericArgument::Type(ty) if is_owning(ty)))
            }
            _ => is_integer(&last.ident.to_string()) || is_among(&last.ident.to_string(), "f64 f32 bool String"),
        }),
        _ => false,
    }
}

/// The same as [`named_shape`] for a type. Without generic arguments it is an alias, whatever its name.
pub fn typed_shape(ty: &Type) -> Option<(Family, [Count<'_>; 2])> {
    let Type::Path(path) = plain(ty) else { return None };
    named_shape(path.path.segments.last().filter(|last| !last.arguments.is_none() || last.ident == "Complex64")?)
}

/// The length of a type that is named like one of nalgebra's vectors or points of fixed size.
pub fn vector_length(ty: &Type) -> Option<Expr> {
    let (Family::Matrix | Family::Point, [rows, Count::Known(1)]) = typed_shape(ty)? else { return None };
    match rows {
        Count::Known(rows) => {
            let mut rows = Literal::usize_unsuffixed(rows);
            rows.set_span(ty.span());
            syn::parse2(rows.into_token_stream()).ok()
        }
        Count::Written(rows) => syn::parse2(rows.to_token_stream()).ok(),
        Count::Open => None,
    }
}
