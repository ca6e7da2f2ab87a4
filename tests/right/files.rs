//! Output to what is not an ordinary path.

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Write};
use std::os::fd::AsRawFd;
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
