//! Integers that are known at compile time.

use super::Value;
use super::operator::Operator;
use crate::read::syntax::is_integer_type_name;

/// `u` or `i`, and the bits, with `None` for `size`. Values are held in an `i128`, which leaves out half of `u128`.
type IntType = (char, Option<u32>);

/// An integer constant. Without a type it stands for any that holds the value, since all compute alike within range.
#[derive(Clone, Copy)]
pub struct ConstInt {
    pub value: i128,
    ty: Option<IntType>,
}

impl ConstInt {
    /// `ty` is empty where no type is known.
    pub fn new(value: i128, ty: &str) -> Option<Self> {
        let known = is_integer_type_name(ty).then(|| (char::from(ty.as_bytes()[0]), ty[1..].parse().ok()));
        (known.is_some() || ty.is_empty()).then_some(Self { value, ty: known })
    }

    pub fn from_usize(value: usize) -> Self {
        Self { value: value as i128, ty: Some(('u', None)) }
    }

    pub fn literal_text(self) -> String {
        let suffix = |(sign, bits): IntType| bits.map_or(format!("{sign}size"), |bits| format!("{sign}{bits}"));
        format!("{}{}", self.value, self.ty.map(suffix).unwrap_or_default())
    }

    /// With its own type, or else that of `other`.
    pub fn with_fallback_type(self, other: Self) -> Self {
        Self { ty: self.ty.or(other.ty), ..self }
    }

    pub fn untyped(self) -> Self {
        Self { ty: None, ..self }
    }

    /// Another value of the same type, if it fits.
    pub fn checked_with_value(self, value: i128) -> Option<Self> {
        (self.type_range().0..=self.type_range().1).contains(&value).then_some(Self { value, ..self })
    }

    fn bits(self) -> u32 {
        self.ty.and_then(|ty| ty.1).unwrap_or(64)
    }

    /// The least and the greatest value of the type.
    fn type_range(self) -> (i128, i128) {
        let signed = i128::MAX >> (128 - self.bits());
        match self.ty {
            None => (i128::MIN, i128::MAX),
            Some(('i', _)) => (!signed, signed),
            Some(_) => (0, signed.saturating_mul(2).saturating_add(1)),
        }
    }

    /// What `as` leaves of the value.
    pub fn wrapped(self) -> Option<Self> {
        let (least, greatest) = self.type_range();
        let count = greatest.checked_sub(least).and_then(|span| span.checked_add(1));
        self.checked_with_value(
            count.map_or(self.value, |count| self.value.wrapping_sub(least).rem_euclid(count) + least),
        )
    }

    /// The nearest value of the type.
    pub fn saturated(self) -> Self {
        Self { value: self.value.clamp(self.type_range().0, self.type_range().1), ..self }
    }

    pub fn successor(self) -> Self {
        Self { value: self.value.saturating_add(1), ..self }
    }

    pub fn not(self) -> Option<Self> {
        self.ty.and(Self { value: !self.value, ..self }.wrapped())
    }

    pub fn apply_operator(self, operator: Operator, other: Self) -> Option<Self> {
        let (a, b) = (self.value, other.value);
        let shift = u32::try_from(b).ok().filter(|&shift| shift < self.bits());
        self.with_fallback_type(other).checked_with_value(match operator {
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
            Operator::Shl => return self.checked_with_value(i32::try_from(a.checked_mul(1 << shift?)?).ok()?.into()),
            Operator::Shr => return self.checked_with_value(a >> shift?),
            _ => return None,
        })
    }

    /// `None` leaves the call to the compiler.
    pub fn apply_method<'a>(self, name: &str, arguments: &[Self]) -> Option<Value<'a>> {
        let (a, untyped) = (self.value, self.untyped());
        let int = match (name, arguments) {
            ("abs", []) => self.checked_with_value(a.checked_abs()?)?,
            ("signum", []) => self.checked_with_value(a.signum())?,
            ("isqrt", []) => self.checked_with_value(a.checked_isqrt()?)?,
            ("unsigned_abs", []) => untyped.checked_with_value(a.checked_abs()?)?,
            ("count_ones", []) if a >= 0 => Self::new(a.count_ones().into(), "u32")?,
            ("is_positive", []) => return Some(Value::Bool(a > 0)),
            ("is_negative", []) => return Some(Value::Bool(a < 0)),
            ("is_multiple_of", [b]) => return Some(Value::Bool(a.checked_rem(b.value).unwrap_or(a) == 0)),
            ("pow", [b]) => self.checked_with_value(a.checked_pow(b.value.try_into().ok()?)?)?,
            ("min", [b]) => self.with_fallback_type(*b).checked_with_value(a.min(b.value))?,
            ("max", [b]) => self.with_fallback_type(*b).checked_with_value(a.max(b.value))?,
            ("clamp", [low, high]) if low.value <= high.value => {
                self.checked_with_value(a.clamp(low.value, high.value))?
            }
            ("abs_diff", [b]) => untyped.checked_with_value(a.abs_diff(b.value).try_into().ok()?)?,
            ("rem_euclid", [b]) => self.checked_with_value(a.checked_rem_euclid(b.value)?)?,
            ("div_euclid", [b]) => self.checked_with_value(a.checked_div_euclid(b.value)?)?,
            ("div_ceil", [b]) if a >= 0 && b.value > 0 => {
                self.checked_with_value(a / b.value + i128::from(a % b.value > 0))?
            }
            (_, &[b]) => {
                let (mode, operation @ ("add" | "sub" | "mul")) = name.split_once('_')? else { return None };
                let exact = untyped
                    .apply_operator(Operator::of_method(operation)?, b.untyped())?
                    .with_fallback_type(self)
                    .with_fallback_type(b);
                // Without a type, only what is in the range of every type is certain.
                exact.ty.is_some().then_some(()).or((0..=127).contains(&exact.value).then_some(()))?;
                match mode {
                    "checked" => return Some(Value::option(exact.checked_with_value(exact.value).map(Value::Int))),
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
