//! How packets print.

use std::fmt;

use nalgebra::Complex;

use super::{Packet, PacketData};

/// One line for each of t, ε, q, p and ζ and for each row of Q and P. A precision, as in `{:.3}`, sets the decimals.
impl<const D: usize> fmt::Display for Packet<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<const D: usize> Packet<D> {
    /// Shows the packet in an evcxr notebook, which calls this for the last value of a cell.
    pub fn evcxr_display(&self) {
        show_in_notebook("text/plain", self);
    }
}

/// evcxr takes what stands between these two lines as content of a media type.
pub(crate) fn show_in_notebook(media_type: &str, content: &dyn fmt::Display) {
    println!("EVCXR_BEGIN_CONTENT {media_type}\n{content}\nEVCXR_END_CONTENT");
}

impl<const D: usize> fmt::Debug for Packet<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = |matrix: &nalgebra::DMatrix<Complex<f64>>| -> Vec<Vec<(f64, f64)>> {
            matrix.row_iter().map(|row| row.iter().map(|z| (z.re, z.im)).collect()).collect()
        };
        f.debug_struct("Packet")
            .field("time", &self.0.time)
            .field("eps", &self.0.eps)
            .field("q", &self.0.q.as_slice())
            .field("p", &self.0.p.as_slice())
            .field("Q", &rows(&self.0.big_q))
            .field("P", &rows(&self.0.big_p))
            .field("zeta", &(self.0.zeta.re, self.0.zeta.im))
            .finish()
    }
}

impl fmt::Display for PacketData {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(6);
        let real = |&x: &f64| {
            let plain = x == 0.0 || (1e-3..1e6).contains(&x.abs());
            if plain { format!("{x:.decimals$}") } else { format!("{x:.decimals$e}") }
        };
        let complex =
            |z: &Complex<f64>| format!("{} {} {}i", real(&z.re), if z.im < 0.0 { '-' } else { '+' }, real(&z.im.abs()));
        writeln!(f, "t = {}, ε = {:e}", real(&self.time), self.eps)?;
        for (name, vector) in [("q", &self.q), ("p", &self.p)] {
            writeln!(f, "{name} = [{}]", vector.iter().map(real).collect::<Vec<_>>().join(", "))?;
        }
        for (name, matrix) in [("Q =", &self.big_q), ("P =", &self.big_p)] {
            let width = matrix.iter().map(|z| complex(z).len()).max().unwrap_or(0);
            for (i, row) in matrix.row_iter().enumerate() {
                let entries: Vec<_> = row.iter().map(|z| format!("{:>width$}", complex(z))).collect();
                writeln!(f, "{:3} [{}]", if i == 0 { name } else { "" }, entries.join(", "))?;
            }
        }
        write!(f, "ζ = {}", complex(&self.zeta))
    }
}
