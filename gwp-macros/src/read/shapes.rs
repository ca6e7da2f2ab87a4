//! The shapes of vectors, matrices and complex numbers, and what the names of nalgebra's types say of them.
//!
//! A name is only a guess. Whoever acts on it has the compiler confirm it.

use proc_macro2::Literal;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{Expr, GenericArgument, PathArguments, PathSegment, Type};

use super::syntax::{COLLECTIONS, is_in_word_list, is_integer_type_name, strip_type_parens, type_name};

/// `Complex` and its usual aliases.
pub const COMPLEX_NAMES: &str = "Complex Complex64 Cplx Cx C C64 c64";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ShapeKind {
    /// A matrix or a vector.
    Matrix,
    Point,
    /// A column vector or a point: only the compiler knows which.
    Column,
    Rotation,
    /// A unit quaternion or unit complex number, held as the matrix of its rotation.
    Quaternion,
    /// The real and the imaginary part, as a column.
    Complex,
    /// A matrix or a vector whose entries are complex numbers.
    ComplexMatrix,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub kind: ShapeKind,
    pub rows: usize,
    pub columns: usize,
}

impl Shape {
    pub const COMPLEX: Self = Self { kind: ShapeKind::Complex, rows: 2, columns: 1 };

    pub fn matrix(rows: usize, columns: usize) -> Self {
        Self { kind: ShapeKind::Matrix, rows, columns }
    }

    pub fn column(rows: usize) -> Self {
        Self { kind: ShapeKind::Column, rows, columns: 1 }
    }

    pub fn with_kind(self, kind: ShapeKind) -> Self {
        Self { kind, ..self }
    }

    pub fn entry_count(self) -> usize {
        self.rows * self.columns
    }

    pub fn rows_and_columns(self) -> (usize, usize) {
        (self.rows, self.columns)
    }

    pub fn is_complex(self) -> bool {
        self.kind == ShapeKind::Complex
    }

    pub fn is_complex_matrix(self) -> bool {
        self.kind == ShapeKind::ComplexMatrix
    }

    pub fn is_rotation(self) -> bool {
        matches!(self.kind, ShapeKind::Rotation | ShapeKind::Quaternion)
    }

    /// Where the field `name` is among the entries.
    pub fn field_index(self, name: &str) -> Option<usize> {
        let names = match self.kind {
            ShapeKind::Complex => &["re", "im"][..],
            ShapeKind::Quaternion => &[],
            _ if self.rows == 1 || self.columns == 1 => &["x", "y", "z", "w", "a", "b"],
            _ => {
                let (row, column) = parse_row_column_digits(name.strip_prefix('m')?)?;
                return (row <= self.rows && column <= self.columns).then(|| (column - 1) * self.rows + row - 1);
            }
        };
        names.iter().take(self.entry_count()).position(|other| *other == name)
    }
}

fn parse_row_column_digits(text: &str) -> Option<(usize, usize)> {
    let (first, second) = text.split_at_checked(1)?;
    parse_digit(first).zip(parse_digit(second))
}

fn parse_digit(text: &str) -> Option<usize> {
    text.parse().ok().filter(|number| (1..=6).contains(number))
}

/// The number of rows or of columns, as the name of a type gives it.
#[derive(Clone, Copy)]
pub enum Dim<'a> {
    Known(usize),
    Written(&'a GenericArgument),
    /// Inferred, or chosen at run time.
    Unknown,
}

pub fn shape_from_type_name(segment: &PathSegment) -> Option<(ShapeKind, [Dim<'_>; 2])> {
    let given = |index: usize| match &segment.arguments {
        PathArguments::AngleBracketed(given) => given.args.iter().nth(index).map_or(Dim::Unknown, Dim::Written),
        _ => Dim::Unknown,
    };
    let name = segment.ident.to_string();
    let (stem, suffix) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    let (one, known) = (Dim::Known(1), |text| parse_digit(text).map(Dim::Known));
    let (kind, counts) = match (stem, suffix) {
        ("Complex", "" | "64") => (ShapeKind::Complex, [Dim::Known(2), one]),
        ("SVector", "") => (ShapeKind::Matrix, [given(1), one]),
        ("RowSVector", "") => (ShapeKind::Matrix, [one, given(1)]),
        ("SMatrix", "") => (ShapeKind::Matrix, [given(1), given(2)]),
        ("DVector" | "Unit", "") => (ShapeKind::Matrix, [Dim::Unknown, one]),
        ("DMatrix", "") => (ShapeKind::Matrix, [Dim::Unknown; 2]),
        ("Point", "") => (ShapeKind::Point, [given(1), one]),
        ("UnitComplex", "") => (ShapeKind::Quaternion, [Dim::Known(2); 2]),
        ("UnitQuaternion", "") => (ShapeKind::Quaternion, [Dim::Known(3); 2]),
        ("Vector" | "UnitVector", _) => (ShapeKind::Matrix, [known(suffix)?, one]),
        ("RowVector", _) => (ShapeKind::Matrix, [one, known(suffix)?]),
        ("Point", _) => (ShapeKind::Point, [known(suffix)?, one]),
        ("Rotation", _) => (ShapeKind::Rotation, [known(suffix)?; 2]),
        ("Matrix", _) => {
            let (rows, columns) = suffix.split_once('x').unwrap_or((suffix, suffix));
            (ShapeKind::Matrix, [known(rows)?, known(columns)?])
        }
        _ => return None,
    };
    let is_complex = |ty| type_name(ty).is_some_and(|name| is_in_word_list(&name, COMPLEX_NAMES));
    let has_complex_entries = matches!(given(0), Dim::Written(GenericArgument::Type(ty)) if is_complex(ty));
    Some((if kind == ShapeKind::Matrix && has_complex_entries { ShapeKind::ComplexMatrix } else { kind }, counts))
}

/// Whether a type is made of numbers and of known containers alone, and so holds no reference.
pub fn is_borrow_free_type(ty: &Type) -> bool {
    match strip_type_parens(ty) {
        Type::Array(array) => is_borrow_free_type(&array.elem),
        Type::Tuple(tuple) => tuple.elems.iter().all(is_borrow_free_type),
        Type::Path(path) => path.path.segments.last().is_some_and(|last| match &last.arguments {
            _ if shape_from_type_name(last).is_some() => true,
            PathArguments::AngleBracketed(given) => {
                is_in_word_list(&last.ident.to_string(), COLLECTIONS)
                    && given
                        .args
                        .iter()
                        .all(|argument| matches!(argument, GenericArgument::Type(ty) if is_borrow_free_type(ty)))
            }
            _ => {
                is_integer_type_name(&last.ident.to_string())
                    || is_in_word_list(&last.ident.to_string(), "f64 f32 bool String")
            }
        }),
        _ => false,
    }
}

/// The shape that a type names. Without generic arguments it is an alias, whatever its name.
pub fn shape_of_type(ty: &Type) -> Option<(ShapeKind, [Dim<'_>; 2])> {
    let Type::Path(path) = strip_type_parens(ty) else { return None };
    shape_from_type_name(
        path.path.segments.last().filter(|last| !last.arguments.is_none() || last.ident == "Complex64")?,
    )
}

/// The type of the entries, if this is an array of arrays or is named like one of nalgebra's matrices.
pub fn matrix_entry_type(ty: &Type) -> Option<&Type> {
    match strip_type_parens(ty) {
        Type::Array(rows) => match strip_type_parens(&rows.elem) {
            Type::Array(row) => Some(&row.elem),
            _ => None,
        },
        Type::Path(path) if matches!(shape_of_type(ty)?.0, ShapeKind::Matrix | ShapeKind::ComplexMatrix) => {
            match &path.path.segments.last()?.arguments {
                PathArguments::AngleBracketed(given) => match given.args.first()? {
                    GenericArgument::Type(entry) => Some(entry),
                    _ => None,
                },
                _ => None,
            }
        }
        _ => None,
    }
}

/// The length of a type that is named like one of nalgebra's vectors or points of fixed size.
pub fn vector_length(ty: &Type) -> Option<Expr> {
    let (ShapeKind::Matrix | ShapeKind::Point, [rows, Dim::Known(1)]) = shape_of_type(ty)? else { return None };
    match rows {
        Dim::Known(rows) => {
            let mut rows = Literal::usize_unsuffixed(rows);
            rows.set_span(ty.span());
            syn::parse2(rows.into_token_stream()).ok()
        }
        Dim::Written(rows) => syn::parse2(rows.to_token_stream()).ok(),
        Dim::Unknown => None,
    }
}
