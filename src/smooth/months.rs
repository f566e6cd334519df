//! Spans that follow a calendar.
//!
//! They are measured on a scale on which every month is as long as the longest, and a shorter one
//! skips its last days. A span of whole months then ends at the same time and day of another month.
//! If that month has no such day, it ends with the month.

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
