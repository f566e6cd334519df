//! The caller's series, and what is to be done about missing values.

use ndarray::{Array2, ArrayD, ArrayView, Axis, Dimension};

use super::check;
use super::groups::Groups;
use super::source::{Element, RowSet, Source};
#[cfg(doc)]
use crate::error::Error;
use crate::error::{Result, misshapen, require};

/// What a NaN in t, b or the weights does to its series. Under a zero weight it does nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum NanPolicy {
    /// The call fails with [`Error::NotFinite`].
    #[default]
    Raise,
    /// The row is left out of that series.
    Omit,
    /// That series' results are NaN.
    Propagate,
}

/// What becomes of a series with fewer distinct points than unknowns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TooFew {
    /// The call fails with [`Error::ShortSeries`].
    #[default]
    Raise,
    /// Its results are NaN, and its degrees of freedom negative.
    Nan,
}

/// How series that cannot be fitted as they stand are treated. By default they are errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// For NaN.
    pub nan_policy: NanPolicy,
    /// For too few points.
    pub too_few: TooFew,
}

/// Many series, read where they are, whatever their strides.
///
/// They run along one axis of b, and are numbered in the row-major order of the others. With
/// groups, the group comes first. t, the weights and the mask are each a vector that all series
/// share, or an array of b's shape, which may be a broadcast.
pub struct Stack<'a> {
    pub(crate) t: Source<'a>,
    /// What t exceeds its doubles by.
    pub(crate) t_low: Option<Source<'a>>,
    pub(crate) b: Source<'a>,
    pub(crate) weights: Option<Source<'a>>,
    pub(crate) mask: Option<Source<'a>>,
    pub(crate) groups: Option<&'a Groups>,
    pub(crate) shape: Vec<usize>,
    pub(crate) axis: Axis,
    /// The series in each group.
    pub(crate) columns: usize,
    /// Where these rows begin in the whole problem.
    pub(crate) first_row: usize,
}

impl<'a> Stack<'a> {
    /// The series along an axis of b, at the points t.
    ///
    /// # Errors
    /// [`Error::Invalid`] if b has no such axis, or the shapes do not agree.
    pub fn new<T: Element, B: Element>(
        t: ArrayView<'a, T, impl Dimension>,
        b: ArrayView<'a, B, impl Dimension>,
        axis: Axis,
    ) -> Result<Self> {
        let shape = b.shape().to_vec();
        Self::check_shape("t", t.shape(), &shape, axis)?;
        Ok(Self::of(
            Source::new(t.into_dyn(), axis)?,
            Source::new(b.into_dyn(), axis)?,
            shape,
            axis,
        ))
    }

    pub(crate) fn of(t: Source<'a>, b: Source<'a>, shape: Vec<usize>, axis: Axis) -> Self {
        let others = shape.iter().enumerate().filter(|&(other, _)| other != axis.index());
        let columns = others.map(|(_, length)| length).product();
        let (t_low, weights, mask, groups) = (None, None, None, None);
        Self { t, t_low, b, weights, mask, groups, shape, axis, columns, first_row: 0 }
    }

    pub(crate) fn check_shape(name: &str, own: &[usize], b: &[usize], axis: Axis) -> Result<()> {
        require!(axis.index() < b.len(), "b has {} axes, so no axis {}", b.len(), axis.index());
        require!(
            own == b || own == [b[axis.index()]],
            "{name} has shape {own:?}, but must have b's shape {b:?} or its length along axis {}",
            axis.index()
        );
        Ok(())
    }

    fn beside<T: Element>(
        &self,
        name: &str,
        array: ArrayView<'a, T, impl Dimension>,
    ) -> Result<Source<'a>> {
        Self::check_shape(name, array.shape(), &self.shape, self.axis)?;
        Source::new(array.into_dyn(), self.axis)
    }

    /// Multiplies the unsquared residuals by weights. A zero drops its row, whatever that holds.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the shapes do not agree.
    pub fn weighted<T: Element>(self, weights: ArrayView<'a, T, impl Dimension>) -> Result<Self> {
        Ok(Self { weights: Some(self.beside("weights", weights)?), ..self })
    }

    /// Drops the entries where the mask is true, whatever they hold.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the shapes do not agree.
    pub fn masked(self, mask: ArrayView<'a, bool, impl Dimension>) -> Result<Self> {
        Ok(Self { mask: Some(self.beside("the mask", mask)?), ..self })
    }

    /// Makes a series of each group's rows.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless there is a label for each row.
    pub fn grouped(self, groups: &'a Groups) -> Result<Self> {
        check::same_rows("groups", groups.rows, "t", self.rows())?;
        Ok(Self { groups: Some(groups), ..self })
    }

    pub(crate) fn rows(&self) -> usize {
        self.shape[self.axis.index()]
    }

    /// The rows of an average series.
    pub(crate) fn rows_per_series(&self) -> usize {
        self.rows() / self.groups.map_or(1, |groups| groups.labels().len().max(1))
    }

    /// The number of series.
    pub(crate) fn count(&self) -> usize {
        self.groups.map_or(1, |groups| groups.labels().len()).saturating_mul(self.columns)
    }

    /// Whether every series has the same t and weights, but for what b lacks.
    pub(crate) fn shares_points(&self) -> bool {
        let sources = [Some(&self.t), self.t_low.as_ref(), self.weights.as_ref()];
        self.groups.is_none() && sources.into_iter().flatten().all(|source| source.is_shared)
    }

    /// A series' rows and column.
    pub(crate) fn locate(&self, series: usize) -> (RowSet<'a>, usize) {
        match self.groups {
            None => (RowSet::Run(0..self.rows()), series),
            Some(groups) if self.columns == 1 => (RowSet::Listed(groups.rows_of(series)), 0),
            Some(groups) => {
                (RowSet::Listed(groups.rows_of(series / self.columns)), series % self.columns)
            }
        }
    }

    /// A table with a row for each column of b, with b's axes.
    pub(crate) fn in_shape(&self, table: Array2<f64>) -> Result<ArrayD<f64>> {
        let (mut shape, axis) = (self.shape.clone(), self.axis.index());
        shape.remove(axis);
        shape.push(table.ncols());
        let mut table = table.into_shape_with_order(shape).map_err(misshapen)?;
        (axis..table.ndim() - 1).rev().for_each(|axis| table.swap_axes(axis, axis + 1));
        Ok(table)
    }

    /// Where an entry stands in its argument.
    pub(crate) fn position(&self, argument: &str, row: usize, column: usize) -> Vec<usize> {
        let source = match (argument, &self.weights) {
            ("t", _) => &self.t,
            ("weights", Some(weights)) => weights,
            _ => &self.b,
        };
        let mut index =
            vec![self.first_row + row; if source.is_vector { 1 } else { self.shape.len() }];
        let mut rest = column;
        for other in
            (0..index.len()).rev().filter(|&other| !source.is_vector && other != self.axis.index())
        {
            (index[other], rest) = (rest % self.shape[other], rest / self.shape[other]);
        }
        index
    }
}
