//! The implicit Q of TNQR: one tangent for each rotation, in the order of the wavefront.

use std::ops::Range;

use ndarray::{Array2, s};

use crate::error::Result;
use crate::estimate::largest;
use crate::number::{Kernel, Lanes, Scalar, Wide, in_range, two_to};
use crate::runtime::{interrupt, memory};

/// A larger tangent is stored as this. The cosine then errs by less than 1e-301.
const LARGEST_TANGENT: f64 = two_to(1000);
/// The most doubles in a machine vector.
const VECTOR: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Rotations {
    rows: usize,
    columns: usize,
    /// Entry `step · N + i` rotates rows J − 1 and J in sweep i, where J = m − step + 2i.
    tangents: Vec<f64>,
}

impl Rotations {
    pub(super) fn with_room(rows: usize, columns: usize) -> Result<Self> {
        // The spare steps let a vector be read from the start of any sweep.
        Ok(Self { rows, columns, tangents: memory::reserved(rows + columns + VECTOR, columns)? })
    }

    #[inline(always)]
    pub(super) fn push_step<T: Scalar>(&mut self, tangents: &[T]) {
        self.tangents.extend(tangents.iter().map(|x| x.to_f64().min(LARGEST_TANGENT)));
        if self.tangents.len() == self.steps() * self.columns {
            self.tangents.extend([0.0; VECTOR]);
        }
    }

    fn steps(&self) -> usize {
        self.rows + self.columns - 1
    }

    /// The sweeps that have a rotation at this step.
    fn active(&self, step: usize) -> Range<usize> {
        (step + 1).saturating_sub(self.rows)..(step / 2 + 1).min(self.columns)
    }

    /// Q₁ᵀ·B for the m × `width` matrix B with the given entries, in O(mN) for each column.
    pub(crate) fn project(
        &self,
        width: usize,
        entry: impl Fn(usize, usize) -> Wide,
    ) -> Result<Array2<Wide>> {
        let mut tall = memory::zeros(self.rows, width)?;
        let mut short = memory::zeros(self.columns, width)?;
        let mut projected = memory::matrix(self.columns, width, Wide::ZERO)?;
        let exponents = memory::collected(
            (0..width).map(|j| largest((0..self.rows).map(|i| entry(i, j))).exponent()),
        )?;
        for (j, mut column) in tall.columns_mut().into_iter().enumerate() {
            interrupt::check_round(j)?;
            let shrink = Wide::two_to(-exponents[j]);
            column
                .iter_mut()
                .enumerate()
                .for_each(|(i, value)| *value = (entry(i, j) * shrink).to_f64());
        }
        self.apply(true, &mut tall, &mut short)?;
        for ((i, j), value) in projected.indexed_iter_mut() {
            *value = Wide::two_to(exponents[j]) * short[[i, j]].into();
        }
        Ok(projected)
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
        let one = L::constant(isa, 1.0);
        let (mut cosines, mut sines) =
            (vec![0.0; q.columns + L::COUNT], vec![0.0; q.columns + L::COUNT]);
        for count in 0..q.steps() {
            interrupt::check_round(if width > 1 << 10 { 31 } else { count })?;
            let step = if self.transposed { count } else { q.steps() - 1 - count };
            let sweeps = q.active(step);
            for i in sweeps.clone().step_by(L::COUNT) {
                let tangent = L::load_f64(isa, &q.tangents[step * q.columns + i..]);
                let cosine = one / (one + tangent * tangent).sqrt().min(one + tangent);
                cosine.store_f64(&mut cosines[i..]);
                (tangent * cosine).store_f64(&mut sines[i..]);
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
