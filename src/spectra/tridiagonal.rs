//! The tridiagonal matrix that a reduction leaves: its eigenvalues, and its eigenvectors by twisted
//! factorisation, after Fernando, Dhillon and Parlett.

use std::cmp::Ordering;
use std::ops::Range;

use ndarray::ArrayView2;

use super::dqds;
use super::reduction::Band;
use crate::bd::arithmetic::Real;
use crate::error::{Error, Result};
use crate::number::{Float, Wide};
use crate::runtime::interrupt;

/// The relative error of a value from dqds is far below this.
const BRACKET: f64 = 1e-11;
/// With a neighbour nearer than this, Rayleigh quotients could settle on the wrong value.
const CROWDED: f64 = 100.0 * BRACKET;
/// These leave 2⁻⁹⁰ of a value, far below the gaps that a perturbation by u opens.
const BISECTIONS: usize = 55;
/// Each doubles the correct digits.
const MOST_CORRECTIONS: usize = 30;

/// T = L·D·U with unit bidiagonal L and U. Nothing in it is negative.
pub(super) struct Tridiagonal<T> {
    pivots: Vec<T>,
    /// lᵢ·dᵢ·uᵢ, which with the pivots fixes the eigenvalues.
    couplings: Vec<T>,
    /// The entries of T beside its diagonal.
    below: Vec<T>,
    above: Vec<T>,
}

/// An eigenvalue, and its place among the others.
#[derive(Clone)]
pub(super) struct Eigenvalue {
    pub(super) value: Wide,
    /// The rows between two zero couplings that it belongs to.
    pub(super) block: Range<usize>,
    /// How many values of that block are smaller.
    rank: usize,
    /// The relative distance to the nearest other value, at most 1. If T is block diagonal, the
    /// values of other diagonal blocks have no bearing on the vector, and do not count.
    pub(super) gap: f64,
}

/// An entry of a vector, and a size that its rounding errors are proportional to.
#[derive(Clone)]
pub(super) struct Entry<T> {
    pub(super) value: T,
    pub(super) size: Wide,
}

impl<T: Real> Tridiagonal<T> {
    /// F₁·D·G₁ itself, or BᵀB for the bidiagonal B = D·G₁.
    pub(super) fn new(bd: ArrayView2<T>, form: Band) -> Self {
        let squared = form == Band::Bidiagonal;
        let pivots: Vec<T> =
            bd.diag().iter().map(|d| if squared { d.times(d) } else { d.clone() }).collect();
        let upper = |i: usize| &bd[[i, i + 1]];
        let lower = |i: usize| if squared { upper(i) } else { &bd[[i + 1, i]] };
        let beside = 0..pivots.len() - 1;
        let below: Vec<T> = beside.clone().map(|i| lower(i).times(&pivots[i])).collect();
        Self {
            couplings: beside.clone().map(|i| below[i].times(upper(i))).collect(),
            above: beside.map(|i| pivots[i].times(upper(i))).collect(),
            below,
            pivots,
        }
    }

    /// From BᵀB, the matrix BBᵀ with its rows and columns reversed.
    pub(super) fn reversed_twin(&self) -> Self {
        let pivots: Vec<T> = self.pivots.iter().rev().cloned().collect();
        let couplings: Vec<T> = self.couplings.iter().rev().cloned().collect();
        let beside: Vec<T> =
            couplings.iter().zip(&pivots).map(|(e, d)| e.times(d).root()).collect();
        Self { pivots, couplings, below: beside.clone(), above: beside }
    }

    /// An eigenvalue to the working precision of so many bits.
    pub(super) fn refined(&self, rough: &Eigenvalue, bits: usize) -> Result<T> {
        let block = &rough.block;
        let mut value = T::lift(rough.value, bits);
        if rough.gap < CROWDED {
            let mut step = rough.value * BRACKET.into();
            for _ in 0..BISECTIONS {
                interrupt::check()?;
                let rows = &self.sweep_down(&value, bits)[block.clone()];
                let smaller = rows.iter().filter(|row| row.pivot.rounded() < Wide::ZERO);
                step = step * 0.5.into();
                let signed = if smaller.count() > rough.rank { -step } else { step };
                value = value.plus(&T::lift(signed, bits));
            }
        }
        let tolerance = rough.value * roundoff(block.len(), bits);
        for _ in 0..MOST_CORRECTIONS {
            interrupt::check()?;
            let correction = self.correction(self.twisted(&value, block, bits));
            value = value.plus(&correction);
            if correction.rounded().abs() <= tolerance {
                return Ok(value);
            }
        }
        Err(Error::NoConvergence("a vector"))
    }

    /// The eigenvector for a value of the given block.
    pub(super) fn vector(&self, value: &T, block: &Range<usize>, bits: usize) -> Vec<Entry<T>> {
        let Twisted { down, up, twist, .. } = self.twisted(value, block, bits);
        let order = self.pivots.len();
        let mut vector = vec![Entry { value: T::lift(Wide::ONE, bits), size: Wide::ONE }; order];
        let upward = (0..twist).rev().map(|i| (i + 1, i, &self.above[i], &down));
        let downward = (twist + 1..order).map(|i| (i - 1, i, &self.below[i - 1], &up));
        for (from, to, beside, sweep) in upward.chain(downward) {
            let Row { pivot, shift } = &sweep[to];
            let next = T::zero().minus(&beside.times(&vector[from].value).over(pivot));
            vector[to] = Entry { size: next.rounded().abs(), value: next };
            // A pivot that cancels makes the next one large. The errors of the two offset each
            // other, but for the entry between them.
            if !self.couplings[from.min(to)].vanishes() {
                let terms = shift.rounded().abs() + value.rounded();
                let cancellation = Wide::ONE + terms / pivot.rounded().abs();
                vector[from].size = vector[from].size * cancellation;
            }
        }
        vector
    }

    fn twisted(&self, value: &T, block: &Range<usize>, bits: usize) -> Twisted<T> {
        let (down, up) = (self.sweep_down(value, bits), self.sweep_up(value, bits));
        let pivot = |i: usize| down[i].shift.plus(&up[i].shift).plus(value);
        let sizes = block.clone().map(|i| (pivot(i).rounded().abs(), i));
        let twist = sizes.min_by(|a, b| compare(a.0, b.0)).map_or(block.start, |(_, i)| i);
        Twisted { pivot: pivot(twist), down, up, twist }
    }

    /// What takes λ to the Rayleigh quotient of the left and right vectors.
    fn correction(&self, Twisted { down, up, twist, pivot }: Twisted<T>) -> T {
        let Self { pivots, couplings, .. } = self;
        let above = (0..twist).map(|i| (i, &down[i].pivot));
        let below = (twist..couplings.len()).rev().map(|i| (i, &up[i + 1].pivot));
        let nest = |sum: T, (i, pivot): (usize, &T)| {
            sum.plus(&T::one()).times(&couplings[i].times(&pivots[i])).over(&pivot.times(pivot))
        };
        let product = above.fold(T::zero(), nest).plus(&below.fold(T::zero(), nest));
        pivot.over(&product.plus(&T::one()))
    }

    /// Eliminates T − λ from the top, by the stationary qd transform.
    fn sweep_down(&self, value: &T, bits: usize) -> Vec<Row<T>> {
        let mut sweep = Vec::new();
        let mut carried = T::zero();
        for (i, pivot) in self.pivots.iter().enumerate() {
            let shift = carried.minus(value);
            let pivot = nonzero(pivot.plus(&shift), value, bits);
            if let Some(coupling) = self.couplings.get(i) {
                carried = shift.times(coupling).over(&pivot);
            }
            sweep.push(Row { pivot, shift });
        }
        sweep
    }

    /// Eliminates T − λ from the bottom, by the progressive qd transform.
    fn sweep_up(&self, value: &T, bits: usize) -> Vec<Row<T>> {
        let mut sweep = Vec::new();
        let mut ratio = T::one();
        for (i, pivot) in self.pivots.iter().enumerate().rev() {
            let shift = pivot.times(&ratio).minus(value);
            let pivot = if i > 0 { self.couplings[i - 1].plus(&shift) } else { shift.clone() };
            let pivot = nonzero(pivot, value, bits);
            ratio = if i > 0 && self.couplings[i - 1].vanishes() {
                T::one()
            } else {
                shift.over(&pivot)
            };
            sweep.push(Row { pivot, shift });
        }
        sweep.reverse();
        sweep
    }
}

impl Tridiagonal<Wide> {
    /// The eigenvalues in decreasing order, each within a few n·u.
    pub(super) fn eigenvalues(&self) -> Result<Vec<Eigenvalue>> {
        let mut all: Vec<Eigenvalue> = Vec::new();
        let (mut start, mut connected) = (0, 0);
        for end in 1..=self.pivots.len() {
            let parted = |beside: &[Wide]| beside.get(end - 1).is_none_or(|entry| entry.is_zero());
            if parted(&self.couplings) {
                let (q, e) = (&self.pivots[start..end], &self.couplings[start..end - 1]);
                let values = dqds::eigenvalues(q.to_vec(), e.to_vec())?.into_iter().rev();
                let place = |(rank, value)| Eigenvalue { value, block: start..end, rank, gap: 1.0 };
                all.extend(values.enumerate().map(place));
                start = end;
            }
            if parted(&self.below) && parted(&self.above) {
                sort(&mut all[connected..]);
                for i in connected + 1..end {
                    let gap = ((all[i - 1].value - all[i].value) / all[i - 1].value).to_f64();
                    (all[i - 1].gap, all[i].gap) = (all[i - 1].gap.min(gap), gap);
                }
                connected = end;
            }
        }
        sort(&mut all);
        Ok(all)
    }
}

/// A pivot of an elimination of T − λ, and what is left of it without T's own factors.
struct Row<T> {
    pivot: T,
    shift: T,
}

/// T − λ, eliminated from both ends towards the row that leaves the least pivot.
struct Twisted<T> {
    down: Vec<Row<T>>,
    up: Vec<Row<T>>,
    twist: usize,
    pivot: T,
}

/// A generous bound on the relative error that rounding leaves in a problem of this order.
pub(super) fn roundoff(order: usize, bits: usize) -> Wide {
    Wide::from(32.0 * order as f64) * Wide::two_to(-(bits as i64))
}

/// Moves a zero pivot by less than a rounding error.
fn nonzero<T: Real>(pivot: T, value: &T, bits: usize) -> T {
    if !pivot.vanishes() {
        return pivot;
    }
    T::lift(value.rounded() * Wide::two_to(-2 * bits as i64), bits)
}

fn sort(values: &mut [Eigenvalue]) {
    values.sort_by(|a, b| compare(b.value, a.value));
}

fn compare(a: Wide, b: Wide) -> Ordering {
    a.partial_cmp(&b).unwrap_or(Ordering::Equal)
}
