//! Every public entry, given any shapes and any floats, gives a finite result or a documented error.

// The spellings of earlier releases are entries too.
#![allow(deprecated)]

use lagrange_tp::ndarray::{Array, Array1, Array2, ArrayViewD, Axis, Dimension, s};
use lagrange_tp::stack::{self, Options, Smoothing, Window};
use lagrange_tp::surface::{self, Degree, Points};
use lagrange_tp::{
    Assessed, At, Error, Estimate, Factorization, Fits, FixedPoint, Groups, Interval,
    LagrangePolynomial, Method, Model, NanPolicy, Result, Robust, SeriesKind, Stack, TnMatrix,
    TooFew, collocation, cross_validate, fit, fit_through, leverage, lstsq, pinv, projection,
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

/// Series with their own points, weights, gaps or groups, and how to treat those that fail.
#[derive(Debug)]
struct Series {
    t: Array2<f64>,
    b: Array2<f64>,
    weights: Option<Array2<f64>>,
    mask: Option<Array2<bool>>,
    labels: Option<Array1<i64>>,
    shares_points: bool,
    degree: usize,
    options: Options,
}

fn series() -> impl Strategy<Value = Series> {
    use prop::option::weighted;
    use prop::sample::select;
    // Above 512 rows the power sums take another way. So many rows repeat a few.
    let repeats = prop_oneof![30 => Just(1), 1 => Just(100)];
    (0..14usize, 0..4usize, 0..5usize, repeats).prop_flat_map(|(m, columns, degree, repeats)| {
        let table = || {
            matrix(m, columns).prop_map(move |few| {
                Array2::from_shape_fn((m * repeats, columns), |(i, j)| few[[i % m, j]])
            })
        };
        let weights = prop_oneof![9 => table().prop_map(|w| w.abs()), 1 => table()];
        let mask = table().prop_map(|draws| draws.mapv(|draw| draw > 5.0));
        let labels = vec(-1..2i64, m * repeats).prop_map(Array1::from);
        let policy = select(&[NanPolicy::Raise, NanPolicy::Omit, NanPolicy::Propagate][..]);
        let options = (policy, select(&[TooFew::Raise, TooFew::Nan][..])).prop_map(|choices| {
            let mut options = Options::default();
            (options.nan_policy, options.too_few) = choices;
            options
        });
        let degree = prop_oneof![15 => count(degree), 1 => 8..12usize];
        let extras = (weighted(0.4, weights), weighted(0.2, mask), weighted(0.2, labels));
        (table(), table(), extras, any::<bool>(), degree, options).prop_map(
            |(t, b, (weights, mask, labels), shares_points, degree, options)| Series {
                t,
                b,
                weights,
                mask,
                labels,
                shares_points,
                degree,
                options,
            },
        )
    })
}

fn rule() -> impl Strategy<Value = Robust> {
    let usual = prop::sample::select(vec![Robust::clip(), Robust::huber(), Robust::bisquare()]);
    (usual, number()).prop_map(|(rule, cut)| rule.cut(cut.abs()).most_rounds(3))
}

impl Series {
    /// Some rows of every series, without the groups.
    fn rows(&self, rows: std::ops::Range<usize>) -> Result<Stack<'_>> {
        let (all, first) = (s![rows.clone(), ..], s![rows, 0]);
        let is_shared = self.shares_points && self.b.ncols() > 0;
        let of = |table| -> ArrayViewD<f64> {
            let table: &Array2<f64> = table;
            if is_shared { table.slice(first).into_dyn() } else { table.slice(all).into_dyn() }
        };
        let mut stack = Stack::new(of(&self.t), self.b.slice(all), Axis(0))?;
        if let Some(weights) = &self.weights {
            stack = stack.weighted(of(weights))?;
        }
        match &self.mask {
            Some(mask) => stack.masked(mask.slice(all)),
            None => Ok(stack),
        }
    }

    /// Nothing is infinite, and only what the options or the gaps leave without a fit is NaN.
    #[track_caller]
    fn check<D: Dimension>(&self, result: Result<Array<f64, D>>) {
        let allows_nan =
            self.options != Options::default() || self.mask.is_some() || self.labels.is_some();
        let is_allowed = |entry: &f64| entry.is_finite() || (allows_nan && entry.is_nan());
        assert!(outcome(result).iter().flatten().all(is_allowed));
    }

    fn use_fits(&self, fits: Result<Assessed<Fits>>, at: &Array1<f64>) {
        let Some(fits) = outcome(assessed(fits)) else { return };
        self.check(assessed(fits.evaluate(at.view())));
        self.check(assessed(fits.deriv(1)).and_then(|slope| assessed(slope.evaluate(at.view()))));
        for ends in at.windows(2) {
            self.check(assessed(fits.integrate(ends[0], ends[1])));
        }
        self.check(fits.rss());
        self.check(assessed(fits.coefficients(at.sum(), 0.3)));
        let (listed, within) = (At::listed(at.view(), &[0, 9]), at.first().map(|&end| [end, 1.0]));
        for within in [None, within] {
            let points = outcome(assessed(fits.inverse(At::shared(at.view()), within)));
            assert!(points.iter().flat_map(|found| &found.table).all(|t| !t.is_infinite()));
            let errors = outcome(assessed(fits.inverse_stderr(listed, within, None, false)));
            assert!(!errors.iter().flat_map(|found| &found.table).any(|&error| error < 0.0));
        }
        let tails = outcome(assessed(fits.pvalue(listed, 1, true)));
        assert!(tails.iter().flatten().all(|p| (0.0..=1.0).contains(p) || p.is_nan()));
        self.check(fits.stderr(at.view(), true));
        self.check(assessed(fits.covariance(false)));
        self.check(
            assessed(fits.interval(at.view(), Interval::prediction(0.9, at.view())))
                .map(|[low, _]| low),
        );
        assert!(fits.r2().unwrap().iter().all(|&r2| r2 <= 1.0 || r2.is_nan()));
        for (index, &dof) in fits.dof().unwrap().iter().enumerate() {
            assert!(outcome(fits.get(index)).is_none_or(|one| one.is_some() == (dof >= 0)));
            self.check(fits.select(&[index, 0]).and_then(|pair| pair.rss()));
        }
        assert!(fits.select(&[fits.count()]).is_err());
    }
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

#[track_caller]
fn assessed<T>(result: Result<Assessed<T>>) -> Result<T> {
    let assessed = result?;
    assert!(assessed.relative_error >= 0.0);
    Ok(assessed.value)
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
    // `make sweep` draws more, through PROPTEST_CASES.
    #![proptest_config(Config {
        cases: 200,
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
    fn many_series(
        series in series(),
        at in vector(2),
        through in (number(), number(), 0..2usize),
    ) {
        let Series { degree, options, .. } = series;
        let model = Model::new(degree).nan_policy(options.nan_policy).too_few(options.too_few);
        let groups = series.labels.as_ref().map(|labels| Groups::new(labels.view(), Some(-1)).unwrap());
        let mut all = series.rows(0..series.b.nrows()).unwrap();
        if let Some(groups) = &groups {
            all = all.grouped(groups).unwrap();
        }
        series.use_fits(model.fit(&all), &at);
        let rising = assessed(model.coefficients(&all));
        let falling = assessed(stack::polyfit(&all, degree, options));
        assert_eq!(
            rising.as_ref().ok().map(|rising| rising.slice(s![..;-1, ..]).mapv(f64::to_bits)),
            falling.ok().map(|falling| falling.mapv(f64::to_bits)),
        );
        series.check(rising);
        let through = [FixedPoint::derivative(through.0, through.1, through.2)];
        if let Some(fixed) = outcome(model.clone().through(&through)) {
            series.check(assessed(fixed.coefficients(&all)));
            series.check(assessed(fixed.fit(&all)).and_then(|fits| assessed(fits.evaluate(at.view()))));
        }
        // A row of zero weight may hold anything, and has a residual only if it is finite.
        let residuals = outcome(assessed(model.detrend(&all)));
        assert!(residuals.is_none_or(|residuals| residuals.shape() == series.b.shape()));
        let scores = outcome(assessed(model.cross_validate(&all)));
        assert!(scores.iter().flatten().all(|&score| score >= 0.0 || score.is_nan()));
    }

    #[test]
    fn in_windows(
        mut series in series(),
        window in prop_oneof![(0..9usize).prop_flat_map(count).prop_map(Window::Points), number().prop_map(Window::Span)],
        (trailing, derivative) in (any::<bool>(), (0..3usize).prop_flat_map(count)),
        unit in prop_oneof![3 => Just(1.0), 1 => number()],
    ) {
        for mut points in series.t.columns_mut() {
            let sorted = increasing(&points.to_owned());
            points.assign(&sorted);
        }
        let mut smoothing = Smoothing::new(window);
        (smoothing.trailing, smoothing.derivative, smoothing.unit) = (trailing, derivative, unit);
        let some = series.rows(0..series.b.nrows().min(40)).unwrap();
        let found = outcome(assessed(stack::smooth(&some, series.degree, smoothing, series.options)));
        assert!(found.iter().flatten().all(|entry| !entry.is_infinite()));
    }

    #[test]
    fn outliers(series in series(), rule in rule()) {
        let model = Model::new(series.degree).nan_policy(series.options.nan_policy);
        let some = series.rows(0..series.b.nrows().min(40)).unwrap();
        let found = model.too_few(series.options.too_few).robust_weights(&some, &rule);
        finite(assessed(found).map(|found| found.weights));
    }

    #[test]
    fn surfaces(series in series(), rule in rule(), at in vector(2)) {
        let rows = s![..series.b.nrows().min(6), ..];
        let (x, z) = (series.t.slice(rows), series.b.slice(rows));
        let points = Points::new(x, x.slice(s![..;-1, ..]), z).unwrap();
        let points = match &series.weights {
            Some(weights) => points.weighted(weights.slice(rows)).unwrap(),
            None => points,
        };
        let degree = if series.degree > 12 { Degree::Total(series.degree) } else { Degree::Each(series.degree % 2, 1) };
        finite(assessed(surface::robust_weights(&points, degree, &rule)).map(|found| found.weights));
        if let Some(fitted) = outcome(surface::fit(&points, degree)) {
            let at = at.mapv(|at| if at.is_nan() { 0.0 } else { at });
            finite(estimated(fitted.evaluate(at.view(), at.view())));
            finite(fitted.stderr(at.view(), at.view(), true));
            finite(estimated(fitted.coefficients([at.sum(); 2], [0.3, at.product()])));
            assert!(outcome(fitted.rss()).is_none_or(|rss| rss >= 0.0));
        }
    }

    #[cfg(feature = "serde")]
    #[test]
    fn in_chunks(mut series in series(), at in vector(2), cut in any::<prop::sample::Index>()) {
        use lagrange_tp::remote::{self, Request};

        (series.shares_points, series.labels) = (true, None);
        let ((rows, columns), Series { degree, options, .. }) = (series.b.dim(), &series);
        let cut = cut.index(rows + 1);
        let ask = |request: &Request| {
            let first = request.sum(series.rows(0..cut)?, 0)?;
            first.merged(&request.sum(series.rows(cut..rows)?, cut)?)
        };
        series.use_fits(remote::fit(columns, *degree, *options, &ask), &at);
        series.check(assessed(remote::polyfit(columns, *degree, *options, &ask)));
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
