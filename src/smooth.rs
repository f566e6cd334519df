//! Local fits: at each row, the value or a derivative of the polynomial that fits its window.
//!
//! | step | module |
//! | --- | --- |
//! | check a series, and find each row's window | [`series`] |
//! | on even spacing, apply one exact filter | [`filter`] |
//! | list the windows that remain, on the rows that count | [`batch`] |
//! | solve them from power sums that neighbours share | [`blocks`] |
//! | solve the rest one by one, exactly or by the general solver | [`singly`] |
//!
//! The filter and the sums keep a result only if its bound vouches for the last digit.

mod batch;
mod blocks;
mod filter;
mod series;
mod singly;
#[cfg(test)]
mod tests;

use std::ops::Range;

use ndarray::ArrayD;

use crate::data::check;
use crate::data::stack::{Options, Stack};
use crate::error::{Result, require};
use crate::estimate::Assessed;
use crate::estimate::uncertain::LAST_DIGIT;
use crate::number::{Dd, Doubles, Precise, WHOLE_TILES};
use crate::polynomial::horner::RESULT_RANGE;
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::{float_mode, memory, threads};
use batch::Batch;
use filter::LazyFilter;
use series::Series;

/// A task has at least so many results, and enough windows' worth of them to fill its lanes.
const TASK_RESULTS: usize = 1 << 13;
const TASK_WINDOWS: usize = 2 * WHOLE_TILES;

/// The rows that are fitted for one result of [`smooth`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Window {
    /// So many rows, missing ones included. A centred window is odd, and slides inward at the ends.
    Points(usize),
    /// The rows within half this distance in t. It is cut short at the ends.
    Span(f64),
}

/// What [`smooth`] gives at each row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Smoothing {
    /// The rows that are fitted.
    pub window: Window,
    /// Whether the window ends at the row. Results are then NaN until there are enough
    /// [`Points`](Window::Points), and a [`Span`](Window::Span) takes (t − span, t].
    pub trailing: bool,
    /// The order of the derivative.
    pub derivative: usize,
    /// The derivative is with respect to t·unit. With t = 0, 1, 2, … this is the spacing, which is
    /// then exactly even, as rounded multiples of 0.1 are not.
    pub unit: f64,
}

impl Smoothing {
    /// The fitted value in a centred window.
    pub fn new(window: Window) -> Self {
        Self { window, trailing: false, derivative: 0, unit: 1.0 }
    }
}

/// At each row, the value or a derivative of the least-squares polynomial of its window, in b's
/// shape: a Savitzky–Golay filter, or a rolling regression, for any spacing.
///
/// t must increase or decrease, and may have ties. The options apply to each window. A row that is
/// left out still gets its window's result, unless its t is missing.
///
/// Each result is within 2 ulp of the exact local fit, and zeros are exact. Above degree 20 or
/// 10,000 points in a window, one that cancels has the accuracy of [`fit`](crate::fit()). With N
/// unknowns it takes O(N³) time whatever the window, or O(window) if that is less on even spacing.
/// Above degree 9, or 50 on even spacing, each window costs a whole fit, as it may if its bound
/// fails.
///
/// # Errors
/// [`Invalid`](crate::Error::Invalid) for groups, unsorted t, or a window that is even and centred,
/// too short for the degree or longer than the data; [`ShortWindow`](crate::Error::ShortWindow);
/// [`NotFinite`](crate::Error::NotFinite); [`NegativeWeight`](crate::Error::NegativeWeight);
/// [`Overflow`](crate::Error::Overflow).
///
/// ```
/// use lagrange_tp::ndarray::{Axis, array};
/// use lagrange_tp::stack::{self, Options, Smoothing, Stack, Window};
///
/// let t = array![0.0_f64, 1.0, 3.0, 4.0, 7.0];
/// let b = &t * &t;
/// let mut slopes = Smoothing::new(Window::Points(3));
/// slopes.derivative = 1;
///
/// let series = Stack::new(t.view(), b.view(), Axis(0))?;
/// let found = stack::smooth(&series, 2, slopes, Options::default())?;
/// assert_eq!(found.value, (2.0 * &t).into_dyn());
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn smooth(
    stack: &Stack,
    degree: usize,
    smoothing: Smoothing,
    options: Options,
) -> Result<Assessed<ArrayD<f64>>> {
    let _mode = float_mode::standard();
    Plan::new(degree, smoothing, options, stack.rows())?.run(stack, 0..stack.rows())
}

/// A request that has been checked.
pub(crate) struct Plan {
    unknowns: usize,
    /// Of the derivative. All beyond the degree are the same.
    order: usize,
    window: Window,
    trailing: bool,
    options: Options,
    /// What a span exceeds its double by.
    pub(crate) span_low: f64,
    pub(crate) unit: Precise,
}

impl Plan {
    pub(crate) fn new(
        degree: usize,
        Smoothing { window, trailing, derivative, unit }: Smoothing,
        options: Options,
        rows: usize,
    ) -> Result<Self> {
        let unknowns = degree.saturating_add(1);
        check::node_count("the degree plus one", unknowns)?;
        require!(unit.is_finite() && unit != 0.0, "unit is {unit}; give a finite one, not zero");
        match window {
            Window::Points(points) => {
                require!(
                    points >= unknowns,
                    "window is {points}, but degree {degree} needs {unknowns} or more points; \
                     widen the window or lower the degree"
                );
                require!(
                    trailing || points % 2 == 1,
                    "window is {points}, which has no middle point; give an odd number, or ask \
                     for a trailing window"
                );
                require!(
                    points <= rows,
                    "window is {points}, but the data have {rows} points; shorten the window"
                );
            }
            Window::Span(span) => {
                require!(
                    span.is_finite() && span > 0.0,
                    "span is {span}; give a positive, finite width"
                );
            }
        }
        let (order, unit) = (derivative.min(unknowns), unit.into());
        Ok(Self { unknowns, order, window, trailing, options, span_low: 0.0, unit })
    }

    /// The results for some rows of each series. The other rows serve only in their windows.
    pub(crate) fn run(&self, stack: &Stack, rows: Range<usize>) -> Result<Assessed<ArrayD<f64>>> {
        require!(stack.groups.is_none(), "windows take no groups; smooth each group by itself");
        require!(rows.end <= stack.rows(), "b has no row {}", rows.end - 1);
        let mut table = memory::zeros(stack.columns, rows.len())?;
        let entries = table.as_slice_mut().unwrap_or_default();
        let (filter, length) = (LazyFilter::new(self), rows.len().max(1));
        let mut assessed = Assessed::sure(());
        let mut gather = |own: Assessed<()>| {
            assessed.note(own.relative_error, own.worst.unwrap_or(0));
            Ok(())
        };
        if length <= TASK_RESULTS {
            let together = TASK_RESULTS / length;
            let task = |(task, results): (usize, &mut [f64])| {
                let mut batch = Batch::new(self, stack, results);
                for column in (task * together..stack.columns).take(together) {
                    batch.add(&Series::read(stack, column, self)?, rows.clone(), &filter)?;
                }
                self.solve(batch)
            };
            threads::map_in_order(entries.chunks_mut(together * length).enumerate(), task, gather)?;
        } else {
            let whole_series = |(column, results): (usize, &mut [f64])| {
                let series = Series::read(stack, column, self)?;
                let size = TASK_RESULTS.max(TASK_WINDOWS * series.usual_window(self));
                let task = |(task, results): (usize, &mut [f64])| {
                    let first = rows.start + task * size;
                    let rows = first..first + results.len();
                    let mut batch = Batch::new(self, stack, results);
                    batch.add(&series, rows, &filter)?;
                    self.solve(batch)
                };
                let mut worst = Assessed::sure(());
                threads::map_in_order(results.chunks_mut(size).enumerate(), task, |own| {
                    worst.note(own.relative_error, column);
                    Ok(())
                })?;
                Ok(worst)
            };
            let columns = entries.chunks_mut(length).enumerate();
            threads::map_in_order(columns, whole_series, &mut gather)?;
        }
        let results = stack.in_shape(table)?;
        Ok(assessed.map(|()| results))
    }

    fn solve(&self, mut batch: Batch) -> Result<Assessed<()>> {
        if self.unknowns <= MOST_UNKNOWNS {
            blocks::solve(&mut batch)?;
        }
        singly::solve(&mut batch)
    }
}

/// `value · factor` rounded, where the bound on the value vouches for that, and NaN elsewhere.
#[inline(always)]
fn vouched<L: Doubles>(isa: L::Isa, value: Dd<L>, bound: L, factor: Dd<L>) -> L {
    let (zero, value) = (L::splat(isa, 0.0), value.normalised());
    let (size, product) = (value.hi.abs(), value.lazy_mul(factor));
    let is_clear = size.times(isa, LAST_DIGIT).exceeds(isa, bound)
        * factor.hi.abs().is_moderate(isa, RESULT_RANGE)
        * product.hi.abs().is_moderate(isa, RESULT_RANGE);
    let result = is_clear.choose(isa, product.hi + product.lo, L::splat(isa, f64::NAN));
    (size + bound).if_equal(zero, zero, result)
}
