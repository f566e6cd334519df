//! Support for the unit tests: seeds, instruction sets and exact rational arithmetic.

use std::cell::Cell;
use std::ops::Range;

use ndarray::{Array2, ArrayView2};
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive, Zero};
use proptest::prelude::{Strategy, prop};
use proptest::test_runner::{Config, RngSeed};

use crate::bd::TnMatrix;
use crate::number::{ROUNDOFF, Td, Wide};
use crate::runtime::isa;

pub(crate) type Exact = BigRational;

thread_local! {
    pub(crate) static FORCED_ISA: Cell<Option<pulp::Arch>> = const { Cell::new(None) };
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Runs a test once with each instruction set that the processor has.
pub(crate) fn on_every_isa(test: impl Fn(&str)) {
    for (name, arch) in isa::available() {
        FORCED_ISA.set(Some(arch));
        test(name);
    }
    FORCED_ISA.set(None);
}

pub(crate) fn exact(value: impl Into<Wide>) -> Exact {
    let value = value.into();
    let mantissa = (value * Wide::two_to(-value.exponent())).to_f64();
    Exact::from_float(mantissa).unwrap()
        * Exact::from_integer(2.into()).pow(value.exponent() as i32)
}

pub(crate) fn exact_triple(number: Td<f64>) -> Exact {
    exact(number.hi) + exact(number.mid) + exact(number.lo)
}

/// The relative error in units of u. An exact zero must be met exactly.
pub(crate) fn roundoffs(computed: &Exact, truth: &Exact) -> f64 {
    if truth.is_zero() {
        return if computed.is_zero() { 0.0 } else { f64::INFINITY };
    }
    ((computed - truth) / truth).abs().to_f64().unwrap() / ROUNDOFF
}

pub(crate) fn exact_product(a: ArrayView2<Exact>, b: ArrayView2<Exact>) -> Array2<Exact> {
    Array2::from_shape_fn((a.nrows(), b.ncols()), |(i, j)| {
        a.row(i).iter().zip(b.column(j)).map(|(a, b)| a * b).sum()
    })
}

/// The matrix F_{m−1} ⋯ F₁ · D · G₁ ⋯ G_{N−1}, multiplied out as the paper defines it.
pub(crate) fn expand(bd: ArrayView2<Wide>) -> Array2<Exact> {
    let mut a =
        Array2::from_shape_fn(
            bd.dim(),
            |(i, j)| if i == j { exact(bd[[i, j]]) } else { Exact::zero() },
        );
    for bd in [bd, bd.t()] {
        for f in 1..bd.nrows() {
            for k in (0..bd.ncols().min(bd.nrows() - f)).rev() {
                let (multiplier, above) = (exact(bd[[f + k, k]]), a.row(f + k - 1).to_owned());
                a.row_mut(f + k).zip_mut_with(&above, |entry, above| *entry += &multiplier * above);
            }
        }
        a = a.reversed_axes();
    }
    a
}

/// BD(A), by Neville elimination of A and of its transpose.
pub(crate) fn neville(a: ArrayView2<Exact>) -> Array2<Exact> {
    let mut bd = Array2::from_elem(a.dim(), Exact::zero());
    for mut a in [a.to_owned(), a.t().to_owned()] {
        for k in 0..a.ncols().min(a.nrows()) {
            for i in (k + 1..a.nrows()).rev() {
                if !a[[i, k]].is_zero() {
                    let (multiplier, above) =
                        (&a[[i, k]] / &a[[i - 1, k]], a.row(i - 1).to_owned());
                    a.row_mut(i).zip_mut_with(&above, |entry, above| *entry -= &multiplier * above);
                    bd[[i, k]] = multiplier;
                }
            }
            bd[[k, k]] = a[[k, k]].clone();
        }
        bd = bd.reversed_axes();
    }
    bd
}

/// Decompositions with short entries within 2^±spread, and some columns and rows cut off by zeros.
pub(crate) fn decompositions(
    columns: Range<usize>,
    spread: i64,
) -> impl Strategy<Value = TnMatrix> {
    (columns, 0..4usize).prop_flat_map(move |(columns, extra)| {
        let rows = columns + extra;
        let entries = prop::collection::vec((1..8u8, -spread..=spread), rows * columns);
        (entries, prop::collection::vec(1..3 * rows, 2 * columns)).prop_map(
            move |(entries, reach)| {
                let entries = Array2::from_shape_fn((rows, columns), |(i, j)| {
                    let (mantissa, exponent) = entries[i * columns + j];
                    let kept = if i > j { i - j < reach[j] } else { j - i < reach[columns + i] };
                    Wide::from(f64::from(mantissa * u8::from(kept))) * Wide::two_to(exponent)
                });
                TnMatrix { entries }.validated().unwrap()
            },
        )
    })
}
