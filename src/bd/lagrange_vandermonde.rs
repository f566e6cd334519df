//! TNBDLR: the decomposition of a Lagrange–Vandermonde matrix, from Theorem 1 as corrected in
//! `docs/method.md`. Each entry follows from a neighbour in O(1).

use std::ops::Range;

use ndarray::ArrayView1;

use super::TnMatrix;
use crate::data::check;
use crate::error::{Error, Result, require};
use crate::number::{Float, Lanes, Scalar, Wide, normaliser, two_to};
use crate::runtime::{float_mode, interrupt, memory};

/// Doubles serve if every gap, and every ratio of neighbouring weights, is within this of 1 once
/// the span is scaled to 1. Products of four gaps then stay far from underflow.
const LEAST_RATIO: f64 = two_to(-200);
/// Stands in for a product that underflowed, so that TNQR does not mistake it for a true zero.
const UNDERFLOWED: f64 = two_to(-500);

/// A weighted collocation matrix of polynomials of degree below `columns`, known to be TN.
#[derive(Clone, Copy)]
pub(crate) struct Collocation<'a> {
    /// Strictly decreasing.
    pub(crate) t: &'a [f64],
    /// Positive.
    pub(crate) weights: Option<&'a [Wide]>,
    /// Increasing and left of `t`. Without nodes, the basis is Newton's, which has the same span.
    pub(crate) nodes: Option<&'a [f64]>,
    pub(crate) columns: usize,
}

/// Yields the multipliers of F_m, F_{m−1}, …, F₁ in turn, so that TNQR never stores them.
pub(crate) struct Multipliers<L: Lanes> {
    isa: L::Isa,
    /// Scaled, and padded by repeating the last.
    t: Vec<L::Element>,
    /// Scaled, and padded by repeating the first once and then the last.
    nodes: Option<Vec<L::Element>>,
    /// Entry i is BD[i + 1, 0], until F_{i+1} is written and the packs hand values on through it.
    first_column: Vec<L::Element>,
    factor: Vec<L>,
}

impl<L: Lanes> Multipliers<L> {
    /// Fails if the lanes lack the range.
    #[inline(always)]
    pub(crate) fn new(isa: L::Isa, matrix: Collocation) -> Result<Self> {
        let Collocation { t, nodes, columns, .. } = matrix;
        let scale = if L::Element::BOUNDED { matrix.safe_scale() } else { Some(1.0) };
        let scale = scale.ok_or(Error::OUT_OF_RANGE)?;
        let packs = columns.div_ceil(L::COUNT);
        let padded = |values: &[f64], before: usize, length: usize| {
            let scaled = |&value: &f64| L::Element::from(value * scale);
            let mut padded = memory::reserved(length, 1)?;
            padded.resize(before, scaled(&values[0]));
            padded.extend(values.iter().map(scaled));
            padded.resize(length, scaled(&values[values.len() - 1]));
            Ok::<_, Error>(padded)
        };
        let mut multipliers = Self {
            isa,
            t: padded(t, 0, t.len() + packs * L::COUNT)?,
            nodes: nodes.map(|nodes| padded(nodes, 1, 1 + packs * L::COUNT)).transpose()?,
            first_column: memory::reserved(t.len() + L::COUNT, 1)?,
            factor: vec![L::constant(isa, 0.0); packs],
        };
        multipliers.find_first_column(matrix)?;
        Ok(multipliers)
    }

    /// Writes a row of `out` for each of the factors F_f, from the last: BD[f + k, k] for k up to a
    /// whole number of packs, or zero past row m. Calls must go down from m or m − 1 with no gap.
    #[inline(always)]
    pub(crate) fn write(&mut self, factors: Range<usize>, out: &mut [L::Element]) {
        let (isa, width) = (self.isa, self.factor.len() * L::COUNT);
        let (zero, one) = (L::constant(isa, 0.0), L::constant(isa, 1.0));
        let t = &self.t[factors.start - 1..];
        let lefts = &mut self.first_column[factors.start - 1..factors.end - 1];
        for (k, state) in (0..width).step_by(L::COUNT).zip(&mut self.factor) {
            let nodes = match &self.nodes {
                Some(nodes) => Some((L::load(isa, &nodes[k..]), L::load(isa, &nodes[k + 1..]))),
                None => None,
            };
            let mut pack = *state;
            let points = t.windows(2).zip(t[k..].windows(L::COUNT + 1));
            for (((first, rows), left), out) in
                points.zip(&mut *lefts).rev().zip(out.chunks_exact_mut(width))
            {
                let (here, above) = (L::splat(isa, first[1]), L::splat(isa, first[0]));
                let (row, row_above) = (L::load(isa, &rows[1..]), L::load(isa, rows));
                let (mut numerator, mut denominator) = (here - row, above - row_above);
                if let Some((previous, node)) = nodes {
                    numerator = numerator * (above - node) * (row_above - previous);
                    denominator = denominator * (here - previous) * (row - node);
                }
                // The left neighbour of an entry lies in the factor before, one lane down.
                (pack, *left) = pack.shift_in(*left);
                pack = pack * denominator.if_equal(zero, one, numerator / denominator);
                pack.store(&mut out[k..]);
            }
            *state = pack;
        }
    }

    #[inline(always)]
    fn find_first_column(&mut self, matrix: Collocation) -> Result<()> {
        let (isa, length) = (self.isa, matrix.t.len() - 1);
        let nodes = self.nodes.as_ref().map_or(&[][..], |nodes| &nodes[2..=matrix.columns]);
        let one = L::constant(isa, 1.0);
        let least = L::constant(isa, if L::Element::BOUNDED { UNDERFLOWED } else { 0.0 });
        for row in (0..length).step_by(L::COUNT) {
            interrupt::check_round(row / L::COUNT)?;
            let (above, here) = (L::load(isa, &self.t[row..]), L::load(isa, &self.t[row + 1..]));
            let mut product = one;
            // Four gaps cannot underflow, and share a division.
            for nodes in nodes.chunks(4) {
                let (mut numerator, mut denominator) = (one, one);
                for &node in nodes {
                    numerator = numerator * (here - L::splat(isa, node));
                    denominator = denominator * (above - L::splat(isa, node));
                }
                product = product * (numerator / denominator);
            }
            self.first_column.extend_from_slice(product.max(least).as_slice());
        }
        self.first_column.truncate(length);
        self.first_column.push(L::Element::ZERO);
        for (multiplier, pair) in
            self.first_column.iter_mut().zip(matrix.weights.unwrap_or_default().windows(2))
        {
            *multiplier = *multiplier * L::Element::narrow(pair[1] / pair[0]);
        }
        Ok(())
    }
}

impl Collocation<'_> {
    /// The power of two that scales the span to 1, if doubles can hold the multipliers' factors.
    fn safe_scale(&self) -> Option<f64> {
        let (first, last) = (self.t[0], self.t[self.t.len() - 1]);
        let (left, clearance) = match self.nodes {
            Some(nodes) => (nodes[0], last - nodes[nodes.len() - 1]),
            None => (last, f64::INFINITY),
        };
        let scale = normaliser(gap(first, left));
        let gap = self.t.windows(2).fold(clearance, |gap, pair| gap.min(pair[0] - pair[1]));
        let moderate =
            |pair: &[Wide]| pair[0].min(pair[1]) > pair[0].max(pair[1]) * LEAST_RATIO.into();
        let weights_fit = self.weights.is_none_or(|weights| weights.windows(2).all(moderate));
        (gap * scale >= LEAST_RATIO && weights_fit).then_some(scale)
    }

    /// The pivots and the upper multipliers for the given nodes: an N × N decomposition whose
    /// lower part is left zero.
    pub(crate) fn upper_part(&self, x: &[f64]) -> Result<TnMatrix> {
        let (t, order) = (self.t, x.len());
        let mut upper = TnMatrix::zeroed(order, order)?;
        for j in 0..order {
            interrupt::check_round(j)?;
            let before: Wide =
                (0..j).map(|k| gap(t[k], t[j]) * gap(x[j], x[k]) / gap(t[k], x[j])).product();
            let after: Wide = x[j + 1..].iter().map(|&node| gap(t[j], node)).product();
            upper.entries[[j, j]] =
                before * after * self.weights.map_or(Wide::ONE, |weights| weights[j]);

            let mut running = Wide::ONE;
            for i in 0..j {
                if i > 0 {
                    running = running * gap(x[j], x[j - i]) * gap(t[i - 1], x[j - 1])
                        / gap(x[j - 1], x[j - i - 1]);
                }
                running = running / gap(t[i], x[j]);
                upper.entries[[i, j]] = running * gap(t[i], x[j - i - 1]);
            }
        }
        Ok(upper)
    }
}

/// The difference, which seldom needs the wide type to be formed.
#[inline]
pub(crate) fn gap(right: f64, left: f64) -> Wide {
    if (right - left).is_finite() { (right - left).into() } else { Wide::from(right) - left.into() }
}

impl TnMatrix {
    /// The paper's matrix A, with entries ∏<sub>k≠j</sub> (tᵢ − x<sub>k</sub>), by TNBDLR.
    ///
    /// Only input data are subtracted, so every entry of the decomposition is within a few N·u.
    /// Costs O(mN).
    ///
    /// # Errors
    /// [`Error::NotFinite`]; [`Error::Invalid`] unless x₁ < … < x<sub>N</sub> < t<sub>m</sub> < …
    /// < t₁; [`Error::TooFewPoints`] if m < N.
    pub fn lagrange_vandermonde(x: ArrayView1<f64>, t: ArrayView1<f64>) -> Result<Self> {
        const ORDER: &str = "the matrix is totally positive only for increasing x, decreasing t, and \
                         every x left of every t; lstsq and factor take any order";
        let _mode = float_mode::standard();
        let (rows, columns) = (t.len(), x.len());
        check::node_count("the length of x", columns)?;
        if rows < columns {
            return Err(Error::TooFewPoints { points: rows, unknowns: columns });
        }
        let mut matrix = TnMatrix::zeroed(rows, columns)?;
        check::finite("x", x)?;
        check::finite("t", t)?;
        for j in 1..columns {
            require!(x[j] > x[j - 1], "x[{j}] is not above x[{}]; {ORDER}", j - 1);
        }
        for i in 1..rows {
            require!(t[i] < t[i - 1], "t[{i}] is not below t[{}]; {ORDER}", i - 1);
        }
        require!(
            x[columns - 1] < t[rows - 1],
            "x[{}] is not below t[{}]; {ORDER}",
            columns - 1,
            rows - 1
        );

        let (x, t) = (x.to_vec(), memory::collected(t.iter().copied())?);
        let collocation = Collocation { t: &t, weights: None, nodes: Some(&x), columns };
        matrix
            .entries
            .slice_mut(ndarray::s![..columns, ..])
            .assign(&collocation.upper_part(&x)?.entries);
        let mut multipliers = Multipliers::<Wide>::new((), collocation)?;
        let mut factor = vec![Wide::ZERO; columns];
        for f in (1..rows).rev() {
            interrupt::check_round(f)?;
            multipliers.write(f..f + 1, &mut factor);
            for (k, &multiplier) in factor.iter().enumerate().take(rows - f) {
                matrix.entries[[f + k, k]] = multiplier;
            }
        }
        Ok(matrix)
    }
}
