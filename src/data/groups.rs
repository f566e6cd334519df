//! Rows sorted into groups by their labels.

use std::collections::HashMap;
use std::ops::Range;

use ndarray::ArrayView1;

use crate::error::{Error, Result};
use crate::runtime::{interrupt, memory, threads};

/// The labels that the second stage of the sort takes at a time.
const BUCKET: usize = 1 << 10;

/// The rows of each label, for [`Stack::grouped`](super::stack::Stack::grouped).
#[derive(Clone, Debug)]
pub struct Groups {
    labels: Vec<i64>,
    /// The rows, group after group, and where each group ends.
    order: Vec<usize>,
    ends: Vec<usize>,
    pub(crate) rows: usize,
}

impl Groups {
    /// Groups the rows by their labels, which may come in any order. Rows whose label is `missing`
    /// belong to no group. Takes O(m) time and memory.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn new(labels: ArrayView1<i64>, missing: Option<i64>) -> Result<Self> {
        let is_present = |label: i64| Some(label) != missing;
        let present = labels.iter().filter(|&&label| is_present(label));
        let (least, greatest) = present.fold((i64::MAX, i64::MIN), |(least, greatest), &label| {
            (least.min(label), greatest.max(label))
        });
        let width = greatest.abs_diff(least);
        if least <= greatest && width <= labels.len() as u64 {
            let slot =
                |row: usize| is_present(labels[row]).then(|| labels[row].abs_diff(least) as usize);
            return Self::by_slot(labels.len(), width as usize + 1, slot, |slot| {
                least + slot as i64
            });
        }

        // Labels too sparse to index a table are numbered as they come, and then ranked.
        let (mut numbers, mut distinct) = (HashMap::new(), Vec::new());
        let mut numbered = memory::reserved(labels.len(), 1)?;
        for (row, &label) in labels.iter().enumerate() {
            if row % 4096 == 0 {
                interrupt::check()?;
                let bytes = 64 * (distinct.len() as u128 + 4096);
                (numbers.try_reserve(4096).and_then(|()| distinct.try_reserve(4096)))
                    .map_err(|_| Error::OutOfMemory { bytes })?;
            }
            numbered.push(*numbers.entry(label).or_insert_with(|| {
                distinct.push((label, distinct.len()));
                distinct.len() - 1
            }));
        }
        distinct.sort_unstable();
        let mut ranks = memory::filled(distinct.len(), 1, None)?;
        for (rank, &(label, number)) in distinct.iter().enumerate() {
            ranks[number] = is_present(label).then_some(rank);
        }
        Self::by_slot(
            labels.len(),
            ranks.len(),
            |row| ranks[numbered[row]],
            |rank| distinct[rank].0,
        )
    }

    /// A counting sort in two stages, so that each writes to few places at a time. It keeps each
    /// group's rows in their order.
    fn by_slot(
        rows: usize,
        slots: usize,
        slot_of: impl Fn(usize) -> Option<usize>,
        label_of: impl Fn(usize) -> i64 + Sync,
    ) -> Result<Self> {
        let mut next = memory::filled(slots.div_ceil(BUCKET), 1, 0)?;
        (0..rows).filter_map(&slot_of).for_each(|slot| next[slot / BUCKET] += 1);
        let sizes = memory::collected(next.iter().copied())?;
        let mut order = memory::filled(into_starts(&mut next), 1, 0)?;
        let mut places = memory::filled(order.len(), 1, 0u16)?;
        for (row, slot) in (0..rows).filter_map(|row| Some((row, slot_of(row)?))) {
            let next = &mut next[slot / BUCKET];
            (order[*next], places[*next]) = (row, (slot % BUCKET) as u16);
            *next += 1;
        }

        let (mut labels, mut ends, mut rest) = (Vec::new(), Vec::new(), &mut order[..]);
        let buckets = sizes
            .iter()
            .enumerate()
            .map(|(bucket, &size)| (bucket, rest.split_off_mut(..size).unwrap_or_default()));
        let sort = |(bucket, order): (usize, &mut [usize])| {
            let (first, mut starts) = (next[bucket] - order.len(), [0; BUCKET]);
            let places = &places[first..next[bucket]];
            places.iter().for_each(|&place| starts[usize::from(place)] += 1);
            let occupied: Vec<usize> = (0..BUCKET).filter(|&place| starts[place] > 0).collect();
            into_starts(&mut starts);
            for (row, &place) in memory::collected(order.iter().copied())?.into_iter().zip(places) {
                order[starts[usize::from(place)]] = row;
                starts[usize::from(place)] += 1;
            }
            let group = |&place: &usize| (label_of(bucket * BUCKET + place), first + starts[place]);
            Ok(occupied.iter().map(group).collect::<Vec<_>>())
        };
        threads::map_in_order(buckets, sort, |groups| {
            memory::append(&mut labels, groups.iter().map(|group| group.0))?;
            memory::append(&mut ends, groups.iter().map(|group| group.1))
        })?;
        Ok(Self { labels, order, ends, rows })
    }

    /// The labels that occur, in increasing order: the order of the results.
    pub fn labels(&self) -> &[i64] {
        &self.labels
    }

    /// The rows of the largest group.
    pub(crate) fn largest(&self) -> usize {
        (0..self.labels.len()).map(|group| self.rows_of(group).len()).max().unwrap_or(0)
    }

    pub(crate) fn rows_of(&self, group: usize) -> &[usize] {
        self.rows_of_run(group..group + 1)
    }

    /// The rows of consecutive groups, one group after another.
    pub(crate) fn rows_of_run(&self, groups: Range<usize>) -> &[usize] {
        &self.order[groups.start.checked_sub(1).map_or(0, |before| self.ends[before])
            ..self.ends[groups.end - 1]]
    }
}

/// Replaces sizes by the sums of those before them, and gives the total.
fn into_starts(sizes: &mut [usize]) -> usize {
    sizes.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start))
}
