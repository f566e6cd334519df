//! The leave-one-out error of every degree, from a single fit of the highest.
//!
//! If row i is left out, the fit misses it by rᵢ/(1 − hᵢ), where rᵢ is its residual in the fit to all
//! rows and hᵢ its leverage. So no row need really be left out.
//!
//! Let q₀, q₁, … be the polynomials of degree 0, 1, … that are orthonormal on the weighted points,
//! and cₖ the coefficients of the highest fit in them. At degree k, the leverage is Σ_{j≤k} (w·qⱼ)²,
//! and the weighted residual is that of the highest fit plus Σ_{j>k} cⱼ·w·qⱼ. Neither involves the
//! size of b, so an offset costs no digits. A [`Ladder`] goes down the degrees in this way, and
//! bounds the errors as it goes.
//!
//! Three things are tried where that is not accurate enough:
//!
//! 1. If 1 − hᵢ cancels, the fit is really made again without row i.
//! 2. If the bound of a lower degree fails, that degree is fitted, and starts a ladder of its own.
//! 3. If the bound fails at the fitted degree itself, [`precise`] takes over with big numbers.

mod precise;

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array, Array1, Array2, ArrayView, ArrayView1, aview1};

use crate::data::abscissae::{Abscissae, Point};
use crate::data::observations::Observations;
use crate::data::rhs_shape::Columns;
use crate::dense::{self, ScaledRows};
use crate::error::{Error, Result};
use crate::estimate::uncertain::Uncertain;
use crate::estimate::{Estimate, largest, relative};
use crate::number::{Float, Precise, Wide, two_to};
use crate::polynomial::{leja, unrounded};
use crate::runtime::task_shape::runs;
use crate::runtime::{float_mode, interrupt, memory, threads};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::anchors::inner_product::InnerProduct;
use crate::solve::anchors::passes::{Survey, Surveyed};
use crate::solve::anchors::refinement::{self, Refined};
use crate::solve::model::unknowns;

/// The relative error that the leverages may bring to a score. The residuals may bring as much again.
const TOLERANCE: f64 = two_to(-31);
/// The leverages are only as accurate as the fit's G⁻¹. If its relative error is above this, too many
/// rows would have to be really left out, so G is first summed again entry by entry.
const MOST_GRAM_ERROR: f64 = two_to(-42);
const TASK_ROWS: usize = 1024;

/// The leave-one-out error of each degree from 0 to `max_degree`, along the first axis: the root
/// mean square of wᵢ·(bᵢ − p(tᵢ)), where p is fitted without row i. It is infinite if some row
/// cannot be spared.
///
/// Each is within 1e-9, and zero for data on a polynomial, or the estimate tells. Takes O(mN²) time
/// and O(m) memory, and one more fit for each degree at which a point has a leverage within about
/// 1e-4 of 1. Residuals that are only rounding errors may need big numbers, at some microseconds for
/// each point and degree.
///
/// # Errors
/// As for [`fit`](crate::fit()) at `max_degree`; [`Error::Overflow`].
///
/// ```
/// use ndarray::array;
///
/// let (t, b) = (array![0.0, 1.0, 2.0], array![1.0, 3.0, 5.0]);
/// let scores = lagrange_tp::cross_validate(t.view(), b.view(), 2, None)?.value;
/// assert_eq!((scores[1], scores[2]), (0.0, f64::INFINITY));
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn cross_validate<D: Columns>(
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    max_degree: usize,
    weights: Option<ArrayView1<f64>>,
) -> Result<Estimate<Array<f64, D>>> {
    Ok(scores(Observations::new(t.into(), D::as_matrix(b), weights)?, max_degree)?.shaped())
}

/// A row for each degree, and a column for each column of b.
pub(crate) fn scores(data: Observations, max_degree: usize) -> Result<Estimate<Array2<f64>>> {
    let _mode = float_mode::standard();
    let (all, mut relative_error) = (data.b.ncols(), 0.0f64);
    let mut scores = memory::zeros(unknowns(max_degree)?, all)?;
    // For each degree, the columns that still need a ladder from there down.
    let mut waiting = BTreeMap::from([(max_degree, memory::collected(0..all)?)]);
    while let Some((top, columns)) = waiting.pop_last() {
        let mut picked =
            memory::zeros(if columns.len() < all { data.t.len() } else { 0 }, columns.len())?;
        picked.indexed_iter_mut().for_each(|((i, j), entry)| *entry = data.b[[i, columns[j]]]);
        let b = if columns.len() < all { picked.view() } else { data.b.view() };
        let data = Observations::new(data.t, b, data.weights)?;
        let fits = TopFits::new(data, top)?;
        let (sums, root) =
            (Ladder::new(&fits)?.sum()?, Wide::from(fits.refined.rows as f64).sqrt());
        let score = |norm: Wide| (norm / root).to_finite("a leave-one-out error");

        // The columns whose bounds have held so far, by their place in `columns`.
        let mut descending = memory::collected(0..columns.len())?;
        for degree in (0..=top).rev() {
            if descending.is_empty() {
                break;
            }
            let Some(squares) = sums.completed(&fits, degree)? else {
                descending.iter().for_each(|&j| scores[[degree, columns[j]]] = f64::INFINITY);
                continue;
            };
            for j in std::mem::take(&mut descending) {
                let ([size, error], column) = (squares[j].map(Wide::sqrt), columns[j]);
                let doubt = relative(error, size);
                if doubt > TOLERANCE {
                    if degree < top {
                        memory::append(waiting.entry(degree).or_default(), [column])?;
                        continue;
                    }
                    if let Some(exact) = precise::exact_degree(data, j, top)? {
                        // The data lie on a polynomial of this degree, so from it up the scores are zero.
                        let lower =
                            exact.checked_sub(1).map(|lower| waiting.entry(lower).or_default());
                        lower.map_or(Ok(()), |lower| memory::append(lower, [column]))?;
                        continue;
                    }
                    if let Some(norms) = precise::norms(data, j, top)? {
                        for (degree, &norm) in norms.value.iter().enumerate() {
                            scores[[degree, column]] = score(norm)?;
                        }
                        relative_error = relative_error.max(norms.relative_error);
                        continue;
                    }
                }
                (scores[[degree, column]], relative_error) =
                    (score(size)?, relative_error.max(doubt));
                memory::append(&mut descending, [j])?;
            }
        }
    }
    Ok(Estimate::new(scores, relative_error))
}

/// The fit to each column, of the degree at the top of a ladder.
struct TopFits<'a> {
    data: Observations<'a>,
    surveyed: Surveyed,
    refined: Refined,
}

impl<'a> TopFits<'a> {
    fn new(data: Observations<'a>, degree: usize) -> Result<Self> {
        let surveyed = Survey::run(&data, degree + 1)?;
        Ok(Self { data, refined: refinement::solve_surveyed(&data, &surveyed, None)?, surveyed })
    }

    /// p − b at some rows, which lie at `t`.
    fn excesses(&self, column: usize, rows: &[usize], t: &[Point]) -> Result<Vec<Uncertain>> {
        let b = rows.iter().map(|&row| self.data.b[[row, column]]);
        let values = unrounded::values(&self.refined.polynomials, column, t)?.into_iter();
        let excess = |((value, error), b): ((Precise, Wide), f64)| {
            // The bound covers the barycentric sum, but not its last addition, which rounds at p's size.
            let rounding =
                if error.is_zero() { error } else { value.hi.abs() * two_to(-104).into() };
            Uncertain { value: value - b.into(), error: error + rounding }
        };
        Ok(values.zip(b).map(excess).collect())
    }
}

/// The qₖ, and the steps from each column's fit down to the fits of all lower degrees.
struct Ladder<'a> {
    fits: &'a TopFits<'a>,
    /// G⁻¹ in the form S·Sᵀ, where column k of S holds the values of qₖ at the anchors.
    nested: GramInverse,
    /// A row for each column of b, with an entry for each degree.
    rungs: Array2<Rung>,
}

/// The step down to one degree k from k + 1, for one column.
///
/// The residuals of different degrees may differ by more than the range of doubles, so each degree
/// holds its own as multiples of a unit.
#[derive(Clone, Copy)]
struct Rung {
    unit: Wide,
    /// The unit of degree k + 1, over this one.
    shrink: f64,
    /// cₖ₊₁, whose term moves from the fit to the residuals, over this unit.
    dropped: f64,
    /// A bound on the norm of the error in all the terms that have been dropped so far.
    error: Wide,
}

impl<'a> Ladder<'a> {
    fn new(fits: &'a TopFits<'a>) -> Result<Self> {
        let TopFits { data, surveyed, refined, .. } = fits;
        let (p, order) = (&refined.polynomials, surveyed.basis.len());
        let summed = match refined.gram_inverse.contraction > MOST_GRAM_ERROR {
            true => GramInverse::from_direct_sum(data, surveyed)?,
            false => None,
        };
        let product = InnerProduct::new(summed.as_ref().unwrap_or(&refined.gram_inverse))?;

        // In weighted Leja order, the Newton polynomials are well conditioned on the data. Row k of
        // `newton` holds the values at the anchors of the one of degree k.
        let nodes = &p.basis.nodes;
        let anchors: Vec<_> = nodes.iter().copied().zip(surveyed.weights.clone()).collect();
        let pivots = leja::continued(&[], &anchors, order)?;
        let mut newton = memory::matrix(order, order, Precise::ONE)?;
        for (k, j) in (1..order).flat_map(|k| (0..order).map(move |j| (k, j))) {
            newton[[k, j]] = newton[[k - 1, j]] * nodes[j].minus(nodes[pivots[k - 1]]);
        }
        // Orthonormalising them in that order gives the qₖ. Entry (k, j) of `triangle` is the inner
        // product of qₖ and Newton polynomial j, over `scales[j]`.
        let coordinates = product.coordinates(newton.mapv(|value| value.hi))?;
        let GramInverse { root, scales, contraction } = product.restricted(&coordinates)?;
        let orthonormal = dense::product(root.t(), coordinates.rows.view())?;
        let triangle = dense::product(orthonormal.view(), coordinates.rows.t())?;
        let at_anchors =
            Array2::from_shape_fn((order, order), |(j, k)| newton[[k, j]].hi / scales[k]);
        let values = ScaledRows::new(at_anchors.view())?.times(root.view())?;
        let inverse = values.scales.iter().map(|&scale| Wide::ONE / scale).collect();
        let nested = GramInverse { root: values.rows, scales: inverse, contraction };

        let norms: Vec<Wide> = coordinates.row_norms().collect();
        let reach = Wide::from((refined.rows as f64).sqrt());
        let first = Rung { unit: Wide::ZERO, shrink: 0.0, dropped: 0.0, error: Wide::ZERO };
        let mut rungs = memory::matrix(p.count(), order, first)?;
        for (column, mut rungs) in rungs.outer_iter_mut().enumerate() {
            interrupt::check_round(column)?;
            // The fit's Newton coefficients, by elimination in double-double.
            let (mut rest, mut terms) = (p.values.row(column).to_vec(), Vec::with_capacity(order));
            for (newton, &pivot) in newton.outer_iter().zip(&pivots) {
                let term = rest[pivot] / newton[pivot];
                rest.iter_mut().zip(newton).for_each(|(rest, &own)| *rest = *rest - term * own);
                terms.push(term.hi);
            }
            // The errors of the fit's values and of that elimination are in every lower degree.
            let stored = p.errors.row(column).into_iter().zip(&surveyed.weights);
            let sizes = terms.iter().zip(&norms).map(|(term, &norm)| term.abs() * norm);
            let mut error = stored.map(|(&error, &weight)| error * weight).sum::<Wide>() * reach
                + sizes.sum::<Wide>() * p.basis.noise();
            let rss = refined.rss[column];
            rungs[order - 1].unit = (rss.value.hi + rss.error).sqrt();
            for k in (0..order - 1).rev() {
                let above = rungs[k + 1];
                let term = |j: usize| terms[j] * scales[j] * triangle[[k + 1, j]].into();
                let dropped: Wide = (k + 1..order).map(term).sum();
                error = error + terms[k + 1].abs() * norms[k + 1] * contraction.into();
                let unit = largest([above.unit, dropped]);
                let [shrink, dropped] = [above.unit, dropped].map(|size| relative(size, unit));
                rungs[k] = Rung { unit, shrink, dropped, error };
            }
        }
        Ok(Self { fits, nested, rungs })
    }

    /// Goes through all the rows, for all degrees at once.
    fn sum(&self) -> Result<SquaredMisses> {
        let (rows, (columns, order)) = (self.fits.data.t.len(), self.rungs.dim());
        let squares = memory::matrix(columns, order, [Wide::ZERO; 2])?;
        let mut sums = SquaredMisses { squares, left_out: Vec::new() };
        let work = |rows| self.sum_over(rows);
        threads::map_in_order(runs(0..rows, TASK_ROWS), work, |part| {
            sums.squares.zip_mut_with(&part.squares, |sum, &other| add(sum, other));
            memory::append(&mut sums.left_out, part.left_out)
        })?;
        Ok(sums)
    }

    fn sum_over(&self, rows: Range<usize>) -> Result<SquaredMisses> {
        let (TopFits { data, refined, .. }, order) = (self.fits, self.rungs.ncols());
        let rows: Vec<usize> = rows.filter(|&row| data.weight(row) != 0.0).collect();
        let t: Vec<Point> = rows.iter().map(|&row| data.t.at(row)).collect();
        let points = Abscissae::of(&t)?;
        let mut q = self.nested.whitened_basis(&refined.polynomials.basis, points.view())?;
        for (scale, &row) in q.scales.iter_mut().zip(&rows) {
            *scale = *scale * data.weight(row).into();
        }
        let q = q.into_array("a leverage")?;

        // A row's gain is 1/(1 − leverage), or zero if that cancels and the row must be left out.
        let (mut gains, mut left_out) = (memory::zeros(order, rows.len())?, Vec::new());
        let (least, mut leverages) = (self.nested.contraction / TOLERANCE, vec![0.0; rows.len()]);
        for (k, (mut gains, q)) in gains.outer_iter_mut().zip(q.columns()).enumerate() {
            for (i, (gain, leverage)) in gains.iter_mut().zip(&mut leverages).enumerate() {
                let was_kept = k == 0 || 1.0 - *leverage >= least;
                *leverage += q[i] * q[i];
                if 1.0 - *leverage >= least {
                    *gain = 1.0 / (1.0 - *leverage);
                } else if was_kept {
                    left_out.push((rows[i], k));
                }
            }
        }
        // An error that is a polynomial of unit norm is at most √leverage at a row. So this is the most
        // that the gains can make of its square.
        let magnified = |gains: ArrayView1<f64>| (&gains * &gains).dot(&aview1(&leverages));
        let magnified: Vec<f64> = gains.outer_iter().map(magnified).collect();

        let mut squares = memory::matrix(self.rungs.nrows(), order, [Wide::ZERO; 2])?;
        for (column, rungs) in self.rungs.outer_iter().enumerate() {
            interrupt::check_round(column)?;
            let (top, mut residuals) = (rungs[order - 1].unit, Array1::zeros(rows.len()));
            let mut own_error = Wide::ZERO;
            if !top.is_zero() {
                for (i, excess) in self.fits.excesses(column, &rows, &t)?.into_iter().enumerate() {
                    let weight = Wide::from(data.weight(rows[i]));
                    residuals[i] = relative(-excess.value.hi * weight, top);
                    let error = excess.error * weight * gains[[order - 1, i]].into();
                    own_error = own_error + error * error;
                }
            }
            for (k, &Rung { unit, shrink, dropped, error }) in rungs.iter().enumerate().rev() {
                if k + 1 < order {
                    residuals.zip_mut_with(&q.column(k + 1), |r, q| *r = *r * shrink + dropped * q);
                }
                let terms = residuals.iter().zip(gains.row(k)).map(|(r, gain)| (r * gain).powi(2));
                let errors = own_error + error * error * magnified[k].into();
                squares[[column, k]] = [unit * unit * terms.sum::<f64>().into(), errors];
            }
        }
        Ok(SquaredMisses { squares, left_out })
    }
}

/// Σ (rᵢ/(1 − hᵢ))², of which a score is the root mean.
struct SquaredMisses {
    /// For each column and degree: that sum, and the same sum for the bounds on its terms.
    squares: Array2<[Wide; 2]>,
    /// The rows whose 1 − hᵢ cancels, each with the degree from which the sums therefore lack it.
    left_out: Vec<(usize, usize)>,
}

impl SquaredMisses {
    /// Each column's sums at one degree, with the missing rows added by fitting without each in turn.
    /// Gives `None` if one of those fits has too few points.
    fn completed(&self, all: &TopFits, degree: usize) -> Result<Option<Vec<[Wide; 2]>>> {
        let (data, mut squares) =
            (all.data, memory::collected(self.squares.column(degree).iter().copied())?);
        for &(row, _) in self.left_out.iter().filter(|&&(_, from)| from <= degree) {
            let weight = |i: usize| if i == row { 0.0 } else { data.weight(i) };
            let weights = memory::collected((0..data.t.len()).map(weight))?;
            let others = Observations::new(data.t, data.b, Some(aview1(&weights)))?;
            let fits = match TopFits::new(others, degree) {
                Err(Error::TooFewPoints { .. }) => return Ok(None),
                fits => fits?,
            };
            for (column, sum) in squares.iter_mut().enumerate() {
                let Uncertain { value, error } =
                    fits.excesses(column, &[row], &[data.t.at(row)])?[0];
                add(sum, [value.hi, error].map(|x| x * data.weight(row).into()).map(|x| x * x));
            }
        }
        Ok(Some(squares))
    }
}

fn add(sum: &mut [Wide; 2], other: [Wide; 2]) {
    *sum = [sum[0] + other[0], sum[1] + other[1]];
}
