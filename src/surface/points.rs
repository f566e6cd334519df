//! The caller's arrays, as lines along one axis that are read a piece at a time.
//!
//! A *frame* is the points of one surface. The axes that number the frames come first, so each
//! frame is a run of lines.

use std::ops::Range;

use ndarray::{ArrayView, Axis, Dimension};

use crate::data::abscissae::Point;
use crate::data::check;
use crate::data::mask::{hide, omit_nan};
use crate::data::source::{Element, RowSet, Source};
use crate::data::stack::{NanPolicy, Options, Stack, TooFew};
use crate::error::{Result, require};
use crate::number::{Dd, Doubles};
use crate::runtime::{interrupt, memory};

/// The entries that are read at a time, in whole vectors of every instruction set.
const PIECE: usize = 1024;
pub(super) const VECTORS: usize = 2;
pub(super) const MOST_LANES: usize = 8 * VECTORS;
/// The most entries in a task, and of one line in it.
const TASK_ENTRIES: usize = 1 << 16;
const TASK_ROWS: usize = 1 << 13;
/// Shorter lines would leave many lanes idle.
const LONG_LINE: usize = 64;

/// The fields of a point. x and y each have two parts.
pub(super) const Z: usize = 4;
pub(super) const WEIGHT: usize = 5;
const MASK: usize = 6;
pub(super) type Row = [f64; 6];

pub(super) fn coordinates(row: &Row) -> [Point; 2] {
    [0, 2].map(|field| Point { hi: row[field], lo: row[field + 1] })
}

/// The data for a surface. All arrays have one shape, which may be a broadcast, and each entry is a
/// point. They are read where they are, whatever their strides.
pub struct Points<'a> {
    /// Its t is x, its b is z, and its series are the lines.
    pub(crate) stack: Stack<'a>,
    pub(crate) y: Source<'a>,
    pub(crate) y_low: Option<Source<'a>>,
    pub(crate) options: Options,
    /// How many of the first axes number the frames.
    pub(crate) frame_axes: usize,
}

/// The points of one surface.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub(super) points: &'a Points<'a>,
    pub(super) number: usize,
    /// Those to use instead of the points' own, line after line.
    pub(super) weights: Option<&'a [f64]>,
}

/// Some rows of some lines of a frame.
pub(super) struct Task {
    pub(super) lines: Range<usize>,
    pub(super) rows: Range<usize>,
}

/// The axis that lines run along: a long one if there is any, along memory, and else the last.
pub(crate) fn line_axis(shape: &[usize], strides: Option<&[isize]>, frame_axes: usize) -> Axis {
    let stride = |axis: usize| strides.map_or(0, |strides| strides[axis].unsigned_abs());
    let cost = |&axis: &usize| (LONG_LINE.saturating_sub(shape[axis]), stride(axis));
    Axis((frame_axes..shape.len()).rev().min_by_key(cost).unwrap_or(frame_axes))
}

impl<'a> Points<'a> {
    /// The heights z at the points (x, y).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless they have one shape, with at least one axis.
    pub fn new<D: Dimension>(
        x: ArrayView<'a, impl Element, D>,
        y: ArrayView<'a, impl Element, D>,
        z: ArrayView<'a, impl Element, D>,
    ) -> Result<Self> {
        Self::stacked(x, y, z, 0)
    }

    /// A stack of frames, each of which gets its own surface. The first `frame_axes` axes number
    /// them, in row-major order; `permuted_axes` brings any others to the front.
    ///
    /// Frames share the work on their points if x, y and the weights are broadcast along those axes.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) unless the arrays have one shape, with more than
    /// `frame_axes` axes.
    pub fn stacked<D: Dimension>(
        x: ArrayView<'a, impl Element, D>,
        y: ArrayView<'a, impl Element, D>,
        z: ArrayView<'a, impl Element, D>,
        frame_axes: usize,
    ) -> Result<Self> {
        let axis = line_axis(z.shape(), Some(z.strides()), frame_axes);
        Ok(Self { frame_axes, ..Self::along(axis, x, y, z)? })
    }

    pub(super) fn along<D: Dimension>(
        axis: Axis,
        x: ArrayView<'a, impl Element, D>,
        y: ArrayView<'a, impl Element, D>,
        z: ArrayView<'a, impl Element, D>,
    ) -> Result<Self> {
        Self::check_shape("x", x.shape(), z.shape())?;
        Self::check_shape("y", y.shape(), z.shape())?;
        let (stack, y) = (Stack::new(x, z, axis)?, Source::new(y.into_dyn(), axis)?);
        Ok(Self { stack, y, y_low: None, options: Options::default(), frame_axes: 0 })
    }

    pub(crate) fn check_shape(name: &str, own: &[usize], all: &[usize]) -> Result<()> {
        require!(
            own == all && !own.is_empty(),
            "{name} has shape {own:?}; broadcast it to {all:?}, with one axis or more"
        );
        Ok(())
    }

    /// Multiplies the unsquared residuals by weights. A zero drops its point, whatever that holds.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if the shapes do not agree.
    pub fn weighted(self, weights: ArrayView<'a, impl Element, impl Dimension>) -> Result<Self> {
        Self::check_shape("weights", weights.shape(), &self.stack.shape)?;
        Ok(Self { stack: self.stack.weighted(weights)?, ..self })
    }

    /// Drops the points where the mask is true, whatever they hold.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if the shapes do not agree.
    pub fn masked(self, mask: ArrayView<'a, bool, impl Dimension>) -> Result<Self> {
        Self::check_shape("the mask", mask.shape(), &self.stack.shape)?;
        Ok(Self { stack: self.stack.masked(mask)?, ..self })
    }

    /// What a NaN does. By default it is an error.
    #[must_use]
    pub fn nan_policy(self, nan_policy: NanPolicy) -> Self {
        Self { options: Options { nan_policy, ..self.options }, ..self }
    }

    /// What becomes of a frame whose points do not determine its surface. By default it is an error.
    #[must_use]
    pub fn too_few(self, too_few: TooFew) -> Self {
        Self { options: Options { too_few, ..self.options }, ..self }
    }

    pub(super) fn frames(&self) -> usize {
        self.stack.shape[..self.frame_axes].iter().product()
    }

    pub(super) fn lines_per_frame(&self) -> usize {
        self.stack.columns / self.frames().max(1)
    }

    pub(super) fn has_low_parts(&self) -> bool {
        self.stack.t_low.is_some() || self.y_low.is_some()
    }

    /// Whether there are several frames, which have the same x, y and weights but for their gaps.
    pub(super) fn are_shared(&self) -> bool {
        let others = [&self.stack.t_low, &self.y_low, &self.stack.weights].into_iter().flatten();
        let mut sources = others.chain([&self.stack.t, &self.y]);
        self.frames() > 1 && sources.all(|source| source.broadcast_axes >= self.frame_axes)
    }
}

impl Frame<'_> {
    /// Tasks in order, each of which has its entries together in a table of lines.
    pub(super) fn tasks(&self) -> impl ExactSizeIterator<Item = Task> + Send + use<> {
        let (lines, rows) = (self.points.lines_per_frame(), self.points.stack.rows());
        let (parts, height) = (
            rows.div_ceil(TASK_ROWS),
            if rows > TASK_ROWS { 1 } else { TASK_ENTRIES / rows.max(LONG_LINE) },
        );
        (0..lines.div_ceil(height) * parts).map(move |task| {
            let (line, row) = (task / parts * height, task % parts * TASK_ROWS);
            Task { lines: line..lines.min(line + height), rows: row..rows.min(row + TASK_ROWS) }
        })
    }

    /// Visits every point. Those that are left out have weight zero.
    pub(super) fn each(&self, mut visit: impl FnMut(Row) -> bool) -> Result<()> {
        for task in self.tasks() {
            let mut piece = Piece::new(self, task, true);
            while piece.advance()? {
                if !(0..piece.length).all(|i| visit(piece.row(i))) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Copies of z and of the weights, line after line.
    pub(super) fn data_and_weights(&self) -> Result<[Vec<f64>; 2]> {
        let room = || memory::reserved(self.points.lines_per_frame(), self.points.stack.rows());
        let (mut z, mut weights) = (room()?, room()?);
        self.each(|row| {
            z.push(row[Z]);
            weights.push(row[WEIGHT]);
            true
        })?;
        Ok([z, weights])
    }

    /// Whether more than so many distinct points have a positive weight among these.
    pub(super) fn has_more_than(&self, count: usize, weights: &[f64]) -> Result<bool> {
        let (mut seen, mut weights) = (Vec::new(), weights.iter());
        self.each(|row| {
            if weights.next() > Some(&0.0) && !seen.contains(&coordinates(&row)) {
                seen.push(coordinates(&row));
            }
            seen.len() <= count
        })?;
        Ok(seen.len() > count)
    }
}

/// A stretch of one line as doubles, padded to whole vectors with points of weight zero.
pub(super) struct Piece<'a> {
    pub(super) frame: Frame<'a>,
    /// The lines before its frame.
    lines_before: usize,
    task: Task,
    has_data: bool,
    fields: [Vec<f64>; MASK + 1],
    line: usize,
    first: usize,
    pub(super) length: usize,
}

impl<'a> Piece<'a> {
    pub(super) fn new(&frame: &Frame<'a>, task: Task, has_data: bool) -> Self {
        let (line, first) = (task.lines.start, task.rows.start);
        let room = task.rows.len().min(PIECE).next_multiple_of(MOST_LANES);
        let fields = std::array::from_fn(|_| vec![0.0; room]);
        let lines_before = frame.number * frame.points.lines_per_frame();
        Self { frame, lines_before, task, has_data, fields, line, first, length: 0 }
    }

    /// Reads the next piece of the task, if there is one. A masked z becomes NaN.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.first += self.length;
        if self.first == self.task.rows.end {
            (self.line, self.first) = (self.line + 1, self.task.rows.start);
        }
        if self.line == self.task.lines.end {
            return Ok(false);
        }
        // Reading the clock would take a twentieth of a short line's time.
        let is_short = self.task.rows.len() <= 4 * LONG_LINE;
        if is_short { interrupt::check_round(self.line) } else { interrupt::check() }?;
        let (Points { stack, y, y_low, options, .. }, length) =
            (self.frame.points, PIECE.min(self.task.rows.end - self.first));
        let (rows, whole) =
            (RowSet::Run(self.first..self.first + length), length.next_multiple_of(MOST_LANES));
        let sources = [
            Some(&stack.t),
            stack.t_low.as_ref(),
            Some(y),
            y_low.as_ref(),
            Some(&stack.b),
            stack.weights.as_ref(),
            stack.mask.as_ref(),
        ];
        let count = if self.has_data { MASK + 1 } else { Z };
        for (k, (source, field)) in sources.into_iter().zip(&mut self.fields).enumerate() {
            // A coordinate that all lines share is still there from the last, if that was one piece.
            let is_there = k < Z && self.length == self.task.rows.len();
            if let Some(source) = source.filter(|own| k < count && !(is_there && own.is_shared)) {
                source.read(&rows, self.lines_before + self.line, field);
                let last = field[length - 1];
                field[length..whole].fill(last);
            }
        }
        self.length = length;
        let ([x, _, y, _, z, weights, mask], true) = (&mut self.fields[..], self.has_data) else {
            return Ok(true);
        };
        match self.frame.weights {
            Some(own) => weights[..length]
                .copy_from_slice(&own[self.line * stack.rows() + self.first..][..length]),
            None if stack.weights.is_none() => weights[..length].fill(1.0),
            None => {}
        }
        weights[length..whole].fill(0.0);
        if stack.mask.is_some() {
            hide(&mut z[..whole], mask, f64::NAN);
            hide(&mut weights[..whole], mask, 0.0);
        }
        if options.nan_policy == NanPolicy::Omit {
            omit_nan(&mut weights[..whole], &[x, y, z]);
        }
        Ok(true)
    }

    /// The variable that changes along the line: y if x is the same at both ends, and else x.
    pub(super) fn inner_axis(&self) -> usize {
        usize::from(self.fields[0][0] == self.fields[0][self.length - 1])
    }

    /// A bit for each point, which tells whether its weight is other than zero.
    #[inline(always)]
    pub(super) fn used(&self) -> impl ExactSizeIterator<Item = u64> {
        self.fields[WEIGHT][..self.length].chunks(64).map(|weights| {
            weights.iter().zip(0..).fold(0, |bits, (&own, i)| bits | u64::from(own != 0.0) << i)
        })
    }

    pub(super) fn row(&self, index: usize) -> Row {
        std::array::from_fn(|field| self.fields[field][index])
    }

    #[inline(always)]
    pub(super) fn load<L: Doubles>(&self, isa: L::Isa, field: usize, first: usize) -> L {
        L::load(isa, &self.fields[field][first..])
    }

    #[inline(always)]
    pub(super) fn coordinate<L: Doubles>(&self, isa: L::Isa, axis: usize, first: usize) -> Dd<L> {
        Dd { hi: self.load(isa, 2 * axis, first), lo: self.load(isa, 2 * axis + 1, first) }
    }

    /// Fails if a point has an infinity, a negative weight, or a NaN that is not allowed.
    pub(super) fn check(&self, index: usize, allows_nan: bool) -> Result<()> {
        let line = self.lines_before + self.line;
        let position = || self.frame.points.stack.position("b", self.first + index, line);
        for (argument, field) in [("x", 0), ("y", 2), ("z", Z), ("weights", WEIGHT)] {
            let value = self.fields[field][index];
            if !(allows_nan && value.is_nan()) {
                check::entry(argument, value, self.first + index, position)?;
            }
        }
        Ok(())
    }
}
