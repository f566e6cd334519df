//! The deprecated wrappers keep their meaning, and their order of coefficients.

#![allow(deprecated)]

use lagrange_tp::ndarray::{Axis, array};
use lagrange_tp::stack::{self, Assessed, Options, Smoothing, Stack, Window};
use lagrange_tp::{Estimate, FixedPoint, Model, Result};

/// Earlier releases had two structs, so a program may tell them apart.
#[test]
fn an_assessed_is_not_the_estimate_of_one_series() -> Result<()> {
    trait Kind {
        fn kind(&self) -> &str;
    }
    impl<T> Kind for Estimate<T> {
        fn kind(&self) -> &str {
            "one"
        }
    }
    impl<T> Kind for Assessed<T> {
        fn kind(&self) -> &str {
            "many"
        }
    }

    let t = array![0.0, 1.0, 2.0];
    let one = lagrange_tp::fit(t.view(), t.view(), 1, None)?;
    assert_eq!([one.kind(), one.value.covariance(true)?.kind()], ["one"; 2]);
    let many = Model::new(1).fit(&Stack::new(t.view(), t.view(), Axis(0))?)?;
    assert_eq!([many.kind(), many.value.covariance(true)?.kind()], ["many"; 2]);
    Ok(())
}

#[test]
fn each_wrapper_answers_as_it_did() -> Result<()> {
    let (t, b) = (array![0.0, 1.0, 2.0], array![1.0, 6.0, 5.0]);
    let (series, options) = (Stack::new(t.view(), b.view(), Axis(0))?, Options::default());
    let start = [FixedPoint::new(0.0, 1.0)];

    let Assessed { value, worst, .. } = stack::polyfit(&series, 2, options)?;
    assert_eq!((value, worst), (array![[-3.0], [8.0], [1.0]], None));
    assert_eq!(stack::polyfit_through(&series, 1, &start, options)?.value, array![[2.6], [1.0]]);
    assert_eq!(stack::fit(&series, 1, options)?.value.rss()?, array![6.0]);
    assert_eq!(stack::fit_through(&series, 1, &start, options)?.value.dof()?, array![2]);
    assert_eq!(stack::detrend(&series, 1, options)?.value, array![-1.0, 2.0, -1.0].into_dyn());
    assert_eq!(stack::cross_validate(&series, 1, options)?.value.dim(), (2, 1));

    let window = Smoothing::new(Window::Points(3));
    assert_eq!(stack::smooth(&series, 1, window, options)?.value, array![2.0, 4.0, 6.0].into_dyn());
    assert!(Model::new(1).through(&start)?.smooth(&series, window).is_err());

    let line = lagrange_tp::fit_through(t.view(), b.view(), 1, None, &start)?.value;
    assert_eq!((line.evaluate(array![5.0].view())?.value[0], line.dof()), (14.0, 2_usize));
    Ok(())
}
