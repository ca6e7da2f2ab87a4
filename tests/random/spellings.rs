//! Prints one random potential in each of the ways that the tests need.
//!
//! In a formula, `<0.5f64>` marks a literal, and `{scalar|vector}` holds a linear form in two spellings.

/// A and φ as marked formulas in `x`, `t` and the parameters `k`.
pub struct Formulas {
    pub index: usize,
    pub is_closed: bool,
    pub a: Vec<String>,
    pub phi: [String; 2],
}

/// A spelling takes seconds to compile. So only these get three, and each other one has all three kinds at once.
const SPELT_APART: [usize; 3] = [9, 13, 19];

const K: [f64; 2] = [0.8, -0.6];

/// The weights of a list's entries, and whether each is the potential itself. The decoys have other data and cancel,
/// so the sum is the potential only if no entry is confused with another.
const ENTRIES: [(f64, bool); 4] = [(0.7, true), (0.5, false), (0.3, true), (-0.5, false)];

/// Replaces what stands between each pair of marks, and the marks.
fn fill(formula: &str, marks: [char; 2], mut replace: impl FnMut(&str) -> String) -> String {
    let pieces = formula.split(marks).enumerate();
    pieces.map(|(n, piece)| if n % 2 == 0 { piece.to_owned() } else { replace(piece) }).collect()
}

fn with_scalars(formula: &str) -> String {
    fill(formula, ['{', '}'], |form| form.split('|').take(1).collect())
}

fn with_vectors(formula: &str) -> String {
    fill(formula, ['{', '}'], |form| form.split('|').skip(1).collect())
}

fn with_literals(formula: &str) -> String {
    formula.replace(['<', '>'], "")
}

/// A `vec!` of the entries, each a weight and the data for the potential or for a decoy.
fn entries(data: impl Fn(bool) -> String) -> String {
    format!("vec![{}]", ENTRIES.map(|(weight, is_real)| format!("({weight:?}, {})", data(is_real))).join(", "))
}

/// One for each coordinate, and then a twin of the first. A decoy's are rotated, and its twin coincides with the last.
fn indices(dim: usize, is_real: bool) -> String {
    format!("{:?}", Vec::from_iter((0..dim).map(|i| if is_real { i } else { (i + 1) % dim }).chain([0])))
}

fn vector(entries: &[String]) -> String {
    format!("Vector{}::<f64>::new({})", entries.len(), entries.join(", "))
}

fn unit_vectors(dim: usize) -> String {
    let unit = |i| vector(&Vec::from_iter((0..dim).map(|j| format!("{:?}", f64::from(i == j)))));
    format!("[{}]", Vec::from_iter((0..dim).map(unit)).join(", "))
}

impl Formulas {
    /// A module with every spelling and its test.
    pub fn module(&self) -> String {
        let name = format!("{}_{}", if self.is_closed { "closed" } else { "smooth" }, self.index);
        let others = match SPELT_APART.contains(&self.index) {
            true => [self.lists(), self.indices(), self.vectors()].concat(),
            false => self.all_at_once(),
        };
        format!("mod {name} {{\nuse super::*;\n{}{others}}}\n", self.unrolled())
    }

    fn attribute(&self) -> &str {
        if self.is_closed { "#[potential(closed_form)]" } else { "#[potential]" }
    }

    fn spell(&self, mut spell: impl FnMut(&str) -> String) -> (Vec<String>, [String; 2]) {
        (self.a.iter().map(|a| spell(a)).collect(), self.phi.each_ref().map(|phi| spell(phi)))
    }

    /// Once for the macro, and once on dual numbers.
    fn unrolled(&self) -> String {
        let (attribute, dim) = (self.attribute(), self.a.len());
        let (a, phi) = self.spell(|formula| with_literals(&with_scalars(formula)));
        let lifted = |formula: &str| fill(&with_scalars(formula), ['<', '>'], |literal| format!("N::from({literal})"));
        let (dual_a, dual_phi) = self.spell(lifted);
        let [a, phi, dual_a, dual_phi] = [a.join(", "), phi.join(" + "), dual_a.join(", "), dual_phi.join(" + ")];
        format!(
            "struct Unrolled {{ k: [f64; 2] }}
const UNROLLED: Unrolled = Unrolled {{ k: {K:?} }};
{attribute}
impl Unrolled {{
    fn a(&self, x: [f64; {dim}], t: f64) -> [f64; {dim}] {{ let k = self.k; [{a}] }}
    fn phi(&self, x: [f64; {dim}], t: f64) -> f64 {{ let k = self.k; {phi} }}
}}
impl Untouched<{dim}> for Unrolled {{
    fn plain(&self, x: [f64; {dim}], t: f64) -> ([f64; {dim}], f64) {{ (self.a(x, t), self.phi(x, t)) }}
    fn dual(&self, x: [N; {dim}], t: N) -> ([N; {dim}], N) {{ let k = self.k.map(N::from); ([{dual_a}], {dual_phi}) }}
}}
#[test]
fn unrolled() {{ check(&UNROLLED); }}
"
        )
    }

    /// A and φ are sums over a list, and every coefficient belongs to the entry.
    fn lists(&self) -> String {
        let (attribute, dim, mut literals) = (self.attribute(), self.a.len(), Vec::new());
        let (a, [first, second]) = self.spell(|formula| {
            fill(&with_scalars(formula), ['<', '>'], |literal| {
                literals.push(literal.to_owned());
                format!("c[{}]", literals.len() - 1)
            })
        });
        let a: String = a.iter().enumerate().map(|(m, a)| format!("a[{m}] += weight * {a}; ")).collect();
        let terms = entries(|is_real| {
            let scale = if is_real { 1.0 } else { 0.9 };
            format!("{:?}, [{}].map(|c| {scale:?} * c).to_vec()", K.map(|k| scale * k), literals.join(", "))
        });
        format!(
            "struct Lists {{ terms: Vec<(f64, [f64; 2], Vec<f64>)> }}
{attribute}
impl Lists {{
    fn a(&self, x: [f64; {dim}], t: f64) -> [f64; {dim}] {{
        let mut a = [0.0; {dim}];
        for (weight, k, c) in &self.terms {{ {a}}}
        a
    }}
    fn phi(&self, x: [f64; {dim}], t: f64) -> f64 {{
        let mut phi: f64 = self.terms.iter().map(|(weight, k, c)| weight * {first}).sum();
        for (weight, k, c) in &self.terms {{ phi += weight * {second}; }}
        phi
    }}
}}
#[test]
fn lists() {{ agree(&Lists {{ terms: {terms} }}, &UNROLLED); }}
"
        )
    }

    /// Each entry of a list names the coordinates. Every other x₀ of φ is read through the twin.
    ///
    /// That twin in A, or components of A that are data, multiply the code for |A|². Only small potentials get them.
    fn indices(&self) -> String {
        let (attribute, dim, mut is_twin) = (self.attribute(), self.a.len(), true);
        let is_small = dim == 1 || dim == 2 && !self.is_closed;
        let mut indexed = |formula: &str, has_twin: bool| {
            let formula = with_literals(&with_scalars(formula));
            let mut pieces = formula.split("x[");
            let head = pieces.next().unwrap_or_default().to_owned();
            pieces.fold(head, |text, piece| {
                let (i, rest) = piece.split_at(1);
                is_twin ^= i == "0";
                let i = if i == "0" && has_twin && is_twin { &dim.to_string() } else { i };
                format!("{text}x[at[{i}]{rest}")
            })
        };
        let component = |m| if is_small { format!("at[{m}]") } else { format!("{m}") };
        let a: String =
            (0..dim).map(|m| format!("a[{}] += weight * {}; ", component(m), indexed(&self.a[m], is_small))).collect();
        let [first, second] = self.phi.each_ref().map(|phi| indexed(phi, true));
        let sites = entries(|is_real| indices(dim, is_real));
        format!(
            "struct Indices {{ k: [f64; 2], sites: Vec<(f64, [usize; {dim} + 1])> }}
{attribute}
impl Indices {{
    fn a(&self, x: [f64; {dim}], t: f64) -> [f64; {dim}] {{
        let (k, mut a) = (self.k, [0.0; {dim}]);
        for &(weight, at) in &self.sites {{ {a}}}
        a
    }}
    fn phi(&self, x: [f64; {dim}], t: f64) -> f64 {{
        let k = self.k;
        self.sites.iter().map(|&(weight, at)| weight * ({first} + {second})).sum()
    }}
}}
#[test]
fn indices() {{ agree(&Indices {{ k: {K:?}, sites: {sites} }}, &UNROLLED); }}
"
        )
    }

    /// x and A are vectors, and each linear form is a dot product with the unit vectors `e`.
    fn vectors(&self) -> String {
        let (attribute, dim) = (self.attribute(), self.a.len());
        let (a, phi) = self.spell(|formula| with_literals(&with_vectors(formula)));
        let (a, phi, e) = (vector(&a), phi.join(" + "), unit_vectors(dim));
        format!(
            "struct Vectors {{ k: Vector2<f64> }}
{attribute}
impl Vectors {{
    fn a(&self, x: Vector{dim}<f64>, t: f64) -> Vector{dim}<f64> {{ let (k, e) = (self.k, {e}); {a} }}
    fn phi(&self, x: Vector{dim}<f64>, t: f64) -> f64 {{ let (k, e) = (self.k, {e}); {phi} }}
}}
#[test]
fn vectors() {{ agree(&Vectors {{ k: {K:?}.into() }}, &UNROLLED); }}
"
        )
    }

    /// Each entry of a list has its `k`, and gathers a vector through its indices. x₀ is the mean of two that coincide.
    fn all_at_once(&self) -> String {
        let (attribute, dim) = (self.attribute(), self.a.len());
        let dot = |formula: String, i| formula.replace(&format!("x[{i}]"), &format!("e[{i}].dot(&y)"));
        let (a, phi) = self.spell(|formula| (0..dim).fold(with_literals(&with_scalars(formula)), dot));
        let mut gathered = Vec::from_iter((0..dim).map(|i| format!("x[at[{i}]]")));
        gathered[0] = format!("0.5 * (x[at[0]] + x[at[{dim}]])");
        // A weight before the whole vector might be a matrix, for all that the macro sees, and |A|² would be larger.
        let a = Vec::from_iter(a.iter().map(|a| format!("weight * {a}")));
        let (a, phi, e, y) = (vector(&a), phi.join(" + "), unit_vectors(dim), vector(&gathered));
        let terms =
            entries(|is_real| format!("{:?}, {}", if is_real { K } else { [0.7, -0.5] }, indices(dim, is_real)));
        format!(
            "struct Mixed {{ terms: Vec<(f64, [f64; 2], [usize; {dim} + 1])> }}
{attribute}
impl Mixed {{
    fn a(&self, x: Vector{dim}<f64>, t: f64) -> Vector{dim}<f64> {{
        let (e, mut a) = ({e}, Vector{dim}::<f64>::zeros());
        for &(weight, k, at) in &self.terms {{ let y = {y}; a += {a}; }}
        a
    }}
    fn phi(&self, x: Vector{dim}<f64>, t: f64) -> f64 {{
        let e = {e};
        self.terms.iter().map(|&(weight, k, at)| {{ let y = {y}; weight * ({phi}) }}).sum()
    }}
}}
#[test]
fn lists_indices_and_vectors() {{ agree(&Mixed {{ terms: {terms} }}, &UNROLLED); }}
"
        )
    }
}
