//! The series that the kernel leaves go to the general solver: together if they share their rows.

use std::sync::atomic::AtomicBool;

use super::power_sums::output::{Findings, Request, Tables, Void};
use super::power_sums::panel::SHORT;
use super::power_sums::{long, short};
use crate::data::observations::Observations;
use crate::data::pass::Rows;
use crate::data::source::Source;
use crate::data::stack::{NanPolicy, Stack, TooFew};
use crate::error::{Error, Result};
use crate::estimate::{Assessed, Estimate};
use crate::runtime::{interrupt, memory, threads};

/// Series that are solved together hold about this many entries, but are at least so many.
const BATCH_ENTRIES: usize = 1 << 15;
const LEAST_BATCH: usize = 96;
/// Series with fewer rows than this are solved side by side, with so many lone ones in a task.
const SERIAL_ROWS: usize = 1 << 15;
const TASK_SERIES: usize = 8;

/// What the general solver makes of some rows, with a column for each series.
pub(crate) trait Solver: Sync {
    type Output: Send;

    fn solve(&self, rows: &impl Rows) -> Result<Estimate<Self::Output>>;
}

/// Many series, wherever they are.
pub(crate) trait Collection: Sync {
    fn count(&self) -> usize;
    /// Whether every series has the same t and weights, but for what b lacks.
    fn shares_points(&self) -> bool;
    /// Solves what the kernel can. There are no tables if it is not tried.
    fn try_kernel(&self, request: &Request) -> Result<(Option<Tables>, Findings)>;
    /// Whether a series' b has a masked entry, or NaN where that is no error.
    fn has_holes(&self, series: usize, policy: NanPolicy) -> bool;
    /// The most series to be solved together.
    fn batch_size(&self) -> usize;
    /// Whether the series are worth solving on several threads.
    fn is_parallel(&self) -> bool;
    /// Solves one series, or several that share their points and have no holes. Gives `None` if
    /// those should be solved apart, since one may have changed the bits of the others.
    fn solve<S: Solver>(
        &self,
        series: &[usize],
        policy: NanPolicy,
        solver: &S,
    ) -> Result<Option<Estimate<S::Output>>>;
}

/// Solves the rest of the series and hands over the answers, or adds them to the voids.
pub(crate) fn solve<T: Send>(
    collection: &impl Collection,
    request: &Request,
    findings: &mut Findings,
    solver: impl Fn(&[usize]) -> Result<Option<Estimate<T>>> + Sync,
    mut take: impl FnMut(Vec<usize>, T) -> Result<()> + Send,
) -> Result<Assessed<()>> {
    let mut assessed = Assessed::sure(());
    // Points with no series on them still have their faults, their nodes and their dof.
    let is_bare = collection.count() == 0 && collection.shares_points();
    if findings.rest.is_empty() && !is_bare {
        return Ok(assessed);
    }
    let (policy, mut alone, mut together) =
        (request.options.nan_policy, std::mem::take(&mut findings.rest), Vec::new());
    alone.sort_unstable();
    if collection.shares_points() && collection.count() > 1 {
        together = memory::reserved(alone.len(), 1)?;
        alone.retain(|&series| {
            let has_holes = collection.has_holes(series, policy);
            together.extend((!has_holes).then_some(series));
            has_holes
        });
        findings.has_holes |= !alone.is_empty();
    }

    let attempt = |series: &[usize]| -> Result<Option<Answer<T>>> {
        interrupt::check()?;
        match solver(series) {
            Ok(estimate) => Ok(estimate.map(Answer::Solved)),
            Err(Error::TooFewPoints { points, unknowns }) => match request.options.too_few {
                // Fixed points count among the points.
                TooFew::Nan => Ok(Some(Answer::Void(points + request.unknowns - unknowns))),
                TooFew::Raise => {
                    Err(Error::ShortSeries { series: first(series), points, unknowns })
                }
            },
            Err(Error::NotFinite { value, .. })
                if value.is_nan() && policy == NanPolicy::Propagate =>
            {
                Ok(Some(Answer::Void(0)))
            }
            Err(error) => Err(error),
        }
    };
    let mut accept = |series: &[usize], answer: Answer<T>| match answer {
        Answer::Solved(Estimate { value, relative_error }) => {
            assessed.note_joint(relative_error, series, |some| {
                Ok(solver(&series[some])?.map_or(0.0, |some| some.relative_error))
            })?;
            take(memory::collected(series.iter().copied())?, value)
        }
        Answer::Void(points) => memory::append(
            &mut findings.voids,
            series.iter().map(|&series| Void { series, points }),
        ),
    };
    // A task is some series, and how many of them are tried together.
    let mut tasks = memory::collected(
        together.chunks(collection.batch_size()).map(|series| (series, series.len())),
    )?;
    memory::append(&mut tasks, alone.chunks(TASK_SERIES).map(|series| (series, 1)))?;
    let work = |(task, size)| {
        let mut answers = Vec::new();
        for series in <[usize]>::chunks(task, size) {
            if let Some(answer) = attempt(series)? {
                answers.push((series, answer));
                continue;
            }
            for series in series.chunks(1) {
                answers.extend(attempt(series)?.map(|answer| (series, answer)));
            }
        }
        Ok(answers)
    };
    let mut gather = |answers: Vec<(&[usize], _)>| {
        answers.into_iter().try_for_each(|(series, answer)| accept(series, answer))
    };
    if is_bare {
        gather(attempt(&[])?.map(|answer| (&[][..], answer)).into_iter().collect())?;
    } else if collection.is_parallel() {
        threads::map_in_order(tasks.into_iter(), work, gather)?;
    } else {
        tasks.into_iter().try_for_each(|task| gather(work(task)?))?;
    }
    Ok(assessed)
}

fn first(series: &[usize]) -> usize {
    series.first().copied().unwrap_or(0)
}

enum Answer<T> {
    Solved(Estimate<T>),
    /// No result, and this many points.
    Void(usize),
}

impl Collection for Stack<'_> {
    fn count(&self) -> usize {
        self.count()
    }

    fn shares_points(&self) -> bool {
        self.shares_points()
    }

    fn try_kernel(&self, request: &Request) -> Result<(Option<Tables>, Findings)> {
        if !request.suits_kernel() || self.count() == 0 {
            return Ok((
                None,
                Findings { rest: memory::collected(0..self.count())?, ..Findings::default() },
            ));
        }
        let mut tables = Tables::new(request, self.count(), short::has_designs(self, request))?;
        let mut findings = Findings::default();
        if self.groups.is_some() || self.rows() <= SHORT {
            findings = short::solve(self, request, &mut tables)?;
        }
        if self.groups.map_or(self.rows(), |groups| groups.largest()) > SHORT {
            findings.join(long::solve(self, request, &mut tables)?)?;
        }
        Ok((Some(tables), findings))
    }

    fn has_holes(&self, series: usize, policy: NanPolicy) -> bool {
        let (rows, column) = self.locate(series);
        let any = |source: &Source, is_hole: fn(&f64) -> bool| {
            let mut block = [0.0; 256];
            (0..rows.len()).step_by(block.len()).any(|first| {
                let rows = rows.part(first..rows.len().min(first + block.len()));
                source.read(&rows, column, &mut block);
                block[..rows.len()].iter().any(is_hole)
            })
        };
        self.mask.as_ref().is_some_and(|mask| any(mask, |&masked| masked != 0.0))
            || (policy != NanPolicy::Raise && any(&self.b, |b| b.is_nan()))
    }

    fn batch_size(&self) -> usize {
        (BATCH_ENTRIES / self.rows().max(64)).max(LEAST_BATCH)
    }

    fn is_parallel(&self) -> bool {
        self.groups.is_some() || self.rows() < SERIAL_ROWS
    }

    fn solve<S: Solver>(
        &self,
        series: &[usize],
        policy: NanPolicy,
        solver: &S,
    ) -> Result<Option<Estimate<S::Output>>> {
        let detour = AtomicBool::new(false);
        let solved = self.with_rows(series, policy, |Observations { t, b, weights, .. }| {
            solver
                .solve(&Observations { detour: Some(&detour), ..Observations::new(t, b, weights)? })
        })?;
        Ok((series.len() <= 1 || !detour.into_inner()).then_some(solved))
    }
}
