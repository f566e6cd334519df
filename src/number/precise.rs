//! Faster sums and products for `Precise`, the double-double with an unbounded exponent.
//!
//! Usually the parts can be brought to a common exponent. The operation is then one on ordinary
//! double-doubles, and gives the same result as the general code on [`Wide`].

use super::wide::DOWN;
use super::{Dd, Pairs, Wide};

impl Pairs for Wide {
    fn add_pairs(a: Dd<Self>, b: Dd<Self>) -> Dd<Self> {
        let steps = a.hi.steps.max(b.hi.steps);
        match (in_units(a, steps), in_units(b, steps)) {
            (Some(a), Some(b)) => from_units(a + b, steps),
            _ => a.plus(b),
        }
    }

    fn multiply_pairs(a: Dd<Self>, b: Dd<Self>) -> Dd<Self> {
        match (in_units(a, a.hi.steps), in_units(b, b.hi.steps)) {
            (Some(x), Some(y)) => from_units(x * y, a.hi.steps + b.hi.steps),
            _ => a.lazy_mul(b).tidied(),
        }
    }
}

/// A pair over 2^(400 · steps), if doubles can add or multiply such pairs without underflow.
#[inline(always)]
fn in_units(pair: Dd<Wide>, steps: i64) -> Option<Dd<f64>> {
    let part = |part: Wide| match steps - part.steps {
        0 => Some(part.mantissa),
        1 => Some(part.mantissa * DOWN),
        _ => part.is_zero().then_some(0.0),
    };
    Some(Dd { hi: part(pair.hi)?, lo: part(pair.lo)? })
}

#[inline(always)]
fn from_units(pair: Dd<f64>, steps: i64) -> Dd<Wide> {
    Dd { hi: Wide::new(pair.hi, steps), lo: Wide::new(pair.lo, steps) }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn part() -> impl Strategy<Value = Wide> {
        (-1.0..1.0f64, -250..250i64)
            .prop_map(|(x, exponent)| Wide::from(x) * Wide::two_to(exponent))
    }

    proptest! {
        #![proptest_config(seeded(2000))]

        #[test]
        fn pairs_round_the_same_by_the_short_cut(
            parts in [part(), part(), part(), part()], exponent in -900..900i64,
        ) {
            let [a, b, c, d] = parts.map(|part| part * Wide::two_to(exponent));
            let (x, y) = (Dd::sum(a, b), Dd::sum(c, d));
            prop_assert_eq!(x + y, x.plus(y));
            prop_assert_eq!(x * y, x.lazy_mul(y).tidied());
        }
    }
}
