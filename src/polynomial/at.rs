//! [`At`]: the points at which to evaluate a stack of polynomials, or their statistics.
//!
//! All series can share one list of points, each can have a column of its own, or each point can
//! name the one series that it is for.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, ArrayView2, Axis, s};

use crate::data::abscissae::{Abscissae, AbscissaeView, Point};
use crate::data::check;
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::number::{Dd, Doubles, WHOLE_TILES};
use crate::runtime::{interrupt, memory, threads};

/// The most series in a task of [`At::complete`].
const TASK_SERIES: usize = 32;

/// Points, and the series that each is for. A result has a row for each row of them.
///
/// ```
/// use lagrange_tp::ndarray::{Axis, array};
/// use lagrange_tp::{At, Model, Stack};
///
/// let (t, b) = (array![0.0, 1.0], array![[0.0, 5.0], [1.0, 7.0]]);
/// let lines = Model::new(1).fit(&Stack::new(t.view(), b.view(), Axis(0))?)?.value;
/// let (own, rows) = (array![[2.0, 3.0]], array![2.0, 3.0, 4.0]);
/// assert_eq!(lines.evaluate_at(At::own(own.view()))?.value, array![[2.0, 11.0]]);
/// let listed = lines.evaluate_at(At::listed(rows.view(), &[1, 1, 0]))?;
/// assert_eq!(listed.value, array![[9.0], [11.0], [4.0]]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct At<'a> {
    pub(crate) t: Abscissae<ArrayView2<'a, f64>>,
    pub(crate) pairing: Pairing<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Pairing<'a> {
    Shared,
    Own,
    Listed(&'a [usize]),
}

/// The series and the row of an entry of a result.
pub(crate) type Entry = [usize; 2];

/// Given a series and its points, this gives a column of results.
pub(crate) type Ask<'a> =
    &'a (dyn Fn(usize, AbscissaeView) -> Result<Estimate<Array2<f64>>> + Sync);

impl<'a> At<'a> {
    /// Every series at all of these finite points. A result has a column for each series.
    pub fn shared(t: ArrayView1<'a, f64>) -> Self {
        AbscissaeView::from(t).into()
    }

    /// Each series at the points in its own column. NaN gives NaN.
    pub fn own(t: ArrayView2<'a, f64>) -> Self {
        Self { t: Abscissae { high: t, low: None }, pairing: Pairing::Own }
    }

    /// `series[i]` at `t[i]`. A result has one column. NaN gives NaN, and so does a number beyond
    /// the last series.
    pub fn listed(t: ArrayView1<'a, f64>, series: &'a [usize]) -> Self {
        Self { pairing: Pairing::Listed(series), ..Self::shared(t) }
    }

    /// The shape of a result, for a stack of this many series.
    pub(crate) fn shape(&self, count: usize) -> Result<(usize, usize)> {
        let (rows, columns) = self.t.high.dim();
        match self.pairing {
            Pairing::Shared => {}
            Pairing::Own => {
                require!(columns == count, "t has {columns} columns, but there are {count} series");
            }
            Pairing::Listed(series) => {
                return check::same_rows("series", series.len(), "t", rows).map(|()| (rows, 1));
            }
        }
        Ok((rows, count))
    }

    pub(crate) fn check_points(&self) -> Result<()> {
        let t = self.t.high;
        match self.as_shared() {
            Some(t) => check::finite("t", t.high),
            None if !t.fold(false, |any, t| any | t.is_infinite()) => Ok(()),
            None => check::finite("t", t.mapv(|t| if t.is_nan() { 0.0 } else { t }).view()),
        }
    }

    pub(crate) fn as_shared(&self) -> Option<AbscissaeView<'a>> {
        let is_shared = matches!(self.pairing, Pairing::Shared);
        is_shared.then(|| self.t.map(|part| part.remove_axis(Axis(1))))
    }

    /// The series of an entry of a result.
    #[inline(always)]
    pub(crate) fn series(&self, row: usize, column: usize) -> usize {
        if let Pairing::Listed(series) = self.pairing { series[row] } else { column }
    }

    /// The column of t that a series, or a column of a result, has its points in.
    #[inline(always)]
    fn column_of(&self, series: usize) -> usize {
        if let Pairing::Own = self.pairing { series } else { 0 }
    }

    #[inline(always)]
    pub(crate) fn point(&self, row: usize, series: usize) -> Point {
        let index = [row, self.column_of(series)];
        Point { hi: self.t.high[index], lo: self.t.low.map_or(0.0, |low| low[index]) }
    }

    /// Some of the rows.
    pub(crate) fn rows(&self, rows: Range<usize>) -> Self {
        let pairing = match self.pairing {
            Pairing::Listed(series) => Pairing::Listed(&series[rows.clone()]),
            other => other,
        };
        Self { t: self.t.map(|part| part.slice_move(s![rows.clone(), ..])), pairing }
    }

    /// The points for the entries from this one on, down its column or else along its row.
    #[inline(always)]
    pub(crate) fn load<L: Doubles>(
        &self,
        isa: L::Isa,
        (row, column): (usize, usize),
        is_down: bool,
    ) -> Dd<L> {
        if !is_down && let Pairing::Shared = self.pairing {
            return Dd::splat(isa, self.point(row, column));
        }
        let (axis, line, start) =
            if is_down { (Axis(1), self.column_of(column), row) } else { (Axis(0), row, column) };
        let lo = match &self.t.low {
            Some(low) => load_line(isa, low.index_axis(axis, line), start),
            None => L::splat(isa, 0.0),
        };
        Dd { hi: load_line(isa, self.t.high.index_axis(axis, line), start), lo }
    }

    /// Fills in some entries of a result.
    pub(crate) fn complete(
        &self,
        table: &mut Array2<f64>,
        mut entries: Vec<Entry>,
        ask: Ask,
    ) -> Result<Estimate<()>> {
        entries.sort_unstable();
        let (mut runs, mut assessed) = (Vec::new(), Estimate::sure(()));
        for run in entries.chunk_by(|a, b| a[0] == b[0]) {
            memory::append(&mut runs, [run])?;
        }
        let answer = |run: &[Entry]| {
            interrupt::check()?;
            let points = run.iter().map(|&[series, row]| self.point(row, series));
            ask(run[0][0], Abscissae::collect(points)?.view())
        };
        let is_listed = matches!(self.pairing, Pairing::Listed(_));
        threads::map_in_order(
            runs.chunks(TASK_SERIES),
            |runs| Ok((runs, runs.iter().map(|run| answer(run)).collect::<Result<Vec<_>>>()?)),
            |(runs, answers)| {
                for (run, found) in runs.iter().zip(answers) {
                    assessed.note(found.relative_error, run[0][0]);
                    for (&[series, row], &value) in run.iter().zip(&found.value) {
                        table[[row, if is_listed { 0 } else { series }]] = value;
                    }
                }
                Ok(())
            },
        )?;
        Ok(assessed)
    }
}

impl<'a> From<AbscissaeView<'a>> for At<'a> {
    fn from(t: AbscissaeView<'a>) -> Self {
        Self { t: t.map(|part| part.insert_axis(Axis(1))), pairing: Pairing::Shared }
    }
}

/// The entries from `start` on, filled up with copies of that one.
#[inline(always)]
fn load_line<L: Doubles>(isa: L::Isa, line: ArrayView1<f64>, start: usize) -> L {
    if let Some(entries) = line.as_slice().filter(|entries| start + L::COUNT <= entries.len()) {
        return L::load(isa, &entries[start..]);
    }
    let mut lanes = [line[start]; WHOLE_TILES];
    (start..line.len()).zip(&mut lanes[..L::COUNT]).for_each(|(i, lane)| *lane = line[i]);
    L::load(isa, &lanes)
}
