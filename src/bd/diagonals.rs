//! Updates a bidiagonal decomposition with SIMD, for products, QR and the reductions in `spectra`.
//!
//! The decomposition is an array B, in which each diagonal beside the main one holds one bidiagonal
//! factor. Here it is stored diagonal by diagonal. A *sweep* multiplies the matrix on the left by a
//! block [[y, s], [0, 1/y]] at rows J − 1 and J, for each J from the last row up.
//!
//! [`elementary`](super::elementary) applies one block to all the factors. This module applies all
//! the blocks to one factor at a time, so that the entries of a diagonal can fill the lanes.
//!
//! Underflow gives `Error::OUT_OF_RANGE`. Overflow can leave infinity or NaN in B, which gives
//! that error when B is read.

use ndarray::{Array2, ArrayView2, ArrayViewMut2, s};

use crate::error::Result;
use crate::number::{Lanes, Scalar, Wide, require_range, step};
use crate::runtime::{interrupt, memory};

/// A decomposition while it is being updated.
pub(crate) struct Decomposition<L: Lanes> {
    pub(crate) lower: Diagonals<L>,
    pivots: Vec<Wide>,
    /// The lower multipliers of the transpose.
    upper: Diagonals<L>,
}

/// The multipliers below the pivots. Diagonal f holds B[f + k, k] in lane k, and then zeros.
pub(crate) struct Diagonals<L: Lanes> {
    isa: L::Isa,
    pub(crate) rows: usize,
    columns: usize,
    /// The diagonals beyond this one are zero.
    band: usize,
    /// The packs of one diagonal.
    stride: usize,
    packs: Vec<L>,
}

/// The blocks of a sweep, by their row J. Above row `top` they are the identity, and so is any whose
/// s is zero.
pub(crate) struct Sweep<E> {
    top: usize,
    y: Vec<E>,
    s: Vec<E>,
}

impl<E: Scalar> Sweep<E> {
    /// Identity blocks for so many rows, and for the lanes that reach past the last.
    pub(crate) fn new<L: Lanes<Element = E>>(top: usize, rows: usize) -> Result<Self> {
        let length = 2 * rows + L::COUNT;
        Ok(Self {
            top,
            y: memory::filled(length, 1, E::ONE)?,
            s: memory::filled(length, 1, E::ZERO)?,
        })
    }

    pub(crate) fn set(&mut self, row: usize, y: E, s: E) {
        (self.y[row], self.s[row]) = (y, s);
    }
}

impl<L: Lanes> Decomposition<L> {
    pub(crate) fn new(isa: L::Isa, bd: ArrayView2<Wide>) -> Result<Self> {
        let (lower, upper) = (Diagonals::new(isa, bd)?, Diagonals::new(isa, bd.t())?);
        Ok(Self { lower, pivots: bd.diag().to_vec(), upper })
    }

    /// That of an upper triangular matrix: what `bd` holds below its diagonal is left out.
    pub(crate) fn upper(isa: L::Isa, bd: ArrayView2<Wide>) -> Result<Self> {
        let lower = Diagonals::new(isa, bd.slice(s![..1, ..]))?;
        Ok(Self { lower, pivots: bd.diag().to_vec(), upper: Diagonals::new(isa, bd.t())? })
    }

    /// The leading rows and columns of the decomposition.
    pub(crate) fn to_array(&self, rows: usize, columns: usize) -> Result<Array2<Wide>> {
        let mut bd = memory::matrix(rows, columns, Wide::ZERO)?;
        self.lower.write(bd.view_mut())?;
        self.upper.write(bd.view_mut().reversed_axes())?;
        bd.diag_mut().iter_mut().zip(&self.pivots).for_each(|(entry, &pivot)| *entry = pivot);
        Ok(bd)
    }

    pub(crate) fn transpose(&mut self) {
        std::mem::swap(&mut self.lower, &mut self.upper);
    }

    /// Multiplies on the left by a sweep, in O(mN). Left of column `first`, the multipliers must be
    /// zero from row `sweep.top − 1` down.
    pub(crate) fn premultiply(&mut self, sweep: &Sweep<L::Element>, first: usize) -> Result<()> {
        if sweep.s.iter().all(|&s| s == L::Element::ZERO) {
            return Ok(());
        }
        let states = step!(self.lower.isa, { self.lower.pass(sweep, first) })?;
        let block = |j: usize| (states[(j - 1) / L::COUNT][0].lane((j - 1) % L::COUNT), sweep.s[j]);
        self.absorb(sweep.top, |j| (block(j).0.widen(), block(j).1.widen()))
    }

    /// Multiplies D·G₁ ⋯ G_{N−1} on the left by the (y, s) of rows `top` to N, in O(N²). They scale
    /// the pivots, and each leaves an elementary factor for the upper part.
    pub(crate) fn absorb(
        &mut self,
        top: usize,
        block: impl Fn(usize) -> (Wide, Wide),
    ) -> Result<()> {
        let pivots = &mut self.pivots;
        self.upper.append(top, |j| {
            let (y, s) = block(j);
            pivots[j - 1] = pivots[j - 1] * y;
            let Some(&pivot) = pivots.get(j) else { return Wide::ZERO };
            pivots[j] = pivot / y;
            s * pivot / pivots[j - 1]
        })
    }
}

impl<L: Lanes> Diagonals<L> {
    /// The part of `bd` below its diagonal.
    pub(super) fn new(isa: L::Isa, bd: ArrayView2<Wide>) -> Result<Self> {
        let (rows, columns) = (bd.nrows(), bd.diag().len());
        let stride = columns.div_ceil(L::COUNT);
        let packs = memory::filled(rows - 1, stride, L::constant(isa, 0.0))?;
        let mut diagonals = Self { isa, rows, columns, band: 0, stride, packs };
        for f in 1..rows {
            interrupt::check_round(f)?;
            for k in (0..columns.min(rows - f)).filter(|&k| !bd[[f + k, k]].is_zero()) {
                (*diagonals.entry(f + k, k), diagonals.band) =
                    (L::Element::checked(bd[[f + k, k]])?, f);
            }
        }
        Ok(diagonals)
    }

    /// Writes to the part of `bd` below its diagonal, which must be zero.
    pub(super) fn write(&self, mut bd: ArrayViewMut2<Wide>) -> Result<()> {
        for f in 1..bd.nrows().min(self.band + 1) {
            interrupt::check_round(f)?;
            for k in 0..bd.ncols().min(bd.nrows() - f) {
                let entry = self.packs[self.place(f + k, k)].lane(k % L::COUNT).widen();
                bd[[f + k, k]] = L::Element::checked(entry).map(|_| entry)?;
            }
        }
        Ok(())
    }

    /// B[row, column].
    pub(crate) fn entry(&mut self, row: usize, column: usize) -> &mut L::Element {
        let place = self.place(row, column);
        &mut self.packs[place].as_mut_slice()[column % L::COUNT]
    }

    fn place(&self, row: usize, column: usize) -> usize {
        (row - column - 1) * self.stride + column / L::COUNT
    }

    /// The packs of diagonal f, from the given one on.
    fn diagonal(&mut self, f: usize, first_pack: usize) -> &mut [L] {
        let (start, count) = (self.place(f, 0), self.columns.min(self.rows - f).div_ceil(L::COUNT));
        &mut self.packs[start..][first_pack.min(count)..count]
    }

    /// Moves a sweep from the left of these factors to their right. Its blocks keep their s, and
    /// the y of row k + 1 ends in lane k of the states. With y(J,k) for that of row J after column k:
    ///
    /// ```text
    /// y(J,k)  = y(J,k−1) + s(J)·B[J,k]·y(J+1,k)
    /// B'[J,k] = B[J,k] · y(J+1,k)/y(J,k) · y(J−1,k−1)/y(J,k−1)
    /// ```
    #[inline(always)]
    fn pass(&mut self, sweep: &Sweep<L::Element>, first: usize) -> Result<Vec<[L; 3]>> {
        let isa = self.isa;
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        // For each column: y, what rounding has left out of it, and 1/y.
        let mut states = Vec::with_capacity(self.stride);
        for k in (0..self.columns).step_by(L::COUNT) {
            let y = L::load(isa, &sweep.y[self.band.min(self.rows - 1 - first) + 1 + k..]);
            states.push([y, zero, one / y]);
        }
        let mut least = one;
        for f in (1..=self.band.min(self.rows - 1 - first)).rev() {
            interrupt::check_round(f)?;
            let start = first.max(sweep.top.saturating_sub(f + 1)) / L::COUNT;
            let row = f + start * L::COUNT;
            let mut carried = [sweep.y[row], L::Element::ZERO, sweep.y[row - 1] / sweep.y[row]];
            let inputs = states[start..].iter_mut().zip(sweep.s[row..].chunks_exact(L::COUNT));
            for (b, (state, s)) in self.diagonal(f, start).iter_mut().zip(inputs) {
                let [below, lost, reciprocal] = *state;
                let (scaled, left) = (*b * below, shifted(below, &mut carried[0]));
                // Terms near u·y would all round the same way, and put n²·u into each entry. So
                // what one sum loses goes into the next.
                let term = L::load(isa, s).times_plus(scaled, shifted(lost, &mut carried[1]));
                let y = left + term;
                *state = [y, term - (y - left), one / y];
                let shrunk = scaled * state[2];
                let updated = shrunk * shifted(y * reciprocal, &mut carried[2]);
                if L::Element::BOUNDED {
                    least = b.if_equal(zero, least, shrunk.min(updated).min(least));
                }
                *b = updated;
            }
        }
        L::Element::checked(states.iter().map(|state| state[0].total().widen()).sum())?;
        require_normal(least).map(|()| states)
    }

    /// Multiplies on the right by L_j(`multiplier(j)`), for j from N down to `top`. The first of
    /// those must be zero.
    pub(super) fn append(
        &mut self,
        top: usize,
        mut multiplier: impl FnMut(usize) -> Wide,
    ) -> Result<()> {
        let mut moving = vec![L::constant(self.isa, 0.0); self.stride];
        for k in (top - 1..self.columns).rev() {
            moving[k / L::COUNT].as_mut_slice()[k % L::COUNT] =
                L::Element::checked(multiplier(k + 1))?;
        }
        let start = (top - 1) / L::COUNT;
        step!(self.isa, { self.chase(&mut moving[start..], start) })
    }

    /// Moves the factors L_{k+1}(a_k) left through one diagonal b after another, until they drop
    /// off the last row. With S = a + b, each is a step of the qd algorithm:
    ///
    /// ```text
    /// a'_k = a_k·S_{k+1}/S_k      b'_{k+1} = b_k·S_{k+1}/S_k
    /// ```
    #[inline(always)]
    fn chase(&mut self, moving: &mut [L], start: usize) -> Result<()> {
        let (zero, one) = (L::constant(self.isa, 0.0), L::constant(self.isa, 1.0));
        let mut least = one;
        for f in 1..self.rows.saturating_sub(start * L::COUNT) {
            interrupt::check_round(f)?;
            if moving.iter().flat_map(L::as_slice).all(|&a| a == L::Element::ZERO) {
                break;
            }
            self.band = self.band.max(f);
            let diagonal = self.diagonal(f, start);
            let Some(&first) = diagonal.first() else { break };
            let mut sum = first + moving[0];
            let mut carried = sum.lane(0);
            for v in 0..diagonal.len() {
                let (a, b) = (moving[v], diagonal[v]);
                let later =
                    if v + 1 < diagonal.len() { diagonal[v + 1] + moving[v + 1] } else { zero };
                let next = sum.shift_back(later.lane(0)).0;
                let ratio = next / sum;
                moving[v] = a.if_equal(zero, zero, a * ratio);
                diagonal[v] = shifted(a.if_equal(zero, next, b * ratio), &mut carried);
                if L::Element::BOUNDED {
                    let smallest = b.nan_if_zero().min(a).min(one) * ratio;
                    least = a.min(next).if_equal(zero, least, smallest.min(least));
                }
                sum = later;
            }
        }
        require_normal(least)
    }
}

/// The lanes moved up by one. `carried` enters the first, and takes what leaves the last.
#[inline(always)]
pub(crate) fn shifted<L: Lanes>(lanes: L, carried: &mut L::Element) -> L {
    let moved;
    (moved, *carried) = lanes.shift_in(*carried);
    moved
}

#[inline(always)]
fn require_normal<L: Lanes>(least: L) -> Result<()> {
    require_range(least.smallest() >= f64::MIN_POSITIVE.into())
}
