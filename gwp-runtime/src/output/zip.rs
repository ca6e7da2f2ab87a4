//! A zip archive of uncompressed entries, after PKWARE's APPNOTE 4.3 and 4.5.3. A library for it would take a tenth of a
//! user's first build.

use std::io::{self, Write};

/// From here on a size or a place needs the fields of zip64.
const LARGE: u64 = u32::MAX as u64;

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> io::Result<()>;

pub(super) struct Archive<W> {
    out: W,
    written: u64,
    directory: Vec<u8>,
    entries: u64,
}

impl<W: Write> Archive<W> {
    pub(super) fn new(out: W) -> Self {
        Self { out, written: 0, directory: Vec::new(), entries: 0 }
    }

    /// `content` hands its bytes to a sink. It is called twice, since size and checksum come first and pipes cannot seek.
    pub(super) fn add(&mut self, name: &str, content: &dyn Fn(Sink<'_>) -> io::Result<()>) -> io::Result<()> {
        let (mut checksum, mut size) = (crc32fast::Hasher::new(), 0);
        content(&mut |bytes| {
            checksum.update(bytes);
            size += bytes.len() as u64;
            Ok(())
        })?;
        let is_large = size.max(self.written) >= LARGE;
        let [short_size, short_place] = [size, self.written].map(|long| if is_large { LARGE } else { long });
        let extra =
            if is_large { fields(&[(2, 1), (2, 24), (8, size), (8, size), (8, self.written)]) } else { Vec::new() };
        let version = if is_large { 45 } else { 20 };
        // The name is UTF-8, there is no compression, and the date is 1 January 1980.
        let mut shared =
            fields(&[(2, version), (2, 1 << 11), (2, 0), (2, 0), (2, 0x21), (4, checksum.finalize().into())]);
        shared.extend(fields(&[(4, short_size), (4, short_size), (2, name.len() as u64), (2, extra.len() as u64)]));
        let header = [b"PK\x03\x04", &shared[..], name.as_bytes(), &extra].concat();
        let (maker, place) = (fields(&[(2, version)]), fields(&[(6, 0), (4, 0), (4, short_place)]));
        self.directory.extend([b"PK\x01\x02", &maker[..], &shared, &place, name.as_bytes(), &extra].concat());
        (self.written, self.entries) = (self.written + header.len() as u64 + size, self.entries + 1);
        self.out.write_all(&header)?;
        content(&mut |bytes| self.out.write_all(bytes))
    }

    pub(super) fn finish(self) -> io::Result<()> {
        let Self { mut out, written: place, directory: mut bytes, entries } = self;
        let (size, few) = (bytes.len() as u64, entries.min(0xffff));
        if few == 0xffff || place.max(size) >= LARGE {
            let record =
                fields(&[(8, 44), (2, 45), (2, 45), (8, 0), (8, entries), (8, entries), (8, size), (8, place)]);
            bytes.extend(
                [b"PK\x06\x06", &record[..], b"PK\x06\x07", &fields(&[(4, 0), (8, place + size), (4, 1)])].concat(),
            );
        }
        let end = fields(&[(4, 0), (2, few), (2, few), (4, size.min(LARGE)), (4, place.min(LARGE)), (2, 0)]);
        out.write_all(&[&bytes[..], b"PK\x05\x06", &end].concat())?;
        out.flush()
    }
}

/// Little-endian numbers, each with its length in bytes.
fn fields(numbers: &[(usize, u64)]) -> Vec<u8> {
    numbers.iter().flat_map(|&(length, number)| number.to_le_bytes().into_iter().take(length)).collect()
}
