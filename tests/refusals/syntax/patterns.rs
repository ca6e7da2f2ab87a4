use gwp_runtime::prelude::*;

fn phase(t: f64) -> Option<f64> {
    (t > 0.0).then_some(t)
}

struct Patterns {
    is_on: bool,
    extra: Option<f64>,
}
#[potential]
impl Patterns {
    fn phi(&self, x: [f64; 2], t: f64) -> f64 {
        let ((true, u, _) | (false, _, u)) = (self.is_on, x[0], x[1]);
        let Some(v) = phase(x[1] * t) else { return u };
        let mut extra = self.extra;
        if let Some(k) = &mut extra {
            *k += x[0];
        }
        u * v
    }
}

struct Values {
    count: usize,
    list: Vec<f64>,
}
#[potential]
impl Values {
    fn copies<const N: usize>(u: f64) -> Option<[f64; N]> {
        Some(std::array::from_fn::<_, N, _>(|_| u * N as f64))
    }

    fn phi(&self, x: [f64; 2]) -> f64 {
        let mut list = self.list.clone();
        list.push(x[0]);
        let copies: [f64; 2] = Self::copies(x[1]).unwrap();
        let _ = async { x[0] };
        let head: f64 = x[..self.count].iter().sum();
        head + copies[0] + x[0].powi(self.count as _) + x.get(2).unwrap()
    }
}

fn main() {}
