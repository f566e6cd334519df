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
        let width = self.columns.next_multiple_of(if self.columns > 2 { VECTOR } else { 1 });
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
            (Some(tall), Some(short)) if width >= VECTOR => {
                in_range::<1, _>(AcrossColumns(Operands {
                    q: self,
                    transposed,
                    width,
                    tall,
                    short,
                }))
            }
            (Some(tall), Some(short)) => {
                in_range::<1, _>(AcrossSweeps(Operands { q: self, transposed, width, tall, short }))
            }
            _ => Ok(()),
        }
    }
}

/// Each sweep carries one row of `short` past the rows of `tall`. Rotations cannot overflow, so
/// the kernels never run on [`Wide`].
struct Operands<'a> {
    q: &'a Rotations,
    transposed: bool,
    width: usize,
    tall: &'a mut [f64],
    short: &'a mut [f64],
}

/// For a few columns, one after the other: the lanes are the sweeps, as in the wavefront.
struct AcrossSweeps<'a>(Operands<'a>);

impl Kernel for AcrossSweeps<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<()>> {
        let Operands { q, transposed, width, ref mut tall, ref mut short } = self.0;
        let zero = L::constant(isa, 0.0);
        let mut lanes = vec![L::Element::ZERO; L::COUNT];
        for column in 0..width {
            let mut packs = vec![(zero, zero); q.columns.div_ceil(L::COUNT)];
            for count in 0..q.steps() {
                interrupt::check_round(count)?;
                let step = if transposed { count } else { q.steps() - 1 - count };
                let angles = &q.angles[step * q.columns..];
                // Either a row of `tall` meets the first sweep, or a sweep has just met its last.
                let row = (q.rows - 1).checked_sub(step).map(|row| row * width + column);
                let sweep = (step + 1).checked_sub(q.rows);
                if transposed {
                    let mut entry = L::Element::from(row.map_or(0.0, |row| tall[row]));
                    for (index, (passing, carried)) in packs.iter_mut().enumerate() {
                        let (cosine, sine) =
                            decode(isa, L::load_f64(isa, &angles[index * L::COUNT..]));
                        (*passing, entry) = passing.shift_in(entry);
                        (*passing, *carried) = reflect(cosine, sine, *passing, *carried);
                    }
                    if let Some(i) = sweep {
                        short[i * width + column] =
                            packs[i / L::COUNT].1.lane(i % L::COUNT).to_f64();
                    }
                } else {
                    if let Some(i) = sweep {
                        packs[i / L::COUNT].1.store(&mut lanes);
                        lanes[i % L::COUNT] = short[i * width + column].into();
                        packs[i / L::COUNT].1 = L::load(isa, &lanes);
                    }
                    let mut entry = L::Element::ZERO;
                    for (index, (passing, carried)) in packs.iter_mut().enumerate().rev() {
                        let (cosine, sine) =
                            decode(isa, L::load_f64(isa, &angles[index * L::COUNT..]));
                        (*passing, *carried) = reflect(cosine, sine, *passing, *carried);
                        (*passing, entry) = passing.shift_back(entry);
                    }
                    if let Some(row) = row {
                        tall[row] = entry.to_f64();
                    }
                }
            }
        }
        Ok(Some(()))
    }
}

/// For many columns, which are the lanes. Each sweep moves the rows of `tall` up by one.
struct AcrossColumns<'a>(Operands<'a>);

impl Kernel for AcrossColumns<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(&mut self, isa: L::Isa) -> Result<Option<()>> {
        let Operands { q, transposed, width, ref mut tall, ref mut short } = self.0;

        let (mut cosines, mut sines) =
            (vec![0.0; q.columns + L::COUNT], vec![0.0; q.columns + L::COUNT]);
        for count in 0..q.steps() {
            interrupt::check_round(if width > 1 << 10 { 31 } else { count })?;
            let step = if transposed { count } else { q.steps() - 1 - count };
            let sweeps = q.active(step);
            for i in sweeps.clone().step_by(L::COUNT) {
                let (cosine, sine) =
                    decode(isa, L::load_f64(isa, &q.angles[step * q.columns + i..]));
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
