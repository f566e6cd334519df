//! The whole solve of a batch by the [`anchors`](super::anchors): refinement, then more precision
//! for the results that cancel.

use ndarray::{Array2, Ix2, aview1};

use super::anchors::refinement::constrained::{self, Constrained};
use super::anchors::refinement::{self, Refined};
use super::answers::{Fixed, Part, Statistics};
use super::model::Problem;
use super::thresholds::exact_sums_pay;
use super::through::Through;
use crate::data::abscissae::Point;
use crate::data::pass::Rows;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::number::{Precise, Wide};
use crate::polynomial::{SeriesKind, Target};
use crate::runtime::memory;

/// The results for some series, each if the goal asks for it.
pub(crate) struct Batch {
    /// Lowest power first.
    pub(crate) coefficients: Option<Array2<f64>>,
    pub(crate) part: Option<Part>,
    /// As in [`Refined`].
    pub(crate) has_stalled: bool,
}

/// Solves series with these numbers. The estimate is that of the coefficients, if they are wanted.
///
/// If any of those are in doubt, `more_precise` is asked for them before exact arithmetic is. It may
/// give nothing, or NaN for some columns.
pub(crate) fn solve(
    rows: &impl Rows,
    series: &[usize],
    problem: &Problem,
    more_precise: impl FnOnce() -> Result<Option<Array2<f64>>>,
) -> Result<Estimate<Batch>> {
    let through = &*problem.model.through.select(series)?;
    let (mut refined, constrained) = if through.len() == 0 {
        (refinement::solve_by_sums(rows, problem.unknowns)?, None)
    } else {
        constrained::solve(rows, problem.unknowns, through).map(|(fit, more)| (fit, Some(more)))?
    };
    let Estimate { value: coefficients, relative_error, .. } = if problem.goal.coefficients {
        coefficients(&mut refined, rows, problem, through, more_precise)?.map(Some)
    } else {
        refined.settle_through(rows, through, Refined::effort, |_, _| Ok(()))?;
        let errors = (0..series.len()).map(|column| refined.doubt(column));
        Estimate::new(None, errors.fold(0.0, f64::max))
    };
    let has_stalled = refined.has_stalled;
    let part = problem.goal.fit.then(|| part(refined, constrained, series, through)).transpose()?;
    Ok(Estimate::new(Batch { coefficients, part, has_stalled }, relative_error))
}

fn coefficients(
    refined: &mut Refined,
    rows: &impl Rows,
    problem: &Problem,
    through: &Through,
    more_precise: impl FnOnce() -> Result<Option<Array2<f64>>>,
) -> Result<Estimate<Array2<f64>>> {
    let target = Target::new(&refined.polynomials, SeriesKind::Power, problem.model.frame);
    let mut powers = target.rough(&refined.polynomials)?;
    let mut efforts = memory::collected(powers.outer_iter().enumerate().map(|(column, row)| {
        target.effort(&refined.polynomials, column, &row.to_vec()).max(refined.effort(column))
    }))?;
    if efforts.iter().any(|&effort| exact_sums_pay(effort, refined.rows, 1))
        && let Some(found) = more_precise()?
    {
        for (column, found) in found.columns().into_iter().enumerate() {
            if !found[0].is_nan() {
                let sure = |&value: &f64| Uncertain { value: value.into(), error: Wide::ZERO };
                powers.row_mut(column).assign(&found.map(sure));
                efforts[column] =
                    if problem.goal.fit { refined.effort(column) } else { Effort::None };
            }
        }
    }
    refined.settle_through(
        rows,
        through,
        |_, column| efforts[column],
        |column, polynomial| {
            powers.row_mut(column).assign(&aview1(&target.exactly(polynomial, problem.unknowns)?));
            Ok(())
        },
    )?;
    Ok(target.finish::<Ix2>(&refined.polynomials, powers)?.map(|series| series.coefficients))
}

fn part(
    refined: Refined,
    constrained: Option<Constrained>,
    series: &[usize],
    through: &Through,
) -> Result<Part> {
    let Refined { polynomials: mut nodal, gram_inverse, rss, rows, .. } = refined;
    nodal.domain = Point::ends(through.conditions.iter().map(|own| own.t).chain(nodal.domain));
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
    let dof = rows + through.len() - nodal.basis.len();
    let statistics = Some(Statistics { gram_inverse, rss, dof, fixed });
    Ok(Part { series: memory::collected(series.iter().copied())?, nodal, statistics })
}
