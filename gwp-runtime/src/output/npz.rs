//! Trajectories as NumPy archives.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix};
use zip::ZipWriter;
use zip::result::{ZipError, ZipResult};
use zip::write::SimpleFileOptions;

use super::columns;
use super::destination::{self, Destination};
use crate::error::Result;
use crate::packet::PacketData;
use crate::packet::Trajectory;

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
    let write = |destination: &mut Destination| match destination {
        Destination::InPlace(file) => fill(ZipWriter::new_stream(BufWriter::new(file)), d, packets, columns),
        beside => fill(ZipWriter::new(BufWriter::new(beside.file())), d, packets, columns),
    };
    destination::write(path, |destination| {
        write(destination)
            .map_err(|error| if let ZipError::Io(cause) = error { cause } else { io::Error::other(error) })
    })
}

fn fill(
    mut archive: ZipWriter<impl Write + Seek>,
    d: usize,
    packets: &[&PacketData],
    columns: &[(&str, &[f64])],
) -> ZipResult<()> {
    let n = packets.len();
    let mut add = |name: &str, kind: &str, shape: &[usize], numbers: &mut dyn Iterator<Item = f64>| {
        let is_large = 16 * shape.iter().map(|&length| length as u64).product::<u64>() >= u64::from(u32::MAX) / 2;
        let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
        archive.start_file(format!("{name}.npy"), options.large_file(is_large))?;
        let mut entry = BufWriter::new(&mut archive);
        entry.write_all(&header(kind, shape))?;
        for number in numbers {
            entry.write_all(&number.to_le_bytes())?;
        }
        entry.into_inner().map(drop).map_err(|failure| ZipError::Io(failure.into_error()))
    };
    let parts = |z: Complex<f64>| [z.re, z.im];
    let by_rows = |matrix: &DMatrix<Complex<f64>>| matrix.transpose().data.as_vec().clone().into_iter().flat_map(parts);
    let each = || packets.iter();
    add("t", "f8", &[n], &mut each().map(|packet| packet.time))?;
    add("eps", "f8", &[n], &mut each().map(|packet| packet.eps))?;
    add("q", "f8", &[n, d], &mut each().flat_map(|packet| &packet.q).copied())?;
    add("p", "f8", &[n, d], &mut each().flat_map(|packet| &packet.p).copied())?;
    add("Q", "c16", &[n, d, d], &mut each().flat_map(|packet| by_rows(&packet.big_q)))?;
    add("P", "c16", &[n, d, d], &mut each().flat_map(|packet| by_rows(&packet.big_p)))?;
    add("zeta", "c16", &[n], &mut each().flat_map(|packet| parts(packet.zeta)))?;
    for &(name, values) in columns {
        add(name, "f8", &[n], &mut values.iter().copied())?;
    }
    Ok(archive.finish()?.flush()?)
}

/// The start of a `.npy` file of version 1.0, padded to a multiple of 64 bytes.
fn header(kind: &str, shape: &[usize]) -> Vec<u8> {
    let lengths: Vec<_> = shape.iter().map(usize::to_string).collect();
    let (lengths, comma) = (lengths.join(", "), if shape.len() == 1 { "," } else { "" });
    let text = format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({lengths}{comma})}}");
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    [b"\x93NUMPY\x01\x00", &(width as u16 + 1).to_le_bytes()[..], format!("{text:width$}\n").as_bytes()].concat()
}
