//! The crate's one error type.

/// Why a call gave no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument has the wrong shape or size, or a value that it must not have.
    /// The text names the argument, the index and the remedy.
    #[error("{0}")]
    Invalid(String),
    /// An entry is NaN or infinite.
    #[error("{argument}{index:?} is {value}; remove it or give a finite value")]
    #[non_exhaustive]
    NotFinite {
        /// The argument's name.
        argument: &'static str,
        /// The entry's position in it.
        index: Vec<usize>,
        /// The entry.
        value: f64,
    },
    /// A weight is below zero.
    #[error("weights{position:?} is {value}; give its magnitude, or zero to drop the point")]
    #[non_exhaustive]
    NegativeWeight {
        /// The weight's row.
        index: usize,
        /// Its position in the weights, which have more than one axis if each series has its own.
        position: Vec<usize>,
        /// The weight.
        value: f64,
    },
    /// The data do not determine the polynomial.
    #[error(
        "{unknowns} unknowns need {unknowns} distinct points of positive weight, but t has \
         {points}; lower the degree or add data"
    )]
    #[non_exhaustive]
    TooFewPoints {
        /// The number of distinct points of positive weight.
        points: usize,
        /// The number of nodes, which is the degree plus one.
        unknowns: usize,
    },
    /// The data of one series in a stack do not determine its polynomial.
    #[error(
        "{unknowns} unknowns need {unknowns} distinct points of positive weight, but series \
         {series} has {points}; lower the degree, add data, or ask for TooFew::Nan"
    )]
    #[non_exhaustive]
    ShortSeries {
        /// The series' number.
        series: usize,
        /// Its distinct points of positive weight.
        points: usize,
        /// The degree plus one.
        unknowns: usize,
    },
    /// The data in one window do not determine its polynomial.
    #[error(
        "{unknowns} unknowns need {unknowns} distinct points of positive weight, but the window \
         of row {row} in series {series} has {points}; widen the window, lower the degree, or ask \
         for TooFew::Nan"
    )]
    #[non_exhaustive]
    ShortWindow {
        /// The series' number.
        series: usize,
        /// The row whose window it is.
        row: usize,
        /// Its distinct points of positive weight.
        points: usize,
        /// The degree plus one.
        unknowns: usize,
    },
    /// A series has fewer rows than a window.
    #[error("window is {window}, but series {series} has {rows} points; shorten the window")]
    #[non_exhaustive]
    LongWindow {
        /// The series' number.
        series: usize,
        /// Its rows.
        rows: usize,
        /// The points in a window.
        window: usize,
    },
    /// A bidiagonal decomposition has a zero pivot.
    #[error("the pivot bd[{index}, {index}] is zero; the matrix must have full rank")]
    #[non_exhaustive]
    ZeroPivot {
        /// The pivot's position on the diagonal.
        index: usize,
    },
    /// A matrix, or a leading block of it, is not of full rank. The text says where.
    #[error("{0}")]
    Singular(String),
    /// One frame of a stack of surfaces gave this error.
    #[error("in frame {0}, {1}")]
    InFrame(usize, Box<Error>),
    /// An iteration for roots, eigenvalues or singular values did not settle.
    #[error("the iteration for {0} did not converge")]
    NoConvergence(&'static str),
    /// The true result, which is named, lies outside the range of `f64`.
    #[error("{0} is outside the range of a double; rescale the input")]
    Overflow(&'static str),
    /// The result or the workspace cannot be allocated.
    #[error("cannot allocate {bytes} bytes ({:.3} GB)", *bytes as f64 / 1e9)]
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the request.
        bytes: u128,
    },
    /// The host stopped the call, as Python does on Ctrl-C. Calls from Rust never give this.
    #[error("interrupted")]
    Interrupted,
}

/// A value, or the [`Error`] that prevented it.
pub type Result<T> = std::result::Result<T, Error>;

/// The error for an array that cannot be given another shape.
pub(crate) fn misshapen(error: ndarray::ShapeError) -> Error {
    Error::Invalid(error.to_string())
}

/// Returns [`Error::Invalid`] with the formatted text unless the condition holds.
macro_rules! require {
    ($condition:expr, $($text:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($text)+)));
        }
    };
}
pub(crate) use require;
