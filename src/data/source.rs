//! One argument of a stack, of any element type and strides, read a block at a time as doubles.

use std::ops::Range;

use ndarray::{ArrayView1, ArrayView2, ArrayView3, ArrayViewD, Axis, Dimension, Ix1, Slice};

use crate::error::{Result, misshapen};
use crate::runtime::memory;
use crate::runtime::prefetch::Prefetch;

/// A type that a [`Stack`](super::stack::Stack) reads in place: `f64`, `f32`, `bool` or an integer of up
/// to 64 bits. Integers beyond 2⁵³ are rounded.
pub trait Element: sealed::ToDouble {}

mod sealed {
    use ndarray::ArrayView2;

    pub trait ToDouble: Copy + Sync + Send + 'static {
        fn to_double(self) -> f64;

        fn as_doubles(_: ArrayView2<'_, Self>) -> Option<ArrayView2<'_, f64>> {
            None
        }
    }
}

use sealed::ToDouble;

macro_rules! elements {
    ($($element:ty),+) => {$(
        impl Element for $element {}

        impl ToDouble for $element {
            #[inline(always)]
            fn to_double(self) -> f64 {
                self as f64
            }
        }
    )+};
}

elements!(f32, i8, i16, i32, i64, u8, u16, u32, u64);

impl Element for bool {}

impl ToDouble for bool {
    #[inline(always)]
    fn to_double(self) -> f64 {
        self.into()
    }
}

impl Element for f64 {}

impl ToDouble for f64 {
    #[inline(always)]
    fn to_double(self) -> f64 {
        self
    }

    fn as_doubles(matrix: ArrayView2<'_, f64>) -> Option<ArrayView2<'_, f64>> {
        Some(matrix)
    }
}

/// Some rows, in order.
#[derive(Clone)]
pub(crate) enum RowSet<'a> {
    Run(Range<usize>),
    Listed(&'a [usize]),
}

impl RowSet<'_> {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Run(run) => run.len(),
            Self::Listed(list) => list.len(),
        }
    }

    pub(crate) fn get(&self, position: usize) -> usize {
        match self {
            Self::Run(run) => run.start + position,
            Self::Listed(list) => list[position],
        }
    }

    pub(crate) fn part(&self, positions: Range<usize>) -> Self {
        match self {
            Self::Run(run) => Self::Run(run.start + positions.start..run.start + positions.end),
            Self::Listed(list) => Self::Listed(&list[positions]),
        }
    }
}

/// A matrix with a column for each series.
trait Matrix: Sync + Send {
    fn read_panel(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        target: &mut [f64],
        stride: usize,
    );
    fn read_column(&self, rows: &RowSet, column: usize, target: &mut [f64]);
    fn prefetch(&self, columns: Range<usize>) -> Prefetch;
    /// The columns, if they are doubles and evenly spaced.
    fn in_place(&self, columns: Range<usize>) -> Option<ArrayView2<'_, f64>>;
}

/// The columns are the last two axes of each block, block after block.
struct Strided<'a, T>(Vec<ArrayView3<'a, T>>);

impl<'a, T: Element> Strided<'a, T> {
    /// The rows are along the first axis.
    fn new(mut array: ArrayViewD<'a, T>) -> Result<Self> {
        if let Ok(vector) = array.clone().into_dimensionality::<Ix1>() {
            return Ok(Self(vec![vector.insert_axis(Axis(1)).insert_axis(Axis(1))]));
        }
        let mut inner = array.ndim() - 1;
        for outer in (1..inner).rev() {
            if array.is_empty() || !array.merge_axes(Axis(outer), Axis(inner)) {
                inner = outer;
            }
        }
        for axis in (1..array.ndim()).rev() {
            if array.len_of(Axis(axis)) == 1 {
                array.index_axis_inplace(Axis(axis), 0);
            }
        }
        while array.ndim() < 3 {
            array.insert_axis_inplace(Axis(1));
        }
        let outer = array.shape()[1..array.ndim() - 2].to_vec();
        let mut blocks = memory::reserved(outer.iter().product(), 1)?;
        for index in ndarray::indices(outer) {
            let mut block = array.clone();
            index.slice().iter().for_each(|&i| block.index_axis_inplace(Axis(1), i));
            blocks.push(block.into_dimensionality().map_err(misshapen)?);
        }
        Ok(Self(blocks))
    }

    /// The first of these columns that are evenly spaced.
    fn run(&self, columns: Range<usize>) -> ArrayView2<'a, T> {
        let (_, outer, inner) = self.0[0].dim();
        let (sheet, first) = if columns.start < inner {
            (0, columns.start)
        } else {
            (columns.start / inner, columns.start % inner)
        };
        let (block, sheet) =
            if sheet < outer { (0, sheet) } else { (sheet / outer, sheet % outer) };
        let mut run = self.0[block].index_axis_move(Axis(1), sheet);
        run.slice_axis_inplace(Axis(1), Slice::from(first..inner.min(first + columns.len())));
        run
    }
}

fn read_strided<T: Element>(source: ArrayView1<T>, target: &mut [f64], stride: usize) {
    match source.as_slice() {
        Some(source) if stride == 1 => convert(source, target),
        _ if source.strides() == [0] && stride == 1 && !source.is_empty() => {
            target[..source.len()].fill(source[0].to_double());
        }
        _ => (0..source.len()).for_each(|row| target[row * stride] = source[row].to_double()),
    }
}

#[inline(always)]
fn convert<T: Element>(source: &[T], target: &mut [f64]) {
    target.iter_mut().zip(source).for_each(|(entry, value)| *entry = value.to_double());
}

/// Copies columns that lie along memory, eight at a time, so that whole cache lines are written.
pub(super) fn transpose<T: Element>(source: ArrayView2<T>, target: &mut [f64], stride: usize) {
    let (rows, eights) = (source.nrows(), source.ncols() / 8);
    for j in 8 * eights..source.ncols() {
        read_strided(source.column(j), &mut target[j..], stride);
    }
    for eight in 0..eights {
        let column = |j| &source.column(8 * eight + j).to_slice().unwrap_or_default()[..rows];
        let columns: [&[T]; 8] = std::array::from_fn(column);
        for row in 0..rows {
            let values = columns.map(|column| column[row].to_double());
            target[row * stride + 8 * eight..][..8].copy_from_slice(&values);
        }
    }
}

impl<T: Element> Matrix for Strided<'_, T> {
    fn read_panel(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        target: &mut [f64],
        stride: usize,
    ) {
        let mut done = 0;
        while done < columns.len() && !rows.is_empty() {
            let (run, target) = (self.run(columns.start + done..columns.end), &mut target[done..]);
            let run = run.slice_axis_move(Axis(0), Slice::from(rows.clone()));
            if run.stride_of(Axis(0)) == 1 {
                transpose(run, target, stride);
            } else if run.stride_of(Axis(1)).abs() < run.stride_of(Axis(0)).abs() {
                for (row, target) in run.outer_iter().zip(target.chunks_mut(stride)) {
                    read_strided(row, target, 1);
                }
            } else {
                for (j, column) in run.columns().into_iter().enumerate() {
                    read_strided(column, &mut target[j..], stride);
                }
            }
            done += run.ncols();
        }
    }

    fn read_column(&self, rows: &RowSet, column: usize, target: &mut [f64]) {
        let mut source = self.run(column..column + 1).index_axis_move(Axis(1), 0);
        match rows {
            RowSet::Run(run) => {
                source.slice_axis_inplace(Axis(0), Slice::from(run.clone()));
                read_strided(source, target, 1);
            }
            RowSet::Listed(list) => {
                target
                    .iter_mut()
                    .zip(*list)
                    .for_each(|(entry, &row)| *entry = source[row].to_double());
            }
        }
    }

    fn prefetch(&self, columns: Range<usize>) -> Prefetch {
        let run = self.run(columns);
        match *run.strides() {
            [1, stride] if stride == run.nrows() as isize => {
                Prefetch::new(run.as_ptr(), run.len(), 1, 0)
            }
            [1, stride] => Prefetch::new(run.as_ptr(), run.nrows(), run.ncols(), stride),
            [stride, 1] => Prefetch::new(run.as_ptr(), run.ncols(), run.nrows(), stride),
            _ => Prefetch::default(),
        }
    }

    fn in_place(&self, columns: Range<usize>) -> Option<ArrayView2<'_, f64>> {
        T::as_doubles(self.run(columns.clone())).filter(|run| run.ncols() == columns.len())
    }
}

pub(crate) struct Source<'a> {
    matrix: Box<dyn Matrix + 'a>,
    /// Whether one column serves every series.
    pub(crate) is_shared: bool,
    /// Along how many of the first axes it is a broadcast, not counting the axis of the rows.
    pub(crate) broadcast_axes: usize,
    /// Whether it was given with one axis, so that an error names only the row.
    pub(crate) is_vector: bool,
    /// Whether the entries of a series are next to each other.
    pub(crate) is_by_series: bool,
}

impl<'a> Source<'a> {
    /// The series run along `axis`, unless the array is a vector.
    pub(crate) fn new<T: Element>(mut array: ArrayViewD<'a, T>, axis: Axis) -> Result<Self> {
        let is_vector = array.ndim() == 1;
        if !is_vector {
            (0..axis.index()).rev().for_each(|before| array.swap_axes(before, before + 1));
        }
        let others = array.shape().iter().zip(array.strides()).skip(1);
        let repeats = others.map(|(&length, &stride)| length == 1 || (stride == 0 && length > 0));
        let broadcast_axes = repeats.take_while(|&repeats| repeats).count();
        let is_shared = broadcast_axes == array.ndim() - 1;
        if is_shared {
            (1..array.ndim()).rev().for_each(|other| array.index_axis_inplace(Axis(other), 0));
        }
        let is_by_series = array.strides()[0] == 1;
        let matrix = Box::new(Strided::new(array)?);
        Ok(Self { matrix, is_shared, broadcast_axes, is_vector, is_by_series })
    }

    /// Writes some rows of some columns, `stride` apart.
    pub(crate) fn read_panel(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        target: &mut [f64],
        stride: usize,
    ) {
        let width = columns.len();
        self.matrix.read_panel(rows, if self.is_shared { 0..1 } else { columns }, target, stride);
        if self.is_shared && width > 1 {
            for row in target.chunks_mut(stride) {
                let value = row[0];
                row[..width].fill(value);
            }
        }
    }

    /// Writes some rows of a column.
    pub(crate) fn read(&self, rows: &RowSet, column: usize, target: &mut [f64]) {
        if rows.len() > 0 {
            self.matrix.read_column(rows, if self.is_shared { 0 } else { column }, target);
        }
    }

    /// What [`Self::read_panel`] would read, if that lies in runs.
    pub(crate) fn prefetch(&self, columns: Range<usize>) -> Prefetch {
        if self.is_shared { Prefetch::default() } else { self.matrix.prefetch(columns) }
    }

    /// The columns, if they can be read where they are.
    pub(crate) fn columns(&self, columns: Range<usize>) -> Option<ArrayView2<'_, f64>> {
        let first = if self.is_shared { 0 } else { columns.start };
        self.matrix.in_place(first..first + columns.len())
    }

    /// Some rows of a column, if they can be read where they are.
    pub(crate) fn column(&self, rows: &RowSet, column: usize) -> Option<ArrayView1<'_, f64>> {
        let RowSet::Run(run) = rows else { return None };
        let whole = self.columns(column..column + 1)?.index_axis_move(Axis(1), 0);
        Some(whole.slice_axis_move(Axis(0), Slice::from(run.clone())))
    }
}
