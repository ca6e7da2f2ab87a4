use gwp_runtime::prelude::*;

const TERMS: usize = 4;

struct Ranges {
    count: u32,
}
#[potential]
impl Ranges {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let mut sum = 0.0;
        for n in 0..self.count {
            sum += (f64::from(n) * x[0]).sin();
        }
        for _ in 0..TERMS {
            sum *= x[1];
        }
        sum + x.iter().take(self.count as usize).sum::<f64>()
    }
}

struct Series(Vec<f64>);
#[potential]
impl Series {
    fn phi(&self, x: [f64; 1]) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, c| sum * x[0] + c)
    }
}

struct Embedded(Vec<f64>);
#[potential]
impl Embedded {
    fn phi(&self, x: [f64; 1]) -> f64 {
        self.0.iter().map(|k| (k * x[0]).cos()).sum::<f64>().exp()
    }
}

struct Conditions {
    count: u32,
}
#[potential]
impl Conditions {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let (mut u, mut v, mut n) = (x[0], x[1], 0);
        while u > 1.0 {
            u *= 0.5;
        }
        while n < self.count {
            (v, n) = (v.sin(), n + 1);
        }
        loop {
            n += 1;
            if n > self.count {
                return u + v;
            }
        }
    }
}

struct Parameters {
    k: [f64; 3],
}
#[potential]
impl Parameters {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let mut sum = self.k.iter().map(|k| (k * x[0]).cos()).sum::<f64>();
        sum += self.k.map(|k| k * x[0])[0];
        let mut copy = self.k;
        copy[0] = x[1];
        let kept: Vec<_> = x.iter().filter(|_| self.k[0] > 0.0).collect();
        let powers: [f64; TERMS] = std::array::from_fn(|n| x[0].powi(n as i32));
        sum + copy[1] + kept[0] + powers[1] + [x[0]; TERMS][0] + vec![x[0]; self.k.len()][0]
    }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Ranges { count: 1 }.energy(&Packet::coherent(0.1, [0.0, 0.0], [0.0, 0.0]).unwrap());
}
