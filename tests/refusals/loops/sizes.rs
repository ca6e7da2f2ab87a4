#![allow(unused_parens)]

use gwp_runtime::prelude::*;

/// Wraps a closure in eight more for each token.
macro_rules! wrap {
    ($($n:literal)*) => {
        struct Deep;

        #[potential]
        impl Deep {
            fn phi(&self, x: [f64; 1]) -> f64 {
                let f = |u: f64| u;
                $(
                    let f = |u| f(u) + $n; let f = |u| f(u); let f = |u| f(u); let f = |u| f(u);
                    let f = |u| f(u); let f = |u| f(u); let f = |u| f(u); let f = |u| f(u);
                )*
                f(x[0])
            }
        }
    };
}

wrap!(1.0 2.0 3.0 4.0 5.0 6.0 7.0 8.0 9.0);

struct Wide;

#[potential]
impl Wide {
    fn a(&self, x: [f64; 100]) -> [f64; 100] {
        [(1.0 + x.iter().map(|x| x * x).sum::<f64>()).sqrt(); 100]
    }
}

/// Adds 33 brackets for each `n`.
macro_rules! grow {
    ($name:ident $x:ident, [], $($sum:tt)*) => {
        struct $name;

        #[potential]
        impl $name {
            fn phi(&self, [$x]: [f64; 1]) -> f64 {
                $($sum)*
            }
        }
    };
    ($name:ident $x:ident, [n $($rest:tt)*], $($sum:tt)*) => {
        grow!($name $x, [$($rest)*], (((((((((((((((((((((((((((((((((1.0 + $($sum)*))))))))))))))))))))))))))))))))).sin());
    };
}

grow!(Nested x, [n n n n n n n n], x);

fn main() {}
