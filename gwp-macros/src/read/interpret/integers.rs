//! Integers that are known at compile time.

use super::Operator;
use crate::read::value::Value;

/// The name, the bits, and whether it is signed. Values are held in an `i128`, which leaves out the top half of `u128`.
type IntType = (&'static str, u32, bool);

const USIZE: IntType = ("usize", 64, false);
const TYPES: &[IntType] = &[
    USIZE,
    ("u8", 8, false),
    ("u16", 16, false),
    ("u32", 32, false),
    ("u64", 64, false),
    ("u128", 128, false),
    ("isize", 64, true),
    ("i8", 8, true),
    ("i16", 16, true),
    ("i32", 32, true),
    ("i64", 64, true),
    ("i128", 128, true),
];

pub const OVERFLOW: &str =
    "this integer arithmetic overflows or divides by zero; use a wider or a signed type, or `f64`";

pub fn is_integer(name: &str) -> bool {
    TYPES.iter().any(|ty| ty.0 == name)
}

/// Without a type it stands for any that holds the value, since what is in range computes alike in all of them.
#[derive(Clone, Copy)]
pub struct Int {
    pub value: i128,
    ty: Option<&'static IntType>,
}

impl Int {
    /// `ty` is empty where no type is known.
    pub fn new(value: i128, ty: &str) -> Option<Self> {
        let known = TYPES.iter().find(|known| known.0 == ty);
        (known.is_some() || ty.is_empty()).then_some(Self { value, ty: known })
    }

    pub fn size(value: usize) -> Self {
        Self { value: value as i128, ty: Some(&USIZE) }
    }

    pub fn text(self) -> String {
        format!("{}{}", self.value, self.ty.map_or("", |ty| ty.0))
    }

    /// With its own type, or else that of `other`.
    pub fn like(self, other: Self) -> Self {
        Self { ty: self.ty.or(other.ty), ..self }
    }

    /// Another value of the same type, if it fits.
    pub fn with(self, value: i128) -> Option<Self> {
        Some(Self { value, ..self }).filter(|int| int.wrapped().is_some_and(|wrapped| wrapped.value == value))
    }

    /// What `as` leaves of the value.
    pub fn wrapped(self) -> Option<Self> {
        let value = match self.ty {
            None | Some((_, 128, true)) => self.value,
            Some((_, 128, false)) => Some(self.value).filter(|value| *value >= 0)?,
            Some((_, bits, true)) => self.value << (128 - bits) >> (128 - bits),
            Some((_, bits, false)) => self.value & ((1 << bits) - 1),
        };
        Some(Self { value, ..self })
    }

    /// The nearest value of the type.
    pub fn saturated(self) -> Self {
        let value = match self.ty {
            None | Some((_, 128, true)) => self.value,
            Some((_, 128, false)) => self.value.max(0),
            Some((_, bits, true)) => self.value.clamp(-1 << (bits - 1), (1 << (bits - 1)) - 1),
            Some((_, bits, false)) => self.value.clamp(0, (1 << bits) - 1),
        };
        Self { value, ..self }
    }

    pub fn successor(self) -> Self {
        Self { value: self.value.saturating_add(1), ..self }
    }

    pub fn not(self) -> Option<Self> {
        self.ty.and(Self { value: !self.value, ..self }.wrapped())
    }

    pub fn arithmetic(self, operator: Operator, other: Self) -> Option<Self> {
        let (a, b) = (self.value, other.value);
        let shift = u32::try_from(b).ok().filter(|&shift| shift < self.ty.map_or(64, |ty| ty.1));
        self.like(other).with(match operator {
            Operator::Add => a.checked_add(b)?,
            Operator::Sub => a.checked_sub(b)?,
            Operator::Mul => a.checked_mul(b)?,
            Operator::Div => a.checked_div(b)?,
            Operator::Rem => a.checked_rem(b)?,
            Operator::BitAnd => a & b,
            Operator::BitOr => a | b,
            Operator::BitXor => a ^ b,
            // Bits that are shifted out are lost without a panic, so the type must be known for that.
            Operator::Shl if self.ty.is_some() => return Self { value: a << shift?, ..self }.wrapped(),
            Operator::Shl => return self.with(i32::try_from(a.checked_mul(1 << shift?)?).ok()?.into()),
            Operator::Shr => return self.with(a >> shift?),
            _ => return None,
        })
    }

    /// `None` leaves the call to the compiler.
    pub fn method<'a>(self, name: &str, arguments: &[Self]) -> Option<Value<'a>> {
        let a = self.value;
        let untyped = Self { value: a, ty: None };
        let int = match (name, arguments) {
            ("abs", []) => self.with(a.checked_abs()?)?,
            ("signum", []) => self.with(a.signum())?,
            ("isqrt", []) => self.with(a.checked_isqrt()?)?,
            ("unsigned_abs", []) => untyped.with(a.checked_abs()?)?,
            ("count_ones", []) if a >= 0 => Self::new(a.count_ones().into(), "u32")?,
            ("is_positive", []) => return Some(Value::Bool(a > 0)),
            ("is_negative", []) => return Some(Value::Bool(a < 0)),
            ("is_multiple_of", [b]) => return Some(Value::Bool(a.checked_rem(b.value).unwrap_or(a) == 0)),
            ("pow", [b]) => self.with(a.checked_pow(b.value.try_into().ok()?)?)?,
            ("min", [b]) => self.like(*b).with(a.min(b.value))?,
            ("max", [b]) => self.like(*b).with(a.max(b.value))?,
            ("clamp", [low, high]) if low.value <= high.value => self.with(a.clamp(low.value, high.value))?,
            ("abs_diff", [b]) => untyped.with(a.abs_diff(b.value).try_into().ok()?)?,
            ("rem_euclid", [b]) => self.with(a.checked_rem_euclid(b.value)?)?,
            ("div_euclid", [b]) => self.with(a.checked_div_euclid(b.value)?)?,
            ("div_ceil", [b]) if a >= 0 && b.value > 0 => self.with(a / b.value + i128::from(a % b.value > 0))?,
            (_, &[b]) => {
                let (mode, operation @ ("add" | "sub" | "mul")) = name.split_once('_')? else { return None };
                let exact =
                    untyped.arithmetic(Operator::of_method(operation)?, Self { ty: None, ..b })?.like(self).like(b);
                // Without a type, only what is in the range of every type is certain.
                exact.ty.is_some().then_some(()).or((0..=127).contains(&exact.value).then_some(()))?;
                match mode {
                    "checked" => return Some(Value::option(exact.with(exact.value).map(Value::Int))),
                    "saturating" => exact.saturated(),
                    "wrapping" => exact.wrapped()?,
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some(Value::Int(int))
    }
}
