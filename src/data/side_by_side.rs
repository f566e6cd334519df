//! Lets two fits to data on other machines share their round trips to those machines.
//!
//! Correlated noise needs this, since it fits the same series at two degrees. For data in memory,
//! the two fits simply run one after the other.
//!
//! A solver blocks while it waits for the sums of a pass. So each time that the first asks for a
//! pass, the second is run again from its start, on the sums that it has already received, until
//! it asks for a new pass. Both requests are then sent together. The replay costs far less.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};

use super::collection::{Collection, Courier};
use crate::error::{Error, Result};
use crate::runtime::memory;
use crate::runtime::threads::locked;

/// It stands between the names of two passes that travel together.
pub(crate) const AND: char = '+';

/// The requests, or the sums, of two passes as one.
pub(crate) fn joined(first: &[u8], second: &[u8]) -> Result<Vec<u8>> {
    let mut bytes = memory::reserved(8 + first.len() + second.len(), 1)?;
    [&(first.len() as u64).to_le_bytes(), first, second].iter().for_each(|own| bytes.extend(*own));
    Ok(bytes)
}

pub(crate) fn parted(bytes: &[u8]) -> Result<(&[u8], &[u8])> {
    (bytes.split_first_chunk())
        .and_then(|(&length, rest)| rest.split_at_checked(u64::from_le_bytes(length) as usize))
        .ok_or_else(|| Error::Invalid("these are not the bytes of two passes".into()))
}

impl Collection<'_> {
    /// The results of both. Given the same sums, `second` must ask for the same passes in turn.
    pub(crate) fn side_by_side<A, B>(
        self,
        first: impl FnOnce(Collection) -> Result<A>,
        second: impl Fn(Collection) -> Result<B> + Sync,
    ) -> Result<(A, B)> {
        let Self::Remote(count, courier) = self else { return Ok((first(self)?, second(self)?)) };
        let known = Mutex::new(Vec::<Vec<u8>>::new());
        let run_second = |beyond: Courier| {
            let next = AtomicUsize::new(0);
            second(Collection::Remote(count, &|name, request| {
                let sums = locked(&known).get(next.fetch_add(1, Ordering::Relaxed)).cloned();
                sums.map_or_else(|| beyond(name, request), Ok)
            }))
        };
        let found = first(Collection::Remote(count, &|name, request| {
            let wanted = OnceLock::new();
            let outcome = run_second(&|other, request| {
                wanted.get_or_init(|| (format!("{name}{AND}{other}"), request));
                Err(Error::Interrupted)
            });
            let Some((names, other)) = wanted.get() else {
                return outcome.and_then(|_| courier(name, request));
            };
            let both = courier(names, joined(&request, other)?)?;
            let (own, other) = parted(&both)?;
            memory::append(&mut locked(&known), [memory::collected(other.iter().copied())?])?;
            memory::collected(own.iter().copied())
        }))?;
        Ok((found, run_second(courier)?))
    }
}
