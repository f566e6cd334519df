//! The bound on a sum, against rational arithmetic, on every instruction set.

use ndarray::Array1;
use num_traits::Signed;

use super::*;
use crate::testing::{Exact, exact, on_every_isa};

type Found = Option<(Precise, Wide)>;

/// The values and bounds at the points for which doubles have the range.
fn sum<L: Lanes>(
    isa: L::Isa,
    basis: &Basis,
    values: &Array1<Precise>,
    high: &[f64],
) -> Result<Vec<Found>> {
    let mut tile = Tile::<L, Dd<L>>::new(isa, basis, false)?;
    let expansion = NodalSum::new(basis, values.view(), None, Wide::ONE)?;
    let mut found = Vec::new();
    for first in (0..high.len()).step_by(L::COUNT) {
        tile.move_to(Abscissae { high, low: None }.load(isa, first));
        let (value, error) = expansion.at(&tile);
        let lack = expansion.lack_of_range(&tile, value.hi, error);
        found.extend((0..L::COUNT).map(|i| {
            (lack.lane(i) == L::Element::ZERO)
                .then(|| (value.lane(i).widen(), error.lane(i).widen()))
        }));
    }
    Ok(found)
}

/// Requires true bounds, and that just the last `strays` points are left to the wide type.
fn assert_bounded(nodes: &[f64], t: &[f64], strays: usize) {
    let basis = Basis::new(&nodes.iter().map(|&z| z.into()).collect::<Vec<_>>()).unwrap();
    // The least value is zero, so that the sum is all there is to a result.
    let values: Array1<Precise> = (0..nodes.len()).map(|j| (j as f64).sin().into()).collect();
    let z: Vec<Exact> = basis.nodes.iter().map(|node| exact(node.hi)).collect();
    let mut newton: Vec<Exact> = values.iter().map(|value| exact(value.hi)).collect();
    for k in 1..z.len() {
        for j in (k..z.len()).rev() {
            newton[j] = (&newton[j] - &newton[j - 1]) / (&z[j] - &z[j - k]);
        }
    }
    let at = |&t: &f64| newton.iter().zip(&z).rfold(exact(0.0), |p, (c, z)| p * (exact(t) - z) + c);
    let truths: Vec<Exact> = t[..t.len() - strays].iter().map(at).collect();
    on_every_isa(|isa| {
        let found = in_range!(1, sum(&basis, &values, t)).unwrap();
        for (found, truth) in found.iter().zip(&truths) {
            let (value, error) = found.expect(isa);
            assert!((exact(value.hi) + exact(value.lo) - truth).abs() <= exact(error), "{isa}");
        }
        assert!(found[truths.len()..t.len()].iter().all(Option::is_none), "{isa}");
    });
}

fn spread(count: usize) -> Vec<f64> {
    (1..=count).map(|i| (i as f64 * 0.618_033_988_7).fract()).collect()
}

#[test]
fn bounds_hold_on_and_between_spread_nodes() {
    for count in [2, 3, 8] {
        assert_bounded(&spread(count), &spread(if count < 8 { 300 } else { 30 }), 0);
    }
}

#[test]
fn a_far_node_leaves_the_near_points_in_doubles() {
    let nodes = [&spread(6)[..], &[two_to(200)]].concat();
    assert_bounded(&nodes, &[&spread(12)[..], &[two_to(200), two_to(199)]].concat(), 1);
}

#[test]
fn an_underflow_that_later_factors_would_hide_is_seen() {
    let nodes = [0.0, 1.0, two_to(-100), 0.5];
    assert_bounded(&nodes, &[0.3, two_to(-101), two_to(-700), 3.0 * two_to(-1022) / 1e9], 1);
}
