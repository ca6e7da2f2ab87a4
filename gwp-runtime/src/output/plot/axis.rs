//! Axis ranges, ticks and their labels.

/// Spans below this are drawn as a constant, so that no step underflows.
pub(super) const TINY: f64 = 1e-300;
/// Values above this are refused, so that no span overflows.
pub(super) const HUGE: f64 = 1e300;

pub(super) struct Axis {
    /// The ends, as decimal logarithms on a logarithmic axis.
    low: f64,
    high: f64,
    log: bool,
}

impl Axis {
    /// The axis that holds `values` with a `margin`, as a share of their span, at each end.
    pub(super) fn enclosing(values: impl Iterator<Item = f64>, log: bool, margin: f64) -> Self {
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
        // Over a narrow range, a logarithmic axis looks linear and has no round ticks.
        if log && (high > 1.1 * low || high == low) {
            let (low, high) = (low.log10(), high.log10());
            let pad = if high > low { margin * (high - low) } else { 1.0 };
            return Self { low: (low - pad).max(-307.0), high: (high + pad).min(307.0), log };
        }
        let size = low.abs().max(high.abs());
        let pad = if high - low > TINY {
            // Ticks must be many roundings apart.
            (margin * (high - low)).max(256.0 * f64::EPSILON * size - 0.5 * (high - low))
        } else if size > TINY {
            0.1 * size
        } else {
            1.0
        };
        Self { low: low - pad, high: high + pad, log: false }
    }

    pub(super) fn span(&self) -> f64 {
        self.high - self.low
    }

    pub(super) fn widen_to(&mut self, span: f64) {
        let pad = 0.5 * (span - self.span()).max(0.0);
        (self.low, self.high) = (self.low - pad, self.high + pad);
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high end.
    pub(super) fn fraction_along(&self, value: f64) -> f64 {
        // Inlined, the logarithm would be taken for a linear axis too.
        #[inline(never)]
        fn decades(value: f64) -> f64 {
            value.log10()
        }
        (if self.log { decades(value) } else { value } - self.low) / self.span()
    }

    /// `name`, with what the tick labels leave out.
    pub(super) fn label_with_offset(&self, name: &str) -> String {
        match self.label_offset() {
            0.0 => name.to_owned(),
            offset => format!(
                "{name} {} {}",
                if offset > 0.0 { '−' } else { '+' },
                format_to_step(offset.abs(), self.tick_step())
            ),
        }
    }

    /// A round value that the labels are counted from, if they would otherwise differ only in their last digits.
    fn label_offset(&self) -> f64 {
        if self.log || self.span() > 1e-3 * self.low.abs() {
            return 0.0;
        }
        let coarse = 10f64.powf(self.span().log10().ceil());
        (0.5 * (self.low + self.high) / coarse).round() * coarse
    }

    fn tick_step(&self) -> f64 {
        nice_tick_step(self.span() / 7.0)
    }

    pub(super) fn ticks(&self) -> Vec<f64> {
        if !self.log {
            let offset = self.label_offset();
            return multiples_between(self.low - offset, self.high - offset, self.tick_step())
                .map(|tick| tick + offset)
                .collect();
        }
        if self.span() >= 2.5 {
            let decades = nice_tick_step(self.span() / 9.0).max(1.0);
            return multiples_between(self.low, self.high, decades).map(|power| 10f64.powf(power)).collect();
        }
        let [start, end] = [self.low, self.high].map(|power| 10f64.powf(power));
        if self.span() < 1.0 {
            return multiples_between(start, end, nice_tick_step((end - start) / 6.0)).collect();
        }
        let decades = multiples_between(self.low.floor(), self.high, 1.0).map(|power| 10f64.powf(power));
        decades.flat_map(|decade| [decade, 2.0 * decade, 5.0 * decade]).filter(|v| (start..=end).contains(v)).collect()
    }

    pub(super) fn tick_label(&self, value: f64) -> String {
        match self.log {
            true if self.span() >= 2.5 => format_scientific(value, 0),
            true => format_to_step(value, 1e-3 * value),
            false => format_to_step(
                ((value - self.label_offset()) / self.tick_step()).round() * self.tick_step(),
                self.tick_step(),
            ),
        }
    }
}

/// The least of 1, 2 or 5 times a power of ten that reaches `least`.
fn nice_tick_step(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    decade * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= least).unwrap_or(10.0)
}

fn multiples_between(low: f64, high: f64, step: f64) -> impl Iterator<Item = f64> {
    ((low / step).ceil() as i64..=(high / step).floor() as i64).map(move |k| k as f64 * step)
}

/// `value` with the digits down to the size of `step`, and no trailing zeros.
pub(super) fn format_to_step(value: f64, step: f64) -> String {
    let power = |x: f64| (x.abs().log10() + 1e-9).floor();
    if value == 0.0 {
        "0".to_owned()
    } else if (-3.0..5.0).contains(&power(value)) {
        trim_trailing_zeros(&format!("{value:.*}", (-power(step)).max(0.0) as usize))
    } else {
        format_scientific(value, (power(value) - power(step)).max(0.0) as usize)
    }
}

fn format_scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    let raised = |c: char| c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻');
    let exponent: String = exponent.chars().map(raised).collect();
    match trim_trailing_zeros(mantissa).as_str() {
        "1" => format!("10{exponent}"),
        "−1" => format!("−10{exponent}"),
        mantissa => format!("{mantissa}×10{exponent}"),
    }
}

fn trim_trailing_zeros(decimal: &str) -> String {
    let digits = if decimal.contains('.') { decimal.trim_end_matches('0').trim_end_matches('.') } else { decimal };
    digits.replace('-', "−")
}
