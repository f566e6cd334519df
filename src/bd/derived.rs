//! Totally nonnegative matrices that are made from another, directly from its decomposition.
//!
//! They are a submatrix, a Schur complement, the *converse* (rows and columns in reverse order),
//! and the matrix of the absolute values of the inverse's entries. All keep high relative accuracy.

use ndarray::{ArrayView2, ArrayViewMut2, Axis, Slice, s};

use super::TnMatrix;
use super::arithmetic::Positive;
use super::elementary::premultiply;
use super::limit::{Term, constant, limit};
use crate::error::{Result, require};
use crate::number::Wide;
use crate::runtime::{float_mode, interrupt, memory};

impl TnMatrix {
    /// The submatrix in the given rows and columns (TNSubmatrix), every entry of its decomposition
    /// to high relative accuracy.
    ///
    /// Each row that is left out costs O(N) for each later row that is kept, and columns likewise.
    /// That is O(n³) at most, with n the longer side, and O(mN) for a leading block.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless both lists are increasing, in range and not
    /// empty; [`Singular`](crate::Error::Singular) if a leading square block of the result is
    /// singular, which needs zero multipliers in A.
    ///
    /// ```
    /// let corner = lagrange_tp::TnMatrix::pascal(4)?.submatrix(&[1, 3], &[0, 1])?;
    /// assert_eq!(corner.to_dense()?, ndarray::array![[1.0, 2.0], [1.0, 4.0]]);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn submatrix(&self, rows: &[usize], columns: &[usize]) -> Result<Self> {
        let _mode = float_mode::standard();
        let last_row = last_index("rows", rows, self.entries.nrows())?;
        let last_column = last_index("columns", columns, self.entries.ncols())?;
        // A leading block of the decomposition is that of the leading block.
        let mut bd = constant(self.entries.slice(s![..=last_row, ..=last_column]))?;
        let bd = keep_rows(bd.view_mut(), rows)?;
        limit(keep_rows(bd.reversed_axes(), columns)?.reversed_axes(), "the submatrix")
    }

    /// The Schur complement of the leading k × k block, every entry of its decomposition to high
    /// relative accuracy, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless k is below both sides.
    pub fn schur(&self, k: usize) -> Result<Self> {
        let _mode = float_mode::standard();
        let (rows, columns) = self.shape();
        require!(
            k < rows.min(columns),
            "k is {k}, which leaves nothing of a {rows} × {columns} matrix; it must be below {}",
            rows.min(columns)
        );
        // With A = L·D·U, the complement is the product of their trailing blocks. Those of L and U
        // are products of the elementary factors that lie within them.
        let mut bd = constant(self.entries.view())?;
        for ((i, j), entry) in bd.slice_mut(s![..=k, ..=k]).indexed_iter_mut() {
            interrupt::check_entry(i * (k + 1) + j)?;
            if i != j {
                *entry = Term::zero();
            }
        }
        let both = limit(bd.view_mut(), "the Schur complement")?;
        Self::converted(both.entries.slice(s![k.., k..]), |&entry| entry)
    }

    /// The matrix with its rows and its columns in reverse order, every entry of its decomposition
    /// to high relative accuracy, in O(mN·min(m, N)).
    ///
    /// # Errors
    /// [`Singular`](crate::Error::Singular) if a trailing square block of A is singular, which
    /// needs a rectangular A with zero multipliers.
    pub fn converse(&self) -> Result<Self> {
        let _mode = float_mode::standard();
        let (rows, columns) = self.shape();
        let mut converse = memory::matrix(rows, columns, Term::zero())?;
        let (mut bd, mut given) = (converse.view_mut(), self.entries.view());
        if rows < columns {
            (bd, given) = (bd.reversed_axes(), given.reversed_axes());
        }
        // The reversed D has its pivots in the last rows. Factors L_j(1/ε) take them there.
        let (long, short) = bd.dim();
        let descent = long - short;
        for (k, &pivot) in given.diag().iter().rev().enumerate() {
            interrupt::check_round(k)?;
            bd[[k, k]] = Term::new(pivot, descent as i64);
            bd.slice_mut(s![k + 1..=k + descent, k]).fill(Term::new(Wide::ONE, -1));
        }
        premultiply_all(bd.view_mut(), given, |j| long - j)?;
        premultiply_all(bd.reversed_axes(), given.t(), |j| short - j)?;
        limit(converse.view_mut(), "the converse")
    }

    /// The inverse of a square matrix without its signs (TNJInverse), which is totally nonnegative
    /// too. Every entry of its decomposition has high relative accuracy. Costs O(n³).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the matrix is square.
    pub fn abs_inv(&self) -> Result<Self> {
        let _mode = float_mode::standard();
        let order = self.order("abs_inv")?;
        // It is the product of A's factors in reverse order, with the pivots inverted.
        let mut bd = memory::matrix(order, order, Term::zero())?;
        bd.diag_mut().zip_mut_with(&self.entries.diag(), |inverse, &pivot| {
            *inverse = Term::new(Wide::ONE / pivot, 0);
        });
        premultiply_all(bd.view_mut(), self.entries.t(), |j| j)?;
        premultiply_all(bd.view_mut().reversed_axes(), self.entries.view(), |j| j)?;
        limit(bd.view_mut(), "the inverse")
    }
}

/// Checks a list of indices, and returns the last.
fn last_index(name: &str, indices: &[usize], length: usize) -> Result<usize> {
    require!(!indices.is_empty(), "no {name} are chosen; a submatrix needs at least one");
    for (i, pair) in indices.windows(2).enumerate() {
        require!(
            pair[0] < pair[1],
            "{name}[{}] is {}, after {}; only increasing indices keep a matrix totally nonnegative",
            i + 1,
            pair[1],
            pair[0]
        );
    }
    let last = indices[indices.len() - 1];
    require!(last < length, "{name} holds {last}, but the matrix has only {length} {name}");
    Ok(last)
}

/// Removes the rows that are not in the increasing list.
fn keep_rows<'a>(
    mut bd: ArrayViewMut2<'a, Term>,
    kept: &[usize],
) -> Result<ArrayViewMut2<'a, Term>> {
    for removed in (0..bd.nrows()).rev().filter(|row| kept.binary_search(row).is_err()) {
        interrupt::check_round(removed)?;
        // Each block puts row j in the place of row j − 1, but for a multiple of ε.
        for (order, j) in (1..).zip(removed + 1..bd.nrows()) {
            interrupt::check_round(j)?;
            premultiply(bd.view_mut(), j, 0, Term::new(Wide::ONE, order), Term::one());
        }
        bd.slice_axis_inplace(Axis(0), Slice::from(..-1));
    }
    Ok(bd)
}

/// Multiplies on the left by the lower part of `factors`, with each L_j turned into U_{place(j)}.
fn premultiply_all(
    mut bd: ArrayViewMut2<Term>,
    factors: ArrayView2<Wide>,
    place: impl Fn(usize) -> usize,
) -> Result<()> {
    for k in (0..factors.nrows().min(factors.ncols())).rev() {
        for j in (k + 1..factors.nrows()).take_while(|&j| !factors[[j, k]].is_zero()) {
            interrupt::check_round(j)?;
            premultiply(bd.view_mut(), place(j), 0, Term::one(), Term::new(factors[[j, k]], 0));
        }
    }
    Ok(())
}
