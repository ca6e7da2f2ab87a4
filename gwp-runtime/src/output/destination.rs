//! Where output goes. A file is replaced in one step, so that a failure leaves the old one whole. A pipe, a device or
//! an open descriptor is written in place.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Debug)]
pub(super) struct Destination {
    file: fs::File,
    /// After the file, so that it is closed first.
    temporary: Option<Temporary>,
}

/// The name of a temporary file beside its target. Dropping it deletes the file, if that has not been renamed.
#[derive(Debug)]
struct Temporary {
    path: PathBuf,
    target: PathBuf,
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

impl Destination {
    pub(super) fn create(path: &Path) -> io::Result<Self> {
        // Absolute, since the working directory may change before the commit.
        let target = follow_links(std::path::absolute(path)?);
        let permissions = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(not_a_file()),
            Ok(old) if !old.is_file() || is_descriptor(&target) => {
                return Ok(Self { file: open_in_place(&target)?, temporary: None });
            }
            // A rename would ignore a file's write protection.
            Ok(old) if old.permissions().readonly() => {
                return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
            }
            Ok(old) => Some(old.permissions()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let folder = target.parent().ok_or_else(not_a_file)?;
        let path = folder.join(format!(".gwp-{:016x}.tmp", RandomState::new().hash_one(std::process::id())));
        let destination = Self { file: fs::File::create_new(&path)?, temporary: Some(Temporary { path, target }) };
        permissions.map_or(Ok(()), |permissions| destination.file.set_permissions(permissions))?;
        Ok(destination)
    }

    pub(super) fn commit(self) -> io::Result<()> {
        let Some(Temporary { path, target }) = &self.temporary else { return Ok(()) };
        self.file.sync_all()?;
        fs::rename(path, target)
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Puts what `fill` writes at `path`.
pub(super) fn write(path: &Path, fill: impl FnOnce(&mut Destination) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let mut file = Destination::create(path)?;
        fill(&mut file)?;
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

/// Unlike `fs::canonicalize`, this also follows a link whose target does not exist yet. It stops at a descriptor.
fn follow_links(mut path: PathBuf) -> PathBuf {
    for _ in 0..MOST_LINKS {
        let Some(link) = fs::read_link(&path).ok().filter(|_| !is_descriptor(&path)) else { break };
        path.pop();
        path.push(link);
    }
    path
}

/// Whether the path names a file that a process has open, as `/dev/fd/1` does.
fn is_descriptor(path: &Path) -> bool {
    let folder = path.parent().and_then(|folder| fs::canonicalize(folder).ok());
    folder.is_some_and(|folder| folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")))
}

/// The standard streams are shared and not opened again, so that what the program prints keeps its order and its place.
fn open_in_place(path: &Path) -> io::Result<fs::File> {
    #[cfg(unix)]
    if path.parent().and_then(|folder| fs::canonicalize(folder).ok()) == fs::canonicalize("/dev/fd").ok() {
        use std::os::fd::AsFd;
        if path.ends_with("1") {
            return io::stdout().flush().and_then(|()| io::stdout().as_fd().try_clone_to_owned()).map(Into::into);
        } else if path.ends_with("2") {
            return io::stderr().as_fd().try_clone_to_owned().map(Into::into);
        }
    }
    fs::File::options().append(true).open(path)
}
