//! The implicit Q of TNQR: one number for each rotation, in the order of the wavefront.

use std::ops::Range;

use ndarray::{Array2, s};

use crate::error::Result;
use crate::number::{Kernel, Lanes, Scalar, Wide, in_range};
use crate::runtime::{interrupt, memory};

/// The most doubles in a machine vector.
const VECTOR: usize = 8;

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

    #[inline(always)]
    pub(super) fn push_step<T: Scalar>(&mut self, angles: &[T]) {
        self.angles.extend(angles.iter().map(|x| x.to_f64()));
        if self.angles.len() == self.steps() * self.columns {
            self.angles.extend([0.0; VECTOR]);
        }
    }

    fn steps(&self) -> usize {
        self.rows + self.columns - 1
    }

    /// The sweeps that have a rotation at this step.
    fn active(&self, step: usize) -> Range<usize> {
        (step + 1).saturating_sub(self.rows)..(step / 2 + 1).min(self.columns)
    }

    /// Q₁ᵀ·B, in O(mN) for each column. `tall` is B, with column j divided by `scales[j]` to
    /// keep the sums in range.
    pub(crate) fn project(&self, mut tall: Array2<f64>, scales: &[Wide]) -> Result<Array2<Wide>> {
        let mut short = memory::zeros(self.columns, tall.ncols())?;
        self.apply(true, &mut tall, &mut short)?;
        let entries = short.indexed_iter().map(|((_, j), &entry)| scales[j] * entry.into());
        memory::shaped(self.columns, tall.ncols(), memory::collected(entries)?)
    }

    /// Q₁·B for an N-row matrix B of moderate entries, in O(mN) for each column.
    pub(crate) fn expand(&self, mut short: Array2<f64>) -> Result<Array2<f64>> {
        let mut tall = memory::zeros(self.rows, short.ncols())?;
        self.apply(false, &mut tall, &mut short)?;
        Ok(tall)
    }

    /// Q₁, the first N columns of Q, in O(mN²).
    pub(crate) fn thin(&self) -> Result<Array2<f64>> {
        let width =
            if self.columns > 2 { self.columns.next_multiple_of(VECTOR) } else { self.columns };
        let mut identity = memory::zeros(self.columns, width)?;
        identity.diag_mut().fill(1.0);
        Ok(self.expand(identity)?.slice_move(s![.., ..self.columns]))
    }

    fn apply(
        &self,
        transposed: bool,
        tall: &mut Array2<f64>,
        short: &mut Array2<f64>,
    ) -> Result<()> {
        let width = tall.ncols();
        match (tall.as_slice_mut(), short.as_slice_mut()) {
            (Some(tall), Some(short)) if width > 0 => {
                in_range::<1, _>(Apply { rotations: self, transposed, width, tall, short })
            }
            _ => Ok(()),
        }
    }
}

/// Each sweep carries one row of `short` past the rows of `tall`, which it moves up by one.
struct Apply<'a> {
    rotations: &'a Rotations,
    transposed: bool,
    width: usize,
    tall: &'a mut [f64],
    short: &'a mut [f64],
}

impl Kernel for Apply<'_> {
    type Output = ();

    /// Rotations cannot overflow, so this never runs on [`Wide`].
    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<()>> {
        let (q, width) = (self.rotations, self.width);

        let (mut cosines, mut sines) =
            (vec![0.0; q.columns + L::COUNT], vec![0.0; q.columns + L::COUNT]);
        for count in 0..q.steps() {
            interrupt::check_round(if width > 1 << 10 { 31 } else { count })?;
            let step = if self.transposed { count } else { q.steps() - 1 - count };
            let sweeps = q.active(step);
            for i in sweeps.clone().step_by(L::COUNT) {
                let (cosine, sine) =
                    decode(isa, L::load_f64(isa, &q.angles[step * q.columns + i..]));
                cosine.store_f64(&mut cosines[i..]);
                sine.store_f64(&mut sines[i..]);
            }
            let first_row = q.rows + sweeps.start - 1 - step;
            let passing = &mut self.tall[first_row * width..][..sweeps.len() * width];
            let carried = &mut self.short[sweeps.start * width..sweeps.end * width];
            let (cosines, sines) = (&cosines[sweeps.clone()], &sines[sweeps]);
            // Both directions are the same reflection, since each also swaps the two rows.
            if width == 1 {
                for i in 0..cosines.len() {
                    (passing[i], carried[i]) =
                        reflect(cosines[i], sines[i], passing[i], carried[i]);
                }
                continue;
            }
            let pairs = passing.chunks_exact_mut(width).zip(carried.chunks_exact_mut(width));
            for (i, (passing, carried)) in pairs.enumerate() {
                let (cosine, sine) = (L::constant(isa, cosines[i]), L::constant(isa, sines[i]));
                let whole = width - width % L::COUNT;
                for j in (0..whole).step_by(L::COUNT) {
                    let (a, b) = reflect(
                        cosine,
                        sine,
                        L::load_f64(isa, &passing[j..]),
                        L::load_f64(isa, &carried[j..]),
                    );
                    a.store_f64(&mut passing[j..]);
                    b.store_f64(&mut carried[j..]);
                }
                for j in whole..width {
                    (passing[j], carried[j]) =
                        reflect(cosines[i], sines[i], passing[j], carried[j]);
                }
            }
        }
        Ok(Some(()))
    }
}

#[inline(always)]
fn reflect<L: Lanes>(cosine: L, sine: L, passing: L, carried: L) -> (L, L) {
    (cosine * carried - sine * passing, cosine * passing + sine * carried)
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
    let small = (angle + angle) / (one + angle * angle);
    let large = one - small * angle;
    (angle.if_greater(zero, small, large), angle.if_greater(zero, large, -small))
}
