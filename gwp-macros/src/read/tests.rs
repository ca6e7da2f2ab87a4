//! Whatever the input, reading ends, in a result or in errors. That results are right is tested against the compiler,
//! in the workspace's `tests/styles`.

use gwp_symbolic::graph::{Graph, on_large_stack};

use super::{AttributeKind, LoopStrategy, MacroInput, Reading, read};

/// The graph, or the messages.
fn attempt(source: &str) -> Result<(Graph, Reading), Vec<String>> {
    attempt_by(LoopStrategy::Unroll, source)
}

fn attempt_by(strategy: LoopStrategy, source: &str) -> Result<(Graph, Reading), Vec<String>> {
    on_large_stack(|| {
        let mut graph = Graph::new();
        let input =
            MacroInput { kind: AttributeKind::Potential, options: Default::default(), block: source.parse().unwrap() };
        let reading = read(&input, None, (strategy, Default::default()), &mut graph).reading;
        Ok((graph, reading.map_err(|errors| errors.into_iter().map(|error| error.to_string()).collect::<Vec<_>>())?))
    })
}

fn phi(dim: usize, body: &str) -> String {
    format!("impl P {{ fn phi(&self, x: [f64; {dim}], t: f64) -> f64 {{ {body} }} }}")
}

/// Each `$` and letter is replaced by one of the choices for that letter. Nothing keeps the types right.
const GRAMMAR: &[(char, &str)] = &[
    (
        'e',
        "$l ¦ $l ¦ $l ¦ $l ¦ ($e $o $e) ¦ ($e $o $e) ¦ (-$e) ¦ (!$e) ¦ (*$e) ¦ (&$e) ¦ (&mut $e) ¦ $e[$e] ¦ $e.0 ¦ \
         $e.k ¦ ($e as $t) ¦ [$e, $e] ¦ [$e; $e] ¦ ($e, $e) ¦ ($e..$e) ¦ ($e..) ¦ (..=1) ¦ $e.$m() ¦ $e.$m() ¦ \
         $e.$n($e) ¦ $e.$n($c) ¦ $i.$m() ¦ $i.fold($e, |u, v| $e) ¦ $e.$n($e, $e) ¦ $f($e) ¦ $f($e, $e) ¦ ($e)($e) \
         ¦ $c ¦ ({ $s $e }) ¦ (if $e { $e } else { $e }) ¦ (match $e { $p => $e, $p if $e => $e, _ => $e }) ¦ \
         vec![$e, $e] ¦ (S { k: $e }) ¦ (loop { $s break $e }) ¦ self.g($e) ¦ $i",
    ),
    (
        'l',
        "x ¦ x[0] ¦ x[1] ¦ t ¦ u ¦ v ¦ u ¦ v ¦ 0 ¦ 1 ¦ 2 ¦ 255u8 ¦ 170141183460469231731687303715884105727 ¦ 0.5f64 \
        ¦ 1e308f64 ¦ true ¦ self.k ¦ self.k.len() ¦ self ¦ N ¦ Self::C ¦ None ¦ () ¦ \"s\" ¦ f64::sin",
    ),
    (
        'i',
        "x.iter() ¦ (0..3) ¦ self.k.iter() ¦ $e.iter_mut() ¦ $i.$m() ¦ $i.map($c) ¦ $i.$n($e) ¦ $i.zip($i) ¦ \
         $i.enumerate()",
    ),
    ('c', "(|$p| $e) ¦ (move |u| $e) ¦ (|u: $t| { $s $e })"),
    (
        's',
        "let $p = $e; ¦ let mut u: $t = $e; ¦ let mut v = $e; ¦ u = $e; ¦ $e = $e; ¦ v[$e] += $e; ¦ $e; ¦ $s $s ¦ \
         for $p in $i { $s } ¦ for u in $e { $s } ¦ if $e { $s } ¦ if let $p = $e { $s } ¦ return $e; ¦ break; ¦ \
         continue; ¦ while $e { $s break; } ¦ let $p = $e else { return $e }; ¦ const N: $t = $e; ¦ assert!($e); ¦ \
         panic!(); ¦ let v;",
    ),
    (
        'p',
        "u ¦ v ¦ _ ¦ [$p, $p] ¦ [v @ .., $p] ¦ [.., ..] ¦ ($p, $p) ¦ ($p, ..) ¦ &($p) ¦ Some($p) ¦ None ¦ (0 | 1) \
         ¦ (1..) ¦ ref u ¦ ref mut v ¦ S { k: $p }",
    ),
    ('t', "f64 ¦ usize ¦ i8 ¦ u128 ¦ f32 ¦ _ ¦ [$t; 2] ¦ [$t; $l] ¦ &$t ¦ ($t, $t) ¦ Vec<f64>"),
    ('o', "+ ¦ - ¦ * ¦ * ¦ / ¦ % ¦ < ¦ == ¦ && ¦ || ¦ << ¦ >> ¦ &"),
    (
        'm',
        "sin ¦ sqrt ¦ abs ¦ floor ¦ sin_cos ¦ len ¦ iter ¦ into_iter ¦ sum ¦ product ¦ rev ¦ copied ¦ collect ¦ unwrap \
        ¦ next ¦ last ¦ first ¦ flatten ¦ count ¦ unzip ¦ pop ¦ reverse ¦ clone ¦ split_first ¦ enumerate",
    ),
    (
        'n',
        "powi ¦ powf ¦ max ¦ clamp ¦ rem_euclid ¦ map ¦ filter ¦ flat_map ¦ zip ¦ chain ¦ skip ¦ take ¦ step_by ¦ \
         windows ¦ chunks ¦ get ¦ push ¦ swap ¦ extend ¦ scan ¦ any ¦ reduce ¦ contains ¦ map_or ¦ pow ¦ \
         wrapping_mul ¦ split_at_mut",
    ),
    ('f', "outside ¦ Self::h ¦ Some ¦ f64::max ¦ f64::from ¦ std::array::from_fn ¦ std::mem::swap ¦ std::iter::zip"),
];

fn expand(template: &str, depth: usize, state: &mut u64) -> String {
    let mut pieces = template.split('$');
    let mut text = pieces.next().unwrap().to_owned();
    for piece in pieces {
        let choices: Vec<_> = GRAMMAR.iter().find(|rule| piece.starts_with(rule.0)).unwrap().1.split('¦').collect();
        // Knuth's linear congruential generator.
        *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        let choice = choices[(*state >> 33) as usize % choices.len()];
        // The first choice of every rule leads to an end.
        let choice = if depth == 0 && choice.contains('$') { choices[0] } else { choice };
        text += &format!(" {} {}", expand(choice, depth.saturating_sub(1), state), &piece[1..]);
    }
    text
}

#[test]
fn any_code_is_read_or_refused() {
    let template = "impl P {
        const C: usize = 2;
        fn h<const N: usize>(u: [f64; N], v: $t) -> $t { $e }
        fn g(&self, u: $t) -> f64 { let mut v = u; $s $e }
        fn phi(&self, x: [f64; 2], t: f64) -> f64 { let (mut u, mut v) = (x[0], x); $s $s $e }
    }";
    let (mut accepted, mut refused) = (0, 0);
    let count = std::env::var("GWP_FUZZ_CASES").map_or(3000, |count| count.parse().unwrap());
    for seed in 0..count {
        let source = expand(template, 1 + seed as usize % 5, &mut seed.clone());
        let strategy = [LoopStrategy::Unroll, LoopStrategy::RollLong, LoopStrategy::RollUnknown][seed as usize % 3];
        let result = std::panic::catch_unwind(|| attempt_by(strategy, &source).map(|(_, reading)| reading.bind));
        match result.unwrap_or_else(|_| panic!("the reader panics on {source}")) {
            Ok(bind) => {
                assert!(syn::parse2::<syn::Block>(quote::quote!({ #bind })).is_ok(), "{source} gives {bind}");
                accepted += 1;
            }
            Err(_) => refused += 1,
        }
    }
    assert!(accepted > count / 20 && refused > count / 20, "{accepted} read, {refused} refused");
}

#[test]
fn each_limit_gives_one_error() {
    let helpers: String = (0..99).map(|n| format!("fn f{n}(u: f64) -> f64 {{ f{}(u) }}", n + 1)).collect();
    let cases = [
        ("let mut u = x[0]; loop { u += 1.0; }".to_owned(), "more than 20000 rounds"),
        ("x.iter().cycle().sum()".to_owned(), "more than 20000 rounds"),
        ("[x[0]; usize::MAX as usize][0] + [x[0]; 0][..].len() as f64".to_owned(), "cannot see the length"),
        ("[x[0]; 1 << 30][0]".to_owned(), "more than 20000 rounds or entries"),
        ("let mut u = x[0]; loop { u *= u; if self.on { break u } }".to_owned(), "not known at compile time"),
        ("(0..9999).map(|_| (0..9999).map(|_| x[0]).sum::<f64>()).sum()".to_owned(), "more than 2000000 steps"),
        ("(0..).filter(|_| false).zip(x).count() as f64".to_owned(), "more than 2000000 steps"),
        (format!("{helpers} f0(x[0])"), "nest more than 64"),
        (format!("{}x[0]{}", "(".repeat(300), ")".repeat(300)), "more than 256 brackets"),
        ("x[0] + ".repeat(7000) + "t", "more than 20000 tokens"),
    ];
    for (body, wanted) in cases {
        let errors = attempt(&phi(1, &body)).err().unwrap_or_default();
        assert!(matches!(&errors[..], [only] if only.contains(wanted)), "{wanted}: {errors:?}");
    }
}

#[test]
fn what_is_within_the_limits_is_read() {
    let bodies =
        ["x[0] * t + ".repeat(3900) + "t", "- ".repeat(19_000) + "x[0]", "let x = [x[0] + t];".repeat(5000) + "x[0]"];
    bodies.iter().for_each(|body| assert_eq!(attempt(&phi(1, body)).err(), None));
}

#[test]
fn output_grows_linearly_with_the_iterations_of_a_loop() {
    let bodies = [
        "let mut c = self.c; for _ in 0..ROUNDS { c = c * c + self.c; } c * x[0]",
        "let mut u = x[0]; for _ in 0..ROUNDS { u = outside(u, u); } u",
        "let mut e = x[0]; for j in 0..ROUNDS { if self.on[j] { e += self.k[j] * x[0].powi(j); } } e",
        "let mut e = x[0]; for j in 0..ROUNDS { if self.on[j] { return e; } e += self.k[j] * x[0]; } e",
        "let mut u = t; for _ in 0..ROUNDS { u = u.sin() * u; } if u > 0.0 { x[0] } else { 0.0 }",
    ];
    for body in bodies {
        let size = |rounds: usize| {
            let (graph, reading) = attempt(&phi(1, &body.replace("ROUNDS", &rounds.to_string()))).ok().unwrap();
            graph.reachable([reading.model.phi], |_| true).len() + reading.bind.to_string().len()
        };
        assert!(size(200) < 5 * size(50), "{body}: {} and {}", size(50), size(200));
    }
}

#[test]
fn a_parameter_is_one_slot_whatever_its_factor() {
    let body = "-0.5 * self.k[1] * x[0] + self.k[2 - 1usize] / 2.0 * x[0] + (self.n / 2) as f64 * t";
    let (graph, reading) = attempt(&phi(1, body)).ok().unwrap();
    assert_eq!(reading.slots, ["self.k[1]", "(self.n / 2) as f64"]);
    assert!(!graph.dependence(reading.model.phi).position && !reading.switched);
}

#[test]
fn an_origin_reads_as_it_was_written() {
    let text = "x.iter().map(|u| -u * 2.0).sum::<f64>().powi(2) / (1.0 + f64::exp(-x[0]))";
    let (graph, reading) = attempt(&phi(2, text)).ok().unwrap();
    assert_eq!(reading.origins.find(graph.split_constant(reading.model.phi).1).unwrap().1, text);
}

#[test]
fn a_pattern_with_two_rests_is_left_to_the_compiler() {
    assert_eq!(attempt(&phi(3, "let [.., u, ..] = x; u")).err(), None);
}

#[test]
fn a_value_that_holds_itself_is_refused() {
    for body in ["let mut u = t; u = |v| u; outside(u)", "let mut u = t; u = [&mut u]; outside(u)"] {
        assert!(attempt(&phi(1, body)).is_err(), "{body}");
    }
}
