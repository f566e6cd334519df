//! Vectors and small symmetric systems in triple-double.

use std::ops::Range;

use crate::error::Result;
use crate::number::{Doubles, TD_ROUNDOFF, Td, in_doubles, two_to};
use crate::runtime::interrupt;

/// The lanes of the widest machine vector.
const BLOCK: usize = 8;
/// The sensitivities are found in doubles, and keep ten bits up to this amplification.
const MOST_AMPLIFICATION: f64 = two_to(42);
/// A pivot outside 2 to the plus or minus this power may have lost its low parts.
const PIVOT_RANGE: i64 = 400;

/// A vector of triple-doubles, padded with zeros to whole machine vectors.
#[derive(Clone)]
pub(crate) struct Triples {
    /// All the high parts, then the middle ones, then the low ones.
    parts: Vec<f64>,
    length: usize,
}

impl Triples {
    pub(crate) fn zeros(length: usize) -> Self {
        let length = length.next_multiple_of(BLOCK);
        Self { parts: vec![0.0; 3 * length], length }
    }

    #[inline(always)]
    pub(crate) fn from_fn(length: usize, entry: impl Fn(usize) -> Td<f64>) -> Self {
        let mut vector = Self::zeros(length);
        (0..length).for_each(|index| vector.set(index, entry(index)));
        vector
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Td<f64> {
        self.load((), index)
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, index: usize, value: Td<f64>) {
        self.store(index, value);
    }

    /// The entries and their padding.
    #[inline(always)]
    pub(crate) fn iter(&self) -> impl Iterator<Item = Td<f64>> {
        let (high, rest) = self.parts.split_at(self.length);
        let (middle, low) = rest.split_at(self.length);
        high.iter().zip(middle).zip(low).map(|((&hi, &mid), &lo)| Td { hi, mid, lo })
    }

    #[inline(always)]
    pub(crate) fn load<L: Doubles>(&self, isa: L::Isa, first: usize) -> Td<L> {
        let (parts, length) = (&self.parts[first..], self.length);
        Td {
            hi: L::load(isa, parts),
            mid: L::load(isa, &parts[length..]),
            lo: L::load(isa, &parts[2 * length..]),
        }
    }

    #[inline(always)]
    pub(crate) fn store<L: Doubles>(&mut self, first: usize, lanes: Td<L>) {
        let (parts, length) = (&mut self.parts[first..], self.length);
        lanes.hi.store(parts);
        lanes.mid.store(&mut parts[length..]);
        lanes.lo.store(&mut parts[2 * length..]);
    }

    /// Adds `factor` times `other`, in the machine vectors that meet the range.
    pub(crate) fn add_multiple(&mut self, factor: Td<f64>, other: &Self, range: Range<usize>) {
        in_doubles!(1, self.add_in_lanes(factor, other, range));
    }

    /// The same inside a kernel.
    #[inline(always)]
    pub(crate) fn add_in_lanes<L: Doubles>(
        &mut self,
        isa: L::Isa,
        by: Td<f64>,
        other: &Self,
        range: Range<usize>,
    ) {
        let factor = Td::<L>::splat(isa, by);
        for first in (range.start / L::COUNT * L::COUNT..range.end).step_by(L::COUNT) {
            self.store(first, self.load(isa, first).add_product(factor, other.load(isa, first)));
        }
    }
}

/// M = L·D·Lᵀ, for a positive definite matrix that may be bordered by the rows of constraints.
///
/// Let each Mᵢⱼ be off by at most ε·dᵢ·dⱼ, and each entry of the right side by ε·dᵢ·Y. Then the
/// solution's xᵢ is off by at most sᵢ·S·ε·(Y + Σ dⱼ|xⱼ|), where S = Σ sⱼdⱼ. Solving adds
/// [`Self::error`] to ε.
pub(crate) struct Symmetric {
    /// The columns and the rows of L, without its diagonal.
    columns: Vec<Triples>,
    rows: Vec<Triples>,
    /// The diagonal of D⁻¹.
    pub(crate) reciprocals: Triples,
    /// The dᵢ: the norms of the rows of L·|D|^½, or the caller's bounds if those are greater.
    pub(crate) norms: Vec<f64>,
    /// The sᵢ: the norms of the columns of |D|^−½·L⁻¹.
    pub(crate) sensitivities: Vec<f64>,
    /// S.
    pub(crate) amplification: f64,
}

impl Symmetric {
    /// Factors the matrix with this upper triangle, whose first `definite` rows are the positive
    /// definite part, unless it is too ill-conditioned. Costs O(n³).
    pub(crate) fn new(
        upper: Vec<Triples>,
        definite: usize,
        norms: Vec<f64>,
    ) -> Result<Option<Self>> {
        in_doubles!(1, factor(upper, definite, norms))
    }

    pub(crate) fn order(&self) -> usize {
        self.rows.len()
    }

    /// The backward error of factoring and solving.
    pub(crate) fn error(order: usize) -> f64 {
        (4 * order + 16) as f64 * TD_ROUNDOFF
    }

    /// Multiplies each vector by L⁻¹.
    pub(crate) fn forward(&self, vectors: &mut [Triples]) {
        let steps = (0..self.order()).map(|k| (k, k + 1..self.order()));
        in_doubles!(1, substitute(&self.columns, steps, vectors));
    }

    /// Multiplies each vector by L⁻ᵀ.
    pub(crate) fn backward(&self, vectors: &mut [Triples]) {
        let steps = (0..self.order()).rev().map(|i| (i, 0..i));
        in_doubles!(1, substitute(&self.rows, steps, vectors));
    }

    /// M⁻¹ times a vector, in O(n²).
    pub(crate) fn solve(&self, mut vector: Triples) -> Triples {
        self.solve_each(std::slice::from_mut(&mut vector));
        vector
    }

    /// The same for several in place, which is quicker than one by one.
    pub(crate) fn solve_each(&self, vectors: &mut [Triples]) {
        self.forward(vectors);
        in_doubles!(1, scale(&self.reciprocals, vectors));
        self.backward(vectors);
    }

    /// Σ dⱼ|xⱼ|.
    pub(crate) fn magnitude(&self, vector: &Triples) -> f64 {
        self.norms.iter().enumerate().map(|(j, norm)| norm * vector.get(j).magnitude()).sum()
    }
}

/// For each step (k, range), takes entry k times `lines[k]` from that range of each vector. A step
/// must wait for the one before, so the vectors take turns.
#[inline(always)]
fn substitute<L: Doubles>(
    isa: L::Isa,
    lines: &[Triples],
    steps: impl Iterator<Item = (usize, Range<usize>)>,
    vectors: &mut [Triples],
) {
    for (k, range) in steps {
        for vector in &mut *vectors {
            vector.add_in_lanes::<L>(isa, -vector.get(k), &lines[k], range.clone());
        }
    }
}

#[inline(always)]
fn scale<L: Doubles>(isa: L::Isa, factors: &Triples, vectors: &mut [Triples]) {
    for vector in vectors {
        for first in (0..factors.length).step_by(L::COUNT) {
            vector.store(first, vector.load::<L>(isa, first) * factors.load(isa, first));
        }
    }
}

#[inline(always)]
fn factor<L: Doubles>(
    isa: L::Isa,
    mut upper: Vec<Triples>,
    definite: usize,
    mut norms: Vec<f64>,
) -> Result<Option<Symmetric>> {
    let order = upper.len();
    let (mut columns, mut rows) = (Vec::new(), vec![Triples::zeros(order); order]);
    let (mut reciprocals, mut squares) = (Triples::zeros(order), vec![0.0; order]);
    for k in 0..order {
        interrupt::check_round(k)?;
        let (done, rest) = upper.split_at_mut(k + 1);
        let (row, mut column) = (&mut done[k], Triples::zeros(order));
        let pivot = row.get(k).normalised();
        let size = if k < definite { pivot.hi } else { -pivot.hi };
        if !(two_to(-PIVOT_RANGE)..two_to(PIVOT_RANGE)).contains(&size) {
            return Ok(None);
        }
        reciprocals.set(k, pivot.recip());
        (k / BLOCK * BLOCK..=k).for_each(|j| row.set(j, Td::ZERO));
        column.add_in_lanes::<L>(isa, reciprocals.get(k), row, k + 1..order);
        squares[k] += size;
        for (i, later) in (k + 1..).zip(rest) {
            later.add_in_lanes::<L>(isa, -row.get(i), &column, i..order);
            rows[i].set(k, column.get(i));
            squares[i] += column.get(i).hi.powi(2) * size;
        }
        columns.push(column);
    }
    norms.iter_mut().zip(squares).for_each(|(norm, square)| *norm = norm.max(square.sqrt()));

    let (mut inverse, mut variances) = (vec![0.0; order * order], vec![0.0; order]);
    for (i, reciprocal) in reciprocals.iter().enumerate().take(order) {
        let (earlier, own) = inverse.split_at_mut(i * order);
        own[i] = 1.0;
        for (k, earlier) in earlier.chunks_exact(order).enumerate() {
            let factor = rows[i].get(k).normalised().hi;
            own.iter_mut().zip(&earlier[..=k]).for_each(|(own, other)| *own -= factor * other);
        }
        for (variance, entry) in variances.iter_mut().zip(&own[..=i]) {
            *variance += entry * entry * reciprocal.hi.abs();
        }
    }
    let sensitivities: Vec<f64> = variances.iter().map(|own| 1.01 * own.sqrt()).collect();
    let amplification = sensitivities.iter().zip(&norms).map(|(s, d)| s * d).sum();
    let factors = Symmetric { columns, rows, reciprocals, norms, sensitivities, amplification };
    Ok((amplification <= MOST_AMPLIFICATION).then_some(factors))
}
