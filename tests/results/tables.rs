//! Trajectories as CSV and `.npz`.

use std::fs;
use std::path::Path;
use std::process::Command;

use gwp_runtime::prelude::*;
use tempfile::tempdir;

use crate::support::*;

/// `check_files.py` rebuilds these values from the fixture.
fn trajectory() -> Trajectory<2> {
    (0..5).map(f64::from).map(|k| defective_packet().at_time(k / 3.0).with_phase(k / 7e20)).collect()
}

#[test]
#[ignore = "needs Python with NumPy: set PYTHON, or have it as python3"]
fn numpy_reads_every_value() {
    let folder = tempdir().unwrap();
    let thirds: Vec<_> = trajectory().iter().map(|packet| -1e30 * packet.time()).collect();
    trajectory().save_csv(folder.path().join("run.csv"), &[("energy", &thirds)]).unwrap();
    trajectory().save_npz(folder.path().join("run.npz"), &[("energy", &thirds)]).unwrap();
    let times: Vec<_> = trajectory().iter().map(Packet::time).collect();
    let names = ["# of turns", "E, \"total\"", "two\nlines"].map(|name| (name, times.as_slice()));
    trajectory().save_csv(folder.path().join("names.csv"), &names).unwrap();
    // So many arrays need the records of zip64.
    let many: Vec<_> = (0..66_000).map(|k| format!("c{k}")).collect();
    let many: Vec<_> = many.iter().map(|name| (name.as_str(), times.as_slice())).collect();
    trajectory().save_npz(folder.path().join("many.npz"), &many).unwrap();
    let packet = Packet::coherent(0.3, [1.0, -2.0], [0.5, 4.0]).unwrap().at_time(0.25);
    Wave::excited(&packet, [0, 9]).unwrap().save_npz(folder.path().join("wave.npz")).unwrap();
    let spin = [(0.6, 0.0), (0.0, 0.0), (0.0, -1.6)].map(|(re, im)| gwp_runtime::nalgebra::Complex::new(re, im));
    Wave::with_components(&packet, &spin).unwrap().save_npz(folder.path().join("spin.npz")).unwrap();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/check_files.py");
    let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
    assert!(Command::new(python).arg(script).arg(folder.path()).status().unwrap().success());
}

#[test]
fn a_csv_has_a_header_and_every_digit() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.csv");
    let packet = Packet::coherent(0.1, [1.0 / 3.0], [-1e-300]).unwrap().at_time(0.1 + 0.2);
    let mut writer = CsvWriter::create(&path, &["energy"]).unwrap();
    assert_refused(writer.push(&packet, &[]), "has 0 values; give 1");
    assert_refused(writer.push(&packet, &[f64::NAN]), "\"energy\" holds NaN");
    writer.push(&packet, &[2.5]).unwrap();
    writer.finish().unwrap();
    let header = "t,eps,q_1,p_1,re_Q_1_1,im_Q_1_1,re_P_1_1,im_P_1_1,re_zeta,im_zeta,energy";
    let row = format!("0.30000000000000004,0.1,0.3333333333333333,-1e-300,1.0,0.0,0.0,1.0,0.0,{}", packet.zeta().im);
    assert_eq!(fs::read_to_string(path).unwrap(), format!("{header}\n{row},2.5\n"));
}

#[test]
fn column_names_stay_text() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run.csv");
    CsvWriter::<1>::create(&path, &["=1+1", "a,\"b\"", "two\nlines", "⟨x⟩"]).unwrap().finish().unwrap();
    assert!(fs::read_to_string(path).unwrap().ends_with("im_zeta,'=1+1,\"a,\"\"b\"\"\",\"two\nlines\",⟨x⟩\n"));
}

#[test]
fn bad_columns_are_refused() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("run");
    for save in [Trajectory::save_csv, Trajectory::save_npz] {
        assert_refused(save(&trajectory(), &path, &[("t", &[0.0; 5])]), "already taken");
        assert_refused(save(&trajectory(), &path, &[(" ", &[0.0; 5])]), "blank");
        assert_refused(save(&trajectory(), &path, &[("short", &[0.0; 4])]), "has 4 values; give 5");
    }
    assert_refused(trajectory().save_npz(&path, &[("dE/dt", &[0.0; 5])]), "slash");
    assert!(!path.exists());
}
