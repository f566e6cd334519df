//! Fits to rows that lie in chunks, perhaps on other machines. Needs the `serde` feature.
//!
//! The solver runs in one place, and asks for a few passes over the rows. Each is a [`Request`],
//! which is answered on every chunk. The [`Sums`] are merged and given back. Both are small, and
//! can be serialised for a peer with the same release of this crate. They are not for storing, and
//! a peer must be trusted not to make them up.
//!
//! ```
//! use lagrange_tp::ndarray::{Axis, array};
//! use lagrange_tp::remote::{self, Request};
//! use lagrange_tp::stack::{Options, Stack};
//!
//! let (t, b) = ([array![0.0, 1.0], array![2.0, 3.0]], [array![1.0, 3.0], array![5.0, 7.0]]);
//! let ask = |request: &Request| {
//!     let of = |k: usize| request.sum(Stack::new(t[k].view(), b[k].view(), Axis(0))?, 2 * k);
//!     of(0)?.merged(&of(1)?)
//! };
//! assert_eq!(remote::polyfit(1, 1, Options::default(), &ask)?.value, array![[2.0], [1.0]]);
//! # Ok::<(), lagrange_tp::Error>(())
//! ```

use std::sync::OnceLock;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::data::observations::Observations;
use crate::data::pass::{Merge, Pass, Portable, Rows, SumsOf};
use crate::data::stack::{NanPolicy, Options, Stack};
use crate::error::{Error, Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::fit::statistics::Fits;
use crate::polynomial::Frame;
use crate::runtime::{float_mode, memory};
use crate::solve::anchors::passes::{DirectGram, Moments, Residual, Survey};
use crate::solve::exact::sums::ExactSums;
use crate::solve::power_sums::long::{self, LongSeries, Plan, Surveyed, Totals};
use crate::solve::power_sums::output::{self, Findings, Tables};
use crate::solve::route::{Collection, Solver};
use crate::solve::through::Through;
use crate::stack;

/// The names of the kernel's passes, which take in every series.
const CENSUS: &str = "census";
const POWER_SUMS: &str = "power sums";

/// Answers a request with the merged sums of all the chunks. Its error ends the fit.
pub type Ask<'a> = &'a (dyn Fn(&Request) -> Result<Sums> + Sync);

/// One pass over the rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub(crate) pass: String,
    pub(crate) bytes: Vec<u8>,
    pub(crate) nan_policy: NanPolicy,
}

/// What a pass found in some rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sums {
    pub(crate) pass: String,
    pub(crate) bytes: Vec<u8>,
}

/// As [`stack::fit`], for this many series that share their t and weights.
///
/// An ordinary fit takes two passes up to degree 9, and three above it. The rows must be the same
/// in each, though not in the same order or chunks.
///
/// # Errors
/// As for [`stack::fit`], and those of `ask`.
pub fn fit(series: usize, degree: usize, options: Options, ask: Ask) -> Result<Assessed<Fits>> {
    stack::fit_in(
        &Chunks::new(series, options.nan_policy, ask),
        degree,
        &Through::NONE,
        options,
        Frame::PLAIN,
    )
}

/// As [`stack::polyfit`], with the arguments and the cost of [`fit`].
///
/// # Errors
/// As for [`stack::polyfit`], and those of `ask`.
pub fn polyfit(
    series: usize,
    degree: usize,
    options: Options,
    ask: Ask,
) -> Result<Assessed<Array2<f64>>> {
    stack::polyfit_in(
        &Chunks::new(series, options.nan_policy, ask),
        degree,
        &Through::NONE,
        options,
        Frame::PLAIN,
    )
}

/// Calls a function that is generic over the pass with the pass of the given name.
macro_rules! with_pass {
    ($name:expr, $function:ident($($argument:expr),*)) => {
        match $name {
            Survey::NAME => $function::<Survey>($($argument),*),
            Moments::NAME => $function::<Moments>($($argument),*),
            DirectGram::NAME => $function::<DirectGram>($($argument),*),
            Residual::NAME => $function::<Residual>($($argument),*),
            ExactSums::NAME => $function::<ExactSums>($($argument),*),
            other => Err(Error::Invalid(format!("there is no pass named {other}"))),
        }
    };
}

fn unreadable(error: postcard::Error) -> Error {
    Error::Invalid(format!(
        "a pass or its sums cannot be sent ({error}); install the same lagrange_tp on every worker"
    ))
}

fn encode(value: &impl Serialize) -> Result<Vec<u8>> {
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default())
        .map_err(unreadable)?;
    postcard::to_extend(value, memory::reserved(size, 1)?).map_err(unreadable)
}

fn decode<T: Portable>(bytes: &[u8]) -> Result<T> {
    // The decoder cannot report a failed allocation, and its vectors grow by doubling.
    memory::require_room(bytes.len(), 1)?;
    postcard::from_bytes(bytes).map_err(unreadable)
}

impl Request {
    /// The sums over one chunk, in O(N) for each entry as a rule. `first_row` is where the chunk
    /// begins in the whole, and serves only to name a bad entry.
    ///
    /// # Errors
    /// As for [`stack::fit`]; [`Error::Invalid`] if the chunk is not of the series being fitted.
    pub fn sum(&self, rows: Stack, first_row: usize) -> Result<Sums> {
        fn sum<P: Pass>(request: &Request, rows: &Stack) -> Result<Vec<u8>> {
            let (series, pass): (Vec<usize>, P) = decode(&request.bytes)?;
            let is_there = series.iter().all(|&series| series < rows.count());
            require!(is_there, "a chunk has only {} series", rows.count());
            encode(&rows.with_rows(&series, request.nan_policy, |data| data.sum(&pass))?)
        }
        let _mode = float_mode::standard();
        let rows = Stack { first_row, ..rows };
        require!(rows.shares_points(), "the series of a chunk must share their t and weights");
        let bytes = match &self.pass[..] {
            CENSUS => encode(&rows.survey(decode(&self.bytes)?)?),
            POWER_SUMS => encode(&rows.sum(&decode::<Vec<_>>(&self.bytes)?)?),
            name => with_pass!(name, sum(self, &rows)),
        }?;
        Ok(Sums { pass: self.pass.clone(), bytes })
    }
}

impl Sums {
    /// The sums over the rows of both, in O(N) for each series as a rule.
    ///
    /// # Errors
    /// [`Error::Invalid`] if they answer different passes.
    pub fn merged(&self, other: &Self) -> Result<Self> {
        fn merged<T: Merge>(first: &Sums, second: &Sums) -> Result<Vec<u8>> {
            let mut sums = decode::<T>(&first.bytes)?;
            sums.merge(second.read(&first.pass)?)?;
            encode(&sums)
        }
        fn of_pass<P: Pass>(first: &Sums, second: &Sums) -> Result<Vec<u8>> {
            merged::<SumsOf<P>>(first, second)
        }
        let _mode = float_mode::standard();
        let bytes = match &self.pass[..] {
            CENSUS => merged::<Vec<Surveyed>>(self, other),
            POWER_SUMS => merged::<Vec<Totals>>(self, other),
            name => with_pass!(name, of_pass(self, other)),
        }?;
        Ok(Self { pass: self.pass.clone(), bytes })
    }

    fn read<T: Portable>(&self, pass: &str) -> Result<T> {
        require!(self.pass == pass, "these sums answer the pass {:?}, not {pass:?}", self.pass);
        decode(&self.bytes)
    }
}

/// Series whose rows are reached only through requests.
pub(crate) struct Chunks<'a> {
    ask: Ask<'a>,
    count: usize,
    nan_policy: NanPolicy,
    /// For each series, once the kernel has been tried.
    holes: OnceLock<Vec<bool>>,
}

impl<'a> Chunks<'a> {
    pub(crate) fn new(count: usize, nan_policy: NanPolicy, ask: Ask<'a>) -> Self {
        Self { ask, count, nan_policy, holes: OnceLock::new() }
    }

    fn ask<T: Portable>(&self, pass: &str, what: &impl Serialize) -> Result<T> {
        let request =
            Request { pass: pass.into(), bytes: encode(what)?, nan_policy: self.nan_policy };
        (self.ask)(&request)?.read(pass)
    }
}

impl LongSeries for Chunks<'_> {
    const IS_REMOTE: bool = true;

    fn survey(&self, nodes: usize) -> Result<Vec<Surveyed>> {
        self.ask(CENSUS, &nodes)
    }

    fn sum(&self, plans: &[Option<Plan>]) -> Result<Vec<Totals>> {
        self.ask(POWER_SUMS, &plans)
    }
}

impl Collection for Chunks<'_> {
    fn count(&self) -> usize {
        self.count
    }

    fn shares_points(&self) -> bool {
        true
    }

    fn try_kernel(&self, request: &output::Request) -> Result<(Option<Tables>, Findings)> {
        let (tables, findings, holes) = long::solve_remote(self, self.count, request)?;
        self.holes.get_or_init(|| holes);
        Ok((tables, findings))
    }

    fn has_holes(&self, series: usize, _: NanPolicy) -> bool {
        self.holes.get().is_none_or(|holes| holes[series])
    }

    fn batch_size(&self) -> usize {
        usize::MAX
    }

    fn is_parallel(&self) -> bool {
        false
    }

    fn solve<S: Solver>(
        &self,
        series: &[usize],
        _: NanPolicy,
        solver: &S,
    ) -> Result<Option<Estimate<S::Output>>> {
        solver.solve(&Selection { chunks: self, series }).map(Some)
    }
}

/// The rows of some series, for the general solver. Its requests begin with their numbers.
struct Selection<'a> {
    chunks: &'a Chunks<'a>,
    series: &'a [usize],
}

impl Rows for Selection<'_> {
    fn sum<P: Pass>(&self, pass: &P) -> Result<SumsOf<P>> {
        self.chunks.ask(P::NAME, &(self.series, pass))
    }

    fn sortable(&self) -> Option<Observations<'_>> {
        None
    }
}
