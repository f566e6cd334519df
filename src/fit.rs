//! The least-squares polynomial of a given degree, with its statistics.

mod assembly;
mod conversion;
pub(crate) mod covariance;
pub(crate) mod cross_validation;
mod detrend;
mod goodness;
pub(crate) mod interval;
pub(crate) mod polynomials;
mod r2;
pub(crate) mod singular_values;
pub(crate) mod statistics;
mod student;

use std::ops::Deref;

use ndarray::{Array1, Array2, ArrayView, ArrayView1, Axis, Ix1, aview1};

use crate::data::check;
use crate::data::observations::Observations;
use crate::data::pass::Rows;
use crate::data::rhs_shape::Columns;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Precise, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::{Frame, LagrangePolynomial, Series, SeriesKind, Target};
use crate::runtime::{float_mode, memory};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::anchors::refinement::constrained::{self, Constrained};
use crate::solve::anchors::refinement::{self, Refined};
use crate::solve::through::{FixedPoint, Through};

/// A least-squares polynomial, or one for each column of b. It dereferences to the
/// [`LagrangePolynomial`], whose nodes are data points, and it does not keep the data.
#[derive(Clone, Debug)]
pub struct Fit<D: Columns = Ix1> {
    pub(crate) polynomial: LagrangePolynomial<D>,
    pub(crate) gram_inverse: GramInverse,
    pub(crate) rss: Vec<Wide>,
    pub(crate) dof: usize,
    pub(crate) fixed: Option<Box<Fixed>>,
}

/// What the statistics of a fit through fixed points need besides.
#[derive(Clone, Debug)]
pub(crate) struct Fixed {
    /// As in [`Constrained`].
    pub(crate) root_low: Array2<f64>,
    /// Σ (w·b)² − rss and Σ (w·b)², for each column. R² is their ratio.
    pub(crate) squares: Vec<[Wide; 2]>,
}

/// The polynomial p of at most the given degree that minimises Σ (wᵢ·(p(tᵢ) − bᵢ))².
///
/// Points may come in any order and may repeat. A zero weight drops its point, whatever it holds.
/// Every p(tᵢ) is within 2 ulp of the exact answer for the given doubles, unless it is nearly zero
/// through cancellation: `docs/accuracy.md` has the bound then.
///
/// Takes O(mN + N³) time and O(N²) memory, with N = degree + 1. Tight clusters beside spread data
/// take O(mN²) time.
///
/// # Errors
/// [`Error::Invalid`] for unequal lengths or N above [`MAX_NODES`](crate::MAX_NODES);
/// [`Error::NotFinite`]; [`Error::NegativeWeight`]; [`Error::TooFewPoints`].
///
/// ```
/// use ndarray::array;
///
/// let (t, b, weights) = (array![0.0, 1.0], array![0.0, 1.0], array![1.0, 2.0]);
/// let mean = lagrange_tp::fit(t.view(), b.view(), 0, Some(weights.view()))?.value;
/// assert_eq!((mean.values()?[0], mean.dof()), (0.8, 1));
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn fit<D: Columns>(
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
) -> Result<Estimate<Fit<D>>> {
    fit_through(t, b, degree, weights, &[])
}

/// As [`fit`], and as accurate, among the polynomials that meet the fixed points exactly. Each adds
/// a degree of freedom, and may stand in for a data point. Takes O(mN² + N³) time.
///
/// # Errors
/// As for [`fit`]; [`Error::Invalid`] for fixed points that are not finite, that conflict, that
/// follow from one another, or that outnumber the unknowns.
///
/// ```
/// use lagrange_tp::FixedPoint;
/// use ndarray::array;
///
/// let (t, b, origin) = (array![1.0, 2.0], array![3.0, 1.0], FixedPoint::new(0.0, 0.0));
/// let line = lagrange_tp::fit_through(t.view(), b.view(), 1, None, &[origin])?.value;
/// assert_eq!(line.evaluate(array![0.0, 7.0].view())?.value, array![0.0, 7.0]);
/// assert_eq!((line.dof(), line.r2()?[0]), (1, 0.5));
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn fit_through<D: Columns>(
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
    through: &[FixedPoint],
) -> Result<Estimate<Fit<D>>> {
    let rows = Observations::new(t.into(), D::as_matrix(b), weights)?;
    Fit::to_rows(&rows, degree, &Through::of(through, degree)?, Frame::PLAIN)
}

/// The diagonal of the projection H for a fit of the given degree: the share that each datum has
/// in its own fitted value. Dropped points have none.
///
/// The relative error is usually near 1e-14, and estimated to be below 1e-9. Takes O(mN²) time,
/// and memory as [`fit`] does.
///
/// # Errors
/// As for [`fit`].
pub fn leverage(
    t: ArrayView1<f64>,
    degree: usize,
    weights: Option<ArrayView1<f64>>,
) -> Result<Array1<f64>> {
    leverage_of(Observations::design(t.into(), weights)?, degree)
}

pub(crate) fn leverage_of(data: Observations, degree: usize) -> Result<Array1<f64>> {
    let _mode = float_mode::standard();
    memory::require_room(data.t.len(), 1)?;
    let Refined { polynomials: NodalForm { basis, .. }, gram_inverse, .. } =
        refinement::solve(&data, unknowns(degree)?)?;
    let kept = data.kept_points(basis.nodes[0])?;
    let leverages = gram_inverse.map_deviations(&basis, kept.view(), 1, |i, _, deviation| {
        Ok((deviation * data.weight(i).into()).to_f64().powi(2).min(1.0))
    })?;
    Ok(leverages.remove_axis(Axis(1)))
}

fn unknowns(degree: usize) -> Result<usize> {
    let count = degree.saturating_add(1);
    check::node_count("the degree plus one", count).map(|()| count)
}

fn refine(
    rows: &impl Rows,
    degree: usize,
    through: &Through,
) -> Result<(Refined, Option<Constrained>)> {
    if through.len() == 0 {
        return Ok((refinement::solve(rows, unknowns(degree)?)?, None));
    }
    let (refined, constrained) = constrained::solve(rows, unknowns(degree)?, through)?;
    Ok((refined, Some(constrained)))
}

impl<D: Columns> Fit<D> {
    pub(crate) fn to_rows(
        rows: &impl Rows,
        degree: usize,
        through: &Through,
        frame: Frame,
    ) -> Result<Estimate<Self>> {
        let _mode = float_mode::standard();
        let (mut refined, constrained) = refine(rows, degree, through)?;
        refined.settle_through(rows, through, Refined::effort, |_, _| Ok(()))?;
        let relative_error =
            (0..refined.rss.len()).map(|column| refined.doubt(column)).fold(0.0, f64::max);
        let Refined { polynomials, gram_inverse, rss, rows, .. } = refined;
        let mut fixed = None;
        if let Some(Constrained { root_low, totals }) = constrained {
            let squares = |(total, rss): (Precise, &Uncertain)| {
                let explained = Uncertain { value: total - rss.value, ..*rss };
                [explained.settled(total.hi).hi, total.hi]
            };
            let squares = memory::collected(totals.into_iter().zip(&rss).map(squares))?;
            fixed = Some(Box::new(Fixed { root_low, squares }));
        }
        let rss = memory::collected(rss.iter().map(|rss| rss.value.hi))?;
        let dof = rows + through.len() - polynomials.basis.len();
        let polynomial = LagrangePolynomial::from_parts(polynomials, frame);
        Ok(Estimate { value: Self { polynomial, gram_inverse, rss, dof, fixed }, relative_error })
    }

    /// The coefficients of powers, found while the data are at hand to settle every doubt.
    pub(crate) fn powers(
        rows: &impl Rows,
        degree: usize,
        through: &Through,
        frame: Frame,
    ) -> Result<Estimate<Series<D>>> {
        let _mode = float_mode::standard();
        let mut refined = refine(rows, degree, through)?.0;
        let target = Target::new(&refined.polynomials, SeriesKind::Power, frame);
        let mut powers = target.rough(&refined.polynomials)?;
        let efforts = memory::collected(powers.outer_iter().enumerate().map(|(column, row)| {
            target.effort(&refined.polynomials, column, &row.to_vec()).max(refined.effort(column))
        }))?;
        refined.settle_through(
            rows,
            through,
            |_, column| efforts[column],
            |column, polynomial| {
                powers.row_mut(column).assign(&aview1(&target.exactly(polynomial, degree + 1)?));
                Ok(())
            },
        )?;
        target.finish(&refined.polynomials, powers)
    }

    /// The minimum of Σ (wᵢ·(p(tᵢ) − bᵢ))² for each column, in O(1) each.
    ///
    /// It is good to a few ulp, or to about 1e-10 if the residuals are as small as the rounding of b.
    /// Beyond 10,000 points or degree 20, residuals below the rounding of the least weighted value
    /// may count as zero.
    ///
    /// # Errors
    /// [`Error::Overflow`].
    pub fn rss(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        let mut rss = memory::reserved(self.rss.len(), 1)?;
        for sum in &self.rss {
            rss.push(sum.to_finite("the residual sum of squares")?);
        }
        Ok(rss.into())
    }

    /// The degrees of freedom: the number of rows of positive weight, less the unknowns, plus
    /// the fixed points.
    pub fn dof(&self) -> usize {
        self.dof
    }
}

impl<D: Columns> Deref for Fit<D> {
    type Target = LagrangePolynomial<D>;

    fn deref(&self) -> &Self::Target {
        &self.polynomial
    }
}

impl<D: Columns> From<Fit<D>> for LagrangePolynomial<D> {
    fn from(fit: Fit<D>) -> Self {
        fit.polynomial
    }
}
