//! The least-squares polynomial of a given degree, with its statistics.

pub(crate) mod singular_values;

use std::ops::Deref;

use ndarray::{Array, Array1, Array2, Array3, ArrayView, ArrayView1, Axis, Ix1, aview1};

use crate::error::{Error, Result, require};
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::estimate::{Estimate, largest, relative};
use crate::input::abscissae::AbscissaeView;
use crate::input::check;
use crate::input::observations::Observations;
use crate::input::rhs_shape::Columns;
use crate::number::{Float, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::{Frame, LagrangePolynomial, Series, SeriesKind, Target};
use crate::runtime::{float_mode, interrupt, memory};
use crate::solver::gram_inverse::GramInverse;
use crate::solver::passes::Rows;
use crate::solver::refinement::{self, Refined};

/// The change to powers may cost a covariance this much, which is less than G⁻¹ does.
const HARMLESS_CANCELLATION: f64 = 1e-15;
/// Up to this many unknowns, a change that costs more is made in exact arithmetic, in seconds.
const MOST_EXACT_ORDER: usize = 64;

/// A least-squares polynomial, or one for each column of b. It dereferences to the
/// [`LagrangePolynomial`], whose nodes are data points, and it does not keep the data.
#[derive(Clone, Debug)]
pub struct Fit<D: Columns = Ix1> {
    pub(crate) polynomial: LagrangePolynomial<D>,
    pub(crate) gram_inverse: GramInverse,
    pub(crate) rss: Vec<Wide>,
    pub(crate) dof: usize,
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
    Fit::to_rows(&Observations::new(t.into(), D::as_matrix(b), weights)?, degree, Frame::PLAIN)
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

impl<D: Columns> Fit<D> {
    pub(crate) fn to_rows(rows: &impl Rows, degree: usize, frame: Frame) -> Result<Estimate<Self>> {
        let _mode = float_mode::standard();
        let mut refined = refinement::solve(rows, unknowns(degree)?)?;
        refined.settle(rows, Refined::effort, |_, _| Ok(()))?;
        Self::of_refined(refined, frame)
    }

    /// The fit, and its coefficients of powers while the data are at hand to settle every doubt.
    pub(crate) fn with_powers(
        rows: &impl Rows,
        degree: usize,
        frame: Frame,
    ) -> Result<(Estimate<Self>, Estimate<Series<D>>)> {
        let _mode = float_mode::standard();
        let mut refined = refinement::solve(rows, unknowns(degree)?)?;
        let target = Target::new(&refined.polynomials, SeriesKind::Power, frame);
        let mut powers = target.rough(&refined.polynomials)?;
        let efforts = memory::collected(powers.outer_iter().enumerate().map(|(column, row)| {
            target.effort(&refined.polynomials, column, &row.to_vec()).max(refined.effort(column))
        }))?;
        refined.settle(
            rows,
            |_, column| efforts[column],
            |column, polynomial| {
                powers.row_mut(column).assign(&aview1(&target.exactly(polynomial, degree + 1)?));
                Ok(())
            },
        )?;
        let powers = target.finish(&refined.polynomials, powers)?;
        Ok((Self::of_refined(refined, frame)?, powers))
    }

    fn of_refined(refined: Refined, frame: Frame) -> Result<Estimate<Self>> {
        let relative_error =
            (0..refined.rss.len()).map(|column| refined.doubt(column)).fold(0.0, f64::max);
        let Refined { polynomials, gram_inverse, rss, rows, .. } = refined;
        let (rss, dof) = (
            memory::collected(rss.iter().map(|rss| rss.value.hi))?,
            rows - polynomials.basis.len(),
        );
        let polynomial = LagrangePolynomial::from_parts(polynomials, frame);
        Ok(Estimate { value: Self { polynomial, gram_inverse, rss, dof }, relative_error })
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

    /// The degrees of freedom: the number of rows of positive weight, less the unknowns.
    pub fn dof(&self) -> usize {
        self.dof
    }

    /// The standard error of the fitted value at each t, in O(N²) each.
    ///
    /// If `scaled`, the noise level is taken from rss/dof. If not, the weights are taken to be
    /// exactly 1/σ. The accuracy is that of [`leverage`] up to degree 63, and 1e-6 at worst above.
    ///
    /// # Errors
    /// [`Error::NotFinite`]; [`Error::Invalid`] if `scaled` and dof is zero; [`Error::Overflow`].
    pub fn stderr(&self, t: ArrayView1<f64>, scaled: bool) -> Result<Array<f64, D>> {
        self.stderr_at(t.into(), scaled)
    }

    pub(crate) fn stderr_at(&self, t: AbscissaeView, scaled: bool) -> Result<Array<f64, D>> {
        let _mode = float_mode::standard();
        check::finite("t", t.high)?;
        let levels =
            memory::collected(self.variances(scaled.then_some(self.dof))?.map(Float::sqrt))?;
        let errors = self.gram_inverse.map_deviations(
            &self.nodal.basis,
            t,
            levels.len(),
            |_, j, deviation| (deviation * levels[j]).to_finite("a standard error"),
        )?;
        Ok(D::from_matrix(errors))
    }

    /// The covariance matrices of the coefficients of 1, t, t², …, with the columns of b along the
    /// first axis. `scaled` is as for [`Self::stderr`], and so is the accuracy, as a part of the
    /// product of two standard deviations. The estimate tells what the change to powers loses
    /// beyond that. Costs O(N³).
    ///
    /// # Errors
    /// [`Error::Invalid`] if `scaled` and dof is zero; [`Error::Overflow`].
    pub fn covariance(&self, scaled: bool) -> Result<Estimate<Array3<f64>>> {
        self.covariance_over(scaled.then_some(self.dof))
    }

    /// As [`Self::covariance`], scaled by rss over the given degrees of freedom if there are any.
    pub(crate) fn covariance_over(&self, dof: Option<usize>) -> Result<Estimate<Array3<f64>>> {
        let _mode = float_mode::standard();
        let (order, columns) = (self.degree() + 1, self.rss.len());
        let variances = memory::collected(self.variances(dof)?)?;
        let mut covariance = memory::zeros(columns, order * order)?;
        let GramInverse { root, scales, .. } = &self.gram_inverse;
        // The columns of S are the values of orthonormal polynomials.
        let orthonormal = NodalForm::from_fn(self.nodal.basis.clone(), order, |k, j| {
            ((Wide::from(root[[j, k]]) / scales[j]).into(), Wide::ZERO)
        })?;
        let target = Target::new(&orthonormal, SeriesKind::Power, self.frame);
        let mut powers = target.rough(&orthonormal)?;
        // Each power's coefficients are used together, as a vector.
        let cancellation = |powers: &Array2<Uncertain>| {
            let of_power = |coefficients: ArrayView1<Uncertain>| {
                let error = largest(coefficients.iter().map(|c| c.error));
                relative(error, largest(coefficients.iter().map(|c| c.value.hi)))
            };
            powers.columns().into_iter().map(of_power).fold(0.0, f64::max)
        };
        if cancellation(&powers) > HARMLESS_CANCELLATION && order <= MOST_EXACT_ORDER {
            for (k, mut row) in powers.outer_iter_mut().enumerate() {
                let mut series = row.to_vec();
                target.improve(&orthonormal, k, &mut series, Effort::Full)?;
                row.assign(&aview1(&series));
            }
        }
        let relative_error = cancellation(&powers);
        for index in 0..order * order {
            interrupt::check_round(index)?;
            let (first, second) = (powers.column(index / order), powers.column(index % order));
            let unscaled: Wide =
                first.iter().zip(second).map(|(a, b)| a.value.hi * b.value.hi).sum();
            for (entry, &variance) in covariance.column_mut(index).iter_mut().zip(&variances) {
                *entry = (unscaled * variance).to_finite("a covariance")?;
            }
        }
        let value = covariance
            .into_shape_with_order((columns, order, order))
            .map_err(|error| Error::Invalid(error.to_string()))?;
        Ok(Estimate { value, relative_error })
    }

    /// The variance of a weighted datum in each column: rss/dof, or 1.
    fn variances(&self, dof: Option<usize>) -> Result<impl ExactSizeIterator<Item = Wide>> {
        require!(
            dof != Some(0),
            "there are no more points than unknowns, so the residuals say nothing of the noise; \
             add data, or ask for the unscaled result"
        );
        Ok(self.rss.iter().map(move |&rss| dof.map_or(Wide::ONE, |dof| rss / (dof as f64).into())))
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
