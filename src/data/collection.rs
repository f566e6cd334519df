//! The series of a problem, in memory or in chunks on other machines.

use super::observations::Observations;
use super::pass::{ColumnPass, Pass, Rows, SumsOf};
use super::stack::{NanPolicy, Stack};
use crate::error::{Error, Result};

/// Takes a pass's name and its bytes to every chunk, and gives the bytes of the merged sums.
pub(crate) type Courier<'a> = &'a (dyn Fn(&str, Vec<u8>) -> Result<Vec<u8>> + Sync);

#[derive(Clone, Copy)]
pub(crate) enum Collection<'a> {
    Local(&'a Stack<'a>),
    /// This many series, which share their t and weights.
    Remote(usize, Courier<'a>),
}

impl Collection<'_> {
    pub(crate) fn count(self) -> usize {
        match self {
            Self::Local(stack) => stack.count(),
            Self::Remote(count, _) => count,
        }
    }

    /// Whether every series has the same t and weights, but for what b lacks.
    pub(crate) fn shares_points(self) -> bool {
        !matches!(self, Self::Local(stack) if !stack.shares_points())
    }

    /// A pass over series that share their rows.
    pub(crate) fn sum<P: Pass>(
        self,
        pass: &P,
        series: &[usize],
        policy: NanPolicy,
    ) -> Result<P::Sums> {
        match self {
            Self::Local(stack) => pass.over_series(stack, series, policy),
            #[cfg(feature = "serde")]
            Self::Remote(_, courier) => decode(&courier(P::NAME, encode(&(series, pass))?)?),
            #[cfg(not(feature = "serde"))]
            Self::Remote(..) => Err(Error::Invalid("passes cannot be sent".into())),
        }
    }
}

/// Some series of a collection that have no gaps, or a single one.
pub(crate) struct Selection<'a> {
    pub(crate) collection: Collection<'a>,
    pub(crate) series: &'a [usize],
    pub(crate) policy: NanPolicy,
}

impl Rows for Selection<'_> {
    fn sum<P: ColumnPass>(&self, pass: &P) -> Result<SumsOf<P>> {
        self.collection.sum(pass, self.series, self.policy)
    }

    fn local(&self) -> Option<Observations<'_>> {
        None
    }
}

#[cfg(feature = "serde")]
fn unreadable(error: postcard::Error) -> Error {
    Error::Invalid(format!(
        "a pass or its sums cannot be sent ({error}); install the same lagrange_tp on every worker"
    ))
}

#[cfg(feature = "serde")]
pub(crate) fn encode(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default());
    let room = crate::runtime::memory::reserved(size.map_err(unreadable)?, 1)?;
    postcard::to_extend(value, room).map_err(unreadable)
}

#[cfg(feature = "serde")]
pub(crate) fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    // The decoder cannot report a failed allocation, and its vectors grow by doubling.
    crate::runtime::memory::require_room(bytes.len(), 1)?;
    postcard::from_bytes(bytes).map_err(unreadable)
}
