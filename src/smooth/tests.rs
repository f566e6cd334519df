//! Which way the results are found, and at what cost. The Python tests hold them to an oracle.

use ndarray::{Array1, Array2, Axis};

use super::batch::Batch;
use super::blocks::Base;
use super::series::Series;
use super::*;
use crate::data::stack::NanPolicy;

const LENIENT: Options = Options { nan_policy: NanPolicy::Omit, too_few: TooFew::Nan };

fn noise(i: f64) -> f64 {
    (i * i).sin()
}

fn call<'a>(smoother: &'a Smoother, stack: &'a Stack) -> Call<'a> {
    let points = Timeline::read(smoother, stack, 0).ok().map(Arc::new);
    Call { smoother, stack, rows: 0..stack.rows(), points, is_filtered: false }
}

/// The results that the filter leaves open, and those that the power sums then leave with each base.
fn left_open(t: fn(f64) -> f64, b: impl Fn(f64) -> f64, derivative: usize) -> [usize; 3] {
    let t = Array1::range(0.0, 500.0, 1.0).mapv(t);
    let b = t.mapv(b);
    let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
    let smoothing = Smoothing { derivative, ..Smoothing::new(Window::Points(21)) };
    let smoother = Smoother::new(3, smoothing, Options::default()).unwrap();
    let (call, mut results) = (call(&smoother, &stack), [0.0; 500]);
    let mut batch = Batch::new(&smoother, &mut results);
    batch.add(&Series::new(&call, 0).unwrap(), 0..500).unwrap();
    [None, Some(Base::Constant), Some(Base::Polynomial)].map(|base| {
        base.inspect(|&base| blocks::solve(&mut batch, base).unwrap());
        batch.queries.len()
    })
}

#[test]
fn common_data_take_the_fast_routes() {
    let (even, uneven) = (|i| 1.7e9 + i / 4.0, |i: f64| 1.7e9 + i + i.sin() / 2.0);
    for derivative in 0..3 {
        assert_eq!(left_open(even, f64::sin, derivative), [20, 0, 0]);
        assert_eq!(left_open(even, |_| 0.0, derivative), [20, 0, 0]);
        assert_eq!(left_open(even, |_| 0.1, derivative), [20, 0, 0]);
        assert_eq!(left_open(|i| i, |t| 3.0 * t - 90.0, derivative), [20, 0, 0]);
        assert_eq!(left_open(|i| i, |t| noise(t).round(), derivative), [20, 0, 0]);
        assert_eq!(left_open(|i| i, |t| 0.1 * t, derivative)[0], 20);
        assert_eq!(left_open(uneven, |t| 1e12 + t.sin(), derivative), [500, 0, 0]);
        assert_eq!(left_open(uneven, |_| 0.1, derivative), [500, 0, 0]);
    }
    assert_eq!(left_open(|i| i + i.sin() / 2.0, |t| 0.1 * t + 0.3, 2), [500, 500, 0]);
}

#[test]
fn so_do_data_of_any_size() {
    let (even, uneven) = (|i| i, |i: f64| i + i.sin() / 2.0);
    for derivative in 0..3 {
        let decay = |t: f64| (1000.0 - 4.2 * t).exp2();
        assert_eq!(left_open(even, decay, derivative), [20, 0, 0]);
        assert_eq!(left_open(uneven, decay, derivative), [500, 0, 0]);
        assert_eq!(left_open(even, |t| 1e-320 * noise(t).round(), derivative), [20, 0, 0]);
    }
}

#[test]
fn series_that_share_their_points_are_all_filtered() {
    let b = Array2::from_shape_fn((60, 80), |(i, j)| noise((i * 80 + j) as f64));
    for jitter in [0.0, 0.4] {
        let t = Array1::range(0.0, 60.0, 1.0).mapv(|i| i + jitter * noise(i));
        let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
        for window in [Window::Points(9), Window::Points(21), Window::Span(10.0)] {
            let smoother = Smoother::new(3, Smoothing::new(window), LENIENT).unwrap();
            let mut table = Array2::zeros((80, 60));
            assert!(shared::filter(&call(&smoother, &stack), &mut table).unwrap());
            assert!(table.iter().all(|result| result.is_finite() && *result != 0.0));
        }
    }
}

/// Windows that grow with the series must not cost more for each row. The arguments of the
/// functions are the row and the number of rows.
fn assert_linear(
    most_rows: f64,
    degree: usize,
    trailing: bool,
    window: fn(f64) -> Window,
    t: fn(f64, f64) -> f64,
    b: fn(f64, f64) -> f64,
) {
    let [short, long] = [500.0, most_rows].map(|rows| {
        let [t, b] = [t, b].map(|of| Array1::range(0.0, rows, 1.0).mapv(|row| of(row, rows)));
        let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
        let smoothing = Smoothing { trailing, ..Smoothing::new(window(rows)) };
        let smoother = Smoother::new(degree, smoothing, LENIENT).unwrap();
        assert!(smoother.run(&stack, 0..stack.rows()).unwrap().is_accurate());
        smoother.visits.into_inner() as f64 / rows
    });
    assert!(long < 2.0 * short, "{short} visits to each row, and then {long}");
}

#[test]
fn the_cost_is_linear_with_ties_missing_points_and_bursts() {
    let noisy = |row, _| noise(row);
    let days = |row: f64, rows: f64| (10.0 * row / rows).floor();
    let half_missing = |row, rows| if row < rows / 2.0 { row } else { f64::NAN };
    let gap = |row: f64, rows: f64| if row.min(rows - row) < 20.0 { row } else { f64::NAN };
    let burst = |row: f64, rows: f64| row - 0.999 * (row - 0.51 * rows).clamp(0.0, 0.11 * rows);
    for trailing in [false, true] {
        // Up to some thousands of rows, these few windows leave lanes idle, which count too.
        assert_linear(18_000.0, 2, trailing, |_| Window::Span(3.0), days, noisy);
        assert_linear(3000.0, 1, trailing, |rows| Window::Span(rows / 100.0), half_missing, noisy);
        assert_linear(3000.0, 1, trailing, |rows| Window::Span(3.0 * rows), gap, noisy);
        assert_linear(3000.0, 1, trailing, |_| Window::Span(8.0), burst, noisy);
    }
}

#[test]
fn the_cost_is_linear_in_long_windows() {
    let half = |rows| Window::Points(rows as usize / 2 + 1);
    assert_linear(3000.0, 7, false, half, |row, _| row, |row, _| noise(row));
    assert_linear(3000.0, 9, true, half, |row, _| row + 0.4 * noise(row), |row, _| noise(row));
    // No bound holds for points on this scale, so every window is solved by itself.
    let tiny = |row, _| row * crate::number::two_to(-1000);
    assert_linear(3000.0, 8, true, half, tiny, |row, _| noise(row));
    // The fit is the same from window to window, though two rows are not on it.
    let blip = |row, rows| f64::from(row == rows / 2.0) - f64::from(row == rows / 2.0 + 1.0);
    assert_linear(3000.0, 0, false, half, tiny, blip);
}

#[test]
fn a_spacing_scales_the_derivative_and_a_short_window_is_named() {
    let t = Array1::range(0.0, 9.0, 1.0);
    let b = &t * &t;
    let stack = Stack::new(t.view(), b.view(), Axis(0)).unwrap();
    let slopes = Smoothing { derivative: 1, unit: -0.5, ..Smoothing::new(Window::Span(4.0)) };
    let found = Model::new(2).smooth(&stack, slopes).unwrap();
    assert_eq!(found.value, t.mapv(|t: f64| -4.0 * t).into_dyn());
    assert_eq!(
        Model::new(3).smooth(&stack, slopes),
        Err(Error::ShortWindow { series: 0, row: 0, points: 3, unknowns: 4 })
    );
}
