//! Every public entry, given any shapes and any floats, gives a finite result or a documented error.

use lagrange_tp::ndarray::{Array, Array1, Array2, Dimension, s};
use lagrange_tp::{
    Error, Estimate, Factorization, FixedPoint, Interval, LagrangePolynomial, Method, Result,
    SeriesKind, TnMatrix, collocation, cross_validate, fit, fit_through, leverage, lstsq, pinv,
    projection,
};
use proptest::collection::vec;
use proptest::num::f64 as floats;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// Mostly finite numbers, so that most calls get past the checks.
fn number() -> impl Strategy<Value = f64> {
    prop_oneof![
        40 => -10.0..10.0,
        15 => (-3..4).prop_map(f64::from),
        25 => floats::POSITIVE | floats::NEGATIVE | floats::NORMAL,
        4 => floats::POSITIVE | floats::NEGATIVE | floats::SUBNORMAL | floats::ZERO,
        3 => prop::sample::select(&[f64::MAX, f64::MIN, f64::MIN_POSITIVE][..]),
        1 => prop::sample::select(&[f64::NAN, f64::INFINITY, f64::NEG_INFINITY][..]),
    ]
}

/// Usually of the given length.
fn vector(length: usize) -> impl Strategy<Value = Array1<f64>> {
    prop_oneof![15 => vec(number(), length), 1 => vec(number(), 0..4)].prop_map(Array1::from)
}

fn matrix(rows: usize, columns: usize) -> impl Strategy<Value = Array2<f64>> {
    vec(number(), rows * columns)
        .prop_map(move |entries| Array2::from_shape_vec((rows, columns), entries).unwrap())
}

fn count(usual: usize) -> impl Strategy<Value = usize> {
    prop_oneof![30 => Just(usual), 1 => Just(usize::MAX), 1 => Just(1 << 40)]
}

#[derive(Debug)]
struct Arguments {
    x: Array1<f64>,
    t: Array1<f64>,
    b: Array2<f64>,
    weights: Option<Array1<f64>>,
    bd: Array2<f64>,
    count: usize,
}

fn arguments() -> impl Strategy<Value = Arguments> {
    (0..10usize, 0..6usize, 0..3usize).prop_flat_map(|(m, n, columns)| {
        let weights =
            prop::option::of(prop_oneof![9 => vector(m).prop_map(|w| w.abs()), 1 => vector(m)]);
        (vector(n), vector(m), matrix(m, columns), weights, matrix(m, n), count(n))
            .prop_map(|(x, t, b, weights, bd, count)| Arguments { x, t, b, weights, bd, count })
    })
}

#[track_caller]
fn outcome<T>(result: Result<T>) -> Option<T> {
    if let Err(error) = &result {
        assert!(!matches!(error, Error::Interrupted | Error::NoConvergence(_)), "{error}");
    }
    result.ok()
}

#[track_caller]
fn finite<D: Dimension>(result: Result<Array<f64, D>>) {
    assert!(outcome(result).iter().flatten().all(|entry| entry.is_finite()));
}

#[track_caller]
fn estimated<T>(result: Result<Estimate<T>>) -> Result<T> {
    let estimate = result?;
    assert!(estimate.relative_error >= 0.0);
    Ok(estimate.value)
}

fn use_polynomial<D: lagrange_tp::Columns>(p: &LagrangePolynomial<D>, at: &Array1<f64>) {
    assert_eq!(p.nodes().len(), p.degree() + 1);
    finite(p.values());
    finite(estimated(p.evaluate(at.view())));
    for order in [1, 2, usize::MAX] {
        finite(estimated(p.deriv(order).and_then(|slope| slope.evaluate(at.view()))));
    }
    for ends in at.windows(2) {
        finite(estimated(p.integrate(ends[0], ends[1])));
    }
    for kind in [SeriesKind::Power, SeriesKind::Chebyshev, SeriesKind::Legendre] {
        finite(estimated(p.convert(kind)).map(|series| series.coefficients));
    }
}

fn increasing(numbers: &Array1<f64>) -> Array1<f64> {
    let mut sorted = numbers.abs().to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.into()
}

proptest! {
    #![proptest_config(Config {
        cases: 1500,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn given_nodes(Arguments { x, t, b, weights, .. } in arguments()) {
        let (x, t, weights) = (x.view(), t.view(), weights.as_ref().map(|w| w.view()));
        for method in [Method::Refined, Method::Tn] {
            finite(estimated(lstsq(x, t, b.view(), weights, method)));
        }
        finite(estimated(pinv(x, t, weights)));
        finite(collocation(x, t));
        // The row of a dropped point is NaN if its t is not finite.
        let hat = projection(x, t, weights);
        if let Some(qr) = outcome(Factorization::new(x, t, weights)) {
            finite(estimated(qr.pinv()));
            finite(qr.leverage());
            assert!(outcome(qr.cond()).is_none_or(|cond| cond > 0.999));
            for rows in [hat, qr.projection(), qr.project(b.view())].map(estimated) {
                if t.iter().all(|t| t.is_finite()) {
                    finite(rows);
                }
            }
        }
    }

    #[test]
    fn with_statistics(
        Arguments { x, t, b, weights, count, .. } in arguments(),
        through in vec((number(), number(), 0..3usize), 0..3),
    ) {
        let weights = weights.as_ref().map(|w| w.view());
        let scores = outcome(estimated(cross_validate(t.view(), b.view(), count, weights)));
        assert!(scores.iter().flatten().all(|&score| score >= 0.0));
        let through: Vec<_> =
            through.into_iter().map(|(t, value, k)| FixedPoint::derivative(t, value, k)).collect();
        let fitted = fit_through(t.view(), b.view(), count, weights, &through);
        if let Some(p) = outcome(estimated(fitted)) {
            finite(estimated(p.evaluate(x.view())));
            finite(estimated(p.covariance(false)));
            assert!(p.r2().unwrap().iter().all(|&r2| r2 <= 1.0 || r2.is_nan()));
            let ends = outcome(estimated(p.interval(x.view(), Interval::prediction(0.9, x.view()))));
            assert!(ends.iter().flatten().flatten().all(|end| end.is_finite()));
        }
    }

    #[test]
    fn given_a_degree(Arguments { x, t, b, weights, count, .. } in arguments()) {
        let weights = weights.as_ref().map(|w| w.view());
        finite(leverage(t.view(), count, weights));
        if let Some(p) = outcome(estimated(fit(t.view(), b.view(), count, weights))) {
            use_polynomial(&p, &x);
            finite(p.rss());
            assert!(p.dof() < t.len());
            for scaled in [false, true] {
                finite(p.stderr(x.view(), scaled));
                finite(estimated(p.covariance(scaled)));
            }
        }
        for values in b.columns() {
            if let Some(p) = outcome(LagrangePolynomial::new(t.view(), values)) {
                use_polynomial(&p, &x);
                finite(estimated(p.roots()).map(|roots| roots.mapv(|z| z.re.max(z.im))));
            }
        }
    }

    #[test]
    fn totally_nonnegative(Arguments { x, t, b, bd, count, .. } in arguments()) {
        let (u, v) = (increasing(&t), increasing(&x));
        let matrices = [
            TnMatrix::new(bd.view()),
            TnMatrix::new(bd.abs().view()),
            TnMatrix::lagrange_vandermonde(x.view(), t.view()),
            TnMatrix::lagrange_vandermonde((-&v).slice(s![..;-1]), u.slice(s![..;-1])),
            TnMatrix::vandermonde(u.view(), count),
            TnMatrix::cauchy(t.view(), x.view()),
            TnMatrix::cauchy(u.view(), v.view()),
            TnMatrix::bernstein((&u / (&u + 1.0)).view(), count),
            TnMatrix::from_dense(bd.view()),
            TnMatrix::new(bd.abs().view()).and_then(|a| TnMatrix::from_dense(a.to_dense()?.view())),
            TnMatrix::from_rationals(bd.mapv(|x| x.abs().try_into().unwrap_or(0.into())).view()),
            TnMatrix::hilbert(count),
            TnMatrix::pascal(count),
        ];
        for a in matrices.into_iter().filter_map(outcome) {
            for result in [a.bd(), a.to_dense(), a.inv(), a.pinv(), a.qr().map(|(q, _)| q)] {
                finite(result);
            }
            finite(estimated(a.solve(b.view())));
            finite(estimated(a.lstsq(b.view())));
            finite(a.svdvals());
            finite(a.eigvals());
            let chosen = |of: &Array1<f64>| (0..of.len()).filter(|&i| of[i] > 0.0).collect::<Vec<_>>();
            let part = a.submatrix(&chosen(&t), &chosen(&x));
            for derived in [part, a.schur(count / 2), a.converse(), a.abs_inv()] {
                finite(derived.and_then(|derived| derived.to_dense()));
            }
            // Thousands of bits are slow in a debug build.
            if a.shape().0 <= 3 {
                finite(estimated(a.svd()).map(|(u, _, vt)| u.dot(&vt)));
                finite(estimated(a.eig()).map(|(_, vectors)| vectors));
            }
            finite(a.transposed().and_then(|transpose| transpose.dot(&a)?.to_dense()));
            assert!(outcome(a.det()).is_none_or(|det| det > 0.0 && det.is_finite()));
            assert!(outcome(a.cond()).is_none_or(|cond| cond >= 1.0 && cond.is_finite()));
        }
    }
}

/// Unoptimised kernels have large frames, which must fit the stacks of the library's threads.
#[test]
fn threads_work_in_a_debug_build() -> Result<()> {
    let (x, t) = (Array1::range(-9.0, 0.0, 1.0), Array1::range(0.0, 70_000.0, 1.0));
    let parabola = fit(t.view(), t.powi(2).view(), 3, None)?.value;
    assert_eq!(parabola.evaluate(t.view())?.value, t.powi(2));
    assert!((leverage(t.view(), 3, None)?.sum() - 4.0).abs() < 1e-10);
    let qr = Factorization::new(x.view(), t.slice(s![..9000]), None)?;
    assert!((qr.leverage()?.sum() - 9.0).abs() < 1e-10);
    Ok(())
}
