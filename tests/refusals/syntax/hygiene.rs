use gwp_runtime::prelude::*;

fn profile(u: f64) -> f64 {
    2.0 * u
}

/// The caller's `profile` is the function, and the variable hides it only from the macro's own tokens.
macro_rules! well {
    ($outer:ident) => {
        struct Well(f64);

        #[potential]
        impl Well {
            fn phi(&self, [x]: [f64; 1]) -> f64 {
                let profile = |u: f64| u * u;
                $outer(self.0) * profile(x)
            }
        }
    };
}

well!(profile);

fn main() {}
