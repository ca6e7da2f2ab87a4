//! Packets as JSON.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use nalgebra::{Complex, DMatrix, DVector};
use serde_core::de::{Deserializer, MapAccess, Visitor};
use serde_core::ser::Serializer;
use serde_json::Value;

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
    let (d, pair) = (packet.dim(), |z: Complex<f64>| Value::from(&[z.re, z.im][..]));
    let row = |matrix: &DMatrix<_>, j| (0..d).map(|k| pair(matrix[(j, k)])).collect::<Value>();
    let [big_q, big_p] = [&packet.big_q, &packet.big_p].map(|matrix| (0..d).map(|j| row(matrix, j)).collect());
    let (eps, t, q, p) =
        (packet.eps.into(), packet.time.into(), packet.q.as_slice().into(), packet.p.as_slice().into());
    let values = [FORMAT.into(), VERSION.into(), d.into(), eps, t, q, p, big_q, big_p, pair(packet.zeta)];
    destination::write(path, |file| {
        let mut text = Vec::new();
        serde_json::Serializer::pretty(&mut text).collect_map(FIELDS.iter().zip(&values))?;
        file.write_all(&[&text[..], b"\n"].concat())
    })
}

/// Finds the faults that have a line in the text, which a `Value` does not know, and repeated fields.
struct KnownFields;

impl<'de> Visitor<'de> for KnownFields {
    type Value = ();

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> std::result::Result<(), A::Error> {
        use serde_core::de::Error;
        let mut seen = [false; FIELDS.len()];
        while let Some((name, value)) = fields.next_entry::<String, Value>()? {
            let k =
                FIELDS.iter().position(|&known| known == name).ok_or_else(|| Error::unknown_field(&name, &FIELDS))?;
            if std::mem::replace(&mut seen[k], true) {
                return Err(Error::duplicate_field(FIELDS[k]));
            }
            if name != "format" && !is_numeric(&value) {
                return Err(Error::custom(format!("`{name}` holds something other than numbers")));
            }
        }
        seen.iter().position(|&seen| !seen).map_or(Ok(()), |k| Err(Error::missing_field(FIELDS[k])))
    }
}

fn is_numeric(value: &Value) -> bool {
    value.is_number() || value.as_array().is_some_and(|list| list.iter().all(is_numeric))
}

/// Appends the numbers of nested lists with these lengths.
fn flatten(value: &Value, lengths: &[usize], numbers: &mut Vec<f64>) -> Option<()> {
    let Some((&length, inner)) = lengths.split_first() else {
        return value.as_f64().map(|number| numbers.push(number));
    };
    value.as_array().filter(|list| list.len() == length)?.iter().try_for_each(|entry| flatten(entry, inner, numbers))
}

fn load(path: &Path, d: usize) -> Result<PacketData> {
    let foreign = || Error::ForeignFile { path: path.to_owned() };
    let damaged = |cause: String| Error::DamagedFile { path: path.to_owned(), cause };
    let bytes = read(path).map_err(|error| io_error("read", path, &error))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(foreign());
    }
    let text = decode(&bytes);

    // The format and the version come first, since the other fields may change with them.
    let value: Value = serde_json::from_str(&text).map_err(|error| match error {
        _ if error.is_eof() => Error::TruncatedFile { path: path.to_owned() },
        _ if text.contains(FORMAT) => damaged(error.to_string()),
        _ => foreign(),
    })?;
    if value["format"] != FORMAT {
        return Err(foreign());
    }
    match value["version"].as_u64() {
        Some(VERSION) => {}
        Some(version) if version > VERSION => return Err(Error::NewerFile { path: path.to_owned(), version }),
        _ => return Err(damaged(format!("its version is {}", value["version"]))),
    }

    serde_json::Deserializer::from_str(&text)
        .deserialize_map(KnownFields)
        .map_err(|error| damaged(error.to_string()))?;
    match value["dimension"].as_u64().and_then(|found| usize::try_from(found).ok()) {
        Some(found) if found == d => {}
        Some(found) => return Err(Error::WrongDimension { path: path.to_owned(), found, expected: d }),
        None => return Err(damaged(format!("its dimension is {}", value["dimension"]))),
    }
    let field = |name: &str, lengths: &[usize], what: &str| {
        let (mut numbers, count) = (Vec::new(), value[name].as_array().map(Vec::len));
        flatten(&value[name], lengths, &mut numbers).map(|()| numbers).ok_or_else(|| match count {
            Some(n) if ["q", "p"].contains(&name) && n != d => {
                damaged(format!("{name} has {n} entries in {d} dimensions"))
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
