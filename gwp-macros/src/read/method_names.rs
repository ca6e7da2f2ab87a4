//! What a method's name tells of its receiver and its result. The macro sees no signatures outside the block.

use super::syntax::is_in_word_list;

/// Methods of the standard library and of nalgebra that take `&self`.
const BORROWING: &str = "iter len is_empty get first last contains contains_key keys values range windows chunks \
    chunks_exact split_at split_first split_last binary_search binary_search_by partition_point starts_with ends_with \
    as_slice as_ref as_str as_deref to_vec to_owned to_string clone concat chars is_some is_none \
    nrows ncols shape row column rows columns fixed_rows fixed_columns view fixed_view row_iter column_iter diagonal \
    transpose adjoint norm norm_squared magnitude magnitude_squared normalize dot cross trace determinant tr_mul \
    component_mul component_div clone_owned mean amax";

/// Methods that take `self`, for some of their receivers.
const CONSUMING: &str = "map filter filter_map flat_map flatten zip chain enumerate rev skip skip_while take take_while \
    map_while step_by scan cycle peekable copied cloned collect unzip partition sum product fold reduce for_each count \
    min max min_by max_by min_by_key max_by_key unwrap expect unwrap_or unwrap_or_else unwrap_or_default map_or \
    map_or_else and_then or or_else ok is_some_and into try_into try_inverse pseudo_inverse cholesky lu qr svd \
    symmetric_eigen";

/// The methods of `Iterator` that return a value, and no further iterator.
pub const CONSUMERS: &str = "sum product fold reduce for_each count len last collect unzip next nth any all";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReceiverMode {
    Borrowed,
    Consumed,
    /// `&self`, `self` or `&mut self`.
    Unknown,
}

impl ReceiverMode {
    pub fn of_call(call: &syn::ExprMethodCall) -> Self {
        // `Iterator::take` has an argument. `Option::take` has none, and changes its receiver.
        if call.method == "take" && call.args.is_empty() { Self::Unknown } else { Self::of(&call.method.to_string()) }
    }

    pub fn of(method: &str) -> Self {
        match method {
            _ if is_in_word_list(method, BORROWING) => Self::Borrowed,
            _ if is_in_word_list(method, CONSUMING) || method.starts_with("into_") => Self::Consumed,
            _ => Self::Unknown,
        }
    }
}

/// Whether a method gives something through which its receiver is changed later.
pub fn returns_mut_borrow(method: &str) -> bool {
    method.contains("_mut") || is_in_word_list(method, "by_ref entry")
}

/// The methods whose result has the type that its use asks for.
pub const INFERRED: &str = "sum product collect into parse try_into";

/// Whether the type of `expr` comes from its use.
pub fn has_inferred_return_type(expr: &syn::Expr) -> bool {
    let syn::Expr::MethodCall(call) = expr else { return false };
    call.turbofish.is_none() && is_in_word_list(&call.method.to_string(), INFERRED)
}
