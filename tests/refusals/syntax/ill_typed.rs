//! Code that the compiler refuses too. The macro must end with a message of its own.

use gwp_runtime::prelude::*;

struct Mistakes;

#[potential]
impl Mistakes {
    const LOOP: usize = Self::LOOP;

    fn double(u: f64) -> f64 {
        2.0 * u
    }

    fn power<const N: i32>(u: f64) -> f64 {
        u.powi(N)
    }

    fn phi(&self, x: [f64; 2], t: f64) -> f64 {
        let u = x[0];
        let _ = u(2.0);
        let _ = Self::double(u, u);
        let _ = u.powi(x[1]);
        let _ = x.first;
        let _ = u[0];
        let _ = x[u];
        let _ = Self::power(u);
        let _ = x[Self::LOOP];
        let _ = Some(u).unwrap_or();
        let _ = u + true;
        let _ = if t { u } else { 0.0 };
        for _ in u {}
        break;
    }
}

fn main() {}
