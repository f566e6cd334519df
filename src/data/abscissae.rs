//! Points on the t axis, which may have more digits than a double.
//!
//! A 64-bit integer, a date in nanoseconds or a long double is the sum of two doubles. Most data
//! need only the first, and then nothing is stored or computed for the second.

use std::cmp::{Ordering, max_by, min_by};
use std::ops::Range;

use ndarray::{ArrayView1, s};

use crate::error::Result;
use crate::number::{Dd, Lanes, Precise};
use crate::runtime::memory;

/// One point. `hi` is the point rounded, so that equal points have equal parts.
pub(crate) type Point = Dd<f64>;

impl Point {
    /// The difference, exact for doubles and otherwise within a few u², relatively.
    pub(crate) fn minus(self, other: Self) -> Precise {
        // Doubles are several times as quick, and a difference cannot underflow.
        let high = Some(Self::difference(self.hi, other.hi)).filter(|high| high.lo.is_finite());
        let wide = || Precise::difference(self.hi.into(), other.hi.into());
        let high = high.map_or_else(wide, Self::widen);
        if self.lo == other.lo {
            return high;
        }
        high + Precise::difference(self.lo.into(), other.lo.into())
    }

    /// The order of finite points.
    pub(crate) fn compare(&self, other: &Self) -> Ordering {
        (self.hi, self.lo).partial_cmp(&(other.hi, other.lo)).unwrap_or(Ordering::Equal)
    }

    /// The least and the greatest of those that are not NaN, or NaN if there are none.
    pub(crate) fn ends(points: impl IntoIterator<Item = Self>) -> [Self; 2] {
        // NaN compares as equal, and on a tie these choose the new point.
        let widened = |[least, greatest]: [Self; 2], t: Self| {
            [min_by(t, least, Self::compare), max_by(greatest, t, Self::compare)]
        };
        points.into_iter().filter(|t| !t.hi.is_nan()).fold([f64::NAN.into(); 2], widened)
    }
}

/// A vector of points, in views, slices or vectors of their parts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Abscissae<T> {
    pub(crate) high: T,
    pub(crate) low: Option<T>,
}

pub(crate) type AbscissaeView<'a> = Abscissae<ArrayView1<'a, f64>>;

impl<T> Abscissae<T> {
    pub(crate) fn map<'a, U>(&'a self, convert: impl Fn(&'a T) -> U) -> Abscissae<U> {
        Abscissae { high: convert(&self.high), low: self.low.as_ref().map(convert) }
    }
}

impl<'a, 'v: 'a> From<ArrayView1<'v, f64>> for AbscissaeView<'a> {
    fn from(high: ArrayView1<'v, f64>) -> Self {
        Self { high: high.reborrow(), low: None }
    }
}

impl<'a> AbscissaeView<'a> {
    pub(crate) fn len(&self) -> usize {
        self.high.len()
    }

    pub(crate) fn at(&self, index: usize) -> Point {
        Point { hi: self.high[index], lo: self.low.map_or(0.0, |low| low[index]) }
    }

    pub(crate) fn iter(self) -> impl ExactSizeIterator<Item = Point> + Clone {
        (0..self.len()).map(move |index| self.at(index))
    }

    /// The part in a range, which may run past the end.
    pub(crate) fn part(&self, range: Range<usize>) -> Self {
        let range = range.start..range.end.min(self.len());
        self.map(|part| part.slice_move(s![range.clone()]))
    }

    /// The same view for a shorter time, since `ndarray`'s lifetimes do not shrink by themselves.
    pub(crate) fn reborrow<'b>(self) -> AbscissaeView<'b>
    where
        'a: 'b,
    {
        self.map(|part| part.reborrow())
    }

    pub(crate) fn to_owned(self) -> Result<Abscissae<Vec<f64>>> {
        let copy = |part| Ok(memory::copied(part)?.into_raw_vec_and_offset().0);
        Ok(Abscissae { high: copy(self.high)?, low: self.low.map(copy).transpose()? })
    }
}

impl Abscissae<Vec<f64>> {
    pub(crate) fn collect(points: impl ExactSizeIterator<Item = Point> + Clone) -> Result<Self> {
        let has_low = points.clone().any(|point| point.lo != 0.0);
        let low = has_low.then(|| memory::collected(points.clone().map(|point| point.lo)));
        Ok(Self { low: low.transpose()?, high: memory::collected(points.map(|point| point.hi))? })
    }

    pub(crate) fn of(points: &[Point]) -> Result<Self> {
        Self::collect(points.iter().copied())
    }

    pub(crate) fn view(&self) -> AbscissaeView<'_> {
        self.map(|part| part[..].into())
    }

    pub(crate) fn as_slices(&self) -> Abscissae<&[f64]> {
        self.map(|part| &part[..])
    }
}

impl<'a> Abscissae<&'a [f64]> {
    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.high.len()
    }

    pub(crate) fn view(&self) -> AbscissaeView<'a> {
        self.map(|&part| part.into())
    }

    /// The pack that begins at `first`, filled up with copies of that point.
    #[inline(always)]
    pub(crate) fn load<L: Lanes>(&self, isa: L::Isa, first: usize) -> Dd<L> {
        let lo = match self.low {
            Some(low) => L::load_padded(isa, &low[first..], low[first]),
            None => L::constant(isa, 0.0),
        };
        Dd { hi: L::load_padded(isa, &self.high[first..], self.high[first]), lo }
    }
}
