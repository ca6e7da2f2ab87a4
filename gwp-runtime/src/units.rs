//! Conversion between SI and the scaled units of the equation.

use std::f64::consts::TAU;

use crate::error::{Error, Result};

/// In coulombs; exact in the SI.
const ELEMENTARY_CHARGE: f64 = 1.602_176_634e-19;
/// In joule seconds; Planck's constant is exact in the SI.
const HBAR: f64 = 6.626_070_15e-34 / TAU;
/// In joules per kelvin; exact in the SI.
const BOLTZMANN: f64 = 1.380_649e-23;

/// A particle's mass and signed charge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Particle {
    mass: f64,
    charge: f64,
}

impl Particle {
    /// The electron, with the mass of CODATA 2022.
    pub const ELECTRON: Self = Self { mass: 9.109_383_713_9e-31, charge: -ELEMENTARY_CHARGE };
    /// The proton, with the mass of CODATA 2022.
    pub const PROTON: Self = Self { mass: 1.672_621_925_95e-27, charge: ELEMENTARY_CHARGE };

    /// The particle with `mass` in kilograms and signed `charge` in coulombs.
    ///
    /// # Errors
    /// If the mass is not positive, the charge is zero, or either is not finite. For a neutral particle give any
    /// charge: it enters the conversions of fields only.
    pub fn new(mass: f64, charge: f64) -> Result<Self> {
        require_positive("the mass", mass)?;
        require_positive("the size of the charge", charge.abs())?;
        Ok(Self { mass, charge })
    }

    /// The mass in kilograms.
    pub const fn mass(self) -> f64 {
        self.mass
    }

    /// The signed charge in coulombs.
    pub const fn charge(self) -> f64 {
        self.charge
    }
}

/// What a number measures. Each variant gives the SI unit, and the scaled unit for mass m, signed charge e, length L
/// and angular frequency ω.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Quantity {
    /// Metres; L.
    Position,
    /// Seconds; 1/ω.
    Time,
    /// Radians per second; ω.
    AngularFrequency,
    /// Metres per second; ωL.
    Velocity,
    /// Kilogram metres per second; mωL.
    Momentum,
    /// Joule seconds; mωL².
    AngularMomentum,
    /// Joules; mω²L².
    Energy,
    /// Electronvolts; mω²L².
    EnergyInEv,
    /// Teslas; mω/e.
    MagneticField,
    /// Tesla metres; mωL/e.
    VectorPotential,
    /// Volts; mω²L²/e.
    ElectricPotential,
    /// Volts per metre; mω²L/e.
    ElectricField,
    /// Kelvins; mω²L²/k. The scaled value is the energy kT.
    Temperature,
}

/// The units that turn iħ∂ₜψ = (−iħ∇ − eA)²ψ/(2m) + eφψ into iε∂ₜψ = ½(−iε∇ − A)²ψ + φψ.
///
/// The scaled fields include the charge, so they have the opposite sign to the SI fields for an electron.
///
/// ```
/// use gwp_runtime::{Particle, Quantity, Units};
///
/// let units = Units::new(Particle::ELECTRON, 1e-6, 1e12)?;
/// assert!((units.eps() - 1.1577e-4).abs() < 1e-8);
/// assert!((units.to_scaled(Quantity::MagneticField, 1.0) + 0.17588).abs() < 1e-5);
/// # Ok::<(), gwp_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Units {
    particle: Particle,
    length: f64,
    angular_frequency: f64,
}

impl Units {
    /// The units in which the particle's mass, `length` in metres and `angular_frequency` in radians per second are 1.
    ///
    /// # Errors
    /// If the length or the frequency is not positive and finite, or a unit leaves the range of `f64`.
    pub fn new(particle: Particle, length: f64, angular_frequency: f64) -> Result<Self> {
        require_positive("the unit of length", length)?;
        require_positive("the angular frequency", angular_frequency)?;
        let units = Self { particle, length, angular_frequency };
        // Within these bounds, no product of the scales in `unit` overflows or underflows.
        let scales = [particle.mass, particle.charge.abs(), length, angular_frequency];
        if scales.iter().all(|scale| (1e-50..=1e50).contains(scale)) {
            Ok(units)
        } else {
            Err(Error::OutOfRange { quantity: "a unit built from this mass, charge, length and frequency" })
        }
    }

    /// The semiclassical parameter ε = ħ/(mωL²).
    pub fn eps(self) -> f64 {
        HBAR / self.unit_in_si(Quantity::AngularMomentum)
    }

    /// The scaled value of a quantity given in SI units.
    pub fn to_scaled(self, quantity: Quantity, si: f64) -> f64 {
        si / self.unit_in_si(quantity)
    }

    /// The SI value of a quantity given in scaled units.
    pub fn to_si(self, quantity: Quantity, scaled: f64) -> f64 {
        scaled * self.unit_in_si(quantity)
    }

    fn unit_in_si(self, quantity: Quantity) -> f64 {
        let Self { particle: Particle { mass, charge }, length, angular_frequency } = self;
        let velocity = angular_frequency * length;
        let momentum = mass * velocity;
        let energy = momentum * velocity;
        match quantity {
            Quantity::Position => length,
            Quantity::Time => angular_frequency.recip(),
            Quantity::AngularFrequency => angular_frequency,
            Quantity::Velocity => velocity,
            Quantity::Momentum => momentum,
            Quantity::AngularMomentum => momentum * length,
            Quantity::Energy => energy,
            Quantity::EnergyInEv => energy / ELEMENTARY_CHARGE,
            Quantity::MagneticField => mass * angular_frequency / charge,
            Quantity::VectorPotential => momentum / charge,
            Quantity::ElectricPotential => energy / charge,
            Quantity::ElectricField => momentum * angular_frequency / charge,
            Quantity::Temperature => energy / BOLTZMANN,
        }
    }
}

fn require_positive(quantity: &'static str, value: f64) -> Result<()> {
    if value > 0.0 && value.is_finite() { Ok(()) } else { Err(Error::InvalidScale { quantity, value }) }
}
