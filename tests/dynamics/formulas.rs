//! Evaluates the formulas that `describe()` prints, and compares their sums with the kernels' means.

use gwp_runtime::nalgebra::{Complex, DMatrix};
use gwp_runtime::prelude::*;

use crate::cases::*;
use crate::support::{assert_under, case, error_of, skewed_packet};

const TOLERANCE: f64 = 1e-12;

type Number = Complex<f64>;
type Function = fn(Number) -> Number;

/// What the symbols under one term stand for.
#[derive(Clone)]
struct Symbols<'a> {
    parameters: &'a [(&'a str, f64)],
    definitions: &'a [&'a str],
    t: f64,
    q: Vec<f64>,
    sigma: DMatrix<Number>,
    x: Vec<f64>,
}

fn eat(text: &mut &str, prefix: &str) -> bool {
    text.strip_prefix(prefix).map(|rest| *text = rest).is_some()
}

/// The digits that come next in this script.
fn digits(text: &mut &str, script: &str) -> Vec<usize> {
    std::iter::from_fn(|| script.chars().position(|digit| eat(text, &digit.to_string()))).collect()
}

fn whole(digits: &[usize]) -> usize {
    digits.iter().fold(0, |n, digit| 10 * n + digit)
}

fn subscript(text: &mut &str) -> Vec<usize> {
    digits(text, "₀₁₂₃₄₅₆₇₈₉")
}

impl Symbols<'_> {
    fn value(&self, mut text: &str) -> Number {
        let value = self.sum(&mut text);
        assert!(text.is_empty(), "`{text}` is left over");
        value
    }

    fn defined(&self, head: &str) -> Number {
        self.value(self.definitions.iter().find_map(|line| line.trim().strip_prefix(head)).expect(head))
    }

    /// The same symbols, with x the sum of these unit vectors.
    fn at(&self, axes: &[usize]) -> Self {
        let entry = |i| axes.iter().filter(|&&axis| axis == i).count() as f64;
        Self { x: (0..self.q.len()).map(entry).collect(), ..self.clone() }
    }

    /// Id + ΣM, for the M with these primes.
    fn narrowing(&self, primes: usize) -> DMatrix<Number> {
        let (d, primes) = (self.q.len(), "′".repeat(primes));
        let form =
            |axes: &[usize]| self.at(axes).defined(&format!("Σ′{primes} = (Id + ΣM{primes})⁻¹Σ, xᵀM{primes}x = "));
        let m = DMatrix::from_fn(d, d, |i, j| (form(&[i, j]) - form(&[i]) - form(&[j])) / 2.0);
        DMatrix::identity(d, d) + &self.sigma * m
    }

    /// Σ with the primes that come next.
    fn covariance(&self, text: &mut &str) -> DMatrix<Number> {
        let primes = digits(text, "′").len().checked_sub(1);
        primes.map_or(self.sigma.clone(), |primes| self.narrowing(primes).try_inverse().unwrap() * &self.sigma)
    }

    fn sum(&self, text: &mut &str) -> Number {
        let mut sum = if eat(text, "−") { -self.product(text) } else { self.product(text) };
        while let Some(sign) = [(" + ", 1.0), (" − ", -1.0)].iter().find(|sign| eat(text, sign.0)) {
            sum += sign.1 * self.product(text);
        }
        sum
    }

    fn product(&self, text: &mut &str) -> Number {
        let mut product = self.power(text);
        while eat(text, "·") || !(text.is_empty() || text.starts_with([' ', ')', ',', '/'])) {
            product *= self.power(text);
        }
        if eat(text, "/") { product / self.power(text) } else { product }
    }

    fn power(&self, text: &mut &str) -> Number {
        self.atom(text).powu(whole(&digits(text, "⁰¹²³⁴⁵⁶⁷⁸⁹")).max(1) as u32)
    }

    fn closed(&self, text: &mut &str) -> Number {
        let value = self.sum(text);
        assert!(eat(text, ")") || eat(text, ", "), "`{text}` does not close");
        value
    }

    fn atom(&self, text: &mut &str) -> Number {
        let functions: [(&str, Function); 6] = [
            ("exp(", Number::exp),
            ("sin(", Number::sin),
            ("cos(", Number::cos),
            ("√(", Number::sqrt),
            ("Re(", |z| z.re.into()),
            ("(", |z| z),
        ];
        let known = self.parameters.iter().copied().chain([("t", self.t), ("½", 0.5)]);
        if let Some((name, value)) = known.filter(|known| text.starts_with(known.0)).max_by_key(|known| known.0.len()) {
            eat(text, name);
            value.into()
        } else if let Some((_, function)) = functions.iter().find(|function| eat(text, function.0)) {
            function(self.closed(text))
        } else if let Some((_, vector)) = [("q", &self.q), ("x", &self.x)].iter().find(|name| eat(text, name.0)) {
            vector[whole(&subscript(text)) - 1].into()
        } else if eat(text, "u") {
            let start = *text;
            subscript(text);
            self.defined(&format!("u{} = ", &start[..start.len() - text.len()]))
        } else if eat(text, "Σ") {
            let (sigma, first) = (self.covariance(text), subscript(text));
            let has_comma = !text.starts_with(", ") && eat(text, ",");
            let (i, j) = if has_comma { (whole(&first), whole(&subscript(text))) } else { (first[0], first[1]) };
            sigma[(i - 1, j - 1)]
        } else if eat(text, "cov") {
            let sigma = self.covariance(text);
            assert!(eat(text, "("));
            let [u, v] = [(); 2].map(|()| {
                let form = DMatrix::from_fn(self.q.len(), 1, |i, _| self.at(&[i]).closed(&mut { *text }));
                self.at(&[]).closed(text);
                form
            });
            (u.transpose() * sigma * v)[0]
        } else if eat(text, "det√(Id + ΣM") {
            let matrix = self.narrowing(digits(text, "′").len());
            assert!(eat(text, ")"));
            matrix.eigenvalues().unwrap().iter().map(|value| value.sqrt()).product()
        } else if eat(text, "i") {
            Number::i()
        } else {
            let length = text.find(|c: char| !c.is_ascii_digit() && !".e-".contains(c)).unwrap_or(text.len());
            let number: f64 = text[..length].parse().unwrap_or_else(|_| panic!("`{text}` starts with no symbol"));
            *text = &text[length..];
            number.into()
        }
    }
}

/// The sum of the means under the terms of `field`, and their number.
fn printed<const D: usize>(text: &str, field: &str, parameters: &[(&str, f64)], packet: &Packet<D>) -> (f64, usize) {
    let covariance = packet.position_covariance().unwrap();
    let (q, sigma) = (packet.position().as_slice().to_vec(), DMatrix::from_fn(D, D, |i, j| covariance[(i, j)].into()));
    let (lines, mut means): (Vec<_>, Vec<Number>) = (text.lines().collect(), Vec::new());
    for term in lines.chunk_by(|_, next| next.starts_with(' ')) {
        if term[0].starts_with(&format!("{field}: ")) && term[0].ends_with(" — exact") {
            let (q, sigma, t) = (q.clone(), sigma.clone(), packet.time());
            means.push(Symbols { parameters, definitions: term, t, q, sigma, x: Vec::new() }.defined("mean = "));
        }
    }
    assert!(means.iter().all(|mean| mean.im.abs() < TOLERANCE), "{means:?}");
    (means.iter().map(|mean| mean.re).sum(), means.len())
}

/// Compares ⟨A⟩ and ⟨φ⟩ with the sums of the `count` formulas.
#[track_caller]
fn check<const D: usize>(potential: &impl Potential<D>, parameters: &[(&str, f64)], packet: &Packet<D>, count: usize) {
    let text = potential.describe();
    let fields = (0..D).map(|m| format!("a[{m}]")).chain(["phi".to_owned()]);
    let (means, counts): (Vec<_>, Vec<_>) = fields.map(|field| printed(&text, &field, parameters, packet)).unzip();
    let a = packet.momentum() - potential.kinetic_momentum(packet).unwrap();
    let expected = [a.as_slice(), &[potential.potential_energy(packet).unwrap()]].concat();
    assert_eq!((counts.iter().sum(), text.matches("mean = ").count()), (count, count));
    assert_under(error_of(&means, &expected), TOLERANCE);
}

/// At the start of the case, and for a wide packet whose covariance has no zero.
#[track_caller]
fn check_case<const D: usize>(name: &str, potential: &impl Potential<D>, parameters: &[(&str, f64)], count: usize) {
    for packet in [case(name).start, skewed_packet(1).at_time(0.7)] {
        check(potential, parameters, &packet, count);
    }
}

#[test]
fn the_formulas_of_the_reference_cases_give_the_kernels_means() {
    check_case("sublinear", &Ripple { alpha: 1.3 }, &[("alpha", 1.3)], 3);
    check_case("penning", &Penning { field: 114.25, well: 113.25 }, &[("field", 114.25), ("well", 113.25)], 5);
    check_case("magnetic_bottle", &Bottle, &[("BOTTLE", 20.0)], 9);
    let morse = Morse { depth: 0.0572, stiffness: 0.983, length: 5.03855 };
    check_case("morse", &morse, &[("depth", 0.0572), ("stiffness", 0.983), ("length", 5.03855)], 1);
    check_case("hill_in_field", &Hill { width: 0.8 }, &[("width", 0.8)], 3);
    check_case("divergent_gauge", &Gauge, &[], 3);
    check_case("far_quartic", &Well { centre: 4096.0 }, &[("centre", 4096.0)], 2);
    check_case("torsional", &Torsion, &[], 6);
    check_case("two_masses", &Pair { heavy: 16.0 }, &[], 4);
    let stiffness = std::array::from_fn(|j| 0.2 + 0.01 * j as f64);
    let names: [_; 20] = std::array::from_fn(|j| format!("stiffness[{j}]"));
    let parameters: Vec<_> = names.iter().map(String::as_str).zip(stiffness).collect();
    let wide = Packet::coherent(0.3, stiffness, [0.0; 20]).unwrap();
    for packet in [case("coupled_morse").start, wide] {
        check(&Molecule { stiffness }, &parameters, &packet, 21);
    }
    // The rest have terms with no closed form.
    check_case("two_ions", &Ions { repulsion: 0.0 }, &[], 10);
    assert!(!Eckart.describe().contains("mean"));
    let packet = case::<2>("outside_functions").start;
    let (mean, count) = printed(&Solenoid.describe(), "phi", &[], &packet);
    let trap = 0.5 * (packet.position().norm_squared() + packet.position_covariance().unwrap().trace());
    assert!(count == 2 && (mean - trap).abs() < TOLERANCE);
}

struct Bumps {
    width: f64,
    k: [f64; 2],
    is_driven: bool,
}

#[observable]
impl Bumps {
    fn bump(&self, u: f64) -> f64 {
        (-u * u / self.width.powi(2)).exp()
    }
    fn value(&self, [x, y]: [f64; 2], t: f64) -> f64 {
        let mut sum = x * self.bump(x - 2.0 * y - t) * (self.k[0] * x - 2.0 * self.k[0] * y).sin()
            + 0.5 * self.width * self.width * self.k[1] * self.bump(y);
        for k in [self.k[0], self.k[1]] {
            sum -= y * y * (k * x).exp() * (y + t).cos() / 3.0;
        }
        if self.is_driven {
            sum += t.min(1.0) * (x * y).cos();
        }
        sum += if t > 0.8 { x * (y - 3.0 * x * x) } else { y * y };
        sum + (1.0 - self.bump(x) * self.bump(y)).powi(2)
    }
}

#[test]
fn the_formulas_of_gaussians_products_and_branches_give_the_kernels_mean() {
    for (is_driven, t) in [(true, 0.7), (true, 1.5), (false, 0.7)] {
        let (bumps, packet) = (Bumps { width: 0.8, k: [1.5, -0.4], is_driven }, skewed_packet(2).at_time(t));
        let branches = [
            ("[self.is_driven]", f64::from(is_driven)),
            ("[t > 0.8]", f64::from(t > 0.8)),
            ("[not t > 0.8]", f64::from(t <= 0.8)),
            ("switch_4", f64::from(t < 1.0)),
            ("switch_5", f64::from(t >= 1.0)),
        ];
        let parameters = [&branches[..], &[("width", 0.8), ("k[0]", 1.5), ("k[1]", -0.4)]].concat();
        let (mean, count) = printed(&bumps.describe(), "value", &parameters, &packet);
        assert_eq!(count, 8);
        assert_under(error_of(&[mean], &[bumps.mean(&packet).unwrap()]), TOLERANCE);
    }
}

#[test]
fn each_term_is_listed_once_with_its_sign_and_factor() {
    let terms =
        |text: String| text.lines().filter_map(|line| Some(line.split_once(" (in ")?.0.to_owned())).collect::<Vec<_>>();
    let pair = ["a[0]: -x[1].sin()", "a[1]: x[0]", "phi: 0.5 * (x[0] - x[1]).powi(2)", "phi: 0.25 * x[0].powi(4)"];
    assert_eq!(terms(Pair { heavy: 16.0 }.describe()), pair);
    assert_eq!(terms(Hill { width: 0.8 }.describe())[..2], ["a[0]: -0.5 * x[1]", "a[1]: 0.5 * x[0]"]);
    assert!(Ripple { alpha: 1.0 }.describe().contains("\n    mean = exp(−½(Σ₁₁ + 2Σ₁₂ + Σ₂₂))·sin(q₁ + q₂)\n"));
}
