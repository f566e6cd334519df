//! Fits polynomials of any degree, by refining their values v at the anchors to the last digit.
//!
//! L is the Lagrange basis on the anchors at the data points, W holds the weights, and G = LᵀW²L.
//! Each round computes g = LᵀW²(b − L·v) in double-double, and adds G⁻¹g to v. The limit is where
//! g = 0, so errors in G⁻¹ affect only the speed. If the rounds stall, G⁻¹ is found in another way.
//!
//! An error δv is measured by ‖W·L·δv‖. That norm times √(G⁻¹)ⱼⱼ bounds the error of vⱼ.

pub(crate) mod constrained;
mod stopping;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use ndarray::{Array2, ArrayView2, s};
use stopping::{Progress, State, Step};

use super::gram_inverse::GramInverse;
use super::orthonormal_basis::OrthonormalBasis;
use super::passes::{Moments, Residual, Survey, Surveyed};
use crate::data::pass::{Rows, Sums};
use crate::error::{Error, Result};
use crate::estimate::uncertain::Uncertain;
use crate::number::{Float, Precise, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{interrupt, memory};

/// One or two rounds are usual. Weights that span 1e600 can need one for every 1e10.
const MOST_ROUNDS: usize = 80;
/// The error of G⁻¹ shows in standard errors and leverages, though not in the fit.
const DISPLACEMENT_TOLERANCE: f64 = 1e-9;
/// A small problem accepts less, since the direct sum costs it only microseconds.
const SMALL_TOLERANCE: f64 = 1e-12;
/// With more nodes than this, even ordinary data can cost the displacement equation 1e-8. A fit
/// then accepts more, to stay O(mN).
const MANY_NODES: usize = 64;
const MANY_NODES_TOLERANCE: f64 = 1e-6;

/// Where G⁻¹ comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GramSource {
    Displacement,
    TnQr,
    DirectSum,
}

/// Lends a TN QR of the rows, and may wait for it. Most fits never ask.
pub(crate) type LazyOrthonormalBasis<'call, 'qr> =
    &'call dyn Fn() -> Result<Option<&'qr OrthonormalBasis>>;

pub(crate) struct Refined {
    pub(crate) polynomials: NodalForm,
    pub(crate) gram_inverse: GramInverse,
    /// The weighted sum of squared residuals of each column.
    pub(crate) rss: Vec<Uncertain>,
    /// The number of rows of positive weight.
    pub(crate) rows: usize,
    /// The least of those weights.
    pub(crate) least_weight: f64,
    /// Whether some column stalled, so that G⁻¹ may not be the one that the others would get alone.
    pub(crate) has_stalled: bool,
    #[cfg(test)]
    source: Option<GramSource>,
}

/// The sources in order of speed.
const SUMS_FIRST: [GramSource; 3] =
    [GramSource::Displacement, GramSource::DirectSum, GramSource::TnQr];

/// The least-squares polynomials with `nodes` unknowns. Small problems take the paper's chain.
pub(crate) fn solve(rows: &impl Rows, nodes: usize) -> Result<Refined> {
    solve_surveyed(rows, &Survey::run(rows, nodes)?, None)
}

/// The same with TN QR only as the last resort, which is quicker.
pub(crate) fn solve_by_sums(rows: &impl Rows, nodes: usize) -> Result<Refined> {
    solve_from(rows, &Survey::run(rows, nodes)?, &SUMS_FIRST, None)
}

/// As [`solve`], for rows that have been surveyed. A TN QR of them is reused.
pub(crate) fn solve_surveyed(
    rows: &impl Rows,
    surveyed: &Surveyed,
    orthonormal: Option<LazyOrthonormalBasis<'_, '_>>,
) -> Result<Refined> {
    let is_small = surveyed.is_small() && rows.sortable().is_some();
    let sources =
        if is_small { &[GramSource::TnQr, GramSource::DirectSum][..] } else { &SUMS_FIRST };
    solve_from(rows, surveyed, sources, orthonormal)
}

/// Tries the sources in turn until one does not stall. Failing that, gives the best attempt.
fn solve_from(
    rows: &impl Rows,
    surveyed: &Surveyed,
    sources: &[GramSource],
    orthonormal: Option<LazyOrthonormalBasis<'_, '_>>,
) -> Result<Refined> {
    let Surveyed { basis, scaling, .. } = surveyed;
    let Sums { shared: moments, entries: right_sides } =
        rows.sum(&Moments { basis: Cow::Borrowed(basis), scaling: Cow::Borrowed(scaling) })?;
    let is_large_fit = basis.len() > MANY_NODES && !right_sides.is_empty();
    let usual = if surveyed.is_small() { SMALL_TOLERANCE } else { DISPLACEMENT_TOLERANCE };
    let tolerance = if is_large_fit { MANY_NODES_TOLERANCE } else { usual };
    let mut best: Option<Refined> = None;
    for &source in sources {
        let gram_inverse = match (source, rows.sortable()) {
            (GramSource::Displacement, _) => {
                GramInverse::from_displacement(basis, &moments, tolerance)?
            }
            (GramSource::TnQr, Some(data)) => {
                let orthonormal = match orthonormal.map_or(Ok(None), |lend| lend())? {
                    Some(lent) => Cow::Borrowed(lent),
                    None => Cow::Owned(OrthonormalBasis::new(data, basis.len())?),
                };
                Some(GramInverse::from_qr(
                    basis,
                    &orthonormal.points,
                    orthonormal.q.thin()?.view(),
                )?)
            }
            (GramSource::TnQr, None) => None,
            (GramSource::DirectSum, _) => GramInverse::from_direct_sum(rows, surveyed)?,
        };
        let Some(gram_inverse) = gram_inverse else { continue };
        let mut refined = solve_with(rows, surveyed, gram_inverse, &right_sides)?;
        let has_converged = !refined.has_stalled;
        refined.has_stalled |= best.is_some();
        #[cfg(test)]
        refined.source.replace(source);
        if has_converged {
            return Ok(refined);
        }
        best = best
            .filter(|best| {
                best.polynomials.relative_error() <= refined.polynomials.relative_error()
            })
            .or(Some(refined));
    }
    best.ok_or(Error::NoConvergence("the fit"))
}

/// Solves the normal equations with these right sides, and refines all the values.
fn solve_with(
    rows: &impl Rows,
    surveyed: &Surveyed,
    gram_inverse: GramInverse,
    right_sides: &[Wide],
) -> Result<Refined> {
    let (basis, extents) = (&surveyed.basis, &surveyed.scaling.extents);
    let right_sides = memory::collected(right_sides.iter().copied())?;
    let (start, steps) =
        gram_inverse.correct(memory::shaped(extents.len(), basis.len(), right_sides)?)?;
    let fit = NodalForm::from_fn(basis.clone(), extents.len(), |column, j| {
        (Precise::sum(surveyed.scaling.centre(column).into(), start[[column, j]]), Wide::ZERO)
    })?;
    let gradients = |sums: ArrayView2<Precise>| {
        memory::mapped(sums.slice(s![.., ..basis.len()]), |sum| Ok(sum.hi))
    };
    iterate(
        rows,
        surveyed,
        gram_inverse,
        (fit, &steps),
        gradients,
        |fit, column, step, progress| {
            fit.sizes[column] =
                step.take(fit.values.row_mut(column), fit.errors.row_mut(column), progress);
        },
    )
}

/// The refinement loop. It starts from a first solution, and the norm of each column's step to it.
///
/// `gradients` takes the sums of the [`Residual`] pass to the gradients in the values that G⁻¹ is
/// for. `apply` makes one column's step in the fit.
fn iterate(
    rows: &impl Rows,
    surveyed: &Surveyed,
    gram_inverse: GramInverse,
    (mut fit, first_steps): (NodalForm, &[Wide]),
    gradients: impl Fn(ArrayView2<Precise>) -> Result<Array2<Wide>>,
    mut apply: impl FnMut(&mut NodalForm, usize, Step, &mut Progress),
) -> Result<Refined> {
    let Surveyed { basis, scaling, .. } = surveyed;
    let start = |&last_step| Progress { state: State::Running, last_step, rss: Uncertain::ZERO };
    let mut progress = memory::collected(first_steps.iter().map(start))?;
    let sensitivities = gram_inverse.sensitivities();
    for round in 0..MOST_ROUNDS {
        if progress.iter().all(|column| column.state != State::Running) {
            break;
        }
        let sums = Residual::run(rows, surveyed, &fit.values)?;
        let (corrections, steps) = gram_inverse.correct(gradients(sums.view())?)?;
        for (column, progress) in
            progress.iter_mut().enumerate().filter(|(_, column)| column.state == State::Running)
        {
            interrupt::check_round(column)?;
            let (squares, noise) = (sums[[column, basis.len()]], sums[[column, basis.len() + 1]]);
            if round == 0 {
                // The first solve errs in proportion to the data, however small its answer.
                progress.last_step = progress.last_step.max(squares.hi.sqrt());
            }
            let step = Step {
                correction: corrections.row(column),
                norm: steps[column],
                squares,
                noise: noise.hi.sqrt() + basis.noise() * squares.hi.sqrt(),
                datum: scaling.extents[column].magnitude().into(),
                rows: surveyed.rows,
                contraction: gram_inverse.contraction,
                sensitivities: &sensitivities,
            };
            apply(&mut fit, column, step, progress);
        }
    }
    Ok(Refined {
        polynomials: NodalForm { domain: surveyed.ends, ..fit },
        gram_inverse,
        rss: memory::collected(progress.iter().map(|column| column.rss))?,
        rows: surveyed.rows,
        least_weight: surveyed.least_weight,
        has_stalled: !progress.iter().all(Progress::has_converged),
        #[cfg(test)]
        source: None,
    })
}
