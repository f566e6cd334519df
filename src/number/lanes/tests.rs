//! Every lane operation against its definition, on every instruction set and number type.

use ndarray::array;

use super::{Lanes, Scalar};
use crate::error::Result;
use crate::number::two_to;
use crate::testing::on_every_isa;

const INFINITY: f64 = f64::INFINITY;
const AWKWARD: [f64; 9] = [f64::NAN, -f64::NAN, -INFINITY, -3.0, -0.0, 0.0, 0.1, 7.0, INFINITY];

fn pack<L: Lanes>(isa: L::Isa, lane: impl Fn(usize) -> f64) -> L {
    L::load_f64(isa, &(0..L::COUNT).map(lane).collect::<Vec<_>>())
}

/// The sign of a zero counts, except in `Wide`, which does not keep it.
#[track_caller]
fn assert_same<T: Scalar>(found: T, expected: f64, what: &str) {
    let found = found.to_f64();
    let same_sign = !T::BOUNDED || found.is_sign_negative() == expected.is_sign_negative();
    assert!(
        (found == expected && same_sign) || (found.is_nan() && expected.is_nan()),
        "{what}: {found:?} instead of {expected:?}"
    );
}

#[track_caller]
fn assert_lanes<L: Lanes>(found: L, expected: impl Fn(usize) -> f64, what: &str) {
    for i in 0..L::COUNT {
        assert_same(found.lane(i), expected(i), what);
    }
}

/// Every pair of awkward numbers meets in every lane.
fn check_pairs<L: Lanes>(isa: L::Isa) {
    let count = AWKWARD.len();
    for offset in 0..count * count {
        let a = |i| AWKWARD[(offset + i) % count];
        let b = |i| AWKWARD[(offset + i) / count % count];
        let (x, y) = (pack::<L>(isa, a), pack::<L>(isa, b));
        let (yes, no) = (L::constant(isa, 1.0), L::constant(isa, 0.0));
        assert_lanes(x.max(y), |i| if a(i) > b(i) { a(i) } else { b(i) }, "max");
        assert_lanes(x.min(y), |i| if a(i) < b(i) { a(i) } else { b(i) }, "min");
        assert_lanes(x.if_equal(y, yes, no), |i| (a(i) == b(i)).into(), "if_equal");
        assert_lanes(x.if_greater(y, yes, no), |i| (a(i) > b(i)).into(), "if_greater");
        assert_eq!(x.first_equal(y), (0..L::COUNT).position(|i| a(i) == b(i)));
        assert_lanes(x + y, |i| a(i) + b(i), "add");
        assert_lanes(x - y, |i| a(i) - b(i), "sub");
        assert_lanes(x * y, |i| a(i) * b(i), "mul");
        assert_lanes(x / y.abs(), |i| a(i) / b(i).abs(), "div");
        assert_lanes(-x, |i| -a(i), "neg");
        assert_lanes(x.sqrt(), |i| a(i).sqrt(), "sqrt");
    }
}

/// One awkward number in each lane in turn, and another in all the rest.
fn check_reductions<L: Lanes>(isa: L::Isa) {
    for (odd, rest) in AWKWARD.into_iter().flat_map(|odd| AWKWARD.map(|rest| (odd, rest))) {
        for place in 0..L::COUNT {
            let lane = |i| if i == place { odd } else { rest };
            let x = pack::<L>(isa, lane);
            let mut numbers: Vec<_> = (0..L::COUNT).map(lane).filter(|x| !x.is_nan()).collect();
            numbers.sort_by(f64::total_cmp);
            assert_same(x.largest(), numbers.last().unwrap_or(&-INFINITY) + 0.0, "largest");
            assert_same(x.smallest(), numbers.first().unwrap_or(&INFINITY) + 0.0, "smallest");
            // Sums of whole numbers are exact in any order.
            let whole = |i| lane(i).round();
            assert_same(pack::<L>(isa, whole).total(), (0..L::COUNT).map(whole).sum(), "total");
        }
    }
}

fn check_order<L: Lanes>(isa: L::Isa) {
    let numbers = pack::<L>(isa, |i| i as f64);
    for i in 0..=L::COUNT {
        let found = numbers.first_equal(L::constant(isa, i as f64));
        assert_eq!(found, (i < L::COUNT).then_some(i));
    }
    let (up, last) = numbers.shift_in((-1.0).into());
    assert_lanes(up, |i| i as f64 - 1.0, "shift_in");
    assert_same(last, (L::COUNT - 1) as f64, "shifted out");
    let (down, first) = numbers.shift_back((L::COUNT as f64).into());
    assert_lanes(down, |i| i as f64 + 1.0, "shift_back");
    assert_same(first, 0.0, "shifted back out");
    for (i, lane) in numbers.nan_if_zero().as_slice().iter().map(|x| x.to_f64()).enumerate() {
        assert!(if i == 0 { lane.is_nan() } else { [lane, lane.next_up()].contains(&(i as f64)) });
    }
}

/// (1 + ε)(1 − ε) − 1 is −ε² if it is rounded once, and zero if twice.
fn check_fusion<L: Lanes>(isa: L::Isa) {
    let [a, b, c] = [1.0 + two_to(-30), 1.0 - two_to(-30), -1.0].map(|x| L::constant(isa, x));
    assert_lanes(a.mul_add(b, c), |_| -two_to(-60), "mul_add");
    for lane in a.times_plus(b, c).as_slice() {
        assert!([-two_to(-60), 0.0].contains(&lane.to_f64()));
    }
}

/// Gives up on doubles after checking them, so that `Wide` has its turn.
fn all_checks<L: Lanes>(isa: L::Isa) -> Result<()> {
    check_pairs::<L>(isa);
    check_reductions::<L>(isa);
    check_order::<L>(isa);
    check_fusion::<L>(isa);
    super::require_range(!L::Element::BOUNDED)
}

#[test]
fn operations_mean_the_same_everywhere() {
    all_checks::<f64>(()).unwrap_err();
    on_every_isa(|name| {
        println!("{name}");
        crate::number::in_range!(1, all_checks()).unwrap();
        crate::number::in_range!(2, all_checks()).unwrap();
        crate::number::in_range!(4, all_checks()).unwrap();
    });
}

/// The far point's Leja score becomes 0·∞, which must not hide the scores that share its lane.
#[test]
fn a_far_point_does_not_hide_a_cluster() {
    let t = array![0.0, 1e-200, 2e-200, 3e-200, 4e-200, 5e-200, 1e200];
    let b = array![3.0, -1.0, 4.0, 1.0, -5.0, 9.0, 2.0];
    on_every_isa(|name| {
        let nodal = crate::fit(t.view(), b.view(), 6, None).unwrap().value;
        assert_eq!(nodal.evaluate(t.view()).unwrap().value, b, "{name}");
    });
}
