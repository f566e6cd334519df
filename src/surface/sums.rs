//! The passes over a surface's points. Their results add up, wherever the points are.

use super::basis::Basis;
use super::points::{Frame, Piece, Row, VECTORS, WEIGHT, Z, coordinates};
use crate::data::abscissae::Point;
use crate::data::stack::NanPolicy;
use crate::error::Result;
use crate::number::{Big, Dd, Doubles, Span, Td, grain, in_doubles, step};
use crate::runtime::{float_mode, interrupt, memory, threads};

/// A sum in triple-double is carried once in so many additions.
const UNCARRIED: usize = 8;

#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) enum Request {
    /// Checks the points, counts them, and finds their ranges.
    Survey,
    /// Copies them.
    Rows,
    /// Takes the sums in triple-double. Those that have no z in them, the *moments*, may be known
    /// from another frame, and are then left as zero.
    Sums {
        basis: Basis,
        with_moments: bool,
    },
    ExactSums(Basis),
}

/// Runs a pass over all the points.
pub(crate) type Pass<'a> = &'a dyn Fn(&Request) -> Result<Summary>;

/// What a pass found among the points of positive weight. What it did not look for is empty.
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Summary {
    pub(super) count: usize,
    pub(super) has_nan: bool,
    /// Of x, y, z and w.
    pub(super) ranges: [Span<f64>; 4],
    /// The greatest power of two that divides every x, and the same for y, z and w.
    pub(super) grains: [f64; 4],
    /// Which points are used, if the frames of a stack can differ in nothing else but z.
    pub(super) pattern: Vec<u64>,
    pub(super) rows: Vec<Row>,
    /// In the order of [`Basis::place`].
    pub(super) sums: Vec<Big>,
    /// Their error, in those of one operation in triple-double.
    pub(super) roundings: usize,
}

impl Summary {
    const EMPTY: Self = Self {
        count: 0,
        has_nan: false,
        ranges: [Span { least: f64::INFINITY, greatest: f64::NEG_INFINITY }; 4],
        grains: [f64::INFINITY; 4],
        pattern: Vec::new(),
        rows: Vec::new(),
        sums: Vec::new(),
        roundings: 0,
    };

    pub(crate) fn add(&mut self, other: Self) -> Result<()> {
        (self.count, self.has_nan) = (self.count + other.count, self.has_nan | other.has_nan);
        self.ranges.iter_mut().zip(other.ranges).for_each(|(own, other)| own.join(other));
        self.grains = std::array::from_fn(|k| self.grains[k].min(other.grains[k]));
        self.sums.iter_mut().zip(&other.sums).for_each(|(own, other)| *own += other);
        self.sums.extend(other.sums.into_iter().skip(self.sums.len()));
        self.roundings = self.roundings.max(other.roundings);
        memory::append(&mut self.pattern, other.pattern)?;
        memory::append(&mut self.rows, other.rows)
    }
}

impl Frame<'_> {
    pub(super) fn sum(&self, request: &Request) -> Result<Summary> {
        let (_mode, mut total) = (float_mode::standard(), Summary::EMPTY);
        let work = |task| {
            let piece = Piece::new(self, task, true);
            match request {
                Request::Survey => in_doubles!(VECTORS, survey(piece)),
                Request::Rows => Ok(Summary { rows: used_rows(piece)?, ..Summary::EMPTY }),
                Request::Sums { basis, with_moments } => {
                    in_doubles!(VECTORS, sum(piece, basis, *with_moments))
                }
                Request::ExactSums(basis) => {
                    Ok(Summary { sums: exactly(basis, &used_rows(piece)?)?, ..Summary::EMPTY })
                }
            }
        };
        threads::map_in_order(self.tasks(), work, |found| total.add(found))?;
        Ok(total)
    }
}

/// The points of a task that have a weight.
fn used_rows(mut piece: Piece) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    while piece.advance()? {
        memory::reserve(&mut rows, piece.length)?;
        rows.extend((0..piece.length).map(|i| piece.row(i)).filter(|row| row[WEIGHT] != 0.0));
    }
    Ok(rows)
}

#[inline(always)]
fn survey<L: Doubles>(isa: L::Isa, mut piece: Piece) -> Result<Summary> {
    let (points, mut summary) = (piece.frame.points, Summary::EMPTY);
    let wants_pattern = piece.frame.weights.is_none() && points.are_shared();
    let (zero, one, nan) = (L::splat(isa, 0.0), L::splat(isa, 1.0), L::splat(isa, f64::NAN));
    let (mut ranges, mut grains) = ([Span::<L>::empty(isa); 4], [L::splat(isa, f64::INFINITY); 4]);
    while piece.advance()? {
        let (mut count, mut poison) = (zero, zero);
        for first in (0..piece.length).step_by(L::COUNT) {
            let weight: L = piece.load(isa, WEIGHT, first);
            count = count + weight.choose(isa, one, zero);
            for (k, field) in [0, 2, Z, WEIGHT].into_iter().enumerate() {
                let value: L = piece.load(isa, field, first);
                let used = weight.choose(isa, value, zero);
                (poison, grains[k]) =
                    (poison.nan_unless_finite(isa, used), grain(isa, used).min(grains[k]));
                ranges[k].include(weight.choose(isa, value, nan));
            }
        }
        summary.count += count.total() as usize;
        if wants_pattern {
            memory::append(&mut summary.pattern, piece.used())?;
        }
        if poison.total().is_nan() || ranges[3].least.smallest() < 0.0 {
            for i in (0..piece.length).filter(|&i| piece.row(i)[WEIGHT] != 0.0) {
                piece.check(i, points.options.nan_policy == NanPolicy::Propagate)?;
            }
            summary.has_nan = true;
        }
    }
    for k in 0..4 {
        // The low parts of x and y were not looked at.
        let grain = if points.has_low_parts() { 0.0 } else { grains[k].smallest() };
        (summary.ranges[k], summary.grains[k]) = (ranges[k].total(), grain);
    }
    Ok(summary)
}

/// What the sums are taken in.
trait Number: Clone {
    type Variable;

    fn times(&self, variable: &Self::Variable) -> Self;
    fn add(&mut self, other: &Self, carries: bool);
}

impl<L: Doubles> Number for Td<L> {
    /// With whether it is a plain double, as it usually is.
    type Variable = (Self, bool);

    #[inline(always)]
    fn times(&self, &(variable, is_double): &(Self, bool)) -> Self {
        if is_double { self.lazy_scale(variable.hi) } else { *self * variable }
    }

    #[inline(always)]
    fn add(&mut self, other: &Self, carries: bool) {
        let sum = self.lazy_add(*other);
        *self = if carries { sum.carried() } else { sum };
    }
}

impl Number for Big {
    type Variable = Self;

    fn times(&self, variable: &Self) -> Self {
        self * variable
    }

    fn add(&mut self, other: &Self, _: bool) {
        *self += other;
    }
}

/// The sums, taken in runs of points that share the outer variable. Within a run only the powers of
/// the inner one are summed, which makes a grid cost O(degree) a point.
struct RunSums<'a, T> {
    basis: &'a Basis,
    inner: usize,
    /// For the powers 0, 1 and 2 of z.
    run: [Vec<T>; 3],
    totals: Vec<T>,
    /// The points in this run, and the runs that have ended.
    length: usize,
    runs: usize,
}

impl<'a, T: Number> RunSums<'a, T> {
    #[inline(always)]
    fn new(basis: &'a Basis, inner: usize, with_moments: bool, zero: T) -> Self {
        let mut run =
            [2, 1, 0].map(|factors| vec![zero.clone(); basis.degree.powers(factors, inner, 0)]);
        if !with_moments {
            run[0].clear();
        }
        Self { basis, inner, run, totals: vec![zero; basis.sum_count()], length: 0, runs: 0 }
    }

    /// Takes in a point, given w².
    #[inline(always)]
    fn add(&mut self, variable: &T::Variable, square: T, z: &T::Variable) {
        let (is_first, carries) = (self.length == 0, (self.length + 1).is_multiple_of(UNCARRIED));
        let mut weighted = square;
        for (k, sums) in self.run.iter_mut().enumerate() {
            if k > 0 {
                weighted = weighted.times(z);
            }
            let mut term = weighted.clone();
            for (i, sum) in sums.iter_mut().enumerate() {
                if i > 0 {
                    term = term.times(variable);
                }
                if is_first { sum.clone_from(&term) } else { sum.add(&term, carries) }
            }
        }
        self.length += 1;
    }

    /// Ends a run, whose outer variable has this value.
    #[inline(always)]
    fn end_run(&mut self, outer: &T::Variable) {
        (self.length, self.runs) = (0, self.runs + 1);
        for (k, sums) in self.run.iter().enumerate() {
            for (i, sum) in sums.iter().enumerate() {
                let mut term = sum.clone();
                for j in 0..self.basis.degree.powers(2 - k, 1 - self.inner, i) {
                    if j > 0 {
                        term = term.times(outer);
                    }
                    let place = self.basis.place(k, if self.inner == 0 { [i, j] } else { [j, i] });
                    self.totals[place].add(&term, self.runs.is_multiple_of(UNCARRIED));
                }
            }
        }
    }
}

#[inline(always)]
fn sum<L: Doubles>(
    isa: L::Isa,
    mut piece: Piece,
    basis: &Basis,
    with_moments: bool,
) -> Result<Summary> {
    let (zero, has_low) = (L::splat(isa, 0.0), piece.frame.points.has_low_parts());
    let (mut has_more, inner, mut longest) = (piece.advance()?, piece.inner_axis(), 0);
    let mut sums = RunSums::new(basis, inner, with_moments, Td::<L>::splat(isa, Td::ZERO));
    let mut outer = piece.coordinate::<L>(isa, 1 - inner, 0);
    while has_more {
        for first in (0..piece.length).step_by(L::COUNT) {
            let next = piece.coordinate::<L>(isa, 1 - inner, first);
            if sums.length > 0 && next.mismatch(outer).total() != 0.0 {
                step!(isa, {
                    sums.end_run(&tamed(isa, basis.variable(isa, 1 - inner, outer, has_low)))
                });
            }
            outer = next;
            let variable = basis.variable(isa, inner, piece.coordinate(isa, inner, first), has_low);
            let weight = piece.load::<L>(isa, WEIGHT, first).times(isa, basis.per_weight);
            let z = piece.load::<L>(isa, Z, first).times(isa, basis.per_datum);
            let square = Td::from_pair(isa, Dd::product(weight, weight));
            let z = Td { hi: weight.choose(isa, z, zero), mid: zero, lo: zero };
            sums.add(&tamed(isa, variable), square, &(z, true));
            longest = longest.max(sums.length);
        }
        has_more = piece.advance()?;
    }
    step!(isa, { sums.end_run(&tamed(isa, basis.variable(isa, 1 - inner, outer, has_low))) });
    // An addition that does not carry counts twice, and a chain of k lazy steps k² times.
    let chain = 2 * basis.degree.each().iter().sum::<usize>() + UNCARRIED + 4;
    let roundings = 2 * (longest + sums.runs) + L::COUNT + chain * chain;
    let mut summary = Summary { roundings, ..Summary::EMPTY };
    for sum in sums.totals {
        let is_unused = sum.magnitude().total() == 0.0;
        summary.sums.push(if is_unused { Big::ZERO } else { sum.carried().total().into() });
    }
    Ok(summary)
}

/// Only a point of weight zero can lie outside the ranges. It must not overflow.
#[inline(always)]
fn tamed<L: Doubles>(isa: L::Isa, variable: Td<L>) -> (Td<L>, bool) {
    let (zero, most, size) = (L::splat(isa, 0.0), L::splat(isa, 8.0), variable.magnitude());
    let (hi, mid) =
        (most.if_greater(size, variable.hi, zero), most.if_greater(size, variable.mid, zero));
    let lo = most.if_greater(size, variable.lo, zero);
    (Td { hi, mid, lo }, (mid.abs() + lo.abs()).total() == 0.0)
}

/// The sums for points of positive weight, in exact arithmetic.
pub(super) fn exactly(basis: &Basis, rows: &[Row]) -> Result<Vec<Big>> {
    let changes =
        |axis: usize| rows.windows(2).filter(|pair| pair[0][2 * axis] != pair[1][2 * axis]).count();
    let inner = usize::from(changes(1) > changes(0));
    let outer = |row: &Row| -> Point { coordinates(row)[1 - inner] };
    let (mut sums, per_datum, per_weight) = (
        RunSums::new(basis, inner, true, Big::ZERO),
        basis.per_datum.into(),
        basis.per_weight.into(),
    );
    for run in rows.chunk_by(|a, b| outer(a) == outer(b)) {
        for (round, row) in run.iter().enumerate() {
            interrupt::check_round(round)?;
            let (z, weight) =
                (&Big::from(row[Z]) * &per_datum, &Big::from(row[WEIGHT]) * &per_weight);
            sums.add(&basis.exact_variable(inner, coordinates(row)[inner]), &weight * &weight, &z);
        }
        sums.end_run(&basis.exact_variable(1 - inner, outer(&run[0])));
        interrupt::check()?;
    }
    Ok(sums.totals)
}
