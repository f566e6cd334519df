//! Local fits: at each row, the value or a derivative of the polynomial that fits its window.
//!
//! [`Model::smooth`] takes any spacing, weights, gaps and groups, and a [`Smoothing`] says what it
//! gives. [`savgol_filter`] is SciPy's filter for evenly spaced values.

// A result is NaN, or *open*, until some step finds it. The filters and the power sums keep a
// result only if a bound on its error leaves the last digit right. `tasks` runs the steps:
//
// | step | module |
// | --- | --- |
// | check t, and find each row's window | `points` |
// | if many series share their points, filter them side by side | `shared` |
// | or else, on even points, filter each along its rows | `filter` |
// | check the rows around the open results, and list their windows | `batch` |
// | solve those from power sums that neighbouring windows share | `blocks` |
// | solve the rest one by one, exactly or by the general solver | `singly` |

mod batch;
mod blocks;
mod convolution;
mod filter;
pub(crate) mod months;
mod points;
pub(crate) mod savgol;
mod series;
mod shared;
mod singly;
mod tasks;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayD;

use crate::data::stack::{Options, Stack, TooFew};
use crate::error::{Error, Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::number::Precise;
use crate::runtime::float_mode;
use crate::solve::model::{self, Model};
use filter::EvenFilters;
use months::Months;
use points::Timeline;
pub use savgol::{Ends, SavitzkyGolay, savgol_filter};

/// The rows that are fitted for one result of [`Model::smooth`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Window {
    /// So many rows, missing ones included. A centred window is odd, and slides inward at the ends.
    Points(usize),
    /// The rows within half this distance in t. It is cut short at the ends.
    Span(f64),
}

/// What [`Model::smooth`] gives at each row.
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

impl Model {
    /// At each row, the value or a derivative of the least-squares polynomial of its window, in b's
    /// shape: a Savitzky–Golay filter, or a rolling regression, for any spacing.
    ///
    /// Within each series or group, t must increase or decrease, and may have ties. The model applies to
    /// each window, and a series that is shorter than its window has too few points. A row that is left
    /// out still gets its window's result, unless its t is missing or it is in no group.
    ///
    /// Each result is within 2 ulp of the exact local fit, and zeros are exact. Above degree 20, or
    /// above degree 9 with more than 10,000 points in a window, a result far smaller than its data has
    /// only the accuracy of [`fit`](crate::fit()). Up to degree 9 the time is linear in the rows,
    /// whatever the window, and so it is up to degree 12 on well-spread uneven points. Otherwise a result
    /// takes O(window) time on even spacing, up to degree 50, or else a whole fit.
    ///
    /// # Errors
    /// [`Invalid`](Error::Invalid) for fixed points, unsorted t, or a window that is even and centred,
    /// too short for the degree or longer than the data;
    /// [`LongWindow`](Error::LongWindow) for one longer than a
    /// group; [`ShortWindow`](Error::ShortWindow); [`NotFinite`](Error::NotFinite);
    /// [`NegativeWeight`](Error::NegativeWeight); [`Overflow`](Error::Overflow).
    ///
    /// ```
    /// use lagrange_tp::ndarray::{Axis, array};
    /// use lagrange_tp::smooth::{Smoothing, Window};
    /// use lagrange_tp::{Model, Stack};
    ///
    /// let t = array![0.0_f64, 1.0, 3.0, 4.0, 7.0];
    /// let b = &t * &t;
    /// let mut slopes = Smoothing::new(Window::Points(3));
    /// slopes.derivative = 1;
    ///
    /// let series = Stack::new(t.view(), b.view(), Axis(0))?;
    /// let found = Model::new(2).smooth(&series, slopes)?;
    /// assert_eq!(found.value, (2.0 * &t).into_dyn());
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn smooth(&self, stack: &Stack, smoothing: Smoothing) -> Result<Assessed<ArrayD<f64>>> {
        let _mode = float_mode::standard();
        require!(self.through.len() == 0, "smoothing takes no fixed points");
        let found =
            Smoother::new(self.degree, smoothing, self.options)?.run(stack, 0..stack.rows());
        found.map(Estimate::retyped).map_err(|error| match error {
            // Released programs expect this kind.
            Error::LongWindow { .. } if stack.groups.is_none() => Error::Invalid(error.to_string()),
            other => other,
        })
    }
}

/// What to compute at each row, once that has been checked.
pub(crate) struct Smoother {
    unknowns: usize,
    /// Of the derivative. All beyond the degree are the same.
    order: usize,
    window: Window,
    trailing: bool,
    options: Options,
    /// What a span exceeds its double by.
    pub(crate) span_low: f64,
    /// The calendar that a span follows, if it does.
    pub(crate) months: Option<Months>,
    pub(crate) unit: Precise,
    /// Whether the points of each series are 0, 1, 2, …, so that t is not read.
    pub(crate) counts_rows: bool,
    ends: Ends,
    infinity_is_nan: bool,
    filters: EvenFilters,
    #[cfg(test)]
    visits: std::sync::atomic::AtomicUsize,
}

impl Smoother {
    pub(crate) fn new(degree: usize, smoothing: Smoothing, options: Options) -> Result<Self> {
        let smoother = Self::allowing_even_windows(degree, smoothing, options)?;
        if let Window::Points(points) = smoothing.window {
            require!(
                smoothing.trailing || points % 2 == 1,
                "window is {points}, which has no middle point; give an odd number, or ask for a \
                 trailing window"
            );
        }
        Ok(smoother)
    }

    fn allowing_even_windows(
        degree: usize,
        Smoothing { window, trailing, derivative, unit }: Smoothing,
        options: Options,
    ) -> Result<Self> {
        let unknowns = model::unknowns(degree)?;
        require!(unit.is_finite() && unit != 0.0, "unit is {unit}; give a finite one, not zero");
        match window {
            Window::Points(points) => {
                require!(
                    points >= unknowns,
                    "window is {points}, but degree {degree} needs {unknowns} or more points; \
                     widen the window or lower the degree"
                );
            }
            Window::Span(span) => {
                require!(
                    span.is_finite() && span > 0.0,
                    "span is {span}; give a positive, finite width"
                );
            }
        }
        Ok(Self {
            unknowns,
            order: derivative.min(unknowns),
            window,
            trailing,
            options,
            span_low: 0.0,
            months: None,
            unit: unit.into(),
            counts_rows: false,
            ends: Ends::Fit,
            infinity_is_nan: false,
            filters: EvenFilters::default(),
            #[cfg(test)]
            visits: 0.into(),
        })
    }

    /// Fails if a series of so many rows is too short for the window, unless that is to give NaN.
    pub(crate) fn check_length(&self, series: usize, rows: usize) -> Result<()> {
        let is_error = self.options.too_few == TooFew::Raise && self.ends == Ends::Fit;
        match self.window {
            Window::Points(window) if window > rows && is_error => {
                Err(Error::LongWindow { series, rows, window })
            }
            _ => Ok(()),
        }
    }

    /// The results for some rows of each series. The other rows serve only in their windows. With
    /// groups, all rows must be asked for.
    pub(crate) fn run(&self, stack: &Stack, rows: Range<usize>) -> Result<Estimate<ArrayD<f64>>> {
        require!(rows.end <= stack.rows(), "b has no row {}", rows.end - 1);
        require!(
            stack.groups.is_none() || rows.len() == stack.rows(),
            "groups need all their rows"
        );
        let rows = rows.start + self.margin()..rows.end + self.margin();
        Call { smoother: self, stack, rows, points: None, is_filtered: false }.run()
    }

    /// Counts rows that are worked on, for the tests that the cost is linear.
    #[inline(always)]
    fn visit(&self, _rows: usize) {
        #[cfg(test)]
        self.visits.fetch_add(_rows, std::sync::atomic::Ordering::Relaxed);
    }
}

/// A smoother at work on a stack.
struct Call<'a> {
    smoother: &'a Smoother,
    stack: &'a Stack<'a>,
    /// The rows whose results are wanted, unless there are groups.
    rows: Range<usize>,
    /// The points, if all series have the same.
    points: Option<Arc<Timeline<'a>>>,
    /// Whether the series have been filtered side by side.
    is_filtered: bool,
}
