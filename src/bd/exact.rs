//! TNBD: the decomposition of a dense matrix, by Neville elimination in exact arithmetic.
//!
//! Each row is held as integers over one denominator, in lowest terms. So no number is longer than
//! a minor, and the factors that a structured matrix's minors share are never carried along.

use dashu_int::ops::{BitTest, DivRem, Gcd, UnsignedAbs};
use dashu_int::{IBig, UBig};
use ndarray::{Array2, ArrayView2, ArrayViewMut1, ArrayViewMut2, s};

use super::TnMatrix;
use super::rational::Rational;
use crate::data::check;
use crate::error::{Error, Result, require};
use crate::number::{Big, Wide};
use crate::runtime::{float_mode, interrupt, memory};

/// One greatest common divisor of longer integers takes seconds, and cannot be interrupted.
const MOST_BITS: usize = 1 << 22;
/// For the forecast of one elimination. A matrix needs two.
const MOST_SECONDS: f64 = 600.0;
/// A first step that takes longer is not run just to learn how fast the integers grow.
const TRIAL_SECONDS: f64 = 2.0;

impl TnMatrix {
    /// The correctly rounded decomposition of a matrix of doubles, each taken as the exact number
    /// that it is. Rounding can destroy total nonnegativity: see [`Self::from_rationals`], which
    /// also gives the cost.
    ///
    /// # Errors
    /// [`Error::NotFinite`], and those of [`Self::from_rationals`].
    pub fn from_dense(a: ArrayView2<f64>) -> Result<Self> {
        let _mode = float_mode::standard();
        let matrix = Self::zeroed(a.nrows(), a.ncols())?;
        check::finite("a", a)?;
        matrix.decompose(|i, j| Rational::of_double(a[[i, j]]))
    }

    /// The correctly rounded decomposition of a matrix of fractions (TNBD), by exact arithmetic.
    ///
    /// It takes O(mN·min(m, N)) operations on integers, which grow to at most min(m, N) times the
    /// length of a row's entries over their common denominator.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the matrix is not totally nonnegative, if the work is forecast to take
    /// more than about 20 minutes, or for entries beyond 2²² bits; [`Error::Singular`] if it is
    /// not of full rank, or is rectangular and a dependent row or column leaves it without a
    /// decomposition.
    ///
    /// ```
    /// use lagrange_tp::{Rational, TnMatrix};
    ///
    /// let entry = |(i, j)| Rational::new(1, (i + j + 1) as u128).unwrap();
    /// let hilbert = ndarray::Array2::from_shape_fn((20, 20), entry);
    /// assert_eq!(TnMatrix::from_rationals(hilbert.view())?, TnMatrix::hilbert(20)?);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn from_rationals(a: ArrayView2<Rational>) -> Result<Self> {
        let _mode = float_mode::standard();
        Self::zeroed(a.nrows(), a.ncols())?.decompose(|i, j| a[[i, j]].clone())
    }

    fn decompose(mut self, entry: impl Fn(usize, usize) -> Rational) -> Result<Self> {
        // Work on the tall one of A and Aᵀ, whose short rows have short common denominators.
        let side = Side { transposed: self.entries.nrows() < self.entries.ncols() };
        let bd = self.entries.view_mut();
        let mut bd = if side.transposed { bd.reversed_axes() } else { bd };
        let entry = |i, j| if side.transposed { entry(j, i) } else { entry(i, j) };
        let (mut integers, denominators) = common_denominators(bd.dim(), entry, side)?;

        // Scaling the rows changes the pivots but not the upper multipliers. So the transpose needs
        // no denominators, and its pivots are of no use.
        let mut transpose = memory::mapped(integers.t(), |entry| Ok(entry.clone()))?;
        eliminate(integers.view_mut(), denominators, bd.view_mut(), side)?;
        let pivots = bd.diag().to_owned();
        let (ones, other) = (vec![UBig::ONE; bd.ncols()], Side { transposed: !side.transposed });
        eliminate(transpose.view_mut(), ones, bd.view_mut().reversed_axes(), other)?;
        bd.diag_mut().assign(&pivots);
        Ok(self)
    }
}

/// Writes the pivots and the lower multipliers of the matrix whose row i is `a[i] / denominators[i]`.
fn eliminate(
    mut a: ArrayViewMut2<IBig>,
    mut denominators: Vec<UBig>,
    mut bd: ArrayViewMut2<Wide>,
    side: Side,
) -> Result<()> {
    let (rows, columns) = a.dim();
    let mut last_words = None;
    for k in 0..rows.min(columns) {
        interrupt::check()?;
        let end = nonzero_rows(a.view(), k, side)?;
        let load = Load::of(a.slice(s![k..end, k..]).iter().map(|entry| entry.bit_len()), end - k);
        load.afford((rows - k, columns - k), last_words.replace(load.words))?;
        bd[[k, k]] = rounded(a[[k, k]].clone(), denominators[k].clone());
        for i in (k + 1..end).rev() {
            interrupt::check()?;
            let (above, here) = ((&a[[i - 1, k]]).unsigned_abs(), &a[[i, k]]);
            bd[[i, k]] = rounded(here * &denominators[i - 1], &above * &denominators[i]);
            if k + 1 < columns {
                let common = (&above).gcd(here);
                let (above, here) = (above / &common, here / &common);
                let (other, mut row) = a.multi_slice_mut((s![i - 1, k + 1..], s![i, k + 1..]));
                for (entry, other) in row.iter_mut().zip(&other) {
                    check_after(entry.bit_len() + above.bit_len())?;
                    *entry = &*entry * &above - other * &here;
                }
                denominators[i] = lowest_terms(row, &denominators[i] * above)?;
            }
        }
        a.slice_mut(s![k, k..]).fill(IBig::ZERO);
        a.slice_mut(s![k.., k]).fill(IBig::ZERO);
    }
    Ok(())
}

/// Column k must be positive from its pivot on, and then zero. Returns the first row of the zeros.
///
/// Elimination keeps a matrix totally nonnegative, and acts on a leading block as on the whole.
fn nonzero_rows(a: ArrayView2<IBig>, k: usize, side: Side) -> Result<usize> {
    let rows = a.nrows();
    if let Some(i) = (k..rows).find(|&i| a[[i, k]] < IBig::ZERO) {
        return Err(side.negative_minor(i, k));
    }
    let end = (k..rows).find(|&i| a[[i, k]].is_zero()).unwrap_or(rows);
    let Some(later) = (end..rows).find(|&i| !a[[i, k]].is_zero()) else {
        return if end > k { Ok(end) } else { Err(side.dependent_column(k)) };
    };
    Err(match (k..a.ncols()).find(|&j| !a[[end, j]].is_zero()) {
        Some(j) => side.negative_minor(later, j),
        None => side.dependent_row(end, rows > a.ncols()),
    })
}

/// The entries as integers, and the denominator of each row.
fn common_denominators(
    (rows, columns): (usize, usize),
    entry: impl Fn(usize, usize) -> Rational,
    side: Side,
) -> Result<(Array2<IBig>, Vec<UBig>)> {
    let mut bits = memory::matrix(rows, columns, 0)?;
    for ((i, j), bits) in bits.indexed_iter_mut() {
        interrupt::check_round(i + j)?;
        let Rational { numerator, denominator } = entry(i, j);
        let (i, j) = side.place(i, j);
        require!(numerator >= IBig::ZERO, "a is not totally nonnegative: a[{i}, {j}] is negative");
        if !numerator.is_zero() {
            *bits = numerator.bit_len().max(denominator.bit_len());
        }
        require!(*bits <= MOST_BITS, "a[{i}, {j}] has {bits} bits, above the limit of {MOST_BITS}");
    }
    let active = bits.column(0).iter().take_while(|&&bits| bits > 0).count();
    Load::of(bits.slice(s![..active, ..]).iter().copied(), active).afford((rows, columns), None)?;

    let mut integers = memory::matrix(rows, columns, IBig::ZERO)?;
    let mut denominators = memory::filled(rows, 1, UBig::ONE)?;
    for (i, (mut row, common)) in integers.rows_mut().into_iter().zip(&mut denominators).enumerate()
    {
        let fractions: Vec<_> = (0..columns).map(|j| entry(i, j)).collect();
        for Rational { denominator, .. } in &fractions {
            interrupt::check()?;
            *common *= denominator / denominator.gcd(&*common);
            require!(
                common.bit_len() <= MOST_BITS,
                "the common denominator of {} {i} of a is above the limit of {MOST_BITS} bits",
                side.names().0
            );
        }
        let length = bits.row(i).sum() + columns * common.bit_len();
        if i == 0 {
            let scaled = bits.row(0).into_iter().filter(|&&bits| bits > 0);
            Load::of(scaled.cycle().take(active * columns).map(|_| common.bit_len()), active)
                .afford((rows, columns), None)?;
        }
        // Twice, for the transpose.
        memory::require_room(2, length / 64)?;
        for (integer, Rational { numerator, denominator }) in row.iter_mut().zip(fractions) {
            check_after(common.bit_len())?;
            *integer = numerator * (&*common / denominator);
        }
    }
    Ok((integers, denominators))
}

/// Divides a row and its denominator by their greatest common divisor. Returns the denominator.
fn lowest_terms(mut row: ArrayViewMut1<IBig>, denominator: UBig) -> Result<UBig> {
    // The sum of the entries shares little more than the true divisor, so this is seldom mended.
    let mut divisor = (&denominator).gcd(row.iter().sum::<IBig>());
    for j in 0..row.len() {
        check_after(row[j].bit_len())?;
        let (quotient, remainder) = (&row[j]).div_rem(&divisor);
        if remainder.is_zero() {
            row[j] = quotient;
            continue;
        }
        let smaller = (&divisor).gcd(remainder);
        let excess = &divisor / &smaller;
        for earlier in row.slice_mut(s![..j]) {
            check_after(earlier.bit_len())?;
            *earlier *= &excess;
        }
        row[j] /= &smaller;
        divisor = smaller;
    }
    Ok(denominator / divisor)
}

/// Looks for an interrupt if an operation on this many bits takes much longer than looking does.
fn check_after(bits: usize) -> Result<()> {
    if bits > 1 << 10 { interrupt::check() } else { Ok(()) }
}

/// The nearest number to a positive quotient.
fn rounded(numerator: IBig, denominator: UBig) -> Wide {
    Big::from(numerator).quotient(&IBig::from(denominator).into(), 53).0.to_wide()
}

/// The rows that one step of elimination works on.
#[derive(Clone, Copy)]
struct Load {
    rows: usize,
    /// Nonzero entries in a row, on average.
    width: f64,
    /// The average length of those.
    words: f64,
}

impl Load {
    fn of(bits: impl Iterator<Item = usize>, rows: usize) -> Self {
        let (count, sum) = bits
            .filter(|&bits| bits > 0)
            .fold((0.0, 0.0), |(count, sum), bits| (count + 1.0, sum + bits as f64));
        Self { rows, width: count / rows.max(1) as f64, words: sum / 64.0 / count.max(1.0) }
    }

    /// The time of a later step, on a core of about 3 GHz. Products and quotients take Karatsuba's
    /// time, and each row has two quadratic greatest common divisors.
    fn seconds(self, (rows, columns): (usize, usize), words: f64) -> f64 {
        let entries = self.width.min(columns as f64 - 1.0);
        let divisors = if columns > 1 { 4e-9 * words * words } else { 0.0 };
        self.rows.min(rows).saturating_sub(1) as f64
            * (entries * (1.5e-7 + 1.2e-8 * words.powf(1.6)) + divisors)
    }

    /// Fails unless there is the time to eliminate a matrix of this shape, if its integers go on
    /// growing as they have since the last step, and the memory for the next step.
    fn afford(self, (rows, columns): (usize, usize), last_words: Option<f64>) -> Result<()> {
        let growth = match last_words {
            Some(last) => (self.words - last).max(0.0),
            None if self.seconds((rows, columns), self.words) > TRIAL_SECONDS => self.words,
            None => 0.0,
        };
        let step = |k| self.seconds((rows - k, columns - k), self.words + growth * k as f64);
        let seconds: f64 = (0..rows.min(columns)).map(step).sum();
        require!(
            seconds <= MOST_SECONDS,
            "exact elimination of a would take about {:.1} hours, which is above the limit; give \
             a smaller matrix or shorter entries, or build the decomposition from a closed form",
            2.0 * seconds / 3600.0
        );
        memory::require_room(self.rows, (self.width * (self.words + 2.0)) as usize)
    }
}

/// Words errors in terms of the caller's matrix, which may be the transpose of the one at hand.
#[derive(Clone, Copy)]
struct Side {
    transposed: bool,
}

impl Side {
    fn place(self, i: usize, j: usize) -> (usize, usize) {
        if self.transposed { (j, i) } else { (i, j) }
    }

    /// What the caller calls a row and a column.
    fn names(self) -> (&'static str, &'static str) {
        if self.transposed { ("column", "row") } else { ("row", "column") }
    }

    fn negative_minor(self, i: usize, j: usize) -> Error {
        let (i, j) = self.place(i, j);
        Error::Invalid(format!(
            "a is not totally nonnegative: its block from a[0, 0] to a[{i}, {j}] has a negative \
             minor; rounding the entries can cause that, so give them exactly, as Fraction in \
             Python or Rational in Rust"
        ))
    }

    fn dependent_column(self, k: usize) -> Error {
        let column = self.names().1;
        Error::Singular(format!(
            "a is not of full rank: {column} {k} is zero or depends on those before it; if its \
             entries were rounded, give them exactly, as Fraction in Python or Rational in Rust"
        ))
    }

    fn dependent_row(self, i: usize, has_spare_rows: bool) -> Error {
        if !has_spare_rows {
            return Self { transposed: !self.transposed }.dependent_column(i);
        }
        let row = self.names().0;
        Error::Singular(format!(
            "a is not of full rank in its {row}s up to {row} {i}, which is zero or depends on those \
             before it in a way that no bidiagonal decomposition can hold; remove that {row}"
        ))
    }
}
