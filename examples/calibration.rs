//! Calibrates a drifting sensor against Unix time: `cargo run --example calibration`.

use lagrange_tp::ndarray::{Array1, Axis, array};
use lagrange_tp::{Error, Model, Stack};

const START: f64 = 1.7e9;
const HOUR: f64 = 3600.0;

fn main() -> Result<(), Error> {
    // Two readings an hour, a quarter above and below a drift that crosses zero after 30 hours.
    let drift = |hour: f64| (hour * hour - 900.0) / 64.0;
    let hours = Array1::from_shape_fn(96, |i| (i / 2) as f64);
    let readings = Array1::from_shape_fn(96, |i| drift(hours[i]) + [0.25, -0.25][i % 2]);
    let times = START + HOUR * hours;

    let estimate = Model::new(2).fit(&Stack::new(times.view(), readings.view(), Axis(0))?)?;
    assert!(estimate.is_accurate());
    let fits = estimate.value;

    // Results have a row for each point that is asked about, and a column for each series.
    let later = array![START + 72.0 * HOUR];
    let forecast = fits.evaluate(later.view())?.value[[0, 0]];
    let doubt = fits.stderr(later.view(), true)?[[0, 0]];
    println!("after 72 hours the sensor will read {forecast} ± {doubt:.2}");

    let curve = fits.get(0)?.expect("too few points would have been an error");
    let crossing = (curve.roots()?.value[1].re - START) / HOUR;
    println!("it read zero after {crossing} hours");
    assert_eq!((forecast, crossing), (drift(72.0), 30.0));
    Ok(())
}
