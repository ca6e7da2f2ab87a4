//! Part of the build script: seeded random programs with loops, branches, jumps and references.
//!
//! The compiler's own translation of each is the reference for the macro's.

use crate::Random;

const PROGRAMS: usize = 40;

struct Writer<'a> {
    random: &'a mut Random,
    /// Loop indices in scope, from `i0` on. Each is below 3, and each loop has a label of the same name.
    loops: usize,
}

impl Writer<'_> {
    /// One of `choices`, with each capital that stands for a kind of code replaced by such code.
    fn fill(&mut self, choices: &[&str], depth: usize) -> String {
        let (template, outer) = (choices[self.random.below(choices.len())], self.loops);
        let depth = depth.saturating_sub(1);
        let mut pieces = template.split('$');
        let mut text = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            text += &match &piece[..1] {
                "R" => self.real(depth),
                "I" => self.index(depth),
                "C" => self.condition(depth),
                "V" => self.fill(&["u", "v", "a[$I]", "a[$I]", "pair.0"], depth),
                "B" => (0..1 + self.random.below(3)).map(|_| self.statement(depth) + " ").collect(),
                "J" => self.jump(depth),
                // The label and the index of a new loop.
                "L" => format!("'i{}", self.loops),
                "N" => {
                    self.loops += 1;
                    format!("i{}", self.loops - 1)
                }
                _ => unreachable!("a template names no other kind"),
            };
            text += &piece[1..];
        }
        self.loops = outer;
        text
    }

    fn real(&mut self, depth: usize) -> String {
        let leaves =
            ["x[$I]", "u", "v", "a[$I]", "p.k[$I]", "t", "0.75f64", "pair.0", "($I as f64)", "(-0.5 * p.k[0])"];
        let branches = [
            "($R + $R)",
            "($R - $R)",
            "($R * $R).sin()",
            "(0.5 * $R * $R.cos())",
            "($R / 4.0)",
            "(if $C { $R } else { $R })",
            "(match $I { 0 => $R, 1 if $C => $R, _ => $R })",
            "p.extra.map_or($R, |e| e * x[1])",
            "{ let u = $R; u * 0.5 + $R }.atan()",
            "[$R, $R, $R][$I]",
            "(0..3usize).filter(|&$N| $C).map(|j| a[j] * 0.3).sum::<f64>()",
            "(0..2usize).rev().fold(0.5f64, |u, $N| u * 0.5 + $R)",
            "a.iter().zip(&p.k).skip(1).map(|(a, k)| a * k).sum::<f64>()",
        ];
        self.fill(if depth == 0 { &leaves } else { &branches }, depth)
    }

    fn index(&mut self, depth: usize) -> String {
        match self.random.below(if depth == 0 { 6 } else { 8 }) {
            0..3 if self.loops > 0 => format!("i{}", self.random.below(self.loops)),
            0..6 => self.fill(&["0usize", "1usize", "2usize", "2usize", "p.n", "m"], 0),
            _ => self
                .fill(&["(($I + $I) % 3)", "(2 - $I)", "$I.min($I)", "($I / 2)", "(if $C { $I } else { $I })"], depth),
        }
    }

    fn condition(&mut self, depth: usize) -> String {
        let leaves = ["p.on", "($I < $I)", "($I == $I)", "(p.k[$I] > 0.05)", "(t > 1.0)", "(t.sin() < p.k[0])"];
        let is_leaf = depth == 0 || self.random.below(2) == 0;
        self.fill(if is_leaf { &leaves } else { &["($C && $C)", "($C || $C)", "!$C"] }, depth)
    }

    fn jump(&mut self, depth: usize) -> String {
        match self.random.below(5) {
            kind @ 0..4 if self.loops > 0 => {
                format!("{} 'i{}", ["break", "continue"][kind % 2], self.random.below(self.loops))
            }
            _ => self.fill(&["return u + $R"], depth.min(1)),
        }
    }

    fn statement(&mut self, depth: usize) -> String {
        let simple = [
            "$V = $R;",
            "$V += $R;",
            "$V -= $R;",
            "$V *= $R.cos();",
            "m = $I;",
            "(u, v) = (v, $R);",
            "a.swap(0, 2);",
            "{ let w = $R; let r = &mut a[1]; *r += w; }",
            "for e in a.iter_mut().skip(1) { *e *= 0.5; }",
            "let mut v = $R;",
            "if $C { $J; }",
        ];
        let nested = [
            "if $C { $B }",
            "if $C { $B } else { $B }",
            "if $C { $B $J; }",
            "if let Some(e) = p.extra { u += e; $B }",
            "$L: for $N in 0..2usize { $B }",
            "$L: for $N in (1..=2usize).rev() { $B }",
            "match $I { 0 => { $B } _ => { $B } }",
        ];
        if depth == 0 || self.random.below(2) == 0 { self.fill(&simple, 2) } else { self.fill(&nested, depth) }
    }
}

pub fn programs(random: &mut Random) -> String {
    let start = "let (mut u, mut v, mut a, mut m, mut pair) = (x[0], 0.25f64, x, 1usize, (p.k[1], t));";
    let template = format!("{{ {start} $B $B u + 2.0 * v + a[0] - 0.5 * a[1] + 3.0 * a[2] + pair.0 * x[m] }}");
    let mut writer = Writer { random, loops: 0 };
    let bodies: String = (0..PROGRAMS).map(|n| format!("program_{n} {}\n", writer.fill(&[&template], 4))).collect();
    format!("crate::bodies! {{ |p, x, t|\n{bodies}}}\n")
}
