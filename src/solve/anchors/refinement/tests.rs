//! Every source of G⁻¹, and the fall from one to the next, against the exact normal equations.

use ndarray::{Array1, Array2, Axis, s};

use super::*;
use crate::data::observations::Observations;
use crate::number::two_to;
use crate::testing::{Exact, exact, exact_product, on_every_isa, roundoffs};

const NODES: usize = 9;

fn scattered(count: usize) -> Array1<f64> {
    (0..count).map(|i| (i * 389 % 1021) as f64 / 1024.0).collect()
}

/// Two clusters of width 1e-13 beside five spread points, all repeated many times.
fn clustered(count: usize) -> Array1<f64> {
    (0..count)
        .map(|i| (i % 7) as f64 + if i % 7 < 2 { (i % 11) as f64 * two_to(-46) } else { 0.0 })
        .collect()
}

fn exact_fitted(t: &Array1<f64>, b: &Array1<f64>, nodes: usize) -> Vec<Exact> {
    let augmented = Array2::from_shape_fn((t.len(), nodes + 1), |(i, j)| {
        if j < nodes { exact(t[i]).pow(j as i32) } else { exact(b[i]) }
    });
    let powers = augmented.slice(s![.., ..nodes]);
    let mut system = exact_product(powers.t(), augmented.view());
    for k in 0..nodes {
        let pivot_row = system.row(k).map(|entry| entry / &system[[k, k]]);
        for mut row in system.outer_iter_mut() {
            let factor = row[k].clone();
            row.zip_mut_with(&pivot_row, |entry, pivot| *entry -= &factor * pivot);
        }
        system.row_mut(k).assign(&pivot_row);
    }
    exact_product(powers, system.slice(s![.., nodes..])).into_iter().collect()
}

/// Solves on every instruction set, and requires the last digit from the given source.
fn assert_solved_by(
    t: &Array1<f64>,
    nodes: usize,
    source: GramSource,
    solve: impl Fn(Observations) -> Refined,
) {
    let b: Array1<f64> = (0..t.len()).map(|i| 20.0 + (i * i % 17) as f64).collect();
    let truth = exact_fitted(t, &b, nodes);
    on_every_isa(|isa| {
        let refined =
            solve(Observations::new(t.view().into(), b.view().insert_axis(Axis(1)), None).unwrap());
        assert_eq!(refined.source, Some(source));
        assert!(refined.polynomials.relative_error() < 1e-20);
        for (&fitted, truth) in
            refined.polynomials.evaluate(t.view().into()).unwrap().value.iter().zip(&truth)
        {
            assert!(
                roundoffs(&exact(fitted), truth) <= 1.01,
                "{isa}, {source:?}: {fitted} is not rounded right"
            );
        }
    });
}

#[test]
fn each_source_reaches_the_last_digit() {
    for source in [GramSource::Displacement, GramSource::TnQr, GramSource::DirectSum] {
        assert_solved_by(&scattered(70), NODES, source, |data| {
            solve_from(&data, &Survey::run(&data, NODES).unwrap(), &[source], None).unwrap()
        });
    }
}

#[test]
fn size_chooses_the_source() {
    assert_solved_by(&scattered(31), NODES, GramSource::TnQr, |data| solve(&data, NODES).unwrap());
    assert_solved_by(&scattered(300), NODES, GramSource::Displacement, |data| {
        solve(&data, NODES).unwrap()
    });
}

#[test]
fn cancellation_in_the_displacement_falls_back_to_the_direct_sum() {
    assert_solved_by(&clustered(300), 8, GramSource::DirectSum, |data| solve(&data, 8).unwrap());
}

#[test]
fn far_and_crowded_rows_are_summed_with_the_rest() {
    let mut t = scattered(40);
    (t[7], t[20]) = (two_to(300), two_to(-1022) / 1024.0);
    for source in [GramSource::Displacement, GramSource::DirectSum] {
        assert_solved_by(&t, 5, source, |data| {
            solve_from(&data, &Survey::run(&data, 5).unwrap(), &[source], None).unwrap()
        });
    }
}

#[test]
fn high_degrees_on_ordinary_data_stay_linear() {
    let t = Array1::range(0.0, 20_000.0, 1.0);
    let data = Observations::new(t.view().into(), t.view().insert_axis(Axis(1)), None).unwrap();
    let refined = solve(&data, 301).unwrap();
    assert_eq!(refined.source, Some(GramSource::Displacement));
    let some = t.slice(s![..;97]);
    assert_eq!(refined.polynomials.evaluate(some.into()).unwrap().value.column(0), some);
}

#[test]
fn a_bad_inverse_is_seen_to_stall() {
    let (t, b) = (scattered(300), scattered(600).slice_move(s![..;2]).insert_axis(Axis(1)));
    let data = Observations::new(t.view().into(), b.view(), None).unwrap();
    let surveyed = Survey::run(&data, NODES).unwrap();
    let mut gram_inverse = solve(&data, NODES).unwrap().gram_inverse;
    gram_inverse.root *= 0.8;
    let refined = solve_with(&data, &surveyed, gram_inverse, &[Wide::ZERO; NODES]).unwrap();
    assert!(refined.has_stalled);
    assert!(refined.polynomials.relative_error() > 1e-3);
}
