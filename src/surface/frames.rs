//! Work on each frame of a stack. One surface is a stack of one.
//!
//! Threads take whole frames, and write straight into the result. So a call needs room for one
//! frame's work on each thread, however many frames there are.

use ndarray::{Array2, ArrayD};

use super::evaluate::Query;
use super::points::{Frame, Points};
use super::sums::{Request, Summary};
use super::{Degree, Surface};
use crate::data::abscissae::Point;
use crate::error::{Error, Result, require};
use crate::estimate::Assessed;
use crate::runtime::{float_mode, memory, threads};

/// What `work` makes of each item, in order. If `are_frames`, an error says which frame it is from.
pub(super) fn map<Item: Send, T: Send>(
    items: impl ExactSizeIterator<Item = Item> + Send,
    are_frames: bool,
    work: impl Fn(usize, Item) -> Result<T> + Sync,
    gather: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let _mode = float_mode::standard();
    let named = |(number, item)| {
        work(number, item).map_err(|error| match error {
            // The others name an entry, or have nothing to do with the frame.
            Error::Invalid(_)
            | Error::Singular(_)
            | Error::NoConvergence(_)
            | Error::Overflow(_)
                if are_frames =>
            {
                Error::InFrame(number, error.into())
            }
            _ => error,
        })
    };
    threads::map_in_order(items.enumerate(), named, gather)
}

/// Gives `work` each frame's part of a table. It tells the relative error of what it writes there.
fn fill(
    mut table: Array2<f64>,
    frames: usize,
    are_frames: bool,
    work: impl Fn(usize, &mut [f64]) -> Result<f64> + Sync,
) -> Result<Assessed<Array2<f64>>> {
    let (size, mut rest) = (table.len() / frames.max(1), table.as_slice_mut().unwrap_or_default());
    let parts = (0..frames).map(|_| rest.split_off_mut(..size).unwrap_or_default());
    let (mut relative_error, mut worst) = (0.0, None);
    let work = |number, part| Ok((work(number, part)?, Some(number)));
    map(parts, are_frames, work, |found| {
        if found.0 > relative_error {
            (relative_error, worst) = found;
        }
        Ok(())
    })?;
    Ok(Assessed { value: table, relative_error, worst })
}

impl Points<'_> {
    pub(super) fn frame(&self, number: usize) -> Frame<'_> {
        Frame { points: self, number }
    }

    /// A pass over points that are not a stack.
    pub(crate) fn sum(&self, request: &Request) -> Result<Summary> {
        require!(self.frame_axes == 0, "these points are a stack of frames; use fit_frames");
        self.frame(0).sum(request)
    }

    /// A result in the points' shape, of which `work` writes each frame, line after line.
    pub(super) fn filled(
        &self,
        work: impl Fn(&Frame, &mut [f64]) -> Result<f64> + Sync,
    ) -> Result<Assessed<ArrayD<f64>>> {
        let table = memory::zeros(self.stack.columns, self.stack.rows())?;
        let work = |number, part: &mut _| work(&self.frame(number), part);
        let Assessed { value, relative_error, worst } =
            fill(table, self.frames(), self.frame_axes > 0, work)?;
        Ok(Assessed { value: self.stack.in_shape(value)?, relative_error, worst })
    }
}

/// Asks each surface about its own frame of the points.
pub(crate) fn ask(
    surfaces: &[Surface],
    points: &Points,
    query: Query,
) -> Result<Assessed<ArrayD<f64>>> {
    require!(surfaces.len() == points.frames(), "there must be a frame for each surface");
    points.filled(|frame, results| surfaces[frame.number].tabulate(frame, query, None, results))
}

/// A row for each surface, which holds its matrix of coefficients.
pub(crate) fn coefficients(
    surfaces: &[Surface],
    degree: Degree,
    variables: [[Point; 2]; 2],
) -> Result<Assessed<Array2<f64>>> {
    Surface::check_variables(variables)?;
    let table = memory::zeros(surfaces.len(), degree.matrix_shape().iter().product())?;
    fill(table, surfaces.len(), true, |number, row| {
        let found = surfaces[number].coefficients_in(variables)?;
        row.iter_mut().zip(&found.value).for_each(|(entry, &own)| *entry = own);
        Ok(found.relative_error)
    })
}
