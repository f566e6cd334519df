//! Hands the pending series to a solver: together if they share their rows, and else one by one.

use super::answers::{Unfitted, Unsolved};
use super::model::Problem;
use crate::data::collection::Collection;
use crate::data::stack::{NanPolicy, TooFew};
use crate::error::{Error, Result};
use crate::estimate::Estimate;
use crate::runtime::{interrupt, memory, threads};

/// A batch in memory holds about this many entries, but at least so many series.
const BATCH_ENTRIES: usize = 1 << 15;
const LEAST_BATCH: usize = 96;
/// Series with fewer rows than this are solved side by side, with so many lone ones in a task.
const SERIAL_ROWS: usize = 1 << 15;
const TASK_SERIES: usize = 8;

enum Outcome<T> {
    Solved(Estimate<T>),
    /// No result, and this many points.
    Unfitted(usize),
}

/// Solves all that is pending, and gives each batch's result to `take`. The solver may refuse a
/// batch of several series with `None`, and then gets them one by one.
pub(crate) fn solve<T: Send>(
    collection: Collection,
    problem: &Problem,
    unsolved: &mut Unsolved,
    solver: impl Fn(&[usize]) -> Result<Option<Estimate<T>>> + Sync,
    mut take: impl FnMut(&[usize], T) -> Result<()> + Send,
) -> Result<Estimate<()>> {
    let mut assessed = Estimate::sure(());
    // Points with no series on them still have their faults, their nodes and their dof.
    let is_bare = collection.count() == 0 && collection.shares_points();
    if unsolved.pending.is_empty() && !is_bare {
        return Ok(assessed);
    }
    let [together, alone] = divide(collection, problem, unsolved)?;
    let (batch, is_parallel) = match collection {
        Collection::Local(stack) if !problem.goal.on_same_nodes => (
            (BATCH_ENTRIES / stack.rows().max(64)).max(LEAST_BATCH),
            stack.groups.is_some() || stack.rows() < SERIAL_ROWS,
        ),
        _ => (usize::MAX, false),
    };
    // A task is some series, and how many of them are tried together.
    let mut tasks = memory::collected(together.chunks(batch).map(|series| (series, series.len())))?;
    memory::append(&mut tasks, alone.chunks(TASK_SERIES).map(|series| (series, 1)))?;

    let attempt = |series| outcome(problem, series, &solver);
    let work = |(task, size)| {
        let mut outcomes = Vec::new();
        for series in <[usize]>::chunks(task, size) {
            if let Some(outcome) = attempt(series)? {
                outcomes.push((series, outcome));
                continue;
            }
            for series in series.chunks(1) {
                outcomes.extend(attempt(series)?.map(|outcome| (series, outcome)));
            }
        }
        Ok(outcomes)
    };
    let mut gather = |outcomes: Vec<(&[usize], Outcome<T>)>| {
        outcomes.into_iter().try_for_each(|(series, outcome)| match outcome {
            Outcome::Solved(Estimate { value, relative_error, .. }) => {
                assessed.note_joint(relative_error, series, |some| {
                    Ok(solver(&series[some])?.map_or(0.0, |some| some.relative_error))
                })?;
                take(series, value)
            }
            Outcome::Unfitted(points) => {
                let unfitted = series.iter().map(|&series| Unfitted { series, points });
                memory::append(&mut unsolved.unfitted, unfitted)
            }
        })
    };
    if is_bare {
        gather(attempt(&[])?.map(|outcome| (&[][..], outcome)).into_iter().collect())?;
    } else if is_parallel {
        threads::map_in_order(tasks.into_iter(), work, gather)?;
    } else {
        tasks.into_iter().try_for_each(|task| gather(work(task)?))?;
    }
    Ok(assessed)
}

/// Takes the pending series, in order: those that have every row of shared points, and the others.
pub(super) fn divide(
    collection: Collection,
    problem: &Problem,
    unsolved: &mut Unsolved,
) -> Result<[Vec<usize>; 2]> {
    let mut pending = std::mem::take(&mut unsolved.pending);
    pending.sort_unstable();
    if !collection.shares_points() || collection.count() == 1 {
        return Ok([Vec::new(), pending]);
    }
    let (mut together, mut alone) = (memory::reserved(pending.len(), 1)?, Vec::new());
    for (round, series) in pending.into_iter().enumerate() {
        interrupt::check_round(round)?;
        let has_gaps = match collection {
            Collection::Local(stack) => stack.has_gaps(series, problem.nan_policy()),
            Collection::Remote(..) => unsolved.remote_gaps[series],
        };
        memory::append(if has_gaps { &mut alone } else { &mut together }, [series])?;
    }
    unsolved.has_gaps |= !alone.is_empty();
    Ok([together, alone])
}

/// Runs the solver, and applies the model's policies to its errors.
fn outcome<T>(
    problem: &Problem,
    series: &[usize],
    solver: impl Fn(&[usize]) -> Result<Option<Estimate<T>>>,
) -> Result<Option<Outcome<T>>> {
    interrupt::check()?;
    match solver(series) {
        Ok(estimate) => Ok(estimate.map(Outcome::Solved)),
        Err(Error::TooFewPoints { points, unknowns }) => match problem.model.options.too_few {
            // Fixed points count among the points.
            TooFew::Nan => Ok(Some(Outcome::Unfitted(points + problem.unknowns - unknowns))),
            TooFew::Raise => {
                let series = series.first().copied().unwrap_or(0);
                Err(Error::ShortSeries { series, points, unknowns })
            }
        },
        Err(Error::NotFinite { value, .. })
            if value.is_nan() && problem.nan_policy() == NanPolicy::Propagate =>
        {
            Ok(Some(Outcome::Unfitted(0)))
        }
        Err(error) => Err(error),
    }
}
