//! Floating-point arithmetic in a precision chosen at run time.

use crate::bd::arithmetic::{Positive, Real};
use crate::number::{Big, Wide};

/// A [`Big`] that is cut to length after each operation.
#[derive(Clone)]
pub(super) struct Long {
    value: Big,
    /// A result takes the greater precision of its operands, so a constant needs next to none.
    bits: usize,
}

impl Long {
    fn new(value: Big, bits: usize) -> Self {
        Self { value: value.truncated(bits + 1), bits }
    }

    fn sum(first: Big, second: &Big, bits: usize) -> Self {
        // An exact sum would be as long as its terms lie apart.
        let hides = |a: &Big, b: &Big| !a.is_zero() && a.ceiling() > b.ceiling() + bits as i64 + 1;
        if hides(&first, second) {
            Self { value: first, bits }
        } else if hides(second, &first) {
            Self { value: second.clone(), bits }
        } else {
            Self::new(first + second, bits)
        }
    }
}

impl Positive for Long {
    fn zero() -> Self {
        Self { value: Big::ZERO, bits: 1 }
    }

    fn one() -> Self {
        Self { value: Big::ONE, bits: 1 }
    }

    fn vanishes(&self) -> bool {
        self.value.is_zero()
    }

    fn plus(&self, other: &Self) -> Self {
        Self::sum(self.value.clone(), &other.value, self.bits.max(other.bits))
    }

    fn times(&self, other: &Self) -> Self {
        let bits = self.bits.max(other.bits);
        Self::new(&self.value * &other.value, bits)
    }

    fn over(&self, other: &Self) -> Self {
        let bits = self.bits.max(other.bits);
        Self::new(self.value.quotient(&other.value, bits).0, bits)
    }
}

impl Real for Long {
    fn lift(value: Wide, bits: usize) -> Self {
        Self { value: value.into(), bits }
    }

    fn rounded(&self) -> Wide {
        self.value.to_wide()
    }

    fn minus(&self, other: &Self) -> Self {
        Self::sum(-other.value.clone(), &self.value, self.bits.max(other.bits))
    }

    fn root(&self) -> Self {
        Self::new(self.value.sqrt(self.bits + 1), self.bits)
    }
}
