use gwp_runtime::prelude::*;

struct Rare {
    table: [f64; 4],
    shift: Option<f64>,
}

#[potential]
impl Rare {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let _ = self.table[x[0]];
        let _ = self.shift.map_or(x[0]);
        let _ = !(x[0], 0).1;
        let _ = (x[0], 0usize).1 - 1;
        x[0]
    }
}

/// Doubles the terms for each `n`.
macro_rules! long {
    ($x:ident, [], $($sum:tt)*) => {
        struct Long;

        #[potential]
        impl Long {
            fn phi(&self, [$x]: [f64; 1]) -> f64 {
                [$($sum)*].iter().sum()
            }
        }
    };
    ($x:ident, [n $($rest:tt)*], $($sum:tt)*) => { long!($x, [$($rest)*], $($sum)* $($sum)*); };
}

long!(x, [n n n n n n n n n n n n n n], x,);

fn main() {}
