//! Puts data in the order that total positivity needs: decreasing, and with no point twice.

use ndarray::Array2;

use crate::bd::lagrange::Collocation;
use crate::data::Data;
use crate::dense;
use crate::error::Result;
use crate::estimate::largest;
use crate::number::{Float, Wide};
use crate::runtime::{interrupt, memory};

/// Above this length a sort is cut in two, so that it can be interrupted.
const SORT_AT_ONCE: usize = 1 << 22;

/// The distinct points of positive weight. Merging adds the squares of the weights.
#[derive(Clone, Debug)]
pub(crate) struct Points {
    /// −1 if the points were mirrored, to bring nodes from their right to their left.
    sign: f64,
    t: Vec<f64>,
    weights: Option<Vec<Wide>>,
    /// The caller's rows, point after point.
    rows: Vec<usize>,
    /// Where each point's rows begin, and at last their number.
    starts: Vec<usize>,
}

impl Points {
    /// Sorts checked data in O(m log m).
    pub(crate) fn new(data: Data, sign: f64) -> Result<Self> {
        let mut sorted = memory::reserved(data.t.len(), 1)?;
        // Adding zero makes −0 equal to 0 in the total order.
        sorted.extend(
            (0..data.t.len())
                .filter(|&i| data.weight(i) > 0.0)
                .map(|i| (sign * data.t[i] + 0.0, i)),
        );
        sort_decreasing(&mut sorted)?;
        let mut starts = memory::reserved(sorted.len() + 1, 1)?;
        starts.extend((0..sorted.len()).filter(|&i| i == 0 || sorted[i].0 != sorted[i - 1].0));
        let t = memory::collected(starts.iter().map(|&start| sorted[start].0))?;
        starts.push(sorted.len());
        let rows = memory::collected(sorted.iter().map(|&(_, row)| row))?;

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
    pub(crate) fn weighted_data(&self, data: &Data) -> Result<(Array2<f64>, Vec<Wide>)> {
        let (b, mut scales) = dense::scaled_columns(data.b, |row| data.weight(row) > 0.0)?;
        let heaviest =
            self.weights.as_ref().map_or(Wide::ONE, |weights| largest(weights.iter().copied()));
        scales.iter_mut().for_each(|scale| *scale = *scale * heaviest);
        let mut merged = memory::zeros(self.len(), b.ncols())?;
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

fn sort_decreasing(pairs: &mut [(f64, usize)]) -> Result<()> {
    let decreasing = |a: &(f64, usize), b: &(f64, usize)| b.0.total_cmp(&a.0);
    interrupt::check()?;
    if pairs.len() <= SORT_AT_ONCE {
        pairs.sort_unstable_by(decreasing);
        return Ok(());
    }
    let (greater, _, less) = pairs.select_nth_unstable_by(pairs.len() / 2, decreasing);
    sort_decreasing(greater)?;
    sort_decreasing(less)
}
