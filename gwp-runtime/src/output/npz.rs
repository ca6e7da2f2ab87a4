//! Trajectories and waves as NumPy archives.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix};
use npyz::{DType, WriteOptions, WriterBuilder};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::columns;
use super::destination::{self, Destination};
use crate::error::Result;
use crate::packet::{PacketData, Trajectory};
#[cfg(feature = "wave")]
use crate::wave::{Wave, WaveData};

const ARRAYS: [&str; 7] = ["t", "eps", "q", "p", "Q", "P", "zeta"];
const REAL: &str = "<f8";
const COMPLEX: &str = "<c16";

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
        save_packets(path.as_ref(), D, &self.iter().map(|packet| &packet.0).collect::<Vec<_>>(), columns)
    }
}

fn save_packets(path: &Path, d: usize, packets: &[&PacketData], columns: &[(&str, &[f64])]) -> Result<()> {
    packets.iter().try_for_each(|packet| packet.validate())?;
    columns::require_full_finite_columns(columns, packets.len())?;
    columns::require_distinct_names(ARRAYS.into_iter().chain(columns.iter().map(|&(name, _)| name)))?;
    for (name, _) in columns {
        // Each array is a file in the archive, and NumPy reads "t.npy" as another name of "t".
        if name.contains(|c: char| c == '/' || c == '\\' || c.is_control())
            || name.ends_with(".npy")
            || name.len() > 250
        {
            let problem = "holds a slash or a control character, ends in .npy, or is over 250 bytes long";
            return Err(columns::column_name_error(name, problem));
        }
    }
    let n = packets.len();
    let by_rows = |matrix: &DMatrix<Complex<f64>>, row: &mut Vec<f64>| {
        (0..d * d).map(|k| matrix[(k / d, k % d)]).for_each(|z| row.extend([z.re, z.im]));
    };
    write_npz(path, &|add| {
        add("t", REAL, &[n], &|k, row| row.push(packets[k].time))?;
        add("eps", REAL, &[n], &|k, row| row.push(packets[k].eps))?;
        add("q", REAL, &[n, d], &|k, row| row.extend(packets[k].q.as_slice()))?;
        add("p", REAL, &[n, d], &|k, row| row.extend(packets[k].p.as_slice()))?;
        add("Q", COMPLEX, &[n, d, d], &|k, row| by_rows(&packets[k].big_q, row))?;
        add("P", COMPLEX, &[n, d, d], &|k, row| by_rows(&packets[k].big_p, row))?;
        add("zeta", COMPLEX, &[n], &|k, row| row.extend([packets[k].zeta.re, packets[k].zeta.im]))?;
        columns.iter().try_for_each(|&(name, values)| add(name, REAL, &[n], &|k, row| row.push(values[k])))
    })
}

#[cfg(feature = "wave")]
impl<const D: usize> Wave<D> {
    /// Writes a `.npz` archive for `numpy.load`. For a [`grid_size`](Self::grid_size) of (l, m) it holds the points `x`
    /// of shape (l, m, D), complex `psi` of shape (l, m), and the numbers `t`, `eps` and `volume`. The last is that of
    /// a cell, so that `volume * sum(abs(psi)**2)` is the squared norm. For n > 1 components, `psi` has the shape (l,
    /// m, n).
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
    crate::error::require_in_range("the wave function", [wave.amplitude_scale()])?;
    let (dim, volume) = (wave.shape.dim(), wave.cell_volume());
    let (sizes, slab) = (&wave.shape.0[..dim], wave.shape.len() / wave.shape.0[0]);
    let places = |first: usize| (first * slab..(first + 1) * slab).map(|rank| wave.shape.flat_index_from_numpy(rank));
    write_npz(path, &|add| {
        for (name, value) in [("t", wave.time), ("eps", wave.eps), ("volume", volume)] {
            add(name, REAL, &[], &|_, row| row.push(value))?;
        }
        add("x", REAL, &[sizes, &[dim]].concat(), &|k, row| {
            places(k).for_each(|place| row.extend(&wave.grid_point_position(place).as_slice()[..dim]));
        })?;
        add("psi", COMPLEX, &[sizes, Some(wave.component_count()).filter(|&n| n > 1).as_slice()].concat(), &|k, row| {
            places(k)
                .flat_map(|place| (place..wave.values.len()).step_by(wave.shape.len()))
                .map(|place| wave.psi_from_grid_value(&wave.shape.centred_indices(place), wave.values[place]))
                .for_each(|psi| row.extend([psi.re, psi.im]));
        })
    })
}

/// Appends the numbers for one value of an array's first index.
type RowFiller<'a> = &'a dyn Fn(usize, &mut Vec<f64>);

/// Adds an array, given its name, its NumPy type, its shape and its numbers.
type AddArray<'a> = &'a mut dyn FnMut(&str, &str, &[usize], RowFiller<'_>) -> io::Result<()>;

type ArraySource<'a> = &'a dyn Fn(AddArray<'_>) -> io::Result<()>;

fn write_npz(path: &Path, arrays: ArraySource<'_>) -> Result<()> {
    destination::write_file(path, |destination| match destination {
        // A pipe cannot seek, so sizes follow the data there. Not every reader takes that.
        Destination::InPlace(file) => fill_archive(ZipWriter::new_stream(BufWriter::new(file)), arrays),
        _ => fill_archive(ZipWriter::new(BufWriter::new(destination.file())), arrays),
    })
}

fn fill_archive(mut archive: ZipWriter<impl Write + Seek>, arrays: ArraySource<'_>) -> io::Result<()> {
    let mut row = Vec::new();
    arrays(&mut |name, kind, shape, numbers| {
        let shape: Vec<_> = shape.iter().map(|&length| length as u64).collect();
        // From 4 GiB on, an entry needs zip64.
        let is_large = 16 * shape.iter().product::<u64>() >= 1 << 31;
        let options = SimpleFileOptions::DEFAULT.compression_method(zip::CompressionMethod::Stored);
        archive.start_file(format!("{name}.npy"), options.large_file(is_large))?;
        let kind = DType::new_scalar(kind.parse().map_err(io::Error::other)?);
        WriteOptions::new_header_only().dtype(kind).shape(&shape).writer(&mut archive).write_header_only()?;
        (0..shape.first().copied().unwrap_or(1)).try_for_each(|k| {
            numbers(k as usize, &mut row);
            archive.write_all(&row.drain(..).flat_map(f64::to_le_bytes).collect::<Vec<_>>())
        })
    })?;
    archive.finish()?.flush()
}
