//! Puts data in the order that total positivity needs: decreasing, and with no point twice.

use ndarray::Array2;

use crate::bd::lagrange_vandermonde::Collocation;
use crate::data::observations::Observations;
use crate::dense;
use crate::error::Result;
use crate::estimate::largest;
use crate::number::{Float, ROUNDOFF, Wide, from_sort_key, sort_key};
use crate::runtime::{memory, threads};

/// A piece of a sort must pay for a thread, and end soon enough for an interrupt.
const LEAST_PIECE: usize = 1 << 14;
const LONGEST_PIECE: usize = 1 << 21;

/// The distinct points of positive weight. Merging adds the squares of the weights.
#[derive(Clone, Debug)]
pub(crate) struct SortedPoints {
    /// −1 if the points were mirrored, to bring nodes from their right to their left.
    sign: f64,
    t: Vec<f64>,
    weights: Option<Vec<Wide>>,
    /// The caller's rows, point after point.
    rows: Vec<usize>,
    /// Where each point's rows begin, and at last their number.
    starts: Vec<usize>,
}

impl SortedPoints {
    /// Sorts checked data, whose t has no low parts, in O(m log m).
    pub(crate) fn new(data: Observations, sign: f64) -> Result<Self> {
        // Subtracting from zero reverses the order, and gives both zeros one key.
        let keyed = |(row, &t): (usize, &f64)| (sort_key(0.0 - sign * t), row);
        let mut sorted = memory::collected(data.t.high.iter().enumerate().map(keyed))?;
        if let Some(weights) = data.weights {
            sorted.retain(|&(_, row)| weights[row] > 0.0);
        }
        sort(&mut sorted)?;
        let rows = memory::collected(sorted.iter().map(|&(_, row)| row))?;
        let mut t = memory::collected(sorted.iter().map(|&(key, _)| 0.0 - from_sort_key(key)))?;
        let mut starts = memory::collected(0..t.len() + 1)?;
        t.dedup();
        if t.len() < rows.len() {
            starts.retain(|&i| i == 0 || i == rows.len() || sorted[i].0 != sorted[i - 1].0);
        }

        let mut points = Self { sign, t, weights: None, rows, starts };
        if data.weights.is_some() || points.len() < points.rows.len() {
            let square = |&row: &usize| Wide::from(data.weight(row)) * data.weight(row).into();
            let merged = (0..points.len())
                .map(|point| points.rows_at(point).iter().map(square).sum::<Wide>().sqrt());
            points.weights = Some(memory::collected(merged)?);
        }
        Ok(points)
    }

    pub(crate) fn len(&self) -> usize {
        self.t.len()
    }

    /// The error in norm to be feared in Q for these points, which errs on the high side.
    pub(crate) fn rotation_error(&self, columns: usize) -> f64 {
        ROUNDOFF * (self.len() + columns) as f64
    }

    pub(crate) fn weight(&self, point: usize) -> Wide {
        self.weights.as_ref().map_or(Wide::ONE, |weights| weights[point])
    }

    /// The caller's rows that were merged into a point.
    pub(crate) fn rows_at(&self, point: usize) -> &[usize] {
        &self.rows[self.starts[point]..self.starts[point + 1]]
    }

    /// The number of the point at one of the caller's t.
    pub(crate) fn position(&self, t: f64) -> usize {
        self.t.partition_point(|&point| point > self.sign * t)
    }

    /// W·b on the merged points, each its weight times a weighted mean of b. Each column is scaled
    /// to moderate size, and the factors that restore it come too.
    pub(crate) fn weighted_data(&self, data: &Observations) -> Result<(Array2<f64>, Vec<Wide>)> {
        let (b, mut scales) = dense::scaled_columns(data.b, |row| data.weight(row) > 0.0)?;
        let heaviest =
            self.weights.as_ref().map_or(Wide::ONE, |weights| largest(weights.iter().copied()));
        scales.iter_mut().for_each(|scale| *scale = *scale * heaviest);
        let mut merged = memory::zeros(self.len(), b.ncols())?;
        if let (None, Some(entries), 1) = (&self.weights, b.as_slice(), b.ncols()) {
            // A loop this short keeps many cache misses in flight.
            merged.iter_mut().zip(&self.rows).for_each(|(entry, &row)| *entry = entries[row]);
            return Ok((merged, scales));
        }
        for point in 0..self.len() {
            for &row in self.rows_at(point) {
                let share = self.weights.as_ref().map_or(1.0, |weights| {
                    (Wide::from(data.weight(row)) * data.weight(row).into()
                        / (weights[point] * heaviest))
                        .to_f64()
                });
                (0..b.ncols())
                    .for_each(|column| merged[[point, column]] += share * b[[row, column]]);
            }
        }
        Ok((merged, scales))
    }

    /// The TN matrix on these points. The nodes, if any, are already mirrored.
    pub(crate) fn collocation<'a>(
        &'a self,
        nodes: Option<&'a [f64]>,
        columns: usize,
    ) -> Collocation<'a> {
        Collocation { t: &self.t, weights: self.weights.as_deref(), nodes, columns }
    }
}

/// Cuts at medians, and sorts the pieces in parallel.
fn sort(pairs: &mut [(i64, usize)]) -> Result<()> {
    let longest = pairs.len().div_ceil(2).clamp(LEAST_PIECE, LONGEST_PIECE);
    let mut pieces = vec![pairs];
    while pieces[0].len() > longest {
        let mut halves = Vec::new();
        let halve = |piece| Ok(halve(piece));
        threads::map_in_order(pieces.into_iter(), halve, |pair| {
            halves.extend(pair);
            Ok(())
        })?;
        pieces = halves;
    }
    threads::for_each(pieces.into_iter(), |piece| {
        piece.sort_unstable_by_key(|pair| pair.0);
        Ok(())
    })
}

fn halve(pairs: &mut [(i64, usize)]) -> [&mut [(i64, usize)]; 2] {
    let (lower, _, upper) = pairs.select_nth_unstable_by_key(pairs.len() / 2, |pair| pair.0);
    [lower, upper]
}
