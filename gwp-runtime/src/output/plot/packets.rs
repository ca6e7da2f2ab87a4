//! Figures of packets: orbits and densities.

use std::f64::consts::TAU;

use nalgebra::Matrix2;

use super::axis::format_to_step;
use super::{Plot, Series, Style, invalid_plot_error};
use crate::error::Result;
use crate::linalg::cholesky;
use crate::packet::{Packet, PacketData};

const ELLIPSES: usize = 12;
/// Ellipses are magnified until the largest has a radius of this share of the orbit's extent.
const LEAST_ELLIPSE: f64 = 0.012;
/// A density is drawn this many standard deviations to each side, on twice `HALF_CELLS` + 1 points an axis.
const REACH: f64 = 4.0;
const HALF_CELLS: i32 = 100;

impl Plot {
    /// The path of the centre in the first two coordinates, or in position and momentum if there is only one.
    ///
    /// Twelve evenly chosen packets get an ellipse of one standard deviation. Ellipses too small to see are magnified
    /// by a power of ten, which the legend states.
    ///
    /// # Errors
    /// If there is no packet, or one is not finite.
    pub fn orbit<const D: usize>(packets: &[Packet<D>]) -> Result<Self> {
        orbit_plot(
            &packet_data(packets),
            if D == 1 { ProjectionPlane::Phase } else { ProjectionPlane::Coordinates([0, 1]) },
        )
    }

    /// As [`orbit`](Self::orbit), in two `coordinates` counted from 0.
    ///
    /// # Errors
    /// As [`orbit`](Self::orbit), and if the coordinates are equal or not below `D`.
    pub fn orbit_in<const D: usize>(packets: &[Packet<D>], coordinates: [usize; 2]) -> Result<Self> {
        orbit_plot(&packet_data(packets), ProjectionPlane::new(coordinates, D)?)
    }

    /// The density |ψ|²: a curve in one dimension, and otherwise a map of the first two coordinates, with the others
    /// integrated out.
    ///
    /// # Errors
    /// If the packet is not finite, or too narrow to draw.
    pub fn density<const D: usize>(packet: &Packet<D>) -> Result<Self> {
        if D == 1 { density_curve(&packet.0) } else { Self::density_in(packet, [0, 1]) }
    }

    /// As [`density`](Self::density), in two `coordinates` counted from 0.
    ///
    /// # Errors
    /// As [`density`](Self::density), and if the coordinates are equal or not below `D`.
    pub fn density_in<const D: usize>(packet: &Packet<D>, coordinates: [usize; 2]) -> Result<Self> {
        density_map(&packet.0, ProjectionPlane::new(coordinates, D)?)
    }
}

fn packet_data<const D: usize>(packets: &[Packet<D>]) -> Vec<&PacketData> {
    packets.iter().map(|packet| &packet.0).collect()
}

#[derive(Clone, Copy)]
pub(super) enum ProjectionPlane {
    Coordinates([usize; 2]),
    /// Position and momentum in one dimension.
    Phase,
}

impl ProjectionPlane {
    pub fn new([j, k]: [usize; 2], d: usize) -> Result<Self> {
        if j == k || j.max(k) >= d {
            return invalid_plot_error(format!(
                "the coordinates are {j} and {k}; give two different ones from 0 to {}",
                d - 1
            ));
        }
        Ok(Self::Coordinates([j, k]))
    }

    pub fn labels(self) -> [String; 2] {
        let lowered = |c: char| c.to_digit(10).and_then(|digit| char::from_u32(u32::from('₀') + digit));
        match self {
            Self::Coordinates(pair) => {
                pair.map(|k| format!("x{}", (k + 1).to_string().chars().filter_map(lowered).collect::<String>()))
            }
            Self::Phase => ["position", "momentum"].map(str::to_owned),
        }
    }

    pub fn centre(self, packet: &PacketData) -> [f64; 2] {
        match self {
            Self::Coordinates(pair) => pair.map(|k| packet.q[k]),
            Self::Phase => [packet.q[0], packet.p[0]],
        }
    }

    /// The lower Cholesky factor of the covariance in this plane.
    pub fn covariance_cholesky_factor(self, packet: &PacketData) -> Result<Matrix2<f64>> {
        let sigma = packet.position_covariance()?;
        let (xx, xy, yy) = match self {
            Self::Coordinates([j, k]) => (sigma[(j, j)], sigma[(j, k)], sigma[(k, k)]),
            Self::Phase => (sigma[0], packet.position_momentum_covariance()?[0], packet.momentum_covariance()?[0]),
        };
        Ok(Matrix2::from(cholesky(&[[xx, xy], [xy, yy]])))
    }
}

fn orbit_plot(packets: &[&PacketData], plane: ProjectionPlane) -> Result<Plot> {
    let Some(last) = packets.len().checked_sub(1) else {
        return invalid_plot_error("the orbit has no packets; give at least one".to_owned());
    };
    packets.iter().try_for_each(|packet| packet.validate())?;
    let path: Vec<_> = packets.iter().map(|packet| plane.centre(packet)).collect();
    let mut chosen: Vec<_> = (0..ELLIPSES).map(|k| k * last / (ELLIPSES - 1)).collect();
    chosen.dedup();
    let factors = chosen.iter().map(|&k| plane.covariance_cholesky_factor(packets[k])).collect::<Result<Vec<_>>>()?;

    let extent = path.iter().map(|[x, y]| (x - path[0][0]).hypot(y - path[0][1])).fold(0.0, f64::max);
    let radius = factors.iter().map(|factor| factor.amax()).fold(0.0, f64::max);
    let sigmas = 10f64.powf((LEAST_ELLIPSE * extent / radius).log10().ceil().max(0.0));
    let ellipses = Series {
        name: format!("{} σ", format_to_step(sigmas, sigmas)),
        pieces: chosen.iter().zip(&factors).map(|(&k, factor)| ellipse_points(path[k], &(factor * sigmas))).collect(),
    };
    let series = vec![Series { name: "centre".to_owned(), pieces: vec![path] }, ellipses];
    let style = if matches!(plane, ProjectionPlane::Phase) { Style::Plain } else { Style::EqualScales };
    Ok(Plot { series, style, labels: plane.labels(), ..Plot::empty() })
}

pub(super) fn ellipse_points(centre: [f64; 2], factor: &Matrix2<f64>) -> Vec<[f64; 2]> {
    let point = |step: i32| {
        let (sin, cos) = (TAU * f64::from(step) / 48.0).sin_cos();
        [0, 1].map(|axis| centre[axis] + factor[(axis, 0)] * cos + factor[(axis, 1)] * sin)
    };
    (0..=48).map(point).collect()
}

/// The centre, and so many evenly spaced values to each side.
pub(super) fn symmetric_linspace(centre: f64, radius: f64, count: i32) -> Result<Vec<f64>> {
    let width = radius / REACH;
    if width <= 1e-12 * centre.abs() {
        return invalid_plot_error(format!(
            "a width of {width:e} is lost in the rounding of {centre:e}; move the origin closer"
        ));
    }
    Ok((-count..=count).map(|k| centre + radius * f64::from(k) / f64::from(count)).collect())
}

pub(super) fn density_curve(packet: &PacketData) -> Result<Plot> {
    let (centre, deviation) = (packet.q[0], packet.position_covariance()?[0].sqrt());
    let peak = (2.0 * packet.ln_norm()).exp() / (TAU.sqrt() * deviation);
    let xs = symmetric_linspace(centre, REACH * deviation, HALF_CELLS)?;
    let values: Vec<_> = xs.iter().map(|x| peak * (-0.5 * ((x - centre) / deviation).powi(2)).exp()).collect();
    Ok(Plot::empty().line("", &xs, &values)?.labels("x", "|ψ|²"))
}

fn density_map(packet: &PacketData, plane: ProjectionPlane) -> Result<Plot> {
    let (centre, l) = (plane.centre(packet), plane.covariance_cholesky_factor(packet)?);
    let xs = symmetric_linspace(centre[0], REACH * l.m11, HALF_CELLS)?;
    let ys = symmetric_linspace(centre[1], REACH * l.m21.hypot(l.m22), HALF_CELLS)?;
    if l.m22 < 0.5 * (ys[1] - ys[0]) {
        return invalid_plot_error(
            "the density is a ridge thinner than the map's cells; draw it with `Plot::orbit`".to_owned(),
        );
    }
    let peak = (2.0 * packet.ln_norm()).exp() / (TAU * l.m11 * l.m22);
    let density = |x: f64, y: f64| {
        let u = (x - centre[0]) / l.m11;
        let v = (y - centre[1] - l.m21 * u) / l.m22;
        peak * (-0.5 * (u * u + v * v)).exp()
    };
    let values: Vec<_> = ys.iter().flat_map(|&y| xs.iter().map(move |&x| density(x, y))).collect();
    Ok(Plot { labels: plane.labels(), ..Plot::map(&xs, &ys, "|ψ|²", &values)? })
}
