//! Calibrates a drifting sensor against Unix time: `cargo run --example calibration`.

use lagrange_tp::ndarray::{Array1, array};
use lagrange_tp::{Error, fit};

const START: f64 = 1.7e9;
const HOUR: f64 = 3600.0;

fn main() -> Result<(), Error> {
    // Two readings an hour, a quarter above and below a drift that crosses zero after 30 hours.
    let drift = |hour: f64| (hour * hour - 900.0) / 64.0;
    let hours = Array1::from_shape_fn(96, |i| (i / 2) as f64);
    let readings = Array1::from_shape_fn(96, |i| drift(hours[i]) + [0.25, -0.25][i % 2]);
    let times = START + HOUR * hours;

    let estimate = fit(times.view(), readings.view(), 2, None)?;
    assert!(estimate.is_accurate());
    let curve = estimate.value;

    let later = array![START + 72.0 * HOUR];
    let (forecast, doubt) = (curve.evaluate(later.view())?, curve.stderr(later.view(), true)?);
    let crossing = (curve.roots()?.value[1].re - START) / HOUR;
    println!("after 72 hours the sensor will read {} ± {:.2}", forecast.value[0], doubt[0]);
    println!("it read zero after {crossing} hours");
    assert_eq!((forecast.value[0], crossing), (drift(72.0), 30.0));
    Ok(())
}
