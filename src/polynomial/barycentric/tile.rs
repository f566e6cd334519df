//! All N node products ∏_{k≠j} s_k·(t − z_k) at one pack of points.
//!
//! Each is a prefix times a suffix. That needs no division, and no special case at a node.

use super::Basis;
use crate::error::Result;
use crate::input::abscissae::Point;
use crate::number::{Dd, Lanes, Scalar, Wide, two_to};
use crate::runtime::memory;

/// Prefixes and suffixes start from this instead of 1, to make room for the check below.
pub(super) const BIAS: f64 = two_to(128);
/// Each prefix times the matching suffix is `BIAS` times the whole product. So if none overflowed,
/// and the whole product is at least this, none came within 2⁵⁸ of underflow.
const LEAST_PRODUCT: f64 = two_to(-62);

/// What the products are held in: the lanes `L`, or double-doubles of them.
pub(crate) trait Precision<L: Lanes>: Copy {
    /// Whether a gap costs less to store than to compute again.
    const KEEP_GAPS: bool;

    fn exactly(isa: L::Isa, value: f64) -> Self;
    /// `t · scale − node`, where the product is exact.
    fn gap(t: L, scale: L, node: L) -> Self;
    /// `self + (t − node) · scale`, for the low parts of a point and a node.
    fn with_low_parts(self, t: L, scale: L, node: L) -> Self;
    fn times(self, other: Self) -> Self;
    fn leading(self) -> L;
}

impl<L: Lanes> Precision<L> for L {
    const KEEP_GAPS: bool = false;

    #[inline(always)]
    fn exactly(isa: L::Isa, value: f64) -> Self {
        L::constant(isa, value)
    }
    #[inline(always)]
    fn gap(t: L, scale: L, node: L) -> Self {
        t.mul_add(scale, -node)
    }
    #[inline(always)]
    fn with_low_parts(self, t: L, scale: L, node: L) -> Self {
        (t - node).mul_add(scale, self)
    }
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }
    #[inline(always)]
    fn leading(self) -> L {
        self
    }
}

impl<L: Lanes> Precision<L> for Dd<L> {
    const KEEP_GAPS: bool = true;

    #[inline(always)]
    fn exactly(isa: L::Isa, value: f64) -> Self {
        Dd::splat(isa, value.into())
    }
    #[inline(always)]
    fn gap(t: L, scale: L, node: L) -> Self {
        // `Dd::difference`, with the scaling fused into it.
        let hi = t.mul_add(scale, -node);
        let node_part = t.mul_add(scale, -hi);
        Dd { hi, lo: t.mul_add(scale, -(hi + node_part)) + (node_part - node) }
    }
    #[inline(always)]
    fn with_low_parts(self, t: L, scale: L, node: L) -> Self {
        self.plus(Dd::difference(t, node).shifted(scale))
    }
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self.lazy_mul(other)
    }
    #[inline(always)]
    fn leading(self) -> L {
        self.hi
    }
}

/// The linear function s·(t − z).
#[derive(Clone, Copy)]
pub(super) struct Factor<T> {
    pub(super) node: Dd<T>,
    scale: T,
    scaled_node: T,
}

impl<T: Scalar> Factor<T> {
    #[inline(always)]
    pub(super) fn at<L: Lanes<Element = T>, P: Precision<L>>(
        &self,
        isa: L::Isa,
        t: Dd<L>,
        has_low_parts: bool,
    ) -> P {
        let scale = L::splat(isa, self.scale);
        let gap = P::gap(t.hi, scale, L::splat(isa, self.scaled_node));
        if has_low_parts {
            gap.with_low_parts(t.lo, scale, L::splat(isa, self.node.lo))
        } else {
            gap
        }
    }
}

pub(super) fn factors<T: Scalar>(nodes: &[Point], scales: &[Wide]) -> Vec<Factor<T>> {
    let factor = |(&node, &scale): (&Point, &Wide)| {
        let (node, scale) = (Dd { hi: T::from(node.hi), lo: T::from(node.lo) }, T::narrow(scale));
        Factor { node, scale, scaled_node: node.hi * scale }
    };
    nodes.iter().zip(scales).map(factor).collect()
}

pub(crate) struct Tile<L: Lanes, P> {
    pub(super) isa: L::Isa,
    pub(super) factors: Vec<Factor<L::Element>>,
    pub(super) t: Dd<L>,
    /// Whether the points or the nodes are more than doubles.
    has_low_parts: bool,
    /// Whether some point is a node.
    pub(super) on_a_node: bool,
    gaps: Vec<P>,
    /// l_j(t) / λ_j. Overflow shows here as infinity or NaN, which the caller must look for.
    pub(crate) products: Vec<P>,
    /// `products[j]` times s_j·(t − z_j), which is the same for every j.
    pub(crate) whole: L,
}

impl<L: Lanes, P: Precision<L>> Tile<L, P> {
    /// Gives `None` if the lanes lack the range for this basis.
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa, basis: &Basis, t_has_low_parts: bool) -> Result<Option<Self>> {
        if L::Element::BOUNDED && !basis.fits_doubles {
            return Ok(None);
        }
        let zero = L::constant(isa, 0.0);
        Ok(Some(Self {
            isa,
            factors: factors(&basis.nodes, &basis.scales),
            t: Dd { hi: zero, lo: zero },
            has_low_parts: t_has_low_parts || basis.has_low_parts(),
            on_a_node: false,
            gaps: memory::filled(basis.len(), 1, P::exactly(isa, 0.0))?,
            products: memory::filled(basis.len(), 1, P::exactly(isa, 0.0))?,
            whole: zero,
        }))
    }

    /// Computes the products at `t`. Gives false if underflow may have harmed them.
    #[inline(always)]
    #[must_use]
    pub(crate) fn move_to(&mut self, t: Dd<L>) -> bool {
        let (isa, zero) = (self.isa, L::constant(self.isa, 0.0));
        // Two calls make two loops, neither of which holds the test.
        let mut size =
            if self.has_low_parts { self.multiply(t, true) } else { self.multiply(t, false) };
        self.on_a_node = size.smallest() < LEAST_PRODUCT.into();
        if !self.on_a_node || !L::Element::BOUNDED {
            return true;
        }
        for factor in &self.factors {
            let mismatch = t.mismatch(Dd::splat(isa, factor.node));
            size = mismatch.if_equal(zero, L::constant(isa, 1.0), size);
        }
        size.smallest() >= LEAST_PRODUCT.into()
    }

    /// Returns the magnitude of the last prefix or suffix, whichever is less.
    #[inline(always)]
    fn multiply(&mut self, t: Dd<L>, has_low_parts: bool) -> L {
        let isa = self.isa;
        let (mut prefix, mut suffix) = (P::exactly(isa, BIAS), P::exactly(isa, BIAS));
        for ((product, kept), factor) in
            self.products.iter_mut().zip(&mut self.gaps).zip(&self.factors)
        {
            let gap = factor.at(isa, t, has_low_parts);
            (*product, prefix) = (prefix, prefix.times(gap));
            if P::KEEP_GAPS {
                *kept = gap;
            }
        }
        for ((product, kept), factor) in
            self.products.iter_mut().zip(&self.gaps).zip(&self.factors).rev()
        {
            *product = product.times(suffix);
            suffix =
                suffix.times(if P::KEEP_GAPS { *kept } else { factor.at(isa, t, has_low_parts) });
        }
        (self.t, self.whole) = (t, prefix.leading() * L::constant(isa, BIAS));
        prefix.leading().abs().min(suffix.leading().abs())
    }
}
