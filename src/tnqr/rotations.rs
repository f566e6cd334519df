//! The implicit Q of TNQR: one number for each rotation, in the order of the wavefront.

use std::ops::Range;

use ndarray::{Array2, s};

use crate::error::Result;
use crate::number::{Kernel, Lanes, Scalar, Wide, in_range};
use crate::runtime::{interrupt, memory};

/// The most doubles in a machine vector.
const VECTOR: usize = 8;
/// Steps that one pack of sweeps takes at a time, with its state in registers.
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

    /// Takes a step's angles, in packs. The last pack may be padded.
    #[inline(always)]
    pub(super) fn push_step<'a, T: Scalar + 'a>(&mut self, packs: impl Iterator<Item = &'a [T]>) {
        let end = self.angles.len() + self.columns;
        for angles in packs {
            self.angles.extend(angles.iter().map(|x| x.to_f64()));
        }
        self.angles.truncate(end);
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
        let mut stream = [L::Element::ZERO; RUN];
        let mut packs = vec![(zero, zero); q.columns.div_ceil(L::COUNT)];
        // The position of an item in a list that is walked forwards for Qᵀ and backwards for Q.
        let nth = |count: usize, length: usize| if transposed { count } else { length - 1 - count };
        for column in 0..width {
            packs.fill((zero, zero));
            for run in 0..q.steps().div_ceil(RUN) {
                interrupt::check_round(run)?;
                let first = nth(run, q.steps().div_ceil(RUN)) * RUN;
                let stream = &mut stream[..RUN.min(q.steps() - first)];
                // In the first m steps, a row of `tall` meets the first sweep.
                let rows = (0..q.rows.saturating_sub(first)).rev().map(|row| row * width + column);
                stream.fill(L::Element::ZERO);
                if transposed {
                    stream.iter_mut().zip(rows.clone()).for_each(|(x, row)| *x = tall[row].into());
                }
                for count in 0..packs.len() {
                    let index = nth(count, packs.len());
                    let (sweep, (mut passing, mut carried)) = (index * L::COUNT, packs[index]);
                    for count in 0..stream.len() {
                        let (at, sweeps) =
                            (nth(count, stream.len()), L::COUNT.min(q.columns - sweep));
                        let angles = &q.angles[(first + at) * q.columns + sweep..];
                        let (cosine, sine) = decode(isa, L::load_f64(isa, angles));
                        // The lane whose sweep meets its last row in this step, if any.
                        let lane = (first + at + 1).wrapping_sub(q.rows + sweep);
                        if transposed {
                            (passing, stream[at]) = passing.shift_in(stream[at]);
                            (passing, carried) = reflect(cosine, sine, passing, carried);
                            if lane < sweeps {
                                short[(sweep + lane) * width + column] =
                                    carried.lane(lane).to_f64();
                            }
                        } else {
                            if lane < sweeps {
                                let mut lanes = [L::Element::ZERO; VECTOR];
                                carried.store(&mut lanes);
                                lanes[lane] = short[(sweep + lane) * width + column].into();
                                carried = L::load(isa, &lanes);
                            }
                            (passing, carried) = reflect(cosine, sine, passing, carried);
                            (passing, stream[at]) = passing.shift_back(stream[at]);
                        }
                    }
                    packs[index] = (passing, carried);
                }
                if !transposed {
                    stream.iter().zip(rows).for_each(|(x, row)| tall[row] = x.to_f64());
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
