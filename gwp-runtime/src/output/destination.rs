//! Where output goes. A file is written aside and put in place at the end, so that a failure leaves the old one whole.
//! A pipe, a device or an open descriptor is written in place.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;

use crate::error::{Error, Result};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Debug)]
pub(super) enum Destination {
    InPlace(File),
    Replacement(AtomicWriteFile),
    /// The new file cannot get the owner or the group of the old one, so it is copied into that.
    Copy {
        new: AtomicWriteFile,
        old: File,
    },
}

impl Destination {
    pub(super) fn create(path: &Path) -> io::Result<Self> {
        // Absolute, since the working directory may change before the commit.
        let target = follow_links(std::path::absolute(path)?);
        let old = match fs::metadata(path) {
            Ok(old) if old.is_dir() => return Err(not_a_file_error()),
            Ok(old) if !old.is_file() || is_file_descriptor_path(&target) => {
                return open_in_place(&target).map(Self::InPlace);
            }
            Ok(old) if old.permissions().readonly() => {
                return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
            }
            // A rename would ignore who may write to the file.
            Ok(_) => Some(File::options().write(true).open(&target)?),
            Err(_) if target.to_string_lossy().ends_with(std::path::is_separator) => return Err(not_a_file_error()),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        let mut options = AtomicWriteFile::options();
        // The crate would either fail or drop the owner and the group unreported.
        #[cfg(unix)]
        atomic_write_file::unix::OpenOptionsExt::preserve_owner(&mut options, false);
        let new = options.read(true).open(target)?;
        Ok(match old {
            Some(old) if copy_owner(&old, &new).is_err() => Self::Copy { new, old },
            _ => Self::Replacement(new),
        })
    }

    pub(super) fn commit(self) -> io::Result<()> {
        match self {
            Self::InPlace(_) => Ok(()),
            Self::Replacement(new) => new.commit(),
            Self::Copy { new, old } => overwrite_in_place(&new, &old),
        }
    }

    pub(super) fn file(&self) -> &File {
        match self {
            Self::InPlace(file) => file,
            Self::Replacement(new) | Self::Copy { new, .. } => new,
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file().flush()
    }
}

#[cfg(unix)]
fn copy_owner(from: &File, to: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    from.metadata().and_then(|from| fchown(to, Some(from.uid()), Some(from.gid())))
}

#[cfg(not(unix))]
fn copy_owner(_: &File, _: &File) -> io::Result<()> {
    Ok(())
}

/// The part that needs more space goes first, so that a full disk leaves the old content whole.
fn overwrite_in_place(mut new: &File, mut old: &File) -> io::Result<()> {
    let (length, old_length) = (new.metadata()?.len(), old.metadata()?.len());
    let mut copy = move |start: u64, count: u64| {
        new.seek(SeekFrom::Start(start)).and(old.seek(SeekFrom::Start(start)))?;
        io::copy(&mut new.take(count), &mut old).and_then(|_| old.sync_all())
    };
    copy(old_length, u64::MAX).or_else(|error| old.set_len(old_length).and(Err(error)))?;
    copy(0, old_length)?;
    old.set_len(length)
}

/// Puts what `fill` writes at `path`.
pub(super) fn write_file(path: &Path, fill: impl FnOnce(&mut Destination) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let mut file = Destination::create(path)?;
        fill(&mut file)?;
        file.commit()
    };
    attempt().map_err(|error| Error::io("write", path, error))
}

pub(super) fn not_a_file_error() -> io::Error {
    io::Error::new(ErrorKind::InvalidInput, "it is not a regular file")
}

/// Unlike `fs::canonicalize`, this also follows a link whose target does not exist yet. It stops at a descriptor.
fn follow_links(mut path: PathBuf) -> PathBuf {
    for _ in 0..MOST_LINKS {
        let Some(link) = fs::read_link(&path).ok().filter(|_| !is_file_descriptor_path(&path)) else { break };
        path.pop();
        path.push(link);
    }
    path
}

/// Whether the path names a file that a process has open, as `/dev/fd/1` does.
fn is_file_descriptor_path(path: &Path) -> bool {
    let folder = path.parent().and_then(|folder| fs::canonicalize(folder).ok());
    folder.is_some_and(|folder| folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")))
}

/// The standard streams are shared and not opened again, so that what the program prints keeps its order and its place.
fn open_in_place(path: &Path) -> io::Result<File> {
    #[cfg(unix)]
    if path.parent().and_then(|folder| fs::canonicalize(folder).ok()) == fs::canonicalize("/dev/fd").ok() {
        use std::os::fd::AsFd;
        if path.ends_with("1") {
            return io::stdout().flush().and_then(|()| io::stdout().as_fd().try_clone_to_owned()).map(Into::into);
        } else if path.ends_with("2") {
            return io::stderr().as_fd().try_clone_to_owned().map(Into::into);
        }
    }
    File::options().append(true).open(path)
}
