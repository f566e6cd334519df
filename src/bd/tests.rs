//! The kernels on every instruction set and at every scale, against rational arithmetic.

use ndarray::Array2;
use proptest::prelude::*;

use super::TnMatrix;
use super::panel::{Operator, Power};
use crate::number::Wide;
use crate::testing::{
    Exact, decompositions, exact, exact_product, expand, neville, on_every_isa, roundoffs, seeded,
};

fn assert_each_close(found: &Array2<Wide>, truth: &Array2<Exact>, allowed: usize, what: &str) {
    assert_eq!(found.dim(), truth.dim());
    for ((place, &found), truth) in found.indexed_iter().zip(truth) {
        let error = roundoffs(&exact(found), truth);
        assert!(error <= allowed as f64, "{what}: entry {place:?} is off by {error} u");
    }
}

/// Doubles, where they are kept, must round exactly as the wide type does.
fn assert_applies(a: &TnMatrix, columns: usize) {
    let (bd, (m, n)) = (a.entries.view(), a.shape());
    let v = Array2::from_shape_fn((n, columns), |(i, j)| (1 + (i + 2 * j) % 5) as f64);
    let truth = exact_product(expand(bd).view(), v.mapv(exact).view());
    let square = bd.slice_move(ndarray::s![..n.min(m), ..n.min(m)]);
    let b = Array2::from_shape_fn((n.min(m), columns), |(i, j)| v[[i, j]] * Power::Inverse.sign(i));
    on_every_isa(|isa| {
        let product = Operator::new(bd, Power::Matrix).times(v.view(), Wide::ZERO).unwrap();
        assert_each_close(&product, &truth, 4 * (m + n), isa);

        let inverse = Operator::new(square, Power::Inverse);
        let solution: Array2<Wide> = inverse.times(b.view(), Wide::ZERO).unwrap();
        // A column that is 2⁻⁵⁰⁰⁰ of the others makes doubles give up.
        let mut graded = b.mapv(Wide::from);
        graded
            .push_column(ndarray::Array1::from_elem(b.nrows(), Wide::two_to(-5000)).view())
            .unwrap();
        let on_wide: Array2<Wide> = inverse.times(graded.view(), Wide::ZERO).unwrap();
        assert_eq!(solution, on_wide.slice(ndarray::s![.., ..columns]), "{isa}");
    });
}

fn assert_multiplies(a: &TnMatrix) {
    let (dense, transposed) = (expand(a.entries.view()), a.transposed().unwrap());
    let truth = neville(exact_product(dense.t(), dense.view()).view());
    on_every_isa(|isa| {
        assert_each_close(&transposed.dot(a).unwrap().entries, &truth, 16 * dense.nrows(), isa);
    });
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn panels(a in decompositions(1..10, 2), columns in prop::sample::select(&[1, 5, 6, 33])) {
        assert_applies(&a, columns);
        assert_applies(&a.transposed().unwrap(), columns);
    }

    #[test]
    fn products(a in decompositions(1..11, 2)) {
        assert_multiplies(&a);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn near_and_beyond_the_range_of_doubles(
        a in prop_oneof![decompositions(2..5, 250), decompositions(2..4, 600), decompositions(1..3, 1500)],
    ) {
        assert_applies(&a, 6);
        assert_multiplies(&a);
    }
}
