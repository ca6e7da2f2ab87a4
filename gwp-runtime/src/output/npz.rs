//! Trajectories and waves as NumPy archives.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix};

use super::columns;
use super::destination;
use super::zip::Archive;
use crate::error::Result;
use crate::packet::{PacketData, Trajectory};
#[cfg(feature = "wave")]
use crate::wave::{Wave, WaveData};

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
    let mut add =
        |name: &str, kind: &str, shape: &[usize], numbers: Rows<'_>| array(&mut archive, name, kind, shape, numbers);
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

#[cfg(feature = "wave")]
impl<const D: usize> Wave<D> {
    /// Writes a `.npz` archive for `numpy.load`. For a [`grid_size`](Self::grid_size) of (l, m) it holds the points `x` of
    /// shape (l, m, D), complex `psi` of shape (l, m), and the numbers `t`, `eps` and `volume`. The last is that of a
    /// cell, so that `volume * sum(abs(psi)**2)` is the squared norm.
    ///
    /// The grid may be slanted. It resolves the density, but not a phase that is fast and at most quadratic.
    ///
    /// # Errors
    /// If a value overflows, or the file cannot be written. An old file then stays as it was.
    pub fn save_npz(&self, path: impl AsRef<Path>) -> Result<()> {
        save_wave(path.as_ref(), self.data())
    }
}

#[cfg(feature = "wave")]
fn save_wave(path: &Path, wave: &WaveData) -> Result<()> {
    crate::error::require_in_range("the wave function", [wave.height()])?;
    let (dim, volume) = (wave.shape.dim(), wave.cell_volume());
    let (sizes, slab) = (&wave.shape.0[..dim], wave.shape.len() / wave.shape.0[0]);
    let places = |first: usize| (first * slab..(first + 1) * slab).map(|rank| wave.shape.place_of_rank(rank));
    destination::write(path, |file| {
        let mut archive = Archive::new(BufWriter::new(file));
        for (name, value) in [("t", wave.time), ("eps", wave.eps), ("volume", volume)] {
            array(&mut archive, name, "f8", &[], &|_, row| row.push(value))?;
        }
        array(&mut archive, "x", "f8", &[sizes, &[dim]].concat(), &|k, row| {
            places(k).for_each(|place| row.extend(&wave.position(place).as_slice()[..dim]));
        })?;
        array(&mut archive, "psi", "c16", sizes, &|k, row| {
            places(k)
                .map(|place| wave.psi(&wave.shape.point(place), wave.values[place]))
                .for_each(|psi| row.extend([psi.re, psi.im]));
        })?;
        archive.finish()
    })
}

/// Appends the numbers for one value of an array's first index.
type Rows<'a> = &'a dyn Fn(usize, &mut Vec<f64>);

fn array(
    archive: &mut Archive<impl Write>,
    name: &str,
    kind: &str,
    shape: &[usize],
    numbers: Rows<'_>,
) -> io::Result<()> {
    archive.add(&format!("{name}.npy"), &|sink| {
        let mut row = Vec::new();
        sink(&header(kind, shape))?;
        (0..shape.first().copied().unwrap_or(1)).try_for_each(|k| {
            numbers(k, &mut row);
            sink(&row.drain(..).flat_map(f64::to_le_bytes).collect::<Vec<_>>())
        })
    })
}

/// The start of a `.npy` file of version 1.0, padded to a multiple of 64 bytes.
fn header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    let (lengths, comma) = (lengths.join(", "), if shape.len() == 1 { "," } else { "" });
    let text = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({lengths}{comma})}}");
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00", &(width as u16 + 1).to_le_bytes()[..], format!("{text:width$}\n").as_bytes()].concat()
}
