//! Pictures of waves.

use gwp_runtime::prelude::*;

use crate::support::*;

fn paths(plot: &Plot) -> usize {
    roxmltree::Document::parse(&plot.to_svg().unwrap())
        .unwrap()
        .descendants()
        .filter(|node| node.has_tag_name("path"))
        .count()
}

/// The greatest value on the colour bar or the upright axis, which both end near the peak.
fn highest_tick(plot: &Plot, anchor: &str) -> f64 {
    let svg = plot.to_svg().unwrap();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let labels = document.descendants().filter(|node| node.attribute("text-anchor") == Some(anchor));
    labels.filter_map(|node| node.text()?.parse().ok()).fold(0.0, f64::max)
}

#[test]
fn a_density_is_drawn_at_its_height_with_a_packet_beside_it() -> Checked {
    // The peaks are 1/√(πε) and 1/(πε).
    let (line, plane, space) = (
        Packet::coherent(1e-2, [5.0], [1.0])?,
        Packet::coherent(0.06, [1.0, 2.0], [0.0; 2])?,
        Packet::coherent(0.06, [0.0; 3], [1.0; 3])?,
    );
    let curve = Plot::wave(&Wave::new(&line)?, Some(&line))?;
    assert_eq!((paths(&curve), highest_tick(&curve, "end")), (2, 5.0));
    let (map, marginal) = (Plot::wave(&Wave::new(&plane)?, None)?, Plot::wave_in(&Wave::new(&space)?, None, [2, 0])?);
    assert_eq!([highest_tick(&map, "start"), highest_tick(&marginal, "start")], [5.0; 2]);
    assert_eq!(paths(&Plot::wave(&Wave::new(&plane)?, Some(&plane))?), paths(&map) + 1);
    assert!(Plot::wave_in(&Wave::new(&plane)?, None, [0, 2]).is_err());
    Ok(())
}

#[test]
fn a_run_is_drawn_over_time_in_either_direction() -> Checked {
    let waves = Schrodinger::new(&WELL, 1e-4)
        .trajectory(&coherent(1e-2, [1.0], [0.0]), (0..30).map(|k| -0.2 * f64::from(k)))?;
    assert_eq!(highest_tick(&Plot::waves_over_time(&waves)?, "start"), 5.0);
    assert!(Plot::waves_over_time(&waves[..1]).is_err() && Plot::waves_over_time(&[]).is_err());
    Ok(())
}
