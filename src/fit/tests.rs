//! The kernel on every instruction set, against rational arithmetic.

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, array, s};
use num_traits::Zero;
use proptest::prelude::*;

use crate::data::groups::Groups;
use crate::data::stack::{NanPolicy, Stack, TooFew};
use crate::error::Error;
use crate::solve::model::Model;
use crate::testing::{Exact, exact, on_every_isa, roundoffs, seeded};

fn lenient(degree: usize) -> Model {
    Model::new(degree).nan_policy(NanPolicy::Omit).too_few(TooFew::Nan)
}

/// The slope and the intercept, from the rows that have no NaN.
fn exact_line(t: ArrayView1<f64>, b: ArrayView1<f64>) -> [Exact; 2] {
    let mut sums: [Exact; 5] = std::array::from_fn(|_| Exact::zero());
    for (&t, &b) in t.iter().zip(b).filter(|(_, b)| !b.is_nan()) {
        let (t, b) = (exact(t), exact(b));
        for (sum, term) in sums.iter_mut().zip([exact(1.0), &t * &t, &t * &b, t, b]) {
            *sum += term;
        }
    }
    let [count, tt, tb, t, b] = sums;
    let slope = (&count * tb - &t * &b) / (&count * tt - &t * &t);
    [slope.clone(), (b - slope * t) / count]
}

/// Noise, a constant, a line, a symmetric series and one with gaps, in turn.
fn mixed(rows: usize, count: usize) -> (Array1<f64>, Array2<f64>) {
    let b = Array2::from_shape_fn((rows, count), |(i, j)| match j % 5 {
        0 => 280.0 + ((i * i * (j + 7)) % 101) as f64 / 7.0,
        1 => 0.1,
        2 => (i * j) as f64,
        3 => i.min(rows - 1 - i) as f64,
        _ if (i + j) % 4 == 0 => f64::NAN,
        _ => (i % 3) as f64,
    });
    (Array1::from_shape_fn(rows, |i| 1980.0 + 3.0 * i as f64), b)
}

#[test]
fn lines_are_exact_in_every_lane_of_every_instruction_set() {
    for (rows, count) in [(70, 53), (1700, 5)] {
        let (t, b) = mixed(rows, count);
        let truths: Vec<_> = b.columns().into_iter().map(|b| exact_line(t.view(), b)).collect();
        on_every_isa(|isa| {
            let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
            let powers = lenient(1).coefficients(&stack).unwrap().value;
            let fits = lenient(1).fit(&stack).unwrap().value;
            assert!(fits.parts.is_empty(), "{isa}: the kernel left a series");
            let slopes = fits.deriv(1).unwrap().value.evaluate(array![0.0].view()).unwrap().value;
            let residuals = lenient(1).detrend(&stack).unwrap().value;
            for (j, [slope, intercept]) in truths.iter().enumerate() {
                assert!(roundoffs(&exact(powers[[1, j]]), slope) <= 2.0, "{isa}: {j}");
                assert!(roundoffs(&exact(powers[[0, j]]), intercept) <= 2.0, "{isa}: {j}");
                assert!(roundoffs(&exact(slopes[[0, j]]), slope) <= 2.0, "{isa}: {j}");
                if !b[[1, j]].is_nan() {
                    let residual = exact(b[[1, j]]) - slope * exact(t[1]) - intercept;
                    assert!(roundoffs(&exact(residuals[[1, j]]), &residual) <= 2.0, "{isa}: {j}");
                }
            }
        });
    }
}

#[test]
fn groups_weights_and_masks() {
    let groups = Groups::new(array![7, -2, 7, 0, -2, 7, -2].view(), Some(0)).unwrap();
    let (t, b) = (array![0u8, 0, 1, 1, 1, 2, 2], array![1i16, 5, 3, 99, 4, 99, 99]);
    let (weights, mask) =
        (array![1.0, 1.0, 2.0, 1.0, 1.0, 0.0, 1.0], Array1::from_shape_fn(7, |i| i == 6));
    let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap().grouped(&groups).unwrap();
    let stack = stack.weighted(weights.view()).unwrap().masked(mask.view()).unwrap();
    assert_eq!(groups.labels(), [-2, 7]);
    assert_eq!(Model::new(1).coefficients(&stack).unwrap().value, array![[5.0, 1.0], [-1.0, 2.0]]);
    let second = Model::new(1).fit(&stack).unwrap().value.select(&[1]).unwrap();
    assert_eq!(second.get(0).unwrap().unwrap().roots().unwrap().value[0].re, -0.5);
    let short = Model::new(2).fit(&stack).unwrap_err();
    assert!(matches!(short, Error::ShortSeries { series: 0, points: 2, unknowns: 3 }));
}

#[test]
fn any_axis_keeps_its_place() {
    let b = Array3::from_shape_fn((2, 3, 4), |(i, k, j)| ((1 + i + 2 * j) * k * k) as f32);
    let t = array![0.0, 1.0, 2.0];
    let stack = Stack::new(t.view(), b.view(), Axis(1)).unwrap();
    let residuals = Model::new(1).detrend(&stack).unwrap().value;
    assert_eq!(residuals.slice(s![1, .., 2]), array![2.0, -4.0, 2.0]);
    let mut spoilt = b.clone();
    spoilt[[1, 2, 3]] = f32::NAN;
    let stack = Stack::new(t.view(), spoilt.view(), Axis(1)).unwrap();
    assert!(Model::new(1).fit(&stack).unwrap_err().to_string().starts_with("b[1, 2, 3]"));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_numbers_give_a_result_or_an_error(
        (rows, count, degree) in (0..7usize, 0..4usize, 0..4usize),
        numbers in prop::collection::vec(prop_oneof![5 => -2.0..2.0f64, 1 => prop::num::f64::ANY], 63),
    ) {
        let array = |first: usize| Array2::from_shape_fn((rows, count), |(i, j)| numbers[first + 3 * i + j]);
        let (t, b, weights) = (array(0), array(21), array(42).mapv(f64::abs));
        let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap().weighted(weights.view()).unwrap();
        if let Ok(fits) = lenient(degree).fit(&stack) {
            let (fits, points) = (fits.value, array![0.5, 1e300]);
            let has_no_fit = fits.dof().unwrap().mapv(|dof| dof < 0);
            if let Ok(values) = fits.evaluate(points.view()) {
                prop_assert_eq!(values.value.row(0).mapv(f64::is_nan), has_no_fit);
            }
            let _ = (fits.stderr(points.view(), true), fits.covariance(true), fits.integrate(0.0, 1.0));
            let _ = (lenient(degree).coefficients(&stack), lenient(degree).detrend(&stack));
        }
    }
}
