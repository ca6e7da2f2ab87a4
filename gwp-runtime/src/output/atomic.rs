//! Replacing a file in one step, so that a failure leaves the old one whole.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// A temporary file beside its target. Dropping it without `commit` deletes it.
#[derive(Debug)]
pub(super) struct AtomicFile {
    temporary: NamedTempFile,
    target: PathBuf,
}

impl AtomicFile {
    pub(super) fn create(path: &Path) -> io::Result<Self> {
        let permissions = match fs::metadata(path) {
            // A rename would replace a device or a pipe, and would ignore a file's write protection.
            Ok(old) if !old.is_file() => return Err(not_a_file()),
            Ok(old) if old.permissions().readonly() => {
                return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
            }
            Ok(old) => Some(old.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        // Absolute, since the working directory may change before the commit.
        let target = follow_links(std::path::absolute(path)?);
        let folder = target.parent().ok_or_else(not_a_file)?;
        // Opened as any new file is, where `tempfile` alone would hide it from other users.
        let open = |path: &Path| fs::File::options().write(true).create_new(true).open(path);
        let temporary = tempfile::Builder::new().prefix(".gwp-").suffix(".tmp").make_in(folder, open)?;
        if let Some(permissions) = permissions {
            temporary.as_file().set_permissions(permissions)?;
        }
        Ok(Self { temporary, target })
    }

    pub(super) fn file(&mut self) -> &mut fs::File {
        self.temporary.as_file_mut()
    }

    pub(super) fn commit(self) -> io::Result<()> {
        self.temporary.as_file().sync_all()?;
        self.temporary.persist(&self.target).map(drop).map_err(|failure| failure.error)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

/// Replaces the file at `path` with what `fill` writes.
pub(super) fn replace(path: &Path, fill: impl FnOnce(&mut fs::File) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let mut file = AtomicFile::create(path)?;
        fill(file.file())?;
        file.commit()
    };
    attempt().map_err(|error| io_error("write", path, &error))
}

pub(super) fn io_error(action: &'static str, path: &Path, error: &io::Error) -> Error {
    Error::Io { action, path: path.to_owned(), kind: error.kind(), cause: error.to_string() }
}

pub(super) fn not_a_file() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "it is not a regular file")
}

/// Unlike `fs::canonicalize`, this also follows a link whose target does not exist yet.
fn follow_links(mut path: PathBuf) -> PathBuf {
    for _ in 0..MOST_LINKS {
        let Ok(link) = fs::read_link(&path) else { break };
        path.pop();
        path.push(link);
    }
    path
}
