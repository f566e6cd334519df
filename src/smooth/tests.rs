use ndarray::{Array1, Axis};

use super::*;

/// The results that the filter leaves, and those that the power sums then leave.
fn left_over(t: fn(f64) -> f64, b: impl Fn(f64) -> f64, derivative: usize) -> [usize; 2] {
    let t = Array1::range(0.0, 500.0, 1.0).mapv(t);
    let b = t.mapv(b);
    let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
    let smoothing = Smoothing { derivative, ..Smoothing::new(Window::Points(21)) };
    let plan = Plan::new(3, smoothing, Options::default(), 500).unwrap();
    let mut results = [0.0; 500];
    let mut batch = Batch::new(&plan, &stack, &mut results);
    batch.add(&Series::read(&stack, 0, &plan).unwrap(), 0..500, &LazyFilter::new(&plan)).unwrap();
    blocks::solve(&mut batch).unwrap();
    [batch.queries.len(), batch.results.iter().filter(|result| result.is_nan()).count()]
}

#[test]
fn common_data_take_the_fast_routes() {
    let (even, uneven) = (|i| 1.7e9 + i / 4.0, |i: f64| 1.7e9 + i + i.sin() / 2.0);
    for derivative in 0..3 {
        assert_eq!(left_over(even, f64::sin, derivative), [20, 0]);
        assert_eq!(left_over(even, |_| 0.0, derivative), [20, 0]);
        assert_eq!(left_over(even, |_| 0.1, derivative)[1], 0);
        assert_eq!(left_over(|i| i, |t| 3.0 * t - 90.0, derivative)[1], 0);
        assert_eq!(left_over(|i| i, |t| (t * t).sin().round(), derivative)[1], 0);
        assert_eq!(left_over(uneven, |t| 1e12 + t.sin(), derivative), [500, 0]);
        assert_eq!(left_over(uneven, |_| 0.1, derivative), [500, 0]);
    }
}

#[test]
fn a_spacing_scales_the_derivative_and_a_short_window_is_named() {
    let t = Array1::range(0.0, 9.0, 1.0);
    let b = &t * &t;
    let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
    let slopes = Smoothing { derivative: 1, unit: -0.5, ..Smoothing::new(Window::Span(4.0)) };
    let found = smooth(&stack, 2, slopes, Options::default()).unwrap();
    assert_eq!(found.value, t.mapv(|t: f64| -4.0 * t).into_dyn());
    assert_eq!(
        smooth(&stack, 3, slopes, Options::default()),
        Err(crate::error::Error::ShortWindow { series: 0, row: 0, points: 3, unknowns: 4 })
    );
}
