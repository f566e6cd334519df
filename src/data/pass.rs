//! Passes over the rows. Each is a sum, so it splits across lanes, threads and machines.

use std::ops::{Add, Range};

use super::observations::Observations;
use super::stack::{NanPolicy, Stack};
use crate::error::Result;
use crate::number::{Big, Precise, Td, Wide};
use crate::runtime::task_shape::TaskShape;
use crate::runtime::{memory, threads};

/// What can be sent to another machine, in builds that may do so.
#[cfg(feature = "serde")]
pub(crate) trait Portable: serde::Serialize + serde::de::DeserializeOwned {}
#[cfg(feature = "serde")]
impl<T: serde::Serialize + serde::de::DeserializeOwned> Portable for T {}
#[cfg(not(feature = "serde"))]
pub(crate) trait Portable {}
#[cfg(not(feature = "serde"))]
impl<T> Portable for T {}

/// A sum over some rows, which can take in the sum over others.
pub(crate) trait Merge: Portable + Send {
    fn merge(&mut self, other: Self) -> Result<()>;
}

/// A sum over the rows of some series. [`Collection::sum`](super::collection::Collection::sum)
/// takes it in memory or on other machines.
pub(crate) trait Pass: Portable + Sync {
    /// Tells another machine which pass it is given.
    const NAME: &'static str;
    type Sums: Merge;

    /// The sums over series that share their rows, in increasing order.
    fn over_series(&self, stack: &Stack, series: &[usize], policy: NanPolicy)
    -> Result<Self::Sums>;
}

/// The usual kind of [`Pass`], which is given the series as columns of doubles with no gaps.
pub(crate) trait ColumnPass: Portable + Sync {
    const NAME: &'static str;
    /// What depends on t and the weights alone.
    type Shared: Merge;
    /// What there is a fixed number of for each column of b.
    type Entry: Merge;

    fn task_shape(&self) -> TaskShape;
    /// The sums over one task. `shared` is used only from the tasks of the first columns.
    fn over(&self, part: Observations) -> Result<SumsOf<Self>>;
}

impl<P: ColumnPass> Pass for P {
    const NAME: &'static str = P::NAME;
    type Sums = SumsOf<P>;

    fn over_series(&self, stack: &Stack, series: &[usize], policy: NanPolicy) -> Result<SumsOf<P>> {
        stack.with_rows(series, policy, |rows| rows.sum(self))
    }
}

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Sums<Shared, Entry> {
    pub(crate) shared: Shared,
    /// Column after column.
    pub(crate) entries: Vec<Entry>,
}

pub(crate) type SumsOf<P> = Sums<<P as ColumnPass>::Shared, <P as ColumnPass>::Entry>;

/// Columns on the same rows, wherever they are.
pub(crate) trait Rows {
    fn sum<P: ColumnPass>(&self, pass: &P) -> Result<SumsOf<P>>;
    /// The rows themselves, if this machine has them all.
    fn local(&self) -> Option<Observations<'_>>;

    /// The same if t is plain doubles too, as TN QR needs.
    fn sortable(&self) -> Option<Observations<'_>> {
        self.local().filter(|rows| rows.t.low.is_none())
    }
}

impl Rows for Observations<'_> {
    fn sum<P: ColumnPass>(&self, pass: &P) -> Result<SumsOf<P>> {
        let size = (self.t.len(), self.b.ncols());
        sum_in_tasks(pass.task_shape(), size, |rows, columns| pass.over(self.part(rows, columns)))
    }

    fn local(&self) -> Option<Observations<'_>> {
        Observations::new(self.t, self.b, self.weights).ok()
    }
}

/// The sums over so many rows and columns, from those that `over` takes for each task's. Those of
/// the same columns are added up in the order of their rows, whatever the threads.
pub(crate) fn sum_in_tasks<Shared: Merge, Entry: Merge>(
    TaskShape { rows, columns }: TaskShape,
    (height, width): (usize, usize),
    over: impl Fn(Range<usize>, Range<usize>) -> Result<Sums<Shared, Entry>> + Sync,
) -> Result<Sums<Shared, Entry>> {
    let (runs, groups) = (height.div_ceil(rows), width.div_ceil(columns).max(1));
    if runs * groups <= 1 {
        return over(0..height, 0..width);
    }
    let work = |task: usize| {
        let (row, column) = (task % runs * rows, task / runs * columns);
        Ok((task, over(row..height.min(row + rows), column..width.min(column + columns))?))
    };
    let (mut shared, mut entries) = (None::<Shared>, Vec::new());
    threads::map_in_order(0..runs * groups, work, |(task, sums)| {
        match &mut shared {
            None => {
                (shared, entries) =
                    (Some(sums.shared), memory::reserved(groups, sums.entries.len())?)
            }
            Some(shared) if task < runs => shared.merge(sums.shared)?,
            Some(_) => {}
        }
        if task % runs == 0 {
            return memory::append(&mut entries, sums.entries);
        }
        let start = entries.len() - sums.entries.len();
        merge_each(&mut entries[start..], sums.entries)
    })?;
    shared.map_or_else(|| over(0..height, 0..width), |shared| Ok(Sums { shared, entries }))
}

fn merge_each<T: Merge>(sums: &mut [T], others: Vec<T>) -> Result<()> {
    sums.iter_mut().zip(others).try_for_each(|(sum, other)| sum.merge(other))
}

impl<Shared: Merge, Entry: Merge> Merge for Sums<Shared, Entry> {
    fn merge(&mut self, other: Self) -> Result<()> {
        self.shared.merge(other.shared)?;
        self.entries.merge(other.entries)
    }
}

impl<T: Merge> Merge for Vec<T> {
    fn merge(&mut self, other: Self) -> Result<()> {
        merge_each(self, other)
    }
}

impl Merge for () {
    fn merge(&mut self, (): Self) -> Result<()> {
        Ok(())
    }
}

macro_rules! merge_by_adding {
    ($($number:ty),+) => {$(
        impl Merge for $number {
            fn merge(&mut self, other: Self) -> Result<()> {
                *self = Add::add(*self, other);
                Ok(())
            }
        }
    )+};
}

impl Merge for Big {
    fn merge(&mut self, other: Self) -> Result<()> {
        *self += &other;
        Ok(())
    }
}

merge_by_adding!(f64, Wide, Precise, Td<f64>);
