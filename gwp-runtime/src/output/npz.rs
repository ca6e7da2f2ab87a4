//! Trajectories as NumPy archives.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use ndarray::{Array1, Array2, Array3, ArrayView1};
use ndarray_npy::{NpzWriter, WriteNpzError};

use super::{atomic, columns};
use crate::Trajectory;
use crate::error::Result;
use crate::packet::PacketData;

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
    atomic::replace(path, |file| write(file, d, packets, columns).map_err(io::Error::other)?.flush())
}

fn write<'a>(
    file: &'a mut File,
    d: usize,
    packets: &[&PacketData],
    columns: &[(&str, &[f64])],
) -> std::result::Result<BufWriter<&'a mut File>, WriteNpzError> {
    let n = packets.len();
    let mut archive = NpzWriter::new(BufWriter::new(file));
    archive.add_array("t", &Array1::from_shape_fn(n, |i| packets[i].time))?;
    archive.add_array("eps", &Array1::from_shape_fn(n, |i| packets[i].eps))?;
    archive.add_array("q", &Array2::from_shape_fn((n, d), |(i, j)| packets[i].q[j]))?;
    archive.add_array("p", &Array2::from_shape_fn((n, d), |(i, j)| packets[i].p[j]))?;
    archive.add_array("Q", &Array3::from_shape_fn((n, d, d), |(i, j, k)| packets[i].big_q[(j, k)]))?;
    archive.add_array("P", &Array3::from_shape_fn((n, d, d), |(i, j, k)| packets[i].big_p[(j, k)]))?;
    archive.add_array("zeta", &Array1::from_shape_fn(n, |i| packets[i].zeta))?;
    for &(name, values) in columns {
        archive.add_array(name, &ArrayView1::from(values))?;
    }
    archive.finish()
}
