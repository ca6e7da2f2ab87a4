//! Trajectories as CSV.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use csv::{QuoteStyle, WriterBuilder};

use super::columns;
use super::destination::Destination;
use crate::error::{Error, Result, require_finite};
use crate::packet::{Packet, PacketData, Trajectory};

impl<const D: usize> Trajectory<D> {
    /// Writes one row for each packet, laid out as by [`CsvWriter`]. Each of `columns` is a name and one value for
    /// each packet; pass `&[]` for none.
    ///
    /// # Errors
    /// As [`CsvWriter`], and if a column has the wrong length. An old file then stays as it was.
    pub fn save_csv(&self, path: impl AsRef<Path>, columns: &[(&str, &[f64])]) -> Result<()> {
        columns::require_full_finite_columns(columns, self.len())?;
        let names: Vec<_> = columns.iter().map(|&(name, _)| name).collect();
        let mut writer = CsvWriter::create(path, &names)?;
        for (row, packet) in self.iter().enumerate() {
            let values: Vec<_> = columns.iter().map(|(_, values)| values[row]).collect();
            writer.push(packet, &values)?;
        }
        writer.finish()
    }
}

/// Writes packets as CSV one by one, in constant memory.
///
/// The columns are `t`, `eps`, `q_1` …, `p_1` …, then `re_Q_1_1`, `im_Q_1_1`, `re_Q_1_2` … row by row, the same for P,
/// `re_zeta`, `im_zeta`, and the user's own. Every number reads back to the same `f64`.
///
/// Rows go to a temporary file, which [`finish`](Self::finish) puts in place. A writer that is
/// dropped deletes them, so call `finish` after a failed run too if its rows are wanted. A pipe, a device and any writer
/// `W` get their rows as they come.
#[derive(Debug)]
#[must_use = "the file appears only when `finish` is called"]
pub struct CsvWriter<const D: usize, W: Write = File>(CsvTableWriter<W>);

impl<const D: usize> CsvWriter<D> {
    /// Starts a table with the user's own `columns` after the packet's; pass `&[]` for none. A name that a
    /// spreadsheet would run as a formula gets a leading apostrophe.
    ///
    /// # Errors
    /// If a name is blank or used twice, or the file cannot be written.
    pub fn create(path: impl AsRef<Path>, columns: &[&str]) -> Result<Self> {
        CsvTableWriter::create(path.as_ref(), D, columns, || Destination::create(path.as_ref()).map(CsvSink::Path))
            .map(Self)
    }
}

impl<const D: usize, W: Write> CsvWriter<D, W> {
    /// As [`create`](CsvWriter::create), for any writer: a socket, a compressor, or `&mut` of a `Vec<u8>`.
    ///
    /// # Errors
    /// If a name is blank or used twice, or the header cannot be written.
    pub fn new(writer: W, columns: &[&str]) -> Result<Self> {
        CsvTableWriter::create(Path::new("the writer"), D, columns, || Ok(CsvSink::Writer(writer))).map(Self)
    }

    /// Adds a row, with one of `values` for each of the user's columns.
    ///
    /// # Errors
    /// If a number is not finite or the count of values is wrong, which leaves the table as it was. Or if the write
    /// fails, after which every call fails.
    pub fn push(&mut self, packet: &Packet<D>, values: &[f64]) -> Result<()> {
        self.0.push(&packet.0, values)
    }

    /// Puts the file in place, or flushes the writer.
    ///
    /// # Errors
    /// If this or an earlier write failed. An old file then stays as it was.
    pub fn finish(self) -> Result<()> {
        self.0.finish()
    }
}

#[derive(Debug)]
enum CsvSink<W> {
    Path(Destination),
    Writer(W),
}

impl<W: Write> CsvSink<W> {
    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Path(destination) => destination,
            Self::Writer(writer) => writer,
        }
    }
}

impl<W: Write> Write for CsvSink<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner().flush()
    }
}

#[derive(Debug)]
struct CsvTableWriter<W: Write> {
    path: PathBuf,
    /// The first failure takes the writer's place, so that a table with a torn row is never put in place.
    writer: Result<csv::Writer<CsvSink<W>>>,
    /// How errors refer to each of the user's columns.
    user_columns: Vec<String>,
}

impl<W: Write> CsvTableWriter<W> {
    fn create(
        path: &Path,
        d: usize,
        user_columns: &[&str],
        sink: impl FnOnce() -> io::Result<CsvSink<W>>,
    ) -> Result<Self> {
        let mut header = packet_header(d);
        header.extend(user_columns.iter().map(|name| escape_spreadsheet_formula(name)));
        columns::require_distinct_names(header.iter().map(String::as_str))?;
        let open = || -> io::Result<_> {
            let mut file = sink()?;
            write_header(&mut file, &header)?;
            Ok(WriterBuilder::new().has_headers(false).from_writer(file))
        };
        let writer = open().map_err(|error| Error::io("write", path, error))?;
        let user_columns = user_columns.iter().map(|name| format!("the column {name:?}")).collect();
        Ok(Self { path: path.to_owned(), writer: Ok(writer), user_columns })
    }

    fn push(&mut self, packet: &PacketData, values: &[f64]) -> Result<()> {
        let writer = self.writer.as_mut().map_err(|error| error.clone())?;
        packet.validate()?;
        if values.len() != self.user_columns.len() {
            let what = format!("the row at t = {:?}", packet.time);
            return Err(Error::WrongLength { what, found: values.len(), expected: self.user_columns.len() });
        }
        for (column, &value) in self.user_columns.iter().zip(values) {
            require_finite(column, [value])?;
        }
        writer.serialize(packet_row(packet, values)).map_err(|error| {
            let error = Error::io("write", &self.path, to_io_error(error));
            self.writer = Err(error.clone());
            error
        })
    }

    fn finish(self) -> Result<()> {
        let file = self.writer?.into_inner().map_err(|failure| failure.into_error());
        let commit = |sink| match sink {
            CsvSink::Path(destination) => destination.commit(),
            CsvSink::Writer(mut writer) => W::flush(&mut writer),
        };
        file.and_then(commit).map_err(|error| Error::io("write", &self.path, error))
    }
}

fn packet_header(d: usize) -> Vec<String> {
    let mut header = vec!["t".to_owned(), "eps".to_owned()];
    for vector in ["q", "p"] {
        header.extend((1..=d).map(|j| format!("{vector}_{j}")));
    }
    for matrix in ["Q", "P"] {
        for (j, k) in (1..=d).flat_map(|j| (1..=d).map(move |k| (j, k))) {
            header.extend(["re", "im"].map(|part| format!("{part}_{matrix}_{j}_{k}")));
        }
    }
    header.extend(["re_zeta", "im_zeta"].map(str::to_owned));
    header
}

fn write_header(file: &mut dyn Write, header: &[String]) -> io::Result<()> {
    // Spreadsheets may also split at a semicolon or a tab, which could start a formula inside a name. Quotes are not
    // the default, since `numpy.genfromtxt` knows none.
    let splits = header.iter().any(|name| name.contains([';', '\t']));
    let style = if splits { QuoteStyle::Always } else { QuoteStyle::Necessary };
    let mut writer = WriterBuilder::new().quote_style(style).from_writer(file);
    writer.write_record(header).map_err(to_io_error)?;
    writer.flush()
}

fn packet_row(packet: &PacketData, values: &[f64]) -> Vec<f64> {
    let mut row = [&[packet.time, packet.eps], packet.q.as_slice(), packet.p.as_slice()].concat();
    for matrix in [&packet.big_q, &packet.big_p] {
        row.extend(matrix.transpose().iter().flat_map(|z| [z.re, z.im]));
    }
    row.extend([packet.zeta.re, packet.zeta.im].iter().chain(values));
    row
}

/// The crate's own conversion loses the kind of the failure.
fn to_io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

fn escape_spreadsheet_formula(name: &str) -> String {
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.to_owned() }
}
