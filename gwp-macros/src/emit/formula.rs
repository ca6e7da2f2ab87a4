//! Prints a mean as a formula, with like terms added and common factors outside.

use std::collections::{BTreeMap, HashMap};

use gwp_symbolic::average::MeanFormula;
use gwp_symbolic::graph::{FormulaSymbol, Graph, Id, Node, Variable, with_growing_stack};

use super::source::{parameter_text, split_outside_brackets};
use crate::read::Reading;

/// So many nodes may be printed at first, and so many more for each term. A mean that needs more is left out.
const ALLOWANCE: [usize; 2] = [5000, 100];
/// A longer text ends in "…".
const MAX_LENGTH: usize = 2000;
/// A longer sum or argument gets a name and a line of its own.
const MAX_INLINE_LENGTH: usize = 140;

/// Factors stand in this order. A sum has the place of the last that it holds.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum FactorOrder {
    Name,
    Centre,
    Covariance,
    Exp,
    Function,
}

/// A number times powers of texts. Within a place the shorter stands first, as q₂ does before q₁₀.
#[derive(Clone, Default)]
struct Monomial(f64, BTreeMap<(FactorOrder, usize, String), i32>);

impl Monomial {
    const ONE: Self = Self(1.0, BTreeMap::new());

    fn from_factor(place: FactorOrder, text: String) -> Self {
        Self(1.0, BTreeMap::from([((place, text.len(), text), 1)]))
    }

    /// A parameter's Rust, if that only multiplies numbers, fields and their squares.
    fn parse_field_product(text: &str) -> Option<Self> {
        text.split(" * ").try_fold(Self::ONE, |product, factor| {
            let factor = factor.trim_start_matches('(').trim_end_matches(')');
            let (base, power) = factor.strip_suffix(".powi(2").map_or((factor, 1), |base| (base, 2));
            let is_plain = |field: &&str| {
                let indices = field.trim_start_matches(|c: char| c == '_' || c.is_alphanumeric());
                field.starts_with(char::is_alphabetic)
                    && !["t", "i"].contains(field)
                    && indices.chars().all(|c| "[0123456789]".contains(c))
            };
            let field = base
                .strip_prefix("self.")
                .filter(is_plain)
                .map(|field| Self::from_factor(FactorOrder::Name, field.to_owned()));
            let number = factor.parse().ok().filter(|number: &f64| number.is_finite());
            product.times_power(field.or(number.map(|number| Self(number, BTreeMap::new())))?, power)
        })
    }

    /// The product with a power of `other`, unless that overflows.
    fn times_power(mut self, other: Self, power: i32) -> Option<Self> {
        self.0 *= other.0.powi(power);
        for (factor, n) in other.1 {
            let sum = self.1.entry(factor).or_default();
            *sum = sum.checked_add(n.checked_mul(power)?)?;
        }
        self.1.retain(|_, n| *n != 0);
        (self.0.is_normal() || other.0 == 0.0).then_some(self)
    }

    fn last_factor_order(&self) -> FactorOrder {
        self.1.keys().last().map_or(FactorOrder::Name, |factor| factor.0)
    }

    fn text(&self) -> String {
        let digits = |n: f64| format!("{:?}", format!("{:.14e}", self.0.abs() * n).parse().unwrap_or(self.0));
        let is_short = |&n: &f64| digits(n).len() < 12 && (n == 1.0 || digits(n).ends_with(".0"));
        let denominator = (1..=24).map(f64::from).find(is_short).unwrap_or(1.0);
        let mut sides = [digits(denominator), denominator.to_string()].map(|number| match &*number {
            "1" | "1.0" => String::new(),
            "0.5" => "½".to_owned(),
            number => number.trim_end_matches(".0").to_owned(),
        });
        for ((place, _, factor), &n) in &self.1 {
            let (side, power) =
                (&mut sides[usize::from(n < 0)], to_script_digits(n.unsigned_abs() as usize, SUPERSCRIPTS));
            let is_tight = side.parse::<f64>().is_ok() || side.ends_with(|c: char| c.is_numeric() && !c.is_ascii());
            let is_tight =
                side.is_empty() || is_tight && matches!(place, FactorOrder::Centre | FactorOrder::Covariance);
            side.extend([if is_tight { "" } else { "·" }, factor, if n.abs() == 1 { "" } else { &power }]);
        }
        let [above, below] = &sides;
        let above = format!("{}{}", if self.0 < 0.0 { "−" } else { "" }, if above.is_empty() { "1" } else { above });
        match self.1.values().filter(|&&n| n < 0).count() + usize::from(denominator > 1.0) {
            0 => above,
            1 => format!("{above}/{below}"),
            _ => format!("{above}/({below})"),
        }
    }
}

pub struct FormulaPrinter<'a> {
    pub graph: Graph,
    reading: &'a Reading,
    known: HashMap<Id, Monomial>,
    abbreviated: Vec<String>,
    allowance: usize,
}

impl<'a> FormulaPrinter<'a> {
    pub fn new(graph: Graph, reading: &'a Reading) -> Self {
        Self { graph, reading, known: HashMap::new(), abbreviated: Vec::new(), allowance: ALLOWANCE[0] }
    }

    /// The formula, and below it what its symbols stand for.
    pub fn print(&mut self, mean: &MeanFormula) -> Option<String> {
        (self.known, self.abbreviated, self.allowance) = (HashMap::new(), Vec::new(), self.allowance + ALLOWANCE[1]);
        let mut text = self.print_unparenthesised(mean.value)?;
        for (primes, &form) in (0..).map(|n| "′".repeat(n)).zip(&mean.forms) {
            text += &format!(
                "\n      Σ′{primes} = (Id + ΣM{primes})⁻¹Σ, xᵀM{primes}x = {}",
                self.print_unparenthesised(form)?
            );
        }
        text.extend(
            self.abbreviated
                .iter()
                .enumerate()
                .rev()
                .map(|(k, u)| format!("\n      u{} = {u}", one_based_subscript(k))),
        );
        let end = text.char_indices().nth(MAX_LENGTH).and_then(|(end, _)| text[..end].rfind(' '));
        Some(end.map_or(text.clone(), |end| format!("{} …", &text[..end])))
    }

    /// Without parentheses around the whole.
    fn print_unparenthesised(&mut self, id: Id) -> Option<String> {
        let (product, text) = self.cached_monomial(id).map(|product| (product.1.clone(), product.text()))?;
        let is_enclosed = text.starts_with('(') && text.ends_with(')') && product.keys().any(|factor| factor.2 == text);
        Some(if is_enclosed { text[1..text.len() - 1].to_owned() } else { text })
    }

    fn cached_monomial(&mut self, id: Id) -> Option<Monomial> {
        if !self.known.contains_key(&id) {
            self.allowance = self.allowance.checked_sub(1)?;
            let product = with_growing_stack(|| self.node_to_monomial(id))?;
            self.known.insert(id, product);
        }
        self.known.get(&id).cloned()
    }

    fn node_to_monomial(&mut self, id: Id) -> Option<Monomial> {
        let (place, text) = match self.graph.node(id).clone() {
            Node::Constant(bits) => return Some(Monomial(f64::from_bits(bits), BTreeMap::new())),
            Node::Add(..) => return self.factorise_sum(id),
            Node::Mul(a, b) | Node::Gate { flag: a, value: b } => {
                return self.cached_monomial(a)?.times_power(self.cached_monomial(b)?, 1);
            }
            Node::Recip(a) => return Monomial::ONE.times_power(self.cached_monomial(a)?, -1),
            Node::Powi(a, n) => return Monomial::ONE.times_power(self.cached_monomial(a)?, n.try_into().ok()?),
            Node::Powf(a, b) => self.print_call("pow", &[a, b])?,
            Node::Atan2(y, x) => self.print_call("atan2", &[y, x])?,
            Node::Call(function, a) => self.print_call(&function.name().replace("sqrt", "√"), &[a])?,
            Node::Outside { call, arguments, .. } => self.print_call(&format!("outside_{call}"), &arguments)?,
            Node::Variable(Variable::Time) => (FactorOrder::Function, "t".to_owned()),
            Node::Variable(Variable::Centre(i)) => (FactorOrder::Centre, format!("q{}", one_based_subscript(i))),
            Node::Variable(Variable::Position(i)) => (FactorOrder::Centre, format!("x{}", one_based_subscript(i))),
            Node::Variable(Variable::Parameter(slot)) => return Some(self.parameter_symbol(slot)),
            Node::Symbol(FormulaSymbol::ImaginaryUnit) => (FactorOrder::Name, "i".to_owned()),
            Node::Symbol(FormulaSymbol::RealPart(id)) => self.print_call("Re", &[id])?,
            Node::Symbol(FormulaSymbol::Root(n)) => {
                (FactorOrder::Function, format!("det√(Id + ΣM{})", "′".repeat(n - 1)))
            }
            Node::Symbol(FormulaSymbol::Covariance(n, forms)) => {
                self.print_call(&format!("cov{}", "′".repeat(n)), &forms)?
            }
            Node::Symbol(FormulaSymbol::Entry(n, [i, j])) => (
                FactorOrder::Covariance,
                ["Σ", &"′".repeat(n), &one_based_subscript(i), if j < 9 { "" } else { "," }, &one_based_subscript(j)]
                    .concat(),
            ),
            _ => return None,
        };
        Some(Monomial::from_factor(place, text))
    }

    /// A variable is numbered, since a field may have its name, and so is a text with several values, as in a loop.
    fn parameter_symbol(&self, slot: usize) -> Monomial {
        Monomial::parse_field_product(&self.reading.slots[slot]).unwrap_or_else(|| {
            let text = parameter_text(self.reading, slot);
            let is_variable = text.chars().all(|c| c == '_' || c.is_alphanumeric()) && text != text.to_uppercase();
            let is_numbered =
                self.reading.slots.iter().filter(|&other| *other == text).count() + usize::from(is_variable) > 1;
            let text = if split_outside_brackets(&text).len() > 1 || text.starts_with(['-', '*', '(']) {
                format!("({text})")
            } else {
                text
            };
            Monomial::from_factor(FactorOrder::Name, if is_numbered { format!("{text}#{slot}") } else { text })
        })
    }

    fn print_call(&mut self, name: &str, arguments: &[Id]) -> Option<(FactorOrder, String)> {
        let argument = |&id| self.print_unparenthesised(id).map(|text| self.abbreviate_if_long(&text).unwrap_or(text));
        let arguments = arguments.iter().map(argument).collect::<Option<Vec<_>>>()?.join(", ");
        Some((if name == "exp" { FactorOrder::Exp } else { FactorOrder::Function }, format!("{name}({arguments})")))
    }

    fn abbreviate_if_long(&mut self, text: &str) -> Option<String> {
        text.chars().nth(MAX_INLINE_LENGTH)?;
        let k = self.abbreviated.iter().position(|known| known == text).unwrap_or(self.abbreviated.len());
        self.abbreviated.extend((k == self.abbreviated.len()).then(|| text.to_owned()));
        Some(format!("u{}", one_based_subscript(k)))
    }

    fn factorise_sum(&mut self, id: Id) -> Option<Monomial> {
        let mut like = BTreeMap::<_, f64>::new();
        for part in self.graph.summands(id, |graph, id| graph.as_constant(id).is_some(), |_, _| false) {
            let Monomial(c, factors) =
                self.cached_monomial(part.weight)?.times_power(self.cached_monomial(part.body)?, 1)?;
            *like.entry(factors).or_default() += c;
        }
        let mut terms: Vec<_> = like.into_iter().filter(|term| term.1 != 0.0).map(|(by, c)| Monomial(c, by)).collect();
        // The centre leads, as in q₁ − length, and the width follows it.
        let is_later = |term: &Monomial| term.last_factor_order() != FactorOrder::Centre;
        terms.sort_by(|a, b| is_later(a).cmp(&is_later(b)).then_with(|| a.1.iter().rev().cmp(b.1.iter().rev())));
        let [first, _, ..] = terms.as_slice() else { return Some(terms.pop().unwrap_or_default()) };
        let (mut common, place) =
            (Monomial(first.0.signum(), first.1.clone()), terms.iter().map(Monomial::last_factor_order).max()?);
        for Monomial(_, factors) in &terms {
            common.1.iter_mut().for_each(|(by, n)| *n = factors.get(by).map_or(0, |&m| m.clamp(0.min(*n), 0.max(*n))));
        }
        let texts = terms.into_iter().map(|term| Some(term.times_power(common.clone(), -1)?.text()));
        let text = texts.collect::<Option<Vec<_>>>()?.join(" + ").replace(" + −", " − ");
        common
            .times_power(Monomial::from_factor(place, self.abbreviate_if_long(&text).unwrap_or(format!("({text})"))), 1)
    }
}

const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/// An index, which counts from one in a formula.
fn one_based_subscript(index: usize) -> String {
    to_script_digits(index + 1, "₀₁₂₃₄₅₆₇₈₉")
}

fn to_script_digits(n: usize, digits: &str) -> String {
    n.to_string().bytes().filter_map(|digit| digits.chars().nth(usize::from(digit - b'0'))).collect()
}
