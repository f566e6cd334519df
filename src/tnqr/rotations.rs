//! The implicit Q of TNQR: one number for each rotation, in the order of the wavefront.

use std::ops::Range;

use ndarray::{Array2, Axis, s};

use crate::error::Result;
use crate::number::{Doubles, Lanes, Wide, in_doubles};
use crate::runtime::{interrupt, memory, threads};

/// The most doubles in a machine vector.
const VECTOR: usize = 8;
/// So many columns of Q₁ are formed together, which keeps the rows in play within the cache.
const PANEL: usize = 48;
/// Steps of a single column that make a round between checks for an interrupt.
const RUN: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Rotations {
    rows: usize,
    columns: usize,
    /// Entry `step · N + i` rotates rows J − 1 and J in sweep i, where J = m − step + 2i.
    angles: Vec<f64>,
}

impl Rotations {
    pub(super) fn with_room(rows: usize, columns: usize) -> Result<Self> {
        // The spare steps let a vector be read from the start of any sweep.
        Ok(Self { rows, columns, angles: memory::reserved(rows + columns + VECTOR, columns)? })
    }

    /// Takes a step's angles, whose packs come in reverse order. The last pack may be padded.
    #[inline(always)]
    pub(super) fn push_step<L: Lanes>(&mut self, isa: L::Isa, packs: &[L::Element]) {
        let end = self.angles.len() + self.columns;
        for pack in packs.rchunks_exact(L::COUNT) {
            let mut angles = [0.0; VECTOR];
            L::load(isa, pack).store_f64(&mut angles);
            self.angles.extend_from_slice(&angles[..L::COUNT]);
        }
        self.angles.truncate(end);
        if self.angles.len() == self.steps() * self.columns {
            self.angles.extend([0.0; VECTOR]);
        }
    }

    fn steps(&self) -> usize {
        self.rows + self.columns - 1
    }

    /// Those of the first `count` sweeps that have a rotation at this step.
    fn active(&self, step: usize, count: usize) -> Range<usize> {
        (step + 1).saturating_sub(self.rows).min(count)..(step / 2 + 1).min(count)
    }

    /// Q₁ᵀ·B, in O(mN) for each column. `tall` is B, with column j divided by `scales[j]` to
    /// keep the sums in range.
    pub(crate) fn project(&self, mut tall: Array2<f64>, scales: &[Wide]) -> Result<Array2<Wide>> {
        let mut short = memory::zeros(self.columns, tall.ncols())?;
        self.apply(true, &mut tall, &mut short)?;
        let entries = short.indexed_iter().map(|((_, j), &entry)| scales[j] * entry.into());
        memory::shaped(self.columns, tall.ncols(), memory::collected(entries)?)
    }

    /// Q₁·B for an N-row matrix B of moderate entries, in O(mN) for each column. With `VECTOR`
    /// columns or more, last rows that are zero may be left off.
    pub(crate) fn expand(&self, mut short: Array2<f64>) -> Result<Array2<f64>> {
        let mut tall = memory::zeros(self.rows, short.ncols())?;
        self.apply(false, &mut tall, &mut short)?;
        Ok(tall)
    }

    /// Q₁, the first N columns of Q, in O(mN²).
    pub(crate) fn thin(&self) -> Result<Array2<f64>> {
        // A column of the identity is zero in the rows that the later sweeps carry.
        let panel = |columns: Range<usize>| {
            let width = columns.len().next_multiple_of(if self.columns > 2 { VECTOR } else { 1 });
            let mut identity = memory::zeros(columns.end, width)?;
            identity.slice_mut(s![columns.start.., ..]).diag_mut().fill(1.0);
            Ok(self.expand(identity)?.slice_move(s![.., ..columns.len()]))
        };
        if self.columns <= 2 * PANEL {
            return panel(0..self.columns);
        }
        let mut thin = memory::zeros(self.rows, self.columns)?;
        let parts = thin.axis_chunks_iter_mut(Axis(1), PANEL).enumerate();
        threads::for_each(parts, |(i, mut part)| {
            panel(i * PANEL..i * PANEL + part.ncols()).map(|found| part.assign(&found))
        })?;
        Ok(thin)
    }

    fn apply(
        &self,
        transposed: bool,
        tall: &mut Array2<f64>,
        short: &mut Array2<f64>,
    ) -> Result<()> {
        let width = tall.ncols();
        let [tall, short] = [tall, short].map(|matrix| matrix.as_slice_mut().unwrap_or_default());
        let operands = Operands { q: self, transposed, width, tall, short };
        if width >= VECTOR {
            in_doubles!(1, across_columns(operands))
        } else {
            in_doubles!(1, across_sweeps(operands))
        }
    }
}

/// Each sweep carries one row of `short` past the rows of `tall`. Rotations cannot overflow, so
/// the kernels need not watch the range.
struct Operands<'a> {
    q: &'a Rotations,
    transposed: bool,
    width: usize,
    tall: &'a mut [f64],
    short: &'a mut [f64],
}

/// For a few columns, one after the other: the lanes are the sweeps, as in the wavefront.
#[inline(always)]
fn across_sweeps<L: Doubles>(isa: L::Isa, operands: Operands) -> Result<()> {
    let Operands { q, transposed, width, tall, short } = operands;
    let zero = L::constant(isa, 0.0);
    let mut packs = vec![Rows { passing: zero, carried: zero }; q.columns.div_ceil(L::COUNT)];
    let span = packs.len() * L::COUNT;
    for column in 0..width {
        packs.fill(Rows { passing: zero, carried: zero });
        for count in 0..q.steps() {
            if count % RUN == 0 {
                interrupt::check_round(count / RUN)?;
            }
            let step = if transposed { count } else { q.steps() - 1 - count };
            let angles = q.angles[step * q.columns..][..span].chunks_exact(L::COUNT);
            // In the first m steps the first sweep meets a row. From the last of those on, one
            // sweep ends in each.
            let met = q.rows.checked_sub(step + 1).map(|row| row * width + column);
            let ending = (step + 1).checked_sub(q.rows);
            if transposed {
                let mut entry = met.map_or(0.0, |at| tall[at]);
                for (rows, angles) in packs.iter_mut().zip(angles) {
                    (rows.passing, entry) = rows.passing.shift_in(entry);
                    rows.rotate(isa, angles);
                }
                if let Some(sweep) = ending {
                    let carried = packs[sweep / L::COUNT].carried.lane(sweep % L::COUNT);
                    short[sweep * width + column] = carried;
                }
            } else {
                if let Some(sweep) = ending {
                    let carried = &mut packs[sweep / L::COUNT].carried;
                    carried.as_mut_slice()[sweep % L::COUNT] = short[sweep * width + column];
                }
                let mut entry = 0.0;
                for (rows, angles) in packs.iter_mut().zip(angles).rev() {
                    rows.rotate(isa, angles);
                    (rows.passing, entry) = rows.passing.shift_back(entry);
                }
                if let Some(at) = met {
                    tall[at] = entry;
                }
            }
        }
    }
    Ok(())
}

/// One column's entries in the two rows that each sweep of a pack is rotating.
#[derive(Clone, Copy)]
struct Rows<L> {
    passing: L,
    carried: L,
}

impl<L: Lanes> Rows<L> {
    #[inline(always)]
    fn rotate(&mut self, isa: L::Isa, angles: &[f64]) {
        let (cosine, sine) = decode(isa, L::load_f64(isa, angles));
        (self.passing, self.carried) = reflect(cosine, sine, self.passing, self.carried);
    }
}

/// For many columns, which are the lanes. Each sweep moves the rows of `tall` up by one.
#[inline(always)]
fn across_columns<L: Doubles>(isa: L::Isa, operands: Operands) -> Result<()> {
    let Operands { q, transposed, width, tall, short } = operands;

    let (mut cosines, mut sines) =
        (vec![0.0; q.columns + L::COUNT], vec![0.0; q.columns + L::COUNT]);
    for count in 0..q.steps() {
        interrupt::check_round(if width > 1 << 10 { 31 } else { count })?;
        let step = if transposed { count } else { q.steps() - 1 - count };
        let sweeps = q.active(step, short.len() / width);
        if sweeps.is_empty() {
            continue;
        }
        for i in sweeps.clone().step_by(L::COUNT) {
            let (cosine, sine) = decode(isa, L::load_f64(isa, &q.angles[step * q.columns + i..]));
            cosine.store_f64(&mut cosines[i..]);
            sine.store_f64(&mut sines[i..]);
        }
        let first_row = q.rows + sweeps.start - 1 - step;
        let passing = &mut tall[first_row * width..][..sweeps.len() * width];
        let carried = &mut short[sweeps.start * width..sweeps.end * width];
        let (cosines, sines) = (&cosines[sweeps.clone()], &sines[sweeps]);
        let pairs = passing.chunks_exact_mut(width).zip(carried.chunks_exact_mut(width));
        for (i, (passing, carried)) in pairs.enumerate() {
            let (cosine, sine) = (L::constant(isa, cosines[i]), L::constant(isa, sines[i]));
            let (mut passing, mut carried) =
                (passing.chunks_exact_mut(L::COUNT), carried.chunks_exact_mut(L::COUNT));
            for (passing, carried) in (&mut passing).zip(&mut carried) {
                let (a, b) = (L::load_f64(isa, passing), L::load_f64(isa, carried));
                let (a, b) = reflect(cosine, sine, a, b);
                a.store_f64(passing);
                b.store_f64(carried);
            }
            for (a, b) in passing.into_remainder().iter_mut().zip(carried.into_remainder()) {
                (*a, *b) = reflect(cosines[i], sines[i], *a, *b);
            }
        }
    }
    Ok(())
}

/// A rotation that also swaps its two rows, and so is its own inverse.
#[inline(always)]
fn reflect<L: Lanes>(cosine: L, sine: L, passing: L, carried: L) -> (L, L) {
    (cosine.times_plus(carried, -(sine * passing)), sine.times_plus(carried, cosine * passing))
}

/// The number that stands for a rotation, and its cosine.
///
/// It is the tangent of half the angle to the nearer axis, positive for the vertical one. That
/// gives the sine and the cosine back to high relative accuracy, and without a square root.
#[inline(always)]
pub(super) fn encode<L: Lanes>(isa: L::Isa, tangent: L, secant: L) -> (L, L) {
    let one = L::constant(isa, 1.0);
    let sum = secant + tangent.max(one);
    let reciprocal = one / (sum * secant);
    // A steep angle must not underflow to the zero that means no rotation.
    let steep = (secant * reciprocal).max(L::constant(isa, f64::MIN_POSITIVE));
    (tangent.if_greater(one, steep, -tangent * secant * reciprocal), sum * reciprocal)
}

/// The cosine and the sine.
#[inline(always)]
fn decode<L: Lanes>(isa: L::Isa, angle: L) -> (L, L) {
    let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
    let small = (angle + angle) / angle.times_plus(angle, one);
    let large = small.times_plus(-angle, one);
    (angle.if_greater(zero, small, large), angle.if_greater(zero, large, -small))
}
