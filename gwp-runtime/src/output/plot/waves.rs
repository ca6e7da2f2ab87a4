//! Figures of whole wave functions.

use super::packets::{ProjectionPlane, density_curve, ellipse_points, symmetric_linspace};
use super::{Plot, Series, invalid_plot_error};
use crate::error::Result;
use crate::packet::{Packet, PacketData};
use crate::wave::{Wave, WaveData};

/// The cells on each side of the middle: of a curve, of a map in two to four dimensions, and of a map over time.
const HALF_CELLS: [i32; 5] = [500, 80, 32, 12, 140];

impl Plot {
    /// A wave's density |ψ|²: a curve in one dimension, and otherwise a map of the first two coordinates, with the others
    /// integrated out and the components added. A `packet` is drawn beside it, as its own curve or as its ellipse of
    /// one standard deviation.
    ///
    /// # Errors
    /// If the packet is not finite, or either is too narrow to draw.
    pub fn wave<const D: usize>(wave: &Wave<D>, packet: Option<&Packet<D>>) -> Result<Self> {
        if D == 1 {
            wave_density_curve(wave.data(), packet.map(|packet| &packet.0))
        } else {
            Self::wave_in(wave, packet, [0, 1])
        }
    }

    /// As [`wave`](Self::wave), in two `coordinates` counted from 0.
    ///
    /// # Errors
    /// As [`wave`](Self::wave), and if the coordinates are equal or not below `D`.
    pub fn wave_in<const D: usize>(
        wave: &Wave<D>,
        packet: Option<&Packet<D>>,
        coordinates: [usize; 2],
    ) -> Result<Self> {
        wave_density_map(
            wave.data(),
            packet.map(|packet| &packet.0),
            ProjectionPlane::new(coordinates, D)?,
            coordinates,
        )
    }

    /// The density of a run in one dimension, as a map with t across and x upright. Add a packet's path with
    /// [`line`](Self::line).
    ///
    /// # Errors
    /// If there are fewer than two waves, or their times do not lead in one direction.
    pub fn waves_over_time(waves: &[Wave<1>]) -> Result<Self> {
        let mut waves: Vec<_> = waves.iter().map(Wave::data).collect();
        if waves.len() < 2 {
            return invalid_plot_error(format!(
                "a map over time needs two or more waves, not {}; ask for more times",
                waves.len()
            ));
        }
        if waves[0].time > waves[1].time {
            waves.reverse();
        }
        let xs = spanning_linspace(waves.iter().flat_map(|wave| wave.visible_range(0)), HALF_CELLS[4])?;
        let (times, columns): (Vec<_>, Vec<_>) =
            waves.iter().map(|wave| (wave.time, wave.binned_density(&[(0, &xs)]))).unzip();
        let values: Vec<_> = (0..xs.len()).flat_map(|row| columns.iter().map(move |column| column[row])).collect();
        Ok(Self::map(&times, &xs, "|ψ|²", &values)?.labels("t", "x"))
    }
}

/// Evenly spaced values that span all of these.
fn spanning_linspace(values: impl Iterator<Item = f64>, half_cells: i32) -> Result<Vec<f64>> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
    symmetric_linspace(low.midpoint(high), 0.5 * (high - low), half_cells)
}

fn wave_density_curve(wave: &WaveData, packet: Option<&PacketData>) -> Result<Plot> {
    let xs = spanning_linspace(wave.visible_range(0).into_iter(), HALF_CELLS[0])?;
    let name = if packet.is_some() { "wave" } else { "" };
    let mut plot = Plot::empty().line(name, &xs, &wave.binned_density(&[(0, &xs)]))?.labels("x", "|ψ|²");
    if let Some(packet) = packet {
        plot.series
            .extend(density_curve(packet)?.series.into_iter().map(|own| Series { name: "packet".to_owned(), ..own }));
    }
    Ok(plot)
}

fn wave_density_map(
    wave: &WaveData,
    packet: Option<&PacketData>,
    plane: ProjectionPlane,
    coordinates: [usize; 2],
) -> Result<Plot> {
    let outline = packet
        .map(|packet| {
            plane.covariance_cholesky_factor(packet).map(|factor| ellipse_points(plane.centre(packet), &factor))
        })
        .transpose()?;
    let along = |k: usize| {
        let ends = wave.visible_range(coordinates[k]).into_iter().chain(outline.iter().flatten().map(|point| point[k]));
        spanning_linspace(ends, HALF_CELLS[wave.shape.dim() - 1])
    };
    let (xs, ys) = (along(0)?, along(1)?);
    let values = wave.binned_density(&[(coordinates[0], &xs), (coordinates[1], &ys)]);
    let series = Vec::from_iter(outline.map(|points| Series { name: "packet, 1 σ".to_owned(), pieces: vec![points] }));
    Ok(Plot { labels: plane.labels(), series, ..Plot::map(&xs, &ys, "|ψ|²", &values)? })
}
