//! Finds the times at which a condition on t changes.

use super::Host;

/// The first switch after `from` on the way to `to`, as two adjacent floats: the last time at which every condition
/// is as at `from`, and the first at which one is not. The second may be `to` itself.
///
/// `bind` is `|epoch, host| potential.bind(epoch, host)`, and `scratch` any host of the right size; it is left bound
/// to some time. Comparisons are watched one by one, so no pulse between monotone ones is missed, however short. One
/// comparison that changes and changes back is found if that takes longer than `resolution`. A resolution that is not
/// positive means one look at `to`.
pub fn next_switch<'a>(
    bind: &dyn Fn(f64, &mut Host<'a>),
    scratch: &mut Host<'a>,
    from: f64,
    to: f64,
    resolution: f64,
) -> Option<[f64; 2]> {
    scratch.reset();
    bind(from, scratch);
    let start = scratch.outcomes.clone();
    if start.is_empty() || !(from.is_finite() && to.is_finite()) {
        return None;
    }
    let mut has_switched = |time| {
        scratch.reset();
        bind(time, scratch);
        scratch.outcomes != start
    };
    let looks = if resolution > 0.0 { ((to - from).abs() / resolution).ceil().max(1.0) as u64 } else { 1 };
    let mut before = from;
    for look in 1..=looks {
        let time = if look == looks { to } else { from + (to - from) * (look as f64 / looks as f64) };
        if has_switched(time) {
            return Some(bisect(before, time, has_switched));
        }
        before = time;
    }
    None
}

/// Halves the count of floats in between, not the distance: a switch at zero then takes 64 rounds as well.
fn bisect(before: f64, after: f64, mut has_switched: impl FnMut(f64) -> bool) -> [f64; 2] {
    let rank = |time: f64| (time.abs().to_bits() as i64) * if time < 0.0 { -1 } else { 1 };
    let time = |rank: i64| f64::from_bits(rank.unsigned_abs()).copysign(rank as f64);
    let (mut before, mut after) = (rank(before), rank(after));
    while before.abs_diff(after) > 1 {
        let middle = before.midpoint(after);
        *(if has_switched(time(middle)) { &mut after } else { &mut before }) = middle;
    }
    [time(before), time(after)]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(bind: impl Fn(f64, &mut Host<'_>), from: f64, to: f64, resolution: f64) -> Option<[f64; 2]> {
        next_switch(&bind, &mut Host::new(0, 0), from, to, resolution)
    }

    #[test]
    fn a_pulse_shorter_than_the_resolution_is_found_from_both_sides() {
        let end = 3.0 + 1e-9;
        let pulse = |t: f64, host: &mut Host<'_>| _ = host.outcome(t >= 3.0) && host.outcome(t < end);
        assert_eq!(find(pulse, 0.0, 10.0, 1.0), Some([3f64.next_down(), 3.0]));
        assert_eq!(find(pulse, 3.0, 10.0, 1.0), Some([end.next_down(), end]));
        assert_eq!(find(pulse, end, 10.0, 1.0), None);
        assert_eq!(find(pulse, 10.0, 0.0, f64::INFINITY), Some([end, end.next_down()]));
    }

    #[test]
    fn a_switch_at_zero_is_exact() {
        let ramp = |t: f64, host: &mut Host<'_>| _ = host.outcome(t > 0.0);
        assert_eq!(find(ramp, -1.0, 2.0, 0.7), Some([0.0, 0f64.next_up()]));
    }

    #[test]
    fn the_scan_finds_a_condition_that_changes_back() {
        let wave = |t: f64, host: &mut Host<'_>| _ = host.outcome(t.sin() > 0.0);
        assert_eq!(find(wave, 1.0, 7.0, 0.5), Some([std::f64::consts::PI, std::f64::consts::PI.next_up()]));
    }

    #[test]
    fn a_step_function_switches_at_each_step() {
        let stairs = |t: f64, host: &mut Host<'_>| _ = host.step(t.trunc());
        assert_eq!(find(stairs, -0.5, 100.0, 50.0), Some([1f64.next_down(), 1.0]));
    }
}
