//! TNQR against rational arithmetic. AᵀA = RᵀR, so BD(AᵀA) holds R's multipliers and the squares
//! of its pivots.

use ndarray::{Array1, Array2};
use num_traits::ToPrimitive;
use proptest::prelude::*;

use super::*;
use crate::bd::lagrange_vandermonde::Collocation;
use crate::testing::{
    Exact, decompositions, exact, exact_product, expand, neville, on_every_isa, roundoffs, seeded,
};

fn assert_factorises(a: &Array2<Exact>, factorise: impl Fn() -> (Rotations, TnMatrix)) {
    let truth = neville(exact_product(a.t(), a.view()).view());
    let allowed = 8.0 * (a.nrows() + a.ncols()) as f64;
    on_every_isa(|isa| {
        let (q, r) = factorise();
        for ((i, j), &entry) in r.entries.indexed_iter() {
            let error = match i.cmp(&j) {
                std::cmp::Ordering::Less => roundoffs(&exact(entry), &truth[[i, j]]),
                std::cmp::Ordering::Equal => roundoffs(&exact(entry).pow(2), &truth[[i, j]]) / 2.0,
                std::cmp::Ordering::Greater => roundoffs(&exact(entry), &exact(0.0)),
            };
            assert!(error <= allowed, "{isa}: BD(R)[{i}, {j}] is off by {error} u");
        }
        let q = q.thin().unwrap();
        let defect = q.t().dot(&q) - Array2::<f64>::eye(q.ncols());
        assert!(
            defect.iter().all(|entry| entry.abs() <= allowed * ROUNDOFF),
            "{isa}: QᵀQ is not I"
        );
        let back = exact_product(q.mapv(exact).view(), expand(r.entries.view()).view());
        for (back, column) in back.columns().into_iter().zip(a.columns()) {
            let size = column.iter().max().unwrap();
            for (back, entry) in back.iter().zip(column) {
                let error = ((back - entry) / size).to_f64().unwrap().abs();
                assert!(error <= 4.0 * allowed * ROUNDOFF, "{isa}: QR is off A by {error}");
            }
        }
    });
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn any_decomposition(a in decompositions(1..11, 2)) {
        assert_factorises(&expand(a.entries.view()), || a.implicit_qr("qr").unwrap());
    }

    #[test]
    fn multipliers_near_and_beyond_the_range_of_doubles(
        a in prop_oneof![decompositions(1..5, 130), decompositions(1..4, 1500)],
    ) {
        assert_factorises(&expand(a.entries.view()), || a.implicit_qr("qr").unwrap());
    }
}

#[test]
fn generated_multipliers_with_weights_at_every_scale() {
    let (rows, columns) = (12, 9);
    let weights: Vec<Wide> = (0..rows).map(|i| f64::from(1 + i as u8 * 7 % 5).into()).collect();
    for scale in [1.0, crate::number::two_to(-600), crate::number::two_to(600)] {
        let x: Array1<f64> = (0..columns).map(|j| scale * (j * j) as f64).collect();
        let t: Array1<f64> = (0..rows).map(|i| scale * (300 - i * i) as f64).collect();
        let a = Array2::from_shape_fn((rows, columns), |(i, j)| {
            let factors =
                (0..columns).filter(|&k| k != j).map(|k| exact(t[i] / scale) - exact(x[k] / scale));
            factors.product::<Exact>() * exact(weights[i])
        });
        let (t, x) = (t.to_vec(), x.to_vec());
        let matrix = Collocation { t: &t, weights: Some(&weights), nodes: Some(&x), columns };
        assert_factorises(&a, || {
            let (q, mut r) =
                factorise(Lower::Generated(matrix), matrix.upper_part(&x).unwrap().entries.view())
                    .unwrap();
            let growth: Wide = (1..columns).map(|_| Wide::from(scale)).product();
            r.entries.diag_mut().mapv_inplace(|pivot| pivot / growth);
            (q, r)
        });
    }
}

#[test]
fn a_state_that_underflows_in_the_last_steps() {
    let nodes = ndarray::array![0.125, crate::number::two_to(470)];
    let a = TnMatrix::vandermonde(nodes.view(), 5).unwrap().transposed().unwrap();
    assert_factorises(&expand(a.entries.view()), || a.implicit_qr("qr").unwrap());
}
