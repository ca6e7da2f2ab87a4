//! Output to what is not an ordinary path, or not the user's own file.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;

use crate::support::Checked;

fn trajectory() -> Trajectory<1> {
    (0..3).map(|k| Packet::coherent(0.1, [1.0], [0.5]).unwrap().at_time(k.into())).collect()
}

fn table() -> Result<String, Box<dyn std::error::Error>> {
    let mut bytes = Vec::new();
    let mut writer = CsvWriter::new(&mut bytes, &[])?;
    trajectory().iter().try_for_each(|packet| writer.push(packet, &[]))?;
    writer.finish()?;
    Ok(String::from_utf8(bytes)?)
}

#[test]
fn a_writer_a_pipe_and_an_open_log_get_what_a_file_does() -> Checked {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("log");
    trajectory().save_csv(&path, &[])?;
    assert_eq!(fs::read_to_string(&path)?, table()?);

    let log = File::options().append(true).open(&path)?;
    trajectory().save_csv(format!("/dev/fd/{}", log.as_raw_fd()), &[])?;
    assert_eq!(fs::read_to_string(&path)?, table()?.repeat(2));

    let ((mut reader, writer), mut bytes) = (std::io::pipe()?, Vec::new());
    let pipe = format!("/dev/fd/{}", writer.as_raw_fd());
    trajectory().save_csv(&pipe, &[])?;
    trajectory().save_npz(&pipe, &[])?;
    drop(writer);
    reader.read_to_end(&mut bytes)?;
    assert!(bytes.starts_with(format!("{}PK", table()?).as_bytes()));
    Ok(())
}

/// It runs itself again, with its output sent to a file as by `>` and by `>>`.
#[test]
fn standard_output_keeps_what_it_held() -> Checked {
    if std::env::var_os("GWP_CHILD").is_some() {
        std::io::stdout().write_all(b"before|")?;
        trajectory().save_csv("/dev/stdout", &[])?;
        return Ok(std::io::stdout().write_all(b"|after")?);
    }
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("log");
    for appends in [true, false] {
        fs::write(&path, "old\n")?;
        let log = File::options().write(true).append(appends).truncate(!appends).open(&path)?;
        let mut child = Command::new(std::env::current_exe()?);
        assert!(child.arg("standard_output_keeps").env("GWP_CHILD", "").stdout(log).status()?.success());
        let text = fs::read_to_string(&path)?;
        assert!(text.starts_with("old\n") == appends && text.contains(&format!("before|{}|after", table()?)), "{text}");
    }
    Ok(())
}

#[test]
fn a_full_disk_keeps_its_kind() {
    let (run, full) = (trajectory(), "/dev/full");
    let long: Trajectory<1> = run.iter().cycle().take(3000).cloned().collect();
    let plot = Plot::over_time(&[0.0, 1.0], &[("a", &[0.0, 1.0])]).unwrap();
    for result in
        [run.save_csv(full, &[]), run.save_npz(full, &[]), long.save_npz(full, &[]), run[0].save(full), plot.save(full)]
    {
        assert!(matches!(result, Err(Error::Io { kind: ErrorKind::StorageFull, .. })), "{result:?}");
    }
}

fn save_each_kind(path: &Path) -> [Result<(), Error>; 4] {
    let (run, plot) = (trajectory(), Plot::over_time(&[0.0, 1.0], &[("a", &[0.0, 1.0])]).unwrap());
    [plot.save(path), run.save_npz(path, &[]), run[0].save(path), run.save_csv(path, &[])]
}

/// It runs itself again as another user, whose group is 2000. Only root can set that up.
#[test]
fn a_save_may_do_what_a_plain_write_may_and_keeps_the_owner() -> Checked {
    if std::env::var_os("GWP_CHILD").is_some() {
        for result in save_each_kind(Path::new("private")) {
            assert!(matches!(result, Err(Error::Io { kind: ErrorKind::PermissionDenied, .. })), "{result:?}");
        }
        for name in ["shared", "own"] {
            save_each_kind(Path::new(name)).into_iter().try_for_each(|result| result)?;
        }
        CsvWriter::<1>::create("shared", &["abandoned"]).map(drop)?;
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    if folder.path().metadata()?.uid() != 0 {
        eprintln!("skipped: only root can make files of other users");
        return Ok(());
    }
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o777))?;
    let files = [("private", 1001, 2000, 0o644), ("shared", 1001, 2000, 0o664), ("own", 1002, 2001, 0o640)];
    let files = [&files[..], &[("by root", 1001, 2001, 0o600)]].concat();
    for &(name, owner, group, mode) in &files {
        let path = folder.path().join(name);
        fs::write(&path, "old")?;
        chown(&path, Some(owner), Some(group))?;
        fs::set_permissions(&path, fs::Permissions::from_mode(mode))?;
    }
    save_each_kind(&folder.path().join("by root")).into_iter().try_for_each(|result| result)?;
    let mut child = Command::new("/proc/self/exe");
    let child = child.arg("a_save_may_do").env("GWP_CHILD", "").current_dir(&folder).uid(1002).gid(2000).output()?;
    assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stdout));
    for &(name, owner, group, mode) in &files {
        let (path, want) = (folder.path().join(name), if name == "private" { "old".to_owned() } else { table()? });
        let now = path.metadata()?;
        assert_eq!((fs::read_to_string(path)?, now.uid(), now.gid(), now.mode() & 0o777), (want, owner, group, mode));
    }
    assert_eq!(fs::read_dir(&folder)?.count(), files.len());
    Ok(())
}

/// A file with no name goes with its process, however that ends.
#[test]
fn a_file_has_no_name_until_it_is_finished() -> Checked {
    let folder = tempfile::tempdir()?;
    let mut writer = CsvWriter::create(folder.path().join("run.csv"), &[])?;
    trajectory().iter().cycle().take(3000).try_for_each(|packet| writer.push(packet, &[]))?;
    assert!(trajectory().save_csv(folder.path().join("absent/"), &[]).is_err());
    assert_eq!(fs::read_dir(&folder)?.count(), 0);
    writer.finish()?;
    assert_eq!(fs::read_to_string(folder.path().join("run.csv"))?.lines().count(), 3001);
    Ok(())
}
