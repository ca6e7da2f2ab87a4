//! `macro_rules!` keeps its own variables and labels apart from those that it is given, though they have one name.

#![allow(clippy::all, unused_assignments, reason = "the code is odd on purpose")]

macro_rules! with_namesakes {
    ($u:ident, $label:lifetime) => {
        crate::bodies! { |p, x, t|
            variables {
                let mut $u = x[0];
                let u = x[1];
                $u += 2.0 * u;
                $u * u
            }
            labels {
                let mut sum = 0.0;
                $label: for i in 0..3 {
                    'outer: for j in 0..3 {
                        sum += x[i] * x[j];
                        if j == p.n { continue $label; }
                        if i == 1 { break 'outer; }
                    }
                    sum += t;
                }
                sum
            }
            captures_of_move_closures {
                let (mut $u, mut u) = (x[0], x[1]);
                let (both, shadowing) = (move || u - 2.0 * $u, move |u: f64| u * $u);
                ($u, u) = (t, 1.0);
                both() + shadowing(x[2])
            }
            patterns_on_parameters {
                let [$u, u, _] = p.k;
                $u * x[0] + u * x[1]
            }
            code_that_is_left_to_the_compiler {
                let ($u, mut u) = (p.n, 1);
                while u < 10 * $u { u *= 2; }
                u as f64 * x[0]
            }
        }
    };
}

with_namesakes!(u, 'outer);
