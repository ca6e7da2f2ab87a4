use gwp_runtime::prelude::*;

macro_rules! square {
    ($u:expr) => { $u * $u };
}

struct Point {
    u: f64,
    v: f64,
}

struct Macros;
#[potential]
impl Macros {
    fn phi(&self, x: [f64; 2]) -> f64 {
        assert!(x[0] > 0.0);
        println!("{x:?}");
        square!(x[0])
    }
}

struct Items;
#[potential]
impl Items {
    fn phi(&self, x: [f64; 2]) -> f64 {
        struct Local;
        #[cfg(false)]
        let x = [0.0; 2];
        #[cfg(false)]
        return 0.0;
        let _ = Local;
        x[0]
    }
}

struct Changes;
#[potential]
impl Changes {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let cell = std::cell::Cell::new(1.0);
        let mut y = x;
        let [ref mut first, _] = y;
        *first += cell.get();
        let (u, v);
        Point { u, v } = Point { u: y[0], v: y[1] };
        u * v
    }
}

struct Expressions;
#[potential]
impl Expressions {
    fn phi(&self, x: [f64; 2]) -> f64 {
        let point = Point { u: x[0], ..Point { u: 0.0, v: 0.0 } };
        let first = unsafe { *x.get_unchecked(0) };
        let second = (|| Some(x.last()? * 2.0))().unwrap();
        let list: std::collections::VecDeque<f64> = x.into_iter().collect();
        point.u + point.v + first + second + list[0] + f64::from(u8::from(x == [0.0; 2]))
    }
}

fn main() {}
