//! LU factors of a band matrix, without pivoting.

/// Row i holds the columns from i − `W`/2 to i + `W`/2.
pub(crate) struct BandedLu<const W: usize>(Vec<[f64; W]>);

impl<const W: usize> BandedLu<W> {
    const HALF: usize = W / 2;

    /// Each row is given by its first column and its entries from there on.
    pub fn new<const N: usize>(rows: impl Iterator<Item = (usize, [f64; N])>) -> Self {
        let mut band: Vec<[f64; W]> = Vec::new();
        for (i, (first, entries)) in rows.enumerate() {
            let entry = |k: usize| (i + k).checked_sub(Self::HALF + first).and_then(|k| entries.get(k));
            let mut row = std::array::from_fn(|k| entry(k).copied().unwrap_or(0.0));
            for k in Self::HALF.saturating_sub(i)..Self::HALF {
                let pivot_row = &band[i + k - Self::HALF][Self::HALF..];
                row[k] *= pivot_row[0];
                (1..=Self::HALF).for_each(|j| row[k + j] -= row[k] * pivot_row[j]);
            }
            row[Self::HALF] = row[Self::HALF].recip();
            band.push(row);
        }
        Self(band)
    }

    /// Overwrites a right-hand side with the solution.
    pub fn solve(&self, x: &mut [f64]) {
        for (i, row) in self.0.iter().enumerate() {
            let reach = i.min(Self::HALF);
            x[i] -= (1..=reach).rev().map(|k| row[Self::HALF - k] * x[i - k]).sum::<f64>();
        }
        for (i, row) in self.0.iter().enumerate().rev() {
            let known: f64 = row[Self::HALF + 1..].iter().zip(&x[i + 1..]).rev().map(|(entry, x)| entry * x).sum();
            x[i] = (x[i] - known) * row[Self::HALF];
        }
    }
}
