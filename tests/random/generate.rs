//! The build script: writes seeded random potentials as Rust source, for the tests beside it.
//!
//! Each potential is printed twice, once for the macro and once on dual numbers.

#[path = "../styles/generate.rs"]
mod styles;

use std::fmt::Write;

/// Potentials of the class with closed forms, and then smooth ones of any kind.
const CLOSED: usize = 12;
const SMOOTH: usize = 10;

/// SplitMix64, of Steele, Lea and Flood. A build script's dependency would slow every first build.
struct Random {
    state: u64,
    dim: usize,
}

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.state ^ self.state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z ^ z >> 31) as usize % bound
    }

    /// A number that does not depend on x. `<` and `>` mark a literal, which the dual form must lift.
    fn coefficient(&mut self) -> String {
        let literal = format!("<0.{}f64>", 15 + 10 * self.below(8));
        match self.below(6) {
            0 => format!("k[{}]", self.below(2)),
            1 => format!("({literal} * t).cos()"),
            2 => format!("(-{literal})"),
            _ => literal,
        }
    }

    fn linear(&mut self) -> String {
        let (i, j) = (self.below(self.dim), self.below(self.dim));
        match self.below(4) {
            0 => format!("x[{i}]"),
            1 => format!("(x[{i}] - {})", self.coefficient()),
            2 => format!("({} * x[{i}] + {})", self.coefficient(), self.coefficient()),
            _ => format!("(x[{i}] * {} - {} * x[{j}])", self.coefficient(), self.coefficient()),
        }
    }

    fn closed(&mut self, depth: usize) -> String {
        let function = ["sin", "cos", "exp", "sinh", "cosh"][self.below(5)];
        match if depth == 0 { self.below(5) } else { 5 + self.below(4) } {
            0 => self.linear(),
            1 | 2 => format!("{}.{function}()", self.linear()),
            3 => format!("(<0.5f64> * {} * {} + {}).{function}()", self.linear(), self.linear(), self.linear()),
            4 => format!("(-{}.powi(2)).exp()", self.linear()),
            5 | 6 => format!("({} * {})", self.closed(depth - 1), self.closed(depth - 1)),
            7 => format!("({} - {} * {})", self.closed(depth - 1), self.coefficient(), self.closed(0)),
            _ => format!("({} + {}).powi({})", self.coefficient(), self.closed(0), 2 + self.below(2)),
        }
    }

    fn smooth(&mut self, depth: usize) -> String {
        if depth == 0 {
            return if self.below(2) == 0 { self.linear() } else { format!("{}.sin()", self.linear()) };
        }
        let (u, v) = (self.smooth(depth - 1), self.smooth(depth - 1));
        let (positive, small) = (format!("(<1.5f64> + {u}.powi(2))"), format!("(<0.4f64> * {u}.cos())"));
        let mut one_of = |names: &[&'static str]| names[self.below(names.len())];
        match one_of(&["any", "positive", "positive", "small", "power", "angle", "ratio", "sum"]) {
            "any" => format!("({v} * {u}.{}())", one_of(&["tanh", "atan", "asinh", "exp_m1", "exp2"])),
            "positive" => {
                format!("{positive}.{}()", one_of(&["sqrt", "cbrt", "ln", "log2", "log10", "recip", "acosh"]))
            }
            "small" => format!("{small}.{}()", one_of(&["tan", "asin", "acos", "atanh", "ln_1p"])),
            "power" => format!("{positive}.powf({})", one_of(&["0.7", "-1.5", "1.5"])),
            "angle" => format!("{v}.atan2({positive})"),
            "ratio" => format!("({v} / {positive})"),
            _ => format!("{u}.tanh().mul_add({v}, {})", self.closed(0)),
        }
    }
}

fn potential(index: usize) -> String {
    let dim = [1, 2, 2, 3][index % 4];
    let mut random = Random { state: 2026 + index as u64, dim };
    let mut expression = |depth| if index < CLOSED { random.closed(depth) } else { random.smooth(depth) };
    let a = (0..dim).map(|m| expression(usize::from(m == 0))).collect::<Vec<_>>().join(", ");
    let phi = format!("{} + {}", expression(2), expression(1));
    let [plain, dual] = [["", ""], ["N::from(", ")"]]
        .map(|[open, close]| [&a, &phi].map(|source| source.replace('<', open).replace('>', close)));
    let ([a, phi], [dual_a, dual_phi], closed) = (plain, dual, index < CLOSED);
    let options = if closed { "(closed_form)" } else { "" };
    format!(
        "struct Random{index} {{ k: [f64; 2] }}
#[potential{options}]
impl Random{index} {{
    fn a(&self, x: [f64; {dim}], t: f64) -> [f64; {dim}] {{ let k = self.k; [{a}] }}
    fn phi(&self, x: [f64; {dim}], t: f64) -> f64 {{ let k = self.k; {phi} }}
}}
impl Untouched<{dim}> for Random{index} {{
    fn plain(&self, x: [f64; {dim}], t: f64) -> ([f64; {dim}], f64) {{ (self.a(x, t), self.phi(x, t)) }}
    fn dual(&self, x: [N; {dim}], t: N) -> ([N; {dim}], N) {{ let k = self.k.map(N::from); ([{dual_a}], {dual_phi}) }}
}}
#[test]
fn {}_{index}() {{ check(&Random{index} {{ k: [0.8, -0.6] }}); }}
",
        if closed { "closed" } else { "smooth" }
    )
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut source = String::new();
    for index in 0..CLOSED + SMOOTH {
        writeln!(source, "{}", potential(index))?;
    }
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("random.rs"), source)?;
    std::fs::write(out.join("programs.rs"), styles::programs(&mut Random { state: 1, dim: 3 }))?;
    println!("cargo::rerun-if-changed=tests/random/generate.rs");
    Ok(())
}
