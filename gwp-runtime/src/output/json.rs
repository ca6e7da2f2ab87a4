//! Packets as JSON.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix, DVector};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::destination::{self, not_a_file_error};
use crate::error::{Error, Result};
use crate::packet::{Packet, PacketData, WidthFactors};

const FORMAT: &str = "gwp-packet";
const VERSION: u64 = 1;
/// Enough for 700 dimensions. The limit keeps a huge foreign file from filling the memory.
const MOST_BYTES: u64 = 1 << 27;

impl<const D: usize> Packet<D> {
    /// Writes the packet as JSON, from which [`load`](Self::load) restores every bit.
    ///
    /// # Errors
    /// If the packet is not finite or has a singular Q, or the file cannot be written. An old file then stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save_packet(&self.0, path.as_ref())
    }

    /// Reads a packet that [`save`](Self::save) wrote. A Hagedorn defect is kept.
    ///
    /// # Errors
    /// If the file cannot be read, is cut short, is no packet file, has a newer format, or holds another dimension.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load_packet(path.as_ref(), D).map(Self)
    }
}

/// Version 1. A matrix is a list of rows, and a complex number is [re, im].
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct PacketFile {
    format: String,
    version: u64,
    dimension: usize,
    eps: f64,
    t: f64,
    q: Vec<f64>,
    p: Vec<f64>,
    #[serde(rename = "Q")]
    big_q: Vec<Vec<[f64; 2]>>,
    #[serde(rename = "P")]
    big_p: Vec<Vec<[f64; 2]>>,
    zeta: [f64; 2],
}

fn save_packet(packet: &PacketData, path: &Path) -> Result<()> {
    WidthFactors::of(packet)?;
    let pair = |z: &Complex<f64>| [z.re, z.im];
    let rows = |matrix: &DMatrix<_>| matrix.row_iter().map(|row| row.iter().map(pair).collect()).collect();
    let content = PacketFile {
        format: FORMAT.to_owned(),
        version: VERSION,
        dimension: packet.dim(),
        eps: packet.eps,
        t: packet.time,
        q: packet.q.as_slice().to_vec(),
        p: packet.p.as_slice().to_vec(),
        big_q: rows(&packet.big_q),
        big_p: rows(&packet.big_p),
        zeta: pair(&packet.zeta),
    };
    destination::write_file(path, |file| file.write_all((serde_json::to_string_pretty(&content)? + "\n").as_bytes()))
}

fn load_packet(path: &Path, d: usize) -> Result<PacketData> {
    let foreign = || Error::ForeignFile { path: path.to_owned() };
    let damaged = |cause: String| Error::DamagedFile { path: path.to_owned(), cause };
    let bytes = read_file(path).map_err(|error| Error::io("read", path, error))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(foreign());
    }
    // This follows a byte-order mark, as Windows tools write one.
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    let fields: Value = serde_json::from_str(&text).map_err(|error| match text.trim_start().chars().next() {
        None | Some('{') if error.is_eof() => Error::TruncatedFile { path: path.to_owned() },
        _ if text.contains(FORMAT) => damaged(error.to_string()),
        _ => foreign(),
    })?;

    // The format and the version come first, since the other fields may change with them.
    if fields["format"] != FORMAT {
        return Err(foreign());
    }
    match fields["version"].as_u64() {
        Some(VERSION) => {}
        Some(version) if version > VERSION => return Err(Error::NewerFile { path: path.to_owned(), version }),
        _ => return Err(damaged(format!("its version is {:.40}", fields["version"].to_string()))),
    }

    let file: PacketFile = serde_json::from_str(&text).map_err(|error| damaged(error.to_string()))?;
    if file.dimension != d {
        return Err(Error::WrongDimension { path: path.to_owned(), found: file.dimension, expected: d });
    }
    let complex = |[re, im]: [f64; 2]| Complex::new(re, im);
    let vector = |name: &str, entries: Vec<f64>| match entries.len() {
        length if length == d => Ok(DVector::from_vec(entries)),
        length => Err(damaged(format!("{name} has {length} entries in {d} dimensions"))),
    };
    let matrix = |name: &str, rows: Vec<Vec<[f64; 2]>>| match rows.len() == d && rows.iter().all(|row| row.len() == d) {
        true => Ok(DMatrix::from_fn(d, d, |j, k| complex(rows[j][k]))),
        false => Err(damaged(format!("{name} is not a {d}×{d} matrix"))),
    };
    let packet = PacketData {
        eps: file.eps,
        time: file.t,
        q: vector("q", file.q)?,
        p: vector("p", file.p)?,
        big_q: matrix("Q", file.big_q)?,
        big_p: matrix("P", file.big_p)?,
        zeta: complex(file.zeta),
    };
    match WidthFactors::of(&packet) {
        Ok(_) => Ok(packet),
        Err(Error::InvalidEps { eps }) => Err(damaged(format!("eps is {eps:?}"))),
        Err(_) => Err(damaged("Q is singular".to_owned())),
    }
}

fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could block for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(not_a_file_error());
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}
