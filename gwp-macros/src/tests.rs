//! The expansions of typical potentials, so that a change in the code or its cost shows in a diff.
//!
//! Their names and notes come from `emit::labels`. In a name, `l0` is a linear form in x and `0` a coordinate, `d` a
//! derivative along either, and `u7` the seventh value. A note names the first result that needs its block.

use proc_macro2::TokenStream;
use quote::quote;

use crate::expand::expand;
use crate::read::AttributeKind;

fn expansion(block: TokenStream) -> String {
    let text =
        prettyplease::unparse(&syn::parse2(expand(AttributeKind::Potential, TokenStream::new(), block)).unwrap());
    assert!(!text.contains("compile_error"), "{text}");
    text
}

macro_rules! snapshots {
    ($($name:ident: { $($block:tt)* })*) => {$(
        #[test]
        fn $name() {
            insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
                insta::assert_snapshot!(stringify!($name), expansion(quote!($($block)*)));
            });
        }
    )*};
}

#[test]
fn rows_repeat_only_where_a_momentum_is_conserved() {
    let repeats = |body: TokenStream| {
        let text = expansion(quote!(impl Sheet { fn phi(&self, [x, y, z]: [f64; 3]) -> f64 { #body } }));
        let list = text.split_once("REPEATS").and_then(|(_, rest)| rest.split_once(';')).map_or("", |(list, _)| list);
        let words = list.split([' ', ',', '\n']);
        words.filter_map(|word| word.parse().ok()).collect::<Vec<f64>>()
    };
    assert_eq!(repeats(quote!((x - 2.0 * y).cos())), [1.0, 0.0, -2.0, 2.0, 2.0, 0.0]);
    assert_eq!(repeats(quote!((y + z).exp() + x * x)), [2.0, 1.0, 1.0]);
    assert_eq!(repeats(quote!((x + y).cos() + y + z)), []);
}

snapshots! {
    penning_trap: {
        impl Penning {
            fn a(&self, [x, y, _]: [f64; 3]) -> [f64; 3] { [-0.5 * self.field * y, 0.5 * self.field * x, 0.0] }
            fn phi(&self, [x, y, z]: [f64; 3]) -> f64 { self.well * (z * z - 0.5 * (x * x + y * y)) }
        }
    }
    ripple: {
        impl Ripple {
            fn a(&self, x: [f64; 2], t: f64) -> [f64; 2] {
                let s = (x[0] + x[1] + self.alpha * t).sin();
                [s, -s]
            }
            fn phi(&self, x: [f64; 2]) -> f64 { (x[0] + x[1]).sin() }
        }
    }
    morse_well: {
        impl Morse {
            fn phi(&self, x: [f64; 1]) -> f64 {
                self.depth * (1.0 - (-self.stiffness * (x[0] - self.length)).exp()).powi(2)
            }
        }
    }
    gaussian_hill: {
        impl Hill {
            fn phi(&self, [x, y]: [f64; 2]) -> f64 { self.height * (-(x * x + y * y) / self.width.powi(2)).exp() }
        }
    }
    chain_in_a_loop: {
        impl Chain {
            fn phi(&self, x: [f64; 3]) -> f64 {
                let mut energy = 0.0;
                for j in 0..2 {
                    energy -= self.coupling[j] * (x[j + 1] - x[j]).cos();
                }
                energy
            }
        }
    }
    list_of_bonds: {
        impl<const N: usize> Network<N> {
            fn phi(&self, x: [f64; N]) -> f64 { self.bonds.iter().map(|b| b.k * (x[b.i] - x[b.j]).cos()).sum() }
        }
    }
    spin_in_a_gradient: {
        impl Spin {
            fn a(&self, [x, y]: [f64; 2]) -> [f64; 2] { [-0.5 * y, 0.5 * x] }
            fn phi(&self, [x, y]: [f64; 2]) -> [[Complex<f64>; 2]; 2] {
                let flip = Complex::new(self.gradient * x, -y);
                [[Complex::from(self.field), flip], [flip.conj(), Complex::from(-self.field)]]
            }
        }
    }
    screened_charge: {
        impl Yukawa {
            fn phi(&self, [x, y]: [f64; 2]) -> f64 { (-self.kappa * x.hypot(y)).exp() / x.hypot(y) }
        }
    }
    quadrature_term: {
        impl Eckart {
            fn phi(&self, [x, y]: [f64; 2]) -> f64 { 0.5 * y * y + self.height / (x + y).cosh().powi(2) }
        }
    }
    dual_number_call: {
        impl Ramp {
            fn phi(&self, [x, y]: [f64; 2], t: f64) -> f64 { t * y + softplus(x * self.slope) }
        }
    }
}
