//! What the solvers have found of each series so far.

use ndarray::{Array2, ArrayView2};

use super::anchors::gram_inverse::GramInverse;
use crate::error::{Error, Result};
use crate::number::Wide;
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::PowerForm;
use crate::runtime::memory;

/// The results that the goal asked for, in the form that each series' solver gives.
#[derive(Default)]
pub(crate) struct Answers {
    /// A column for each series, highest power first.
    pub(crate) coefficients: Array2<f64>,
    pub(crate) power_form: Option<PowerForm>,
    pub(crate) parts: Vec<Part>,
    pub(crate) unsolved: Unsolved,
}

/// The series that have no answer.
#[derive(Default)]
pub(crate) struct Unsolved {
    /// Those for the next solver. The last one also reports what is wrong with any of them.
    pub(crate) pending: Vec<usize>,
    pub(crate) unfitted: Vec<Unfitted>,
    /// Whether any series, solved or not, has NaN or a masked entry in b.
    pub(crate) has_gaps: bool,
    /// The same for each series, if they are on other machines and have been surveyed.
    pub(crate) remote_gaps: Vec<bool>,
}

impl Unsolved {
    pub(crate) fn join(&mut self, other: Self) -> Result<()> {
        self.has_gaps |= other.has_gaps;
        memory::append(&mut self.pending, other.pending)?;
        memory::append(&mut self.unfitted, other.unfitted)
    }
}

/// A series whose results are NaN, and the points that it has: none if a NaN was propagated.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unfitted {
    pub(crate) series: usize,
    pub(crate) points: usize,
}

/// Some series that are held by their values at the same nodes.
#[derive(Clone, Debug)]
pub(crate) struct Part {
    /// The series of each column.
    pub(crate) series: Vec<usize>,
    pub(crate) nodal: NodalForm,
    /// An interpolant or a derivative has none.
    pub(crate) statistics: Option<Statistics>,
}

/// What the fits of a [`Part`] keep of their data.
#[derive(Clone, Debug)]
pub(crate) struct Statistics {
    pub(crate) gram_inverse: GramInverse,
    pub(crate) rss: Vec<Wide>,
    pub(crate) dof: usize,
    pub(crate) fixed: Option<Box<Fixed>>,
}

/// What the statistics of a fit through fixed points need besides.
#[derive(Clone, Debug)]
pub(crate) struct Fixed {
    /// The low parts of the root of G⁻¹.
    pub(crate) root_low: Array2<f64>,
    /// Σ (w·b)² − rss and Σ (w·b)², for each column. R² is their ratio.
    pub(crate) squares: Vec<[Wide; 2]>,
}

impl Part {
    pub(crate) fn statistics(&self) -> Result<&Statistics> {
        self.statistics
            .as_ref()
            .ok_or_else(|| Error::Invalid("this polynomial is not a fit".into()))
    }

    /// Some of the columns.
    pub(crate) fn select(&self, columns: &[usize]) -> Result<Self> {
        fn picked<T: Copy>(all: &[T], columns: &[usize]) -> Result<Vec<T>> {
            memory::collected(columns.iter().map(|&column| all[column]))
        }
        let all = &self.nodal;
        let mut nodal = NodalForm::from_fn(all.basis.clone(), columns.len(), |i, j| {
            (all.values[[columns[i], j]], all.errors[[columns[i], j]])
        })?;
        (nodal.sizes, nodal.is_given) = (picked(&all.sizes, columns)?, all.is_given);
        nodal.domain = all.domain;
        nodal.conditions =
            all.conditions.iter().map(|own| own.select(columns)).collect::<Result<_>>()?;
        let mut statistics = None;
        if let Some(Statistics { gram_inverse, rss, dof, fixed }) = &self.statistics {
            let some = |Fixed { root_low, squares }: &Fixed| {
                Ok(Box::new(Fixed {
                    root_low: root_low.clone(),
                    squares: picked(squares, columns)?,
                }))
            };
            let (rss, fixed) = (picked(rss, columns)?, fixed.as_deref().map(some).transpose()?);
            statistics =
                Some(Statistics { gram_inverse: gram_inverse.clone(), rss, dof: *dof, fixed });
        }
        Ok(Self { series: picked(&self.series, columns)?, nodal, statistics })
    }
}

/// Copies the columns of some series to their places.
pub(crate) fn scatter<T: Copy>(found: ArrayView2<T>, series: &[usize], table: &mut Array2<T>) {
    for (mut row, found) in table.outer_iter_mut().zip(found.outer_iter()) {
        series.iter().zip(found).for_each(|(&series, &value)| row[series] = value);
    }
}
