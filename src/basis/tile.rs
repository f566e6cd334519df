//! All N node products ∏_{k≠j} s_k·(t − z_k) at one pack of points.
//!
//! Each is a prefix times a suffix. That needs no division, and no special case at a node.

use super::Basis;
use crate::error::Result;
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
    pub(super) node: T,
    scale: T,
    scaled_node: T,
}

impl<T: Scalar> Factor<T> {
    #[inline(always)]
    pub(super) fn at<L: Lanes<Element = T>, P: Precision<L>>(&self, isa: L::Isa, t: L) -> P {
        P::gap(t, L::splat(isa, self.scale), L::splat(isa, self.scaled_node))
    }
}

pub(super) fn factors<T: Scalar>(nodes: &[f64], scales: &[Wide]) -> Vec<Factor<T>> {
    let factor = |(&node, &scale): (&f64, &Wide)| {
        let (node, scale) = (T::from(node), T::narrow(scale));
        Factor { node, scale, scaled_node: node * scale }
    };
    nodes.iter().zip(scales).map(factor).collect()
}

pub(crate) struct Tile<L: Lanes, P> {
    pub(super) isa: L::Isa,
    pub(super) factors: Vec<Factor<L::Element>>,
    pub(super) t: L,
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
    pub(crate) fn new(isa: L::Isa, basis: &Basis) -> Result<Option<Self>> {
        if L::Element::BOUNDED && !basis.fits_doubles {
            return Ok(None);
        }
        let zero = L::constant(isa, 0.0);
        Ok(Some(Self {
            isa,
            factors: factors(&basis.nodes, &basis.scales),
            t: zero,
            on_a_node: false,
            gaps: memory::filled(basis.len(), 1, P::exactly(isa, 0.0))?,
            products: memory::filled(basis.len(), 1, P::exactly(isa, 0.0))?,
            whole: zero,
        }))
    }

    /// Computes the products at `t`. Gives false if underflow may have harmed them.
    #[inline(always)]
    #[must_use]
    pub(crate) fn move_to(&mut self, t: L) -> bool {
        let isa = self.isa;
        let (mut prefix, mut suffix) = (P::exactly(isa, BIAS), P::exactly(isa, BIAS));
        for ((product, kept), factor) in
            self.products.iter_mut().zip(&mut self.gaps).zip(&self.factors)
        {
            let gap = factor.at(isa, t);
            (*product, prefix) = (prefix, prefix.times(gap));
            if P::KEEP_GAPS {
                *kept = gap;
            }
        }
        for ((product, kept), factor) in
            self.products.iter_mut().zip(&self.gaps).zip(&self.factors).rev()
        {
            *product = product.times(suffix);
            suffix = suffix.times(if P::KEEP_GAPS { *kept } else { factor.at(isa, t) });
        }
        (self.t, self.whole) = (t, prefix.leading() * L::constant(isa, BIAS));

        let mut size = prefix.leading().abs().min(suffix.leading().abs());
        self.on_a_node = size.smallest() < LEAST_PRODUCT.into();
        if !self.on_a_node || !L::Element::BOUNDED {
            return true;
        }
        for factor in &self.factors {
            size = t.if_equal(L::splat(isa, factor.node), L::constant(isa, 1.0), size);
        }
        size.smallest() >= LEAST_PRODUCT.into()
    }
}
