//! The Savitzky–Golay filter with SciPy's conventions: even windows, and five ways to treat the ends.

use std::ops::Range;

use ndarray::{Array, ArrayView, Axis, Dimension, aview1};

use super::{Smoother, Smoothing, Window};
use crate::data::source::{Element, Source};
use crate::data::stack::{NanPolicy, Options, Stack};
use crate::error::{Result, misshapen, require};
use crate::estimate::{Assessed, Estimate};
use crate::runtime::float_mode;

/// What [`savgol_filter`] does where a window would pass an end of the data `a b c d`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Ends {
    /// Evaluates the fit to the first or the last window. SciPy calls this `interp`.
    #[default]
    Fit,
    /// Continues them as `c b | a b c d | c b`.
    Mirror,
    /// Continues them as `a a | a b c d | d d`.
    Nearest,
    /// Continues them as `c d | a b c d | a b`.
    Wrap,
    /// Continues them with this value.
    Constant(f64),
}

/// The settings of [`savgol_filter`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SavitzkyGolay {
    /// The points in a window. If it is even, a result is for the point half a step after its row,
    /// but for the first and the last `window / 2` of [`Ends::Fit`].
    pub window: usize,
    /// The degree of the polynomials.
    pub degree: usize,
    /// The order of the derivative.
    pub derivative: usize,
    /// The distance between neighbouring points.
    pub spacing: f64,
    /// How the ends are treated.
    pub ends: Ends,
}

impl SavitzkyGolay {
    /// The filter that gives the fitted values.
    pub fn new(window: usize, degree: usize) -> Self {
        Self { window, degree, derivative: 0, spacing: 1.0, ends: Ends::Fit }
    }

    pub(crate) fn smoother(self) -> Result<Smoother> {
        let Self { window, degree, derivative, spacing, ends } = self;
        require!(window < 1 << 52, "window is {window}, which is too long for any memory");
        let smoothing =
            Smoothing { derivative, unit: spacing, ..Smoothing::new(Window::Points(window)) };
        let options = Options { nan_policy: NanPolicy::Propagate, ..Options::default() };
        let smoother = Smoother::allowing_even_windows(degree, smoothing, options)?;
        Ok(Smoother { counts_rows: true, ends, infinity_is_nan: true, ..smoother })
    }
}

/// Filters evenly spaced values along an axis, as `scipy.signal.savgol_filter` does, with the
/// accuracy and the cost of [`Model::smooth`](crate::Model::smooth). A window that holds NaN or an infinity gives
/// NaN.
///
/// # Errors
/// [`Invalid`](crate::Error::Invalid) for an unknown axis, a spacing that is zero or not finite, or a window
/// that is too short for the degree; [`LongWindow`](crate::Error::LongWindow) for one longer than the data
/// with [`Ends::Fit`]; [`Overflow`](crate::Error::Overflow).
///
/// ```
/// use lagrange_tp::ndarray::{Axis, array};
/// use lagrange_tp::smooth::{Ends, SavitzkyGolay, savgol_filter};
///
/// let mut means = SavitzkyGolay::new(3, 0);
/// means.ends = Ends::Wrap;
/// let found = savgol_filter(array![3.0, 0.0, 0.0, 6.0].view(), Axis(0), means)?;
/// assert_eq!(found.value, array![3.0, 1.0, 2.0, 3.0]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn savgol_filter<T: Element, D: Dimension>(
    b: ArrayView<T, D>,
    axis: Axis,
    filter: SavitzkyGolay,
) -> Result<Assessed<Array<f64, D>>> {
    let _mode = float_mode::standard();
    let shape = b.shape().to_vec();
    Stack::check_shape("b", &shape, &shape, axis)?;
    let no_points = Source::new(aview1::<f64>(&[]).into_dyn(), axis)?;
    let stack = Stack::of(no_points, Source::new(b.into_dyn(), axis)?, shape, axis);
    let Estimate { value, relative_error, worst } =
        filter.smoother()?.run(&stack, 0..stack.rows())?;
    let value = value.into_dimensionality().map_err(misshapen)?;
    Ok(Estimate { value, relative_error, worst })
}

impl Smoother {
    /// The rows that are made up before and after each series. They count in its row numbers.
    pub(super) fn margin(&self) -> usize {
        match self.window {
            Window::Points(points) if self.ends != Ends::Fit => points / 2,
            _ => 0,
        }
    }

    /// Writes some rows, `stride` apart, given a way to `read` the `length` rows between the margins.
    pub(super) fn read_with_margins(
        &self,
        rows: &Range<usize>,
        length: usize,
        stride: usize,
        target: &mut [f64],
        read: impl Fn(Range<usize>, &mut [f64]),
    ) {
        let (margin, last) = (self.margin() as isize, length as isize - 1);
        let (first, end) = (rows.start as isize - margin, rows.end as isize - margin);
        let mut row = first;
        while row < end {
            let target = &mut target[(row - first) as usize * stride..];
            let count = if (0..=last).contains(&row) { end.min(last + 1) - row } else { 1 };
            let source = match self.ends {
                Ends::Fit | Ends::Nearest => row.clamp(0, last),
                Ends::Mirror => last - (row.rem_euclid((2 * last).max(1)) - last).abs(),
                Ends::Wrap => row.rem_euclid(last + 1),
                Ends::Constant(_) => row,
            };
            match self.ends {
                Ends::Constant(value) if row < 0 || row > last => target[..stride].fill(value),
                _ => read(source as usize..(source + count) as usize, target),
            }
            row += count;
        }
    }
}
