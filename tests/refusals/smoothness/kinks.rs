use gwp_runtime::prelude::*;

struct Kinks;
#[potential]
impl Kinks {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let well = x[0].abs() + f64::max(x[1], 0.0) + x[0].clamp(-1.0, 1.0);
        let stairs = x[0].floor() + x[1] % 2.0 + f64::from(x[0] as i32) + x[1].signum();
        let nearest = x.iter().copied().min_by(f64::total_cmp).unwrap();
        well + stairs + nearest + f64::from(x[0] as f32)
    }
}

// One error, however many rounds meet it.
struct Repeated;
#[potential]
impl Repeated {
    fn phi(&self, x: [f64; 2]) -> f64 {
        x.iter().map(|u| u.abs()).sum()
    }
}

fn main() {
    // The stub keeps this from being a further error.
    let _ = Kinks.energy(&Packet::coherent(0.1, [0.0, 0.0], [0.0, 0.0]).unwrap());
}
