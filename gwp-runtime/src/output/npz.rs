//! Trajectories as NumPy archives.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix};

use super::columns;
use super::destination;
use super::zip::Archive;
use crate::error::Result;
use crate::packet::{PacketData, Trajectory};

const ARRAYS: [&str; 7] = ["t", "eps", "q", "p", "Q", "P", "zeta"];

impl<const D: usize> Trajectory<D> {
    /// Writes a `.npz` archive for `numpy.load`. For n packets it holds `t` and `eps` of shape (n,), `q` and `p` of
    /// shape (n, D), complex `Q` and `P` of shape (n, D, D), and complex `zeta` of shape (n,).
    ///
    /// Each of `columns` is a name and one value for each packet, and becomes one more array; pass `&[]` for none.
    ///
    /// # Errors
    /// If a number is not finite, a column has the wrong length, a name is blank, taken or no plain file name, or the
    /// file cannot be written. An old file then stays as it was.
    pub fn save_npz(&self, path: impl AsRef<Path>, columns: &[(&str, &[f64])]) -> Result<()> {
        save(path.as_ref(), D, &self.iter().map(|packet| &packet.0).collect::<Vec<_>>(), columns)
    }
}

fn save(path: &Path, d: usize, packets: &[&PacketData], columns: &[(&str, &[f64])]) -> Result<()> {
    packets.iter().try_for_each(|packet| packet.validate())?;
    columns::require_filled(columns, packets.len())?;
    columns::require_distinct(ARRAYS.into_iter().chain(columns.iter().map(|&(name, _)| name)))?;
    for (name, _) in columns {
        // Each array is a file in the archive, and NumPy reads "t.npy" as another name of "t".
        if name.contains(|c: char| c == '/' || c == '\\' || c.is_control())
            || name.ends_with(".npy")
            || name.len() > 250
        {
            let problem = "holds a slash or a control character, ends in .npy, or is over 250 bytes long";
            return Err(columns::bad_name(name, problem));
        }
    }
    destination::write(path, |file| fill(Archive::new(BufWriter::new(file)), d, packets, columns))
}

fn fill(
    mut archive: Archive<impl Write>,
    d: usize,
    packets: &[&PacketData],
    columns: &[(&str, &[f64])],
) -> io::Result<()> {
    let n = packets.len();
    // `numbers` appends those of one packet.
    let mut add = |name: &str, kind: &str, shape: &[usize], numbers: &dyn Fn(usize, &mut Vec<f64>)| {
        archive.add(&format!("{name}.npy"), &|sink| {
            let mut row = Vec::new();
            sink(&header(kind, shape))?;
            (0..n).try_for_each(|k| {
                numbers(k, &mut row);
                sink(&row.drain(..).flat_map(f64::to_le_bytes).collect::<Vec<_>>())
            })
        })
    };
    let by_rows = |matrix: &DMatrix<Complex<f64>>, row: &mut Vec<f64>| {
        (0..d * d).map(|k| matrix[(k / d, k % d)]).for_each(|z| row.extend([z.re, z.im]));
    };
    add("t", "f8", &[n], &|k, row| row.push(packets[k].time))?;
    add("eps", "f8", &[n], &|k, row| row.push(packets[k].eps))?;
    add("q", "f8", &[n, d], &|k, row| row.extend(packets[k].q.as_slice()))?;
    add("p", "f8", &[n, d], &|k, row| row.extend(packets[k].p.as_slice()))?;
    add("Q", "c16", &[n, d, d], &|k, row| by_rows(&packets[k].big_q, row))?;
    add("P", "c16", &[n, d, d], &|k, row| by_rows(&packets[k].big_p, row))?;
    add("zeta", "c16", &[n], &|k, row| row.extend([packets[k].zeta.re, packets[k].zeta.im]))?;
    for &(name, values) in columns {
        add(name, "f8", &[n], &|k, row| row.push(values[k]))?;
    }
    archive.finish()
}

/// The start of a `.npy` file of version 1.0, padded to a multiple of 64 bytes.
fn header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    let (lengths, comma) = (lengths.join(", "), if shape.len() == 1 { "," } else { "" });
    let text = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({lengths}{comma})}}");
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00", &(width as u16 + 1).to_le_bytes()[..], format!("{text:width$}\n").as_bytes()].concat()
}
