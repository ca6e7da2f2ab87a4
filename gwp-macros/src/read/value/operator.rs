//! The binary operators, with their symbols, their methods and their folding on constants.

use std::cmp::Ordering;

use syn::BinOp;

macro_rules! operators {
    ($($name:ident $symbol:literal $($assign:ident)?,)*) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub enum Operator { $($name),* }

        impl Operator {
            pub fn symbol(self) -> &'static str {
                match self { $(Self::$name => $symbol),* }
            }

            /// The method of its trait, for arithmetic and comparisons.
            pub fn method(self) -> String {
                match self { $(Self::$name => stringify!($name).to_lowercase()),* }
            }

            pub fn of_method(name: &str) -> Option<Self> {
                [$(Self::$name),*].into_iter().find(|operator| operator.method() == name)
            }

            /// The operator, and whether it also assigns.
            pub fn of(operator: &BinOp) -> (Option<Self>, bool) {
                match operator {
                    $(BinOp::$name(_) => (Some(Self::$name), false),)*
                    $($(BinOp::$assign(_) => (Some(Self::$name), true),)?)*
                    _ => (None, false),
                }
            }
        }
    };
}

operators! {
    Add "+" AddAssign, Sub "-" SubAssign, Mul "*" MulAssign, Div "/" DivAssign, Rem "%" RemAssign,
    BitAnd "&" BitAndAssign, BitOr "|" BitOrAssign, BitXor "^" BitXorAssign, Shl "<<" ShlAssign, Shr ">>" ShrAssign,
    Eq "==", Ne "!=", Lt "<", Le "<=", Gt ">", Ge ">=", And "&&", Or "||",
}

impl Operator {
    /// The result of a comparison, or `None` for another operator.
    pub fn comparison_result(self, order: Option<Ordering>) -> Option<bool> {
        Some(match self {
            Self::Eq => order.is_some_and(Ordering::is_eq),
            Self::Ne => !order.is_some_and(Ordering::is_eq),
            Self::Lt => order.is_some_and(Ordering::is_lt),
            Self::Le => order.is_some_and(Ordering::is_le),
            Self::Gt => order.is_some_and(Ordering::is_gt),
            Self::Ge => order.is_some_and(Ordering::is_ge),
            _ => return None,
        })
    }

    pub fn apply_to_floats(self, a: f64, b: f64) -> Option<f64> {
        Some(match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Rem => a % b,
            _ => return None,
        })
    }
}
