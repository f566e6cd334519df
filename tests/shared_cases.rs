//! The exact answers in ../shared/cases, for machines where the Python tests cannot run.
//! These tests skip without that folder.

use std::collections::HashMap;
use std::path::Path;

use lagrange_tp::{Factorization, Method, TnMatrix, fit, lstsq, pinv, projection};
use ndarray::{Array, Array1, Dimension};
use tinyjson::JsonValue;

/// Each field of a case, with a matrix as its rows end to end.
type Case = HashMap<String, Array1<f64>>;

fn numbers(value: &JsonValue) -> Vec<f64> {
    match value {
        JsonValue::Number(number) => vec![*number],
        JsonValue::Array(entries) => entries.iter().flat_map(numbers).collect(),
        other => panic!("{other:?} is not numeric"),
    }
}

fn fields(object: &JsonValue) -> impl Iterator<Item = (String, &JsonValue)> {
    let fields: &HashMap<_, _> = object.get().expect("an object");
    fields.iter().map(|(name, value)| (name.clone(), value))
}

fn for_each_case(file: &str, check: impl Fn(&str, &Case)) {
    let folder = Path::new("../shared/cases");
    if !folder.exists() {
        println!("skipped: ../shared/cases is absent");
        return;
    }
    let cases = std::fs::read_to_string(folder.join(file)).unwrap().parse().unwrap();
    assert!(fields(&cases).count() > 0);
    for (name, case) in fields(&cases) {
        println!("{name}");
        check(&name, &fields(case).map(|(key, value)| (key, numbers(value).into())).collect());
    }
}

/// Checks the relative error in the Frobenius norm, at any scale.
#[track_caller]
fn assert_close<D: Dimension>(computed: Array<f64, D>, truth: &Array1<f64>, allowed: f64) {
    let scale = truth.fold(0.0, |size, entry| entry.abs().max(size));
    let (computed, truth) = (computed.flatten().to_owned() / scale, truth / scale);
    let error = ((computed - &truth).pow2().sum() / truth.pow2().sum()).sqrt();
    assert!(error <= allowed, "the error is {error:e}");
}

#[track_caller]
fn assert_within_two_ulps(computed: Array1<f64>, truth: &Array1<f64>) {
    assert_eq!(computed.len(), truth.len());
    for (computed, truth) in computed.iter().zip(truth) {
        let ulp = truth.abs().next_up() - truth.abs();
        assert!((computed - truth).abs() <= 2.0 * ulp, "{computed:e} instead of {truth:e}");
    }
}

/// `allowed` is the error of the routes that work in plain doubles, and `allowed_in_c` that of
/// the paper's coefficients.
fn check_answers(case: &Case, allowed: f64, allowed_in_c: f64) {
    let (x, t, b) = (case["x"].view(), case["t"].view(), case["b"].view());
    let (weights, c, fitted) =
        (case.get("weights").map(|weights| weights.view()), &case["c"], &case["fitted"]);

    assert_within_two_ulps(lstsq(x, t, b, weights, Method::Refined).unwrap().value, c);
    let polynomial = fit(t, b, x.len() - 1, weights).unwrap().value;
    assert_within_two_ulps(polynomial.evaluate(t).unwrap().value, fitted);

    assert_close(lstsq(x, t, b, weights, Method::Tn).unwrap().value, c, allowed_in_c);
    assert_close(projection(x, t, weights).unwrap().value.dot(&b), fitted, allowed);
    let factors = Factorization::new(x, t, weights).unwrap();
    assert_close(factors.projection().unwrap().value.dot(&b), fitted, allowed);
}

#[test]
fn the_papers_examples() {
    for_each_case("paper.json", |name, case| {
        check_answers(case, 1e-14, if name == "example1_b2" { 2e-13 } else { 1e-14 });
        let (x, t) = (case["x"].view(), case["t"].view());
        if name == "example1_b1" {
            assert_close(pinv(x, t, None).unwrap().value, &case["pinv"], 1e-14);
            assert_close(projection(x, t, None).unwrap().value, &case["projection"], 1e-14);
        }
        if name == "example2_shifted" {
            let matrix = TnMatrix::lagrange_vandermonde(x, t).unwrap();
            assert_close(matrix.lstsq(case["b"].view()).unwrap().value, &case["y"], 1e-14);
        }
    });
}

#[test]
fn awkward_data() {
    for_each_case("hard.json", |_, case| check_answers(case, 1e-12, 1e-12));
}
