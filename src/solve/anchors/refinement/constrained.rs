//! Refinement under fixed points.
//!
//! A fixed value is a node whose value is known. Each fixed derivative makes the value at one more
//! node a linear function of the others. The loop refines the values that are left free. The whole
//! gradient does not vanish at their optimum, so it is projected onto them in double-double.

use ndarray::{Array2, ArrayView1, ArrayView2};

use super::stopping::{Progress, Step};
use super::{Refined, iterate};
use crate::data::abscissae::{Abscissae, Point};
use crate::data::pass::Rows;
use crate::dense::exact::eliminate;
use crate::error::{Error, Result};
use crate::estimate::largest;
use crate::estimate::uncertain::Uncertain;
use crate::number::{Big, Float, Precise, Wide};
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::{Condition, cardinal_derivatives, leja};
use crate::runtime::{interrupt, memory};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::anchors::inner_product::InnerProduct;
use crate::solve::anchors::passes::{Residual, Survey, Surveyed};
use crate::solve::through::Through;

/// What a fit through fixed points has beyond a free one.
#[derive(Clone, Debug)]
pub(crate) struct Constrained {
    /// The low parts of the root of G⁻¹, whose rank is the number of free values. Near a fixed
    /// slope, a standard error cancels in doubles.
    pub(crate) root_low: Array2<f64>,
    /// Σ (w·b)² for each column.
    pub(crate) totals: Vec<Precise>,
}

/// The least-squares polynomials among those that meet the conditions. O(mN² + N³).
pub(crate) fn solve(
    rows: &impl Rows,
    unknowns: usize,
    through: &Through,
) -> Result<(Refined, Constrained)> {
    let too_few =
        |points| Error::TooFewPoints { points, unknowns: (unknowns - through.len()).max(1) };
    let data = match Survey::run(rows, unknowns) {
        Err(Error::TooFewPoints { points: 0, .. }) => Err(too_few(0)),
        Err(Error::TooFewPoints { points, .. }) => Survey::run(rows, points),
        surveyed => surveyed,
    }?;
    let family = Family::new(&data, unknowns, through)?;
    let decided = family.free.iter().filter(|&&j| !family.weights[j].is_zero()).count();
    if decided < family.free.len() {
        return Err(too_few(decided));
    }

    // On the data, every polynomial is its interpolant at the data's own anchors.
    let of_data =
        GramInverse::from_direct_sum(rows, &data)?.ok_or(Error::NoConvergence("the fit"))?;
    let product = InnerProduct::new(&of_data)?;
    let anchors = Abscissae::of(&data.basis.nodes)?;
    let cardinals = family.basis.collocation(anchors.view())?;
    let directions = family.project(cardinals.view())?.reversed_axes();
    let reduced = product.restricted(&product.coordinates(directions)?)?;
    let norms: Vec<Wide> = product.coordinates(cardinals.reversed_axes())?.row_norms().collect();

    let surveyed = Surveyed { basis: family.basis.clone(), ..data };
    let (mut refined, totals) = family.refine(rows, &surveyed, reduced, &norms)?;
    refined.polynomials.conditions.clone_from(&through.conditions);
    let (gram_inverse, root_low) = family.lifted(&refined.gram_inverse)?;
    // There is no other source of G⁻¹ to turn to.
    Ok((Refined { gram_inverse, has_stalled: false, ..refined }, Constrained { root_low, totals }))
}

/// The polynomials that meet the conditions, by their values at N nodes.
struct Family<'a> {
    basis: Basis,
    /// The data's weight at each node. It is zero at a fixed value, and where a node is made up.
    weights: Vec<Wide>,
    known: Vec<(usize, &'a Condition)>,
    tied: Vec<Tied>,
    free: Vec<usize>,
}

/// A node whose value is its column's offset, plus the others' values times their factors.
struct Tied {
    node: usize,
    factors: Vec<Precise>,
    offsets: Vec<Precise>,
}

impl<'a> Family<'a> {
    fn new(data: &Surveyed, unknowns: usize, through: &'a Through) -> Result<Self> {
        let (values, derivatives): (Vec<_>, Vec<_>) =
            through.conditions.iter().partition(|condition| condition.order == 0);
        let mut nodes = choose_nodes(data, &values, unknowns)?;
        nodes.sort_by(|a, b| a.0.compare(&b.0));
        let basis = Basis::new(&nodes.iter().map(|node| node.0).collect::<Vec<_>>())?;
        let weights = basis.positions.iter().map(|&position| nodes[position].1).collect();
        let fixed_at = |j: usize| Some((j, *values.iter().find(|own| own.t == basis.nodes[j])?));
        let known: Vec<_> = (0..unknowns).filter_map(fixed_at).collect();
        let free = (0..unknowns).filter(|&j| fixed_at(j).is_none()).collect();
        let mut family = Self { basis, weights, known, tied: Vec::new(), free };
        if !derivatives.is_empty() {
            family.tie(&derivatives, through)?;
        }
        Ok(family)
    }

    /// Solves the conditions on derivatives, exactly, for the values that the data know least of.
    /// That keeps the weighted factors near 1 or below.
    fn tie(&mut self, derivatives: &[&Condition], through: &Through) -> Result<()> {
        let nodes = &self.basis.nodes;
        // The unknowns of the exact system are the values over these.
        let denominator = |&own: &Point| {
            let others = nodes.iter().filter(|&&other| other != own);
            others.fold(Precise::ONE, |product, &other| product * own.minus(other))
        };
        let denominators: Vec<Precise> = nodes.iter().map(denominator).collect();
        let mut rows = Vec::with_capacity(derivatives.len());
        for &condition in derivatives {
            let mut row = cardinal_derivatives(nodes, condition.t, condition.order)?;
            let targets = (0..condition.values.len()).map(|j| through.target(condition, j));
            memory::append(&mut row, targets)?;
            rows.push(row);
        }
        let pivots = eliminate(&mut rows, |row| {
            let score = |j: usize| (row[j].to_wide() / denominators[j].hi).abs();
            let beats = |i, j| score(i) * self.weights[j] > score(j) * self.weights[i];
            let candidates = self.free.iter().copied().filter(|&j| !row[j].is_zero());
            candidates.reduce(|best, j| if beats(j, best) { j } else { best })
        })?;
        self.free.retain(|j| !pivots.contains(j));
        for (row, node) in rows.iter().zip(pivots) {
            let share =
                |entry: &Big| Uncertain::ratio(entry, &row[node]).value * denominators[node];
            let mut factors: Vec<Precise> =
                row.iter().zip(&denominators).map(|(entry, &own)| -share(entry) / own).collect();
            factors[node] = Precise::ZERO;
            let offsets = memory::collected(row[nodes.len()..].iter().map(share))?;
            self.tied.push(Tied { node, factors, offsets });
        }
        Ok(())
    }

    /// The values at all nodes that go with these free ones. Without a column, the conditions'
    /// values count as zero.
    fn expand(&self, free: impl Fn(usize) -> Uncertain, column: Option<usize>) -> Vec<Uncertain> {
        let mut values = vec![Uncertain::ZERO; self.basis.len()];
        self.free.iter().enumerate().for_each(|(f, &j)| values[j] = free(f));
        for (j, condition) in &self.known {
            values[*j].value = column.map_or(0.0, |column| condition.value(column)).into();
        }
        let rounded = |Uncertain { value, error }| Uncertain {
            value,
            error: error + value.hi.abs() * self.basis.noise() * 2.0.into(),
        };
        for Tied { node, factors, offsets } in &self.tied {
            let value = column.map_or(Precise::ZERO, |column| offsets[column % offsets.len()]);
            let mut sum = rounded(Uncertain { value, error: Wide::ZERO });
            values.iter().zip(factors).for_each(|(&v, &by)| sum.add_multiple(rounded(v), by));
            values[*node] = sum;
        }
        values
    }

    /// The transpose of that map, on each row, rounded.
    fn project<T: Copy + Into<Precise>>(&self, whole: ArrayView2<T>) -> Result<Array2<Wide>> {
        let mut free = memory::matrix(whole.nrows(), self.free.len(), Wide::ZERO)?;
        for ((i, f), entry) in free.indexed_iter_mut() {
            interrupt::check_round(f)?;
            let (j, at) = (self.free[f], |j| -> Precise { whole[[i, j]].into() });
            let terms = self.tied.iter().map(|tied| at(tied.node) * tied.factors[j]);
            *entry = terms.fold(at(j), |sum, term| sum + term).hi;
        }
        Ok(free)
    }

    /// The root of the reduced G⁻¹ at all nodes, padded with zeros, and its low parts.
    fn lifted(&self, reduced: &GramInverse) -> Result<(GramInverse, Array2<f64>)> {
        let order = self.basis.len();
        let mut whole = memory::matrix(order, order, Precise::ZERO)?;
        for (mut target, own) in whole.columns_mut().into_iter().zip(reduced.root.columns()) {
            let value = |f: usize| (Wide::from(own[f]) / reduced.scales[f]).into();
            let values = self.expand(|f| Uncertain { value: value(f), error: Wide::ZERO }, None);
            target.iter_mut().zip(values).for_each(|(entry, value)| *entry = value.value);
        }
        let scale = |row: ArrayView1<Precise>| {
            Wide::two_to(-largest(row.iter().map(|value| value.hi)).exponent())
        };
        let scales: Vec<Wide> = whole.outer_iter().map(scale).collect();
        let (mut root, mut low) = (memory::zeros(order, order)?, memory::zeros(order, order)?);
        for ((j, k), value) in whole.indexed_iter() {
            Point { hi: root[[j, k]], lo: low[[j, k]] } = Point::narrow(value.shifted(scales[j]));
        }
        Ok((GramInverse { root, scales, contraction: reduced.contraction }, low))
    }

    /// Gives the fit, and Σ (w·b)². `norms` holds ‖W·l_j‖.
    fn refine(
        &self,
        rows: &impl Rows,
        surveyed: &Surveyed,
        reduced: GramInverse,
        norms: &[Wide],
    ) -> Result<(Refined, Vec<Precise>)> {
        let (basis, extents) = (&self.basis, &surveyed.scaling.extents);
        let mut fit =
            NodalForm::from_fn(basis.clone(), extents.len(), |_, _| (0.0.into(), Wide::ZERO))?;
        let mut sums = Residual::run(rows, surveyed, &fit.values)?;
        let totals = memory::collected(sums.column(basis.len()).iter().copied())?;
        for (column, extent) in extents.iter().enumerate() {
            fit.sizes[column] = extent.magnitude().into();
            fit.set(column, &self.expand(|_| Uncertain::ZERO, Some(column)));
        }
        if fit.values.iter().any(|value| !value.hi.is_zero()) {
            sums = Residual::run(rows, surveyed, &fit.values)?;
        }
        // As in a free fit, the first solve errs in proportion to the data.
        let steps = memory::collected(sums.column(basis.len()).iter().map(|sum| sum.hi.sqrt()))?;
        let start = reduced.correct(self.project(sums.view())?)?.0;
        let mut values = memory::mapped(start.view(), |&value| Ok(Precise::from(value)))?;
        let mut errors = memory::matrix(extents.len(), self.free.len(), Wide::ZERO)?;
        for column in 0..extents.len() {
            fit.set(column, &self.expand_exact(values.row(column), column));
        }
        let of_projection = basis.noise() * ((2 * self.tied.len()) as f64).into();
        let apply = |fit: &mut NodalForm, column, mut step: Step, progress: &mut Progress| {
            // Rounding the tied values adds to the residuals.
            let all = self.expand_exact(values.row(column), column);
            let of_ties: Wide =
                self.tied.iter().map(|own| all[own.node].error * norms[own.node]).sum();
            step.noise = step.noise + of_projection * step.squares.hi.sqrt() + of_ties;
            step.take(values.row_mut(column), errors.row_mut(column), progress);
            if !progress.rss.value.hi.is_zero() {
                // R² takes it from the total, so it wants all the digits.
                progress.rss.value = step.squares - Precise::product(step.norm, step.norm);
            }
            let free = |f| Uncertain { value: values[[column, f]], error: errors[[column, f]] };
            fit.set(column, &self.expand(free, Some(column)));
        };
        let gradients = |sums: ArrayView2<Precise>| self.project(sums);
        Ok((iterate(rows, surveyed, reduced, (fit, &steps), gradients, apply)?, totals))
    }

    /// [`Self::expand`] for free values that have no error.
    fn expand_exact(&self, free: ArrayView1<Precise>, column: usize) -> Vec<Uncertain> {
        self.expand(|f| Uncertain { value: free[f], error: Wide::ZERO }, Some(column))
    }
}

/// The fixed values' points, and then anchors by the weighted Leja rule, each with its weight. If
/// the anchors run out, points are made up.
fn choose_nodes(
    data: &Surveyed,
    values: &[&Condition],
    unknowns: usize,
) -> Result<Vec<(Point, Wide)>> {
    let mut nodes: Vec<_> = values.iter().map(|condition| (condition.t, Wide::ZERO)).collect();
    let anchors: Vec<_> = data.basis.nodes.iter().copied().zip(data.weights.clone()).collect();
    let taken: Vec<Point> = nodes.iter().map(|node| node.0).collect();
    let picks = leja::continued(&taken, &anchors, unknowns - taken.len())?;
    nodes.extend(picks.into_iter().map(|pick| anchors[pick]));
    if nodes.len() < unknowns {
        let taken: Vec<Point> = nodes.iter().map(|node| node.0).collect();
        let spare = spare_points(&taken, unknowns);
        let picks = leja::continued(&taken, &spare, unknowns - taken.len())?;
        nodes.extend(picks.into_iter().map(|pick| (spare[pick].0, Wide::ZERO)));
    }
    Ok(nodes)
}

/// Distinct doubles, evenly spaced from the outermost node across the others. They are whole
/// numbers if the nodes are, as dates must be.
fn spare_points(nodes: &[Point], count: usize) -> Vec<(Point, Wide)> {
    let outer = nodes.iter().fold(0.0, |a: f64, b| if b.hi.abs() > a.abs() { b.hi } else { a });
    let span = largest(nodes.iter().map(|node| node.minus(outer.into()).hi));
    let mut step = (span / (count as f64).into()).to_f64().max(2.0 * f64::EPSILON * outer.abs());
    if nodes.iter().all(|node| node.hi.fract() == 0.0) {
        step = step.ceil().max(1.0);
    }
    let step = Wide::from(step.max(f64::MIN_POSITIVE).copysign(outer));
    let point = |k: usize| (Wide::from(outer) - step * (k as f64).into()).to_f64();
    (0..=count).map(|k| (point(k).clamp(f64::MIN, f64::MAX).into(), Wide::ONE)).collect()
}
