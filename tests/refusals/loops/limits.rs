use gwp_runtime::prelude::*;

struct Endless(bool);
#[potential]
impl Endless {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let mut u = x[0];
        loop {
            u = u.sin();
            if self.0 {
                break u;
            }
        }
    }
}

struct Effects;
#[potential]
impl Effects {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0);
        let backwards = x.iter().map(|u| { sum += u; sum }).enumerate().rev().count();
        let pairs = (0..5).map(|_| count += x[0]).zip(0..2).count();
        let mut rest = x.iter();
        let first: f64 = (&mut rest).take(1).sum();
        (backwards + pairs) as f64 * first
    }
}

struct Nested;
#[potential]
impl Nested {
    fn phi(&self, x: [f64; 2]) -> f64 {
        (0..9999).fold(x[0], |u, _| (0..9999).fold(u, |v, _| v.sin()))
    }
}

fn main() {}
