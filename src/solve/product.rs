//! Series that share their points, fitted as one matrix product.
//!
//! Every result is a linear function of b, which [`map`] finds once, from the
//! [`chebyshev`](super::chebyshev) equations. The [`kernel`] applies them
//! all, with a series in each lane: first to about 88 bits, and then in triple-double for the
//! series whose results cancel. Each series then gets its [`verdict`].

mod kernel;
mod map;
mod verdict;

use map::{Held, Map};
use ndarray::{Array2, aview1, s};
use verdict::{Found, Verdict};

use super::chebyshev::zeros::Zeros;
use crate::data::source::RowSet;
use crate::data::stack::Stack;
use crate::error::Result;
use crate::number::{Dd, WHOLE_TILES, Wide};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::runtime::task_shape::even_share;
use crate::runtime::{memory, threads};
use crate::solve::answers::{Answers, Part};
use crate::solve::model::Problem;
use crate::solve::solver::Solver;
use crate::solve::thresholds::LEAST_IN_TRIPLES;

/// The most series in a task. Each task finds the matrix anew, which costs up to as much as 3N series.
const TASK_SERIES: usize = 32 * WHOLE_TILES;

/// The arithmetic of a product.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    /// This keeps about 88 bits.
    DoubleDouble,
    TripleDouble,
}

/// Solves every pending series whose bounds meet the promise. One with a gap is left. It starts
/// with the given arithmetic, and goes on to triple-double for the series that need it.
pub(super) fn solve(
    stack: &Stack,
    problem: &Problem,
    answers: &mut Answers,
    first: Arithmetic,
) -> Result<()> {
    Solver::Product.note(answers.unsolved.pending.len());
    // One series tells whether double-double is worth trying.
    let middle = answers.unsolved.pending[answers.unsolved.pending.len() / 2];
    let is_telling =
        first == Arithmetic::DoubleDouble && !stack.has_gaps(middle, problem.nan_policy());
    stack.with_rows(is_telling.then_some(middle).as_slice(), problem.nan_policy(), |sample| {
        let Some(map) = Map::new(sample, problem, answers.power_form.as_ref())? else {
            return Ok(());
        };
        let first = if map.sample_cancels { Arithmetic::TripleDouble } else { first };
        let mut pending = std::mem::take(&mut answers.unsolved.pending);
        pending.sort_unstable();
        let size = even_share(pending.len(), TASK_SERIES);
        let work = |series: &[usize]| {
            let mut zeros = Zeros::new(map.points, problem);
            let mut all = vec![Judged::new(stack, &map, series, first, &mut zeros)?];
            if first == Arithmetic::DoubleDouble && all[0].doubtful.len() >= LEAST_IN_TRIPLES {
                let doubtful = std::mem::take(&mut all[0].doubtful);
                all.push(Judged::new(
                    stack,
                    &map,
                    &doubtful,
                    Arithmetic::TripleDouble,
                    &mut zeros,
                )?);
            }
            Ok(all)
        };
        threads::map_in_order(pending.chunks(size.next_multiple_of(WHOLE_TILES)), work, |all| {
            all.into_iter().try_for_each(|judged| judged.enter(&map, stack.count(), answers))
        })
    })
}

/// What one product made of some series.
struct Judged {
    found: Found,
    /// The column and the number of each series that stands.
    places: Vec<(usize, usize)>,
    part: Option<Part>,
    /// The others: those that more precision could help, and those that it could not.
    doubtful: Vec<usize>,
    hopeless: Vec<usize>,
}

impl Judged {
    fn new(
        stack: &Stack,
        map: &Map,
        series: &[usize],
        arithmetic: Arithmetic,
        zeros: &mut Zeros,
    ) -> Result<Self> {
        let found = match arithmetic {
            Arithmetic::DoubleDouble => Found::new::<false>(stack, map, series)?,
            Arithmetic::TripleDouble => Found::new::<true>(stack, map, series)?,
        };
        let (mut places, mut suspects) = (Vec::with_capacity(series.len()), Vec::new());
        let (mut doubtful, mut hopeless) = (Vec::new(), Vec::new());
        for (column, (&series, &verdict)) in series.iter().zip(&found.verdicts).enumerate() {
            match verdict {
                Verdict::StandsIfZero(0) => places.push((column, series)),
                Verdict::Doubtful => doubtful.push(series),
                Verdict::Hopeless => hopeless.push(series),
                Verdict::StandsIfZero(powers) => suspects.push((powers, column, series)),
            }
        }
        suspects.sort_unstable();
        let mut b = memory::zeroed(stack.rows(), usize::from(!suspects.is_empty()))?;
        for (powers, column, series) in suspects {
            stack.b.read(&RowSet::Run(0..stack.rows()), series, &mut b);
            match zeros.holds(powers, aview1(&b))? {
                true => places.push((column, series)),
                false => doubtful.push(series),
            }
        }
        places.sort_unstable();
        doubtful.sort_unstable();
        let part = match &map.form {
            Some(Held::Nodal(bare)) if !places.is_empty() => Some(part(bare, &found, &places)?),
            _ => None,
        };
        Ok(Self { found, places, part, doubtful, hopeless })
    }

    fn enter(self, map: &Map, count: usize, answers: &mut Answers) -> Result<()> {
        let Self { found, places, part, doubtful, hopeless } = self;
        let runs: Vec<_> = places.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b).collect();
        let copy = |from: ndarray::ArrayView2<f64>, table: &mut Array2<f64>| {
            for (row, from) in table.outer_iter_mut().zip(from.outer_iter()) {
                let (Some(row), Some(from)) = (row.into_slice(), from.to_slice()) else { continue };
                for run in &runs {
                    row[run[0].1..][..run.len()].copy_from_slice(&from[run[0].0..][..run.len()]);
                }
            }
        };
        copy(found.coefficients.slice(s![..;-1, ..]), &mut answers.coefficients);
        if let Some(Held::Powers { design, nodes }) = &map.form {
            let form = match &mut answers.power_form {
                Some(form) => form,
                none => none.insert(PowerForm::empty(Layout(nodes.len()), count, false)?),
            };
            form.shared_design.clone_from(design);
            copy(found.fits.view(), &mut form.answers);
            if !form.designs.is_empty() {
                places.iter().for_each(|place| form.designs[[Layout::SCALE, place.1]] = 0.0);
            }
        }
        memory::append(&mut answers.parts, part)?;
        memory::append(&mut answers.unsolved.pending, doubtful)?;
        memory::append(&mut answers.unsolved.pending, hopeless)
    }
}

/// The series that stand, in the nodal form of a part that has none.
fn part(bare: &Part, found: &Found, places: &[(usize, usize)]) -> Result<Part> {
    let (layout, mut part) = (Layout(bare.nodal.basis.len()), bare.clone());
    let field = |field: usize, index: usize| found.fits[[field, places[index].0]];
    let nodal = NodalForm::from_fn(part.nodal.basis, places.len(), |index, j| {
        let value = Dd { hi: field(layout.high(j), index), lo: field(layout.low(j), index) };
        (value.widen(), field(layout.bound(j), index).into())
    })?;
    part.nodal =
        NodalForm { conditions: part.nodal.conditions, domain: part.nodal.domain, ..nodal };
    part.series = places.iter().map(|place| place.1).collect();
    if let Some(statistics) = &mut part.statistics {
        statistics.rss = (0..places.len()).map(|index| field(Layout::RSS, index).into()).collect();
        if let Some(fixed) = &mut statistics.fixed {
            let squares = |index| [0, 1].map(|k| field(layout.answer_fields() + k, index));
            fixed.squares = (0..places.len()).map(|index| squares(index).map(Wide::from)).collect();
        }
    }
    Ok(part)
}
