//! Lets the width of a smoothing window be given in calendar months, whose lengths differ.
//!
//! Each t is mapped to an axis on which every month has the length of the longest, so a short month
//! is followed by a gap. A window of whole months then ends on the same day and at the same time in
//! another month. If that month has no such day, the window ends with the month.

use crate::data::abscissae::Point;

pub(crate) struct Months {
    /// Takes t to a unit in which the months begin at whole numbers. The rest is in that unit.
    pub(crate) scale: f64,
    /// Where they begin, in order. The first is before all points.
    pub(crate) starts: Vec<Point>,
    /// The length of the longest.
    pub(crate) longest: Point,
}

impl Months {
    /// Where a point lies on that scale.
    pub(super) fn position(&self, t: Point) -> Point {
        let t = t * self.scale.into();
        let month =
            self.starts.partition_point(|start| start.compare(&t).is_le()).saturating_sub(1);
        self.starts.get(month).map_or(t, |&start| t - start + self.longest * (month as f64).into())
    }
}
