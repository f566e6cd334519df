//! Medians in linear time.

use crate::error::Result;
use crate::number::{from_sort_key, sort_key};
use crate::runtime::memory;

/// In more values than this, a sample first tells which are near the middle.
const MANY: usize = 1 << 14;
const SAMPLE: usize = 1 << 11;
/// Four standard deviations of the median's rank in the sample.
const MARGIN: usize = 90;

/// Room to select in. Numbers are held as integers in the same order, which compare faster.
pub(super) struct Medians(Vec<i64>);

impl Medians {
    pub(super) fn new(length: usize) -> Result<Self> {
        Ok(Self(memory::filled(length + 1, 1, 0)?))
    }

    /// The median of a function of the values that are not NaN, of which there are `count` > 0.
    pub(super) fn of(
        &mut self,
        values: &[f64],
        count: usize,
        map: impl Fn(f64) -> f64 + Copy,
    ) -> f64 {
        let everything = [f64::NEG_INFINITY, f64::INFINITY];
        let mut range = everything;
        if count > MANY {
            let sample = values.iter().step_by(values.len() / SAMPLE);
            let (_, size) = self.gather(sample.map(|&value| map(value)), everything);
            if size > 2 * MARGIN {
                range = [size / 2 - MARGIN, size / 2 + MARGIN]
                    .map(|rank| from_sort_key(*self.0[..size].select_nth_unstable(rank).1));
            }
        }
        let all = values.iter().map(|&value| map(value));
        let (mut below, mut size) = self.gather(all.clone(), range);
        if below > (count - 1) / 2 || below + size <= count / 2 {
            (below, size) = self.gather(all, everything);
        }
        let (lesser, &mut upper, _) = self.0[..size].select_nth_unstable(count / 2 - below);
        let lower =
            if count % 2 == 1 { upper } else { lesser.iter().copied().max().unwrap_or(upper) };
        from_sort_key(lower).midpoint(from_sort_key(upper))
    }

    /// Keeps the values in a range. Gives how many are below it, and how many in it.
    fn gather(
        &mut self,
        values: impl Iterator<Item = f64>,
        [low, high]: [f64; 2],
    ) -> (usize, usize) {
        let (mut below, mut size) = (0, 0);
        for value in values {
            self.0[size] = sort_key(value);
            below += usize::from(value < low);
            size += usize::from((value >= low) & (value <= high));
        }
        (below, size)
    }
}
