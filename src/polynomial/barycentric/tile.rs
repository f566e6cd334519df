//! The node polynomial ω = ∏ s_k·(t − z_k), and each factor's reciprocal, at one pack of points.
//!
//! The partial products of ω are the Newton basis on Leja points, so they stay near 1 among the data
//! however those cluster. Products that leave out an early node do not, and are never formed.

use super::Basis;
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::number::{Dd, Float, Lanes, Scalar, Wide, require_range, two_to};
use crate::runtime::memory;

/// ω starts from this instead of 1, to make room for points that are very near a node.
pub(super) const BIAS: f64 = two_to(128);
/// This over ∏ s_k·(t − z_k) overflows just when a partial product of ω falls below 2⁻⁹⁰⁰. Unlike an
/// underflow, that leaves a trace.
const ALARM: f64 = two_to(1024 - 900) / BIAS;

/// Codes for a [`Place`]. That of a node is its index.
const BETWEEN: f64 = -1.0;
const OUT_OF_RANGE: f64 = -2.0;

/// Where one point of a tile lies.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    /// Off the nodes, where l_j = λ_j·ω over factor j.
    Between,
    Node(usize),
    /// Off the nodes, where the lanes lack the range for ω.
    OutOfRange,
}

/// What the products are held in: the lanes `L`, or double-doubles of them.
pub(crate) trait Precision<L: Lanes>: Copy {
    /// Whether a quotient needs the gap itself, beside its reciprocal.
    const KEEP_GAPS: bool;

    fn exactly(isa: L::Isa, value: f64) -> Self;
    /// `t · scale − node`, where the product is exact.
    fn gap(t: L, scale: L, node: L) -> Self;
    /// `self + (t − node) · scale`, for the low parts of a point and a node.
    fn with_low_parts(self, t: L, scale: L, node: L) -> Self;
    fn times(self, other: Self) -> Self;
    fn tidy(self) -> Self;
    fn leading(self) -> L;
    /// `self` in the lanes where `a == b`, and zero in the others.
    fn only_where(self, isa: L::Isa, a: L, b: L) -> Self;
}

impl<L: Lanes> Precision<L> for L {
    const KEEP_GAPS: bool = false;

    #[inline(always)]
    fn exactly(isa: L::Isa, value: f64) -> Self {
        L::constant(isa, value)
    }
    #[inline(always)]
    fn gap(t: L, scale: L, node: L) -> Self {
        t.times_plus(scale, -node)
    }
    #[inline(always)]
    fn with_low_parts(self, t: L, scale: L, node: L) -> Self {
        (t - node).times_plus(scale, self)
    }
    #[inline(always)]
    fn times(self, other: Self) -> Self {
        self * other
    }
    #[inline(always)]
    fn tidy(self) -> Self {
        self
    }
    #[inline(always)]
    fn leading(self) -> L {
        self
    }
    #[inline(always)]
    fn only_where(self, isa: L::Isa, a: L, b: L) -> Self {
        a.if_equal(b, self, L::constant(isa, 0.0))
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
        Dd::difference(t * scale, node)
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
    fn tidy(self) -> Self {
        self.tidied()
    }
    #[inline(always)]
    fn leading(self) -> L {
        self.hi
    }
    #[inline(always)]
    fn only_where(self, isa: L::Isa, a: L, b: L) -> Self {
        Dd { hi: self.hi.only_where(isa, a, b), lo: self.lo.only_where(isa, a, b) }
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

/// ω, the gaps and the reciprocals are zero in every lane that is not [`Place::Between`].
pub(crate) struct Tile<L: Lanes, P> {
    pub(super) isa: L::Isa,
    factors: Vec<Factor<L::Element>>,
    /// Whether the points or the nodes are more than doubles.
    has_low_parts: bool,
    /// The least s_k, or 1 if that is less, and its reciprocal.
    shrink: (L::Element, L::Element),
    /// Whether every point is [`Place::Between`].
    pub(crate) is_regular: bool,
    /// If not, each lane's code.
    pub(super) places: L,
    /// s_j·(t − z_j), in double-double tiles only.
    pub(crate) gaps: Vec<P>,
    /// Their reciprocals, within a few u.
    pub(crate) reciprocals: Vec<L>,
    /// ω times `BIAS`.
    pub(crate) whole: P,
}

impl<L: Lanes, P: Precision<L>> Tile<L, P> {
    /// Fails if the lanes lack the range for this basis.
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa, basis: &Basis, t_has_low_parts: bool) -> Result<Self> {
        require_range(!L::Element::BOUNDED || basis.fits_doubles)?;
        let (zero, factors) = (P::exactly(isa, 0.0), factors(&basis.nodes, &basis.scales));
        let mut shrink = L::Element::ONE;
        for Factor { scale, .. } in &factors {
            shrink = shrink.min(*scale);
        }
        Ok(Self {
            isa,
            factors,
            has_low_parts: t_has_low_parts || basis.has_low_parts(),
            shrink: (shrink, L::Element::ONE / shrink),
            is_regular: true,
            places: zero.leading(),
            gaps: memory::filled(if P::KEEP_GAPS { basis.len() } else { 0 }, 1, zero)?,
            reciprocals: memory::filled(basis.len(), 1, zero.leading())?,
            whole: zero,
        })
    }

    #[inline(always)]
    pub(crate) fn move_to(&mut self, t: Dd<L>) {
        // Two calls make two loops, neither of which holds the test.
        let size =
            if self.has_low_parts { self.multiply(t, true) } else { self.multiply(t, false) };
        self.is_regular = size.total().is_finite();
        if !self.is_regular {
            self.find_places(t, size);
        }
    }

    #[inline(always)]
    pub(crate) fn place(&self, lane: usize) -> Place {
        if self.is_regular {
            return Place::Between;
        }
        match self.places.as_slice()[lane].to_f64() {
            BETWEEN => Place::Between,
            OUT_OF_RANGE => Place::OutOfRange,
            index => Place::Node(index as usize),
        }
    }

    /// `value` in the lanes that are not [`Place::OutOfRange`], and `otherwise` in those.
    #[inline(always)]
    pub(crate) fn in_range(&self, value: L, otherwise: L) -> L {
        if self.is_regular {
            return value;
        }
        self.places.if_equal(L::constant(self.isa, OUT_OF_RANGE), otherwise, value)
    }

    /// `value` in the lanes that are [`Place::Between`], and `otherwise` in the rest.
    #[inline(always)]
    pub(crate) fn between(&self, value: L, otherwise: L) -> L {
        if self.is_regular {
            return value;
        }
        self.places.if_equal(L::constant(self.isa, BETWEEN), value, otherwise)
    }

    /// Adds each lane that is at node j to `sums[j]`.
    #[inline(always)]
    pub(crate) fn add_at_nodes(&self, values: L, sums: &mut [L::Element]) {
        for lane in 0..if self.is_regular { 0 } else { L::COUNT } {
            if let Place::Node(j) = self.place(lane) {
                sums[j] = sums[j] + values.lane(lane);
            }
        }
    }

    /// Returns a number that is finite in just the lanes that are [`Place::Between`].
    #[inline(always)]
    fn multiply(&mut self, t: Dd<L>, has_low_parts: bool) -> L {
        let isa = self.isa;
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        let (mut whole, mut alarm) = (P::exactly(isa, BIAS), L::constant(isa, ALARM));
        let count = self.factors.len();
        let reciprocals = &mut self.reciprocals[..count];
        let gaps = &mut self.gaps[..if P::KEEP_GAPS { count } else { 0 }];
        // In plain doubles division limits the speed, so one serves two factors.
        let paired = if P::KEEP_GAPS { 0 } else { count - count % 2 };
        let pairs = self.factors[..paired].as_chunks::<2>().0;
        for ([first, second], reciprocals) in pairs.iter().zip(reciprocals.as_chunks_mut().0) {
            let (first, second): (P, P) =
                (first.at(isa, t, has_low_parts), second.at(isa, t, has_low_parts));
            let both = first.times(second);
            let reciprocal = one / both.leading();
            (whole, alarm) = (whole.times(both), alarm * reciprocal);
            *reciprocals = [reciprocal * second.leading(), reciprocal * first.leading()];
        }
        for j in paired..count {
            let gap: P = self.factors[j].at(isa, t, has_low_parts);
            let reciprocal = one / gap.leading();
            (whole, alarm, reciprocals[j]) = (whole.times(gap), alarm * reciprocal, reciprocal);
            if P::KEEP_GAPS {
                gaps[j] = gap;
            }
        }
        self.whole = whole.tidy();
        // Scaling a tiny point down may have rounded it.
        let (shrink, restore) = (L::splat(isa, self.shrink.0), L::splat(isa, self.shrink.1));
        let mut lost = (t.hi * shrink).times_plus(restore, -t.hi);
        if has_low_parts {
            lost = lost.abs() + (t.lo * shrink).times_plus(restore, -t.lo).abs();
        }
        let size = alarm.abs() + self.whole.leading().abs();
        lost.if_equal(zero, size, L::constant(isa, f64::INFINITY))
    }

    #[inline(always)]
    fn find_places(&mut self, t: Dd<L>, size: L) {
        let isa = self.isa;
        let (zero, between) = (L::constant(isa, 0.0), L::constant(isa, BETWEEN));
        // Zero times a size that is not finite is NaN.
        let mut places = (size * zero).if_equal(zero, between, L::constant(isa, OUT_OF_RANGE));
        for (j, factor) in self.factors.iter().enumerate() {
            let (node, index) = (Dd::splat(isa, factor.node), L::constant(isa, j as f64));
            places = match self.has_low_parts {
                true => t.mismatch(node).if_equal(zero, index, places),
                false => t.hi.if_equal(node.hi, index, places),
            };
        }
        for reciprocal in &mut self.reciprocals {
            *reciprocal = reciprocal.only_where(isa, places, between);
        }
        for gap in &mut self.gaps {
            *gap = gap.only_where(isa, places, between);
        }
        (self.whole, self.places) = (self.whole.only_where(isa, places, between), places);
    }
}
