//! Fits to rows that lie in chunks, perhaps on other machines. Needs the `serde` feature.
//!
//! [`Model::fit_remote`] runs in one place, and asks for a few passes over the rows.
//! Each is a [`Request`],
//! which is answered on every chunk. The [`Sums`] are merged and given back. Both are small, and
//! can be serialised for a peer with the same release of this crate. They are not for storing, and
//! a peer must be trusted not to make them up.
//!
//! ```
//! use lagrange_tp::ndarray::{Axis, array};
//! use lagrange_tp::remote::Request;
//! use lagrange_tp::{Model, Stack};
//!
//! let (t, b) = ([array![0.0, 1.0], array![2.0, 3.0]], [array![1.0, 3.0], array![5.0, 7.0]]);
//! let ask = |request: &Request| {
//!     let of = |k: usize| request.sum(Stack::new(t[k].view(), b[k].view(), Axis(0))?, 2 * k);
//!     of(0)?.merged(&of(1)?)
//! };
//! assert_eq!(Model::new(1).coefficients_remote(1, &ask)?.value, array![[1.0], [2.0]]);
//! # Ok::<(), lagrange_tp::Error>(())
//! ```

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::data::collection::{Collection, decode, encode};
use crate::data::pass::{Merge, Pass};
use crate::data::side_by_side::{AND, joined, parted};
use crate::data::stack::{NanPolicy, Options, Stack};
use crate::error::{Error, Result, require};
use crate::estimate::{Assessed, Estimate};
use crate::fit::statistics::Fits;
use crate::runtime::float_mode;
use crate::solve::anchors::passes::{DirectGram, Moments, Residual, Survey};
use crate::solve::chebyshev::normal::{ChebyshevSums, Extents};
use crate::solve::exact::sums::ExactSums;
use crate::solve::model::{Goal, Model};
use crate::solve::power_sums::long::{PowerSums, Ranges};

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

impl Model {
    /// As [`Model::fit`], for this many series that share their t and weights.
    ///
    /// An ordinary fit takes two passes up to degree 9, and three above it. The rows must be the same
    /// in each, though not in the same order or chunks.
    ///
    /// # Errors
    /// As for [`Model::fit`], and those of `ask`.
    pub fn fit_remote(&self, series: usize, ask: Ask) -> Result<Assessed<Fits>> {
        Ok(self
            .on_remote(series, ask, |rows| self.solve(rows, Goal::FIT))?
            .map(|all| all.fits)
            .retyped())
    }

    /// As [`Model::coefficients`], with the arguments and the cost of [`Model::fit_remote`].
    ///
    /// # Errors
    /// As for [`Model::coefficients`], and those of `ask`.
    pub fn coefficients_remote(&self, series: usize, ask: Ask) -> Result<Assessed<Array2<f64>>> {
        self.on_remote(series, ask, |rows| self.coefficients_of(rows)).map(Estimate::retyped)
    }

    /// Does some work on the rows that `ask` reaches.
    pub(crate) fn on_remote<T>(
        &self,
        series: usize,
        ask: Ask,
        work: impl FnOnce(Collection) -> T,
    ) -> T {
        let courier = |pass: &str, bytes| {
            let sums =
                ask(&Request { pass: pass.into(), bytes, nan_policy: self.options.nan_policy })?;
            sums.require_pass(pass).map(|()| sums.bytes)
        };
        work(Collection::Remote(series, &courier))
    }
}

#[doc(hidden)]
#[deprecated(note = "use `Model::fit_remote`")]
pub fn fit(series: usize, degree: usize, options: Options, ask: Ask) -> Result<Assessed<Fits>> {
    Model::with_options(degree, options).fit_remote(series, ask)
}

#[doc(hidden)]
#[deprecated(note = "use `Model::coefficients_remote`, which puts the lowest power first")]
pub fn polyfit(
    series: usize,
    degree: usize,
    options: Options,
    ask: Ask,
) -> Result<Assessed<Array2<f64>>> {
    let model = Model::with_options(degree, options);
    model.on_remote(series, ask, |rows| model.polyfit(rows)).map(Estimate::retyped)
}

/// Calls a function that is generic over the pass with the pass of the given name.
macro_rules! with_pass {
    ($name:expr, $function:ident $arguments:tt) => {
        with_pass!($name, $function $arguments, Ranges PowerSums Survey Moments DirectGram Residual Extents ChebyshevSums ExactSums)
    };
    ($name:expr, $function:ident $arguments:tt, $($pass:ident)+) => {
        match $name {
            $(<$pass as Pass>::NAME => $function::<$pass> $arguments,)+
            other => Err(Error::Invalid(format!("there is no pass named {other}"))),
        }
    };
}

/// Does some work on two messages of a pass, or on those of each of two passes that travel together.
fn each_pass(
    names: &str,
    messages: [&[u8]; 2],
    work: impl Fn(&str, [&[u8]; 2]) -> Result<Vec<u8>>,
) -> Result<Vec<u8>> {
    let Some(names) = names.split_once(AND) else { return work(names, messages) };
    let (first, second) = (parted(messages[0])?, parted(messages[1])?);
    joined(&work(names.0, [first.0, second.0])?, &work(names.1, [first.1, second.1])?)
}

impl Request {
    /// The sums over one chunk, in O(N) for each entry as a rule. `first_row` is where the chunk
    /// begins in the whole, and serves only to name a bad entry.
    ///
    /// # Errors
    /// As for [`Model::fit`]; [`Error::Invalid`] if the chunk is not of the series being fitted.
    pub fn sum(&self, rows: Stack, first_row: usize) -> Result<Sums> {
        fn sum<P: Pass>(request: &[u8], rows: &Stack, policy: NanPolicy) -> Result<Vec<u8>> {
            let (series, pass): (Vec<usize>, P) = decode(request)?;
            let (found, least) = (rows.count(), series.iter().max().map_or(0, |last| last + 1));
            require!(found >= least, "a chunk has {found} series where {least} were expected");
            encode(&pass.over_series(rows, &series, policy)?)
        }
        let _mode = float_mode::standard();
        let rows = Stack { first_row, ..rows };
        require!(rows.shares_points(), "the series of a chunk must share their t and weights");
        let bytes = each_pass(&self.pass, [&self.bytes; 2], |name, [request, _]| {
            with_pass!(name, sum(request, &rows, self.nan_policy))
        })?;
        Ok(Sums { pass: self.pass.clone(), bytes })
    }
}

impl Sums {
    /// The sums over the rows of both, in O(N) for each series as a rule.
    ///
    /// # Errors
    /// [`Error::Invalid`] if they answer different passes.
    pub fn merged(&self, other: &Self) -> Result<Self> {
        fn merged<P: Pass>([first, second]: [&[u8]; 2]) -> Result<Vec<u8>> {
            let mut sums = decode::<P::Sums>(first)?;
            sums.merge(decode(second)?)?;
            encode(&sums)
        }
        let _mode = float_mode::standard();
        other.require_pass(&self.pass)?;
        let merge = |name: &str, sums: [&[u8]; 2]| with_pass!(name, merged(sums));
        let bytes = each_pass(&self.pass, [&self.bytes, &other.bytes], merge)?;
        Ok(Self { pass: self.pass.clone(), bytes })
    }

    fn require_pass(&self, pass: &str) -> Result<()> {
        require!(self.pass == pass, "these sums answer the pass {:?}, not {pass:?}", self.pass);
        Ok(())
    }
}
