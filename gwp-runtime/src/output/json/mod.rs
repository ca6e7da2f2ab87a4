//! Packets as JSON.

mod text;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix, DVector};
use text::{Fault, Field, Value, read_fields, write_lists};

use super::destination::{self, io_error, not_a_file};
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
        save(&self.0, path.as_ref())
    }

    /// Reads a packet that [`save`](Self::save) wrote. A Hagedorn defect is kept.
    ///
    /// # Errors
    /// If the file cannot be read, is cut short, is no packet file, has a newer format, or holds another dimension.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load(path.as_ref(), D).map(Self)
    }
}

/// Those of version 1. A matrix is a list of rows, and a complex number is [re, im].
const FIELDS: [&str; 10] = ["format", "version", "dimension", "eps", "t", "q", "p", "Q", "P", "zeta"];

fn save(packet: &PacketData, path: &Path) -> Result<()> {
    WidthFactors::of(packet)?;
    let (d, mut big_q, mut big_p) = (packet.dim(), Vec::new(), Vec::new());
    for place in (0..d * d).map(|k| (k / d, k % d)) {
        big_q.extend([packet.big_q[place].re, packet.big_q[place].im]);
        big_p.extend([packet.big_p[place].re, packet.big_p[place].im]);
    }
    let values: [(&[f64], &[usize]); _] = [
        (&[packet.eps], &[]),
        (&[packet.time], &[]),
        (packet.q.as_slice(), &[d]),
        (packet.p.as_slice(), &[d]),
        (&big_q, &[d, d, 2]),
        (&big_p, &[d, d, 2]),
        (&[packet.zeta.re, packet.zeta.im], &[2]),
    ];
    let mut text = format!("{{\n  \"format\": \"{FORMAT}\",\n  \"version\": {VERSION},\n  \"dimension\": {d}");
    for (name, (numbers, lengths)) in FIELDS[3..].iter().zip(values) {
        text += &format!(",\n  \"{name}\": ");
        write_lists(&mut text, numbers, lengths, 1);
    }
    text += "\n}\n";
    destination::write(path, |file| file.write_all(text.as_bytes()))
}

/// What is wrong, unless each of `FIELDS` is there once, all but the format hold numbers, and there is no other.
fn fault_in(fields: &[Field<'_>], text: &str) -> Option<String> {
    let mut seen = [false; FIELDS.len()];
    for Field { name, value, offset, .. } in fields {
        let fault = match FIELDS.iter().position(|known| known == name) {
            None => format!("unknown field `{name}`, expected one of `{}`", FIELDS.join("`, `")),
            Some(k) if std::mem::replace(&mut seen[k], true) => format!("duplicate field `{name}`"),
            _ if name != "format" && !value.is_numeric() => {
                format!("`{name}` holds something other than finite numbers")
            }
            _ => continue,
        };
        return Some(format!(
            "{fault} at line {}",
            1 + text.bytes().take(*offset).filter(|&byte| byte == b'\n').count()
        ));
    }
    seen.iter().position(|&seen| !seen).map(|k| format!("missing field `{}`", FIELDS[k]))
}

fn load(path: &Path, d: usize) -> Result<PacketData> {
    let foreign = || Error::ForeignFile { path: path.to_owned() };
    let damaged = |cause: String| Error::DamagedFile { path: path.to_owned(), cause };
    let bytes = read(path).map_err(|error| io_error("read", path, &error))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(foreign());
    }
    let text = decode(&bytes);
    let fields = read_fields(&text).map_err(|fault| match fault {
        Fault::CutShort if matches!(text.trim_start().chars().next(), None | Some('{')) => {
            Error::TruncatedFile { path: path.to_owned() }
        }
        Fault::Syntax(cause) if text.contains(FORMAT) => damaged(cause),
        _ => foreign(),
    })?;
    let find = |name: &str| fields.iter().rfind(|field| field.name == name);
    let value = |name: &str| find(name).map_or(&Value::Other, |field| &field.value);
    let source = |name: &str| find(name).map_or("missing", |field| field.source);

    // The format and the version come first, since the other fields may change with them.
    if !matches!(value("format"), Value::Text(format) if format == FORMAT) {
        return Err(foreign());
    }
    match source("version").parse() {
        Ok(VERSION) => {}
        Ok(version) if version > VERSION => return Err(Error::NewerFile { path: path.to_owned(), version }),
        _ => return Err(damaged(format!("its version is {:.40}", source("version")))),
    }

    if let Some(fault) = fault_in(&fields, &text) {
        return Err(damaged(fault));
    }
    match source("dimension").parse() {
        Ok(found) if found == d => {}
        Ok(found) => return Err(Error::WrongDimension { path: path.to_owned(), found, expected: d }),
        Err(_) => return Err(damaged(format!("its dimension is {:.40}", source("dimension")))),
    }
    let field = |name: &str, lengths: &[usize], what: &str| {
        let mut numbers = Vec::new();
        value(name).flatten(lengths, &mut numbers).map(|()| numbers).ok_or_else(|| match value(name) {
            Value::List(list) if ["q", "p"].contains(&name) && list.len() != d => {
                damaged(format!("{name} has {} entries in {d} dimensions", list.len()))
            }
            _ => damaged(format!("{name} is not {what}")),
        })
    };
    let number = |name| field(name, &[], "a number").map(|numbers| numbers[0]);
    let vector = |name| field(name, &[d], "a list of numbers").map(DVector::from_vec);
    let matrix = |name| -> Result<_> {
        let parts = field(name, &[d, d, 2], &format!("a {d}×{d} matrix"))?;
        Ok(DMatrix::from_fn(d, d, |j, k| Complex::new(parts[2 * (j * d + k)], parts[2 * (j * d + k) + 1])))
    };
    let zeta = field("zeta", &[2], "a pair of numbers").map(|parts| Complex::new(parts[0], parts[1]))?;
    let (eps, time, q, p) = (number("eps")?, number("t")?, vector("q")?, vector("p")?);
    let packet = PacketData { eps, time, q, p, big_q: matrix("Q")?, big_p: matrix("P")?, zeta };
    match WidthFactors::of(&packet) {
        Ok(_) => Ok(packet),
        Err(Error::InvalidEps { eps }) => Err(damaged(format!("eps is {eps:?}"))),
        Err(_) => Err(damaged("Q is singular".to_owned())),
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe could block for ever.
    if !fs::metadata(path)?.is_file() {
        return Err(not_a_file());
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Follows a byte-order mark, as Windows tools write one. A packet file is ASCII, so a replaced character can only
/// make it fail to parse.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&rest.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    }
}
