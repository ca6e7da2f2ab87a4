//! Packets as JSON, and how files are replaced.

use std::fs;

use gwp_runtime::Error;
use gwp_runtime::prelude::*;
use tempfile::tempdir;

use crate::support::*;

fn load(bytes: impl AsRef<[u8]>) -> Result<Packet<2>, Error> {
    let folder = tempdir().unwrap();
    let path = folder.path().join("packet.json");
    fs::write(&path, bytes).unwrap();
    Packet::load(path)
}

fn fixture() -> String {
    fs::read_to_string(FIXTURE).unwrap()
}

#[test]
fn format_version_1_loads() {
    let packet = defective_packet();
    assert_eq!((packet.eps(), packet.time(), packet.zeta()), (0.1, 0.1 + 0.2, C64::new(0.25, -0.05)));
    assert_eq!((packet.position().y, packet.momentum().y), (-1.0 / 3.0, -2.5e-17));
    assert_eq!((packet.hagedorn_q().m12, packet.hagedorn_p().m21), (C64::new(0.1, -0.3), C64::new(0.15, -0.1)));
}

#[test]
fn every_bit_comes_back() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("packet.json");
    let extreme = Packet::coherent(1e-300, [-0.0, 5e-324], [f64::MAX, f64::MIN_POSITIVE]).unwrap();
    let awkward = (1..40).map(|k| skew_packet().at_time(f64::from(k).exp()).with_phase(f64::from(-k).exp()));
    for packet in [defective_packet(), extreme].into_iter().chain(awkward) {
        packet.save(&path).unwrap();
        let other: serde_json::Value = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        assert_eq!(other["P"][1][0][1], packet.hagedorn_p().m21.im);
        assert_eq!([&other["t"], &other["q"][1]], [packet.time(), packet.position().y]);
        // The debug text tells −0 from 0.
        assert_eq!(format!("{:?}", Packet::<2>::load(&path).unwrap()), format!("{packet:?}"));
    }
}

#[test]
fn windows_encodings_are_read() {
    let text = format!("\u{feff}{}", fixture().replace('\n', "\r\n"));
    assert_eq!(load(&text).unwrap(), defective_packet());
    for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(load(text.encode_utf16().flat_map(bytes).collect::<Vec<_>>()).unwrap(), defective_packet());
    }
}

#[test]
fn a_file_cut_anywhere_is_called_cut_short() {
    let text = fixture();
    for length in 0..text.trim_end().len() {
        assert_refused(load(&text[..length]), "cut short");
    }
}

#[test]
fn other_faults_are_named() {
    for foreign in [&b"t,eps\n0,1\n"[..], b"{\"q\": [1]}", b"[1, 2]", b"12", b"PK\x03\x04\xff"] {
        assert_refused(load(foreign), "not a packet file");
    }
    for (old, new, cause) in [
        ("\"version\": 1", "\"version\": 2, \"spin\": 1", "format version 2"),
        ("\"version\": 1", "\"version\": 0", "its version is 0"),
        ("\"eps\": 0.1", "\"eps\": -0.1", "eps is -0.1"),
        ("\"eps\": 0.1", "\"eps\": null", "line 5"),
        ("\"eps\": 0.1", "\"eps\": NaN", "line 5"),
        ("\"eps\": 0.1", "\"eps\": 1e999", "out of range at line 5"),
        ("\"eps\": 0.1", "\"eps\": {\"a\": [1]}", "expected f64 at line 5"),
        ("\"eps\": 0.1", "\"eps\": 0,1", "line 5"),
        ("\"eps\"", "\"ε\"", "unknown field `ε`"),
        ("\"dimension\": 2", "\"dimension\" : 2.5", "`2.5`, expected usize at line 4"),
        ("-0.05]", "-0.05],", "line 18"),
        ("-0.05]\n}", "-0.05]\n}\n{", "line 19"),
        ("0.6", &"[".repeat(100_000), "line 8"),
        ("\"eps\": 0.1,", "", "missing field `eps`"),
        ("\"eps\": 0.1", "\"eps\": 0.1, \"eps\": 0.2", "duplicate field `eps`"),
        ("[0.6, ", "[", "p has 1 entries"),
        ("[[0.9, 0.2], ", "[", "Q is not a 2×2 matrix"),
        ("[[0.9, 0.2], [0.1, -0.3]]", "[[0, 0], [0, 0]]", "Q is singular"),
    ] {
        assert_refused(load(fixture().replace(old, new)), cause);
    }
    assert_refused(Packet::<3>::load(FIXTURE), "dimension 2, not 3");
    let folder = tempdir().unwrap();
    assert_refused(Packet::<2>::load(folder.path().join("absent.json")), "absent.json");
    let absent = Packet::<2>::load(folder.path().join("absent.json")).unwrap_err();
    let source = std::error::Error::source(&absent).and_then(|source| source.downcast_ref::<std::io::Error>());
    assert_eq!(source.map(std::io::Error::kind), Some(std::io::ErrorKind::NotFound));
    assert_refused(Packet::<2>::load(folder.path()), "not a regular file");
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("old");
    fs::write(&path, "precious").unwrap();
    let bad = skew_packet().at_time(f64::NAN);
    let trajectory: Trajectory<2> = [skew_packet(), bad.clone()].into_iter().collect();
    assert_refused(bad.save(&path), "NaN");
    assert_refused(trajectory.save_csv(&path, &[]), "NaN");
    assert_refused(trajectory.save_npz(&path, &[]), "NaN");
    let mut abandoned = CsvWriter::create(&path, &[]).unwrap();
    abandoned.push(&skew_packet(), &[]).unwrap();
    drop(abandoned);
    assert_refused(skew_packet().save(folder.path()), "not a regular file");
    assert_refused(skew_packet().save(folder.path().join("no/folder.json")), "cannot write");
    assert_eq!(fs::read_to_string(&path).unwrap(), "precious");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_survive_a_write() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempdir().unwrap();
    let [target, link] = ["target", "link"].map(|name| folder.path().join(name));
    fs::write(&target, "old").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("target", &link).unwrap();
    skew_packet().save(&link).unwrap();
    assert_eq!(Packet::load(&target).unwrap(), skew_packet());
    assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);

    fs::set_permissions(&target, fs::Permissions::from_mode(0o440)).unwrap();
    assert_refused(defective_packet().save(&link), "read-only");
}
