//! Passes over the rows. Each is a sum, so it splits across lanes, threads and machines.

use std::ops::Add;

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
        let TaskShape { rows, columns } = pass.task_shape();
        let (chunks, groups) =
            (self.t.len().div_ceil(rows), self.b.ncols().div_ceil(columns).max(1));
        if chunks * groups <= 1 || chunks == 0 {
            return pass.over(*self);
        }
        let part = |task: usize| {
            let (row, column) = (task % chunks * rows, task / chunks * columns);
            self.part(row..row + rows, column..column + columns)
        };
        let (mut shared, mut entries) = (None::<P::Shared>, Vec::new());
        threads::map_in_order(
            0..chunks * groups,
            |task| Ok((task, pass.over(part(task))?)),
            |(task, sums)| {
                match &mut shared {
                    None => {
                        shared = Some(sums.shared);
                        entries = memory::reserved(groups, sums.entries.len())?;
                    }
                    Some(shared) if task < chunks => shared.merge(sums.shared)?,
                    Some(_) => {}
                }
                if task % chunks == 0 {
                    entries.extend(sums.entries);
                    return Ok(());
                }
                let start = entries.len() - sums.entries.len();
                merge_each(&mut entries[start..], sums.entries)
            },
        )?;
        shared.map_or_else(|| pass.over(*self), |shared| Ok(Sums { shared, entries }))
    }

    fn local(&self) -> Option<Observations<'_>> {
        Observations::new(self.t, self.b, self.weights).ok()
    }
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
