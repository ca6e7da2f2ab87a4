//! What the name of a method tells of how it takes its receiver. The macro sees no signatures outside the block.

use super::syntax::is_among;

/// Methods of the standard library and of nalgebra that take `&self`.
const BORROWING: &str = "iter len is_empty get first last contains contains_key keys values range windows chunks \
    chunks_exact split_at split_first split_last binary_search binary_search_by partition_point starts_with ends_with \
    as_slice as_ref as_str as_deref to_vec to_owned to_string clone concat chars is_some is_none \
    nrows ncols shape row column rows columns fixed_rows fixed_columns view fixed_view row_iter column_iter diagonal \
    transpose adjoint norm norm_squared magnitude magnitude_squared normalize dot cross trace determinant tr_mul \
    component_mul component_div clone_owned mean amax";

/// Those that take `self`, for some of their receivers.
const CONSUMING: &str = "map filter filter_map flat_map flatten zip chain enumerate rev skip skip_while take take_while \
    map_while step_by scan cycle peekable copied cloned collect unzip partition sum product fold reduce for_each count \
    min max min_by max_by min_by_key max_by_key unwrap expect unwrap_or unwrap_or_else unwrap_or_default map_or \
    map_or_else and_then or or_else ok is_some_and into try_into try_inverse pseudo_inverse cholesky lu qr svd \
    symmetric_eigen";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receiver {
    Borrowed,
    Consumed,
    /// Either of those, or `&mut self`.
    Unknown,
}

impl Receiver {
    pub fn of_call(call: &syn::ExprMethodCall) -> Self {
        // That of an iterator takes a count, and that of an option changes it.
        if call.method == "take" && call.args.is_empty() { Self::Unknown } else { Self::of(&call.method.to_string()) }
    }

    pub fn of(method: &str) -> Self {
        match method {
            _ if is_among(method, BORROWING) => Self::Borrowed,
            _ if is_among(method, CONSUMING) || method.starts_with("into_") => Self::Consumed,
            _ => Self::Unknown,
        }
    }
}

/// Whether a method gives something through which its receiver is changed later.
pub fn lends(method: &str) -> bool {
    method.contains("_mut") || is_among(method, "by_ref entry")
}
