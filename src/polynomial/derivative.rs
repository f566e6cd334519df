//! Differentiation at the nodes: p′(z_i) = Σ_{j≠i} (v_j·λ_j/λ_i + v_i)/(z_i − z_j).
//!
//! The usual form, with v_j − v_i, cancels at a node that is far from the others. This one is
//! backward stable in each value.

use std::borrow::Cow;

use super::gauge::Gauge;
use super::lift::Lifted;
use crate::error::Result;
use crate::estimate::uncertain::{self, Effort, Uncertain};
use crate::number::{Float, Precise, Wide, two_to};
use crate::polynomial::barycentric::Basis;
use crate::polynomial::divided_differences;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{interrupt, memory};

/// A derivative is a polynomial whose own results may cancel, so it wants more than the last digit.
const WANTED_ERROR: f64 = two_to(-80);

/// The derivative with respect to t·unit.
pub(crate) fn of_order(p: &NodalForm, order: usize, unit: Precise) -> Result<NodalForm> {
    if order >= p.basis.len() {
        let (basis, zero) = (Basis::new(&p.basis.nodes[..1])?, |_, _| (Precise::ZERO, Wide::ZERO));
        return Ok(NodalForm { domain: p.domain, ..NodalForm::from_fn(basis, p.count(), zero)? });
    }
    let mut derivative = Cow::Borrowed(p);
    for _ in 0..order {
        derivative = Cow::Owned(first(&derivative, unit)?);
    }
    let mut derivative = NodalForm { domain: p.domain, ..derivative.into_owned() };
    derivative.conditions = p.conditions.iter().filter_map(|own| own.derived(order)).collect();
    for column in (0..p.count()).filter(|_| order > 0) {
        interrupt::check_round(column)?;
        for j in 0..derivative.basis.len() {
            if let Some(known) = derivative.known_at(column, derivative.basis.nodes[j]) {
                derivative.values[[column, j]] = known.into();
                derivative.errors[[column, j]] = Wide::ZERO;
            }
        }
        mend(p, column, &mut derivative, order, unit)?;
    }
    Ok(derivative)
}

/// Settles the slopes that cancelled, in exact arithmetic where that helps.
fn mend(
    p: &NodalForm,
    column: usize,
    derivative: &mut NodalForm,
    order: usize,
    unit: Precise,
) -> Result<()> {
    let mut slopes: Vec<Uncertain> =
        (0..derivative.basis.len()).map(|j| derivative.at_node(column, j)).collect();
    // Slopes that look like doubles probably are, and knowing it keeps later results exact.
    let could_gain = p.is_exact(column)
        && !derivative.is_exact(column)
        && (slopes.iter().any(|slope| slope.relative_error() > WANTED_ERROR)
            || slopes.iter().all(|slope| slope.value.lo.abs() <= slope.error));
    if !could_gain && slopes.iter().all(|slope| slope.has_last_digit()) {
        return Ok(());
    }
    let effort = uncertain::effort(&slopes, &Gauge::new(derivative, column).at_nodes());
    if let Some(lifted) = Lifted::new(p, column, p.basis.len(), effort.max(Effort::Light))? {
        lifted.improve(&mut slopes, |p| {
            let derived = (0..order).fold(p.clone(), |p, _| p.derivative(&unit.into()));
            derivative.basis.nodes.iter().map(|&node| derived.at(node)).collect()
        })?;
        derivative.set(column, &slopes);
    }
    if slopes.iter().all(|slope| slope.may_be_zero()) {
        // A derivative that may vanish is measured against the least slope that would have shown.
        let span = p.basis.nodes[1].minus(p.basis.nodes[0]).hi.abs() * unit.hi;
        let per_span: Wide = (0..order).map(|_| Wide::ONE / span).product();
        let least = Gauge::new(p, column).at_nodes().into_iter().reduce(Float::min);
        let scale = least.unwrap_or(Wide::ZERO) * per_span;
        derivative.sizes[column] = scale;
        if slopes.iter().all(|slope| slope.settled(scale) == Precise::ZERO) {
            derivative.values.row_mut(column).fill(Precise::ZERO);
        }
    }
    let scales = Gauge::new(derivative, column).at_nodes();
    for (slope, scale) in slopes.iter_mut().zip(scales) {
        slope.value = slope.settled(scale);
    }
    derivative.set(column, &slopes);
    Ok(())
}

fn first(p: &NodalForm, unit: Precise) -> Result<NodalForm> {
    let Basis { nodes, positions, scales, weights, .. } = &p.basis;
    // Without the last Leja point, the others are still well spread.
    let mut kept: Vec<usize> = (0..nodes.len() - 1).collect();
    kept.sort_by_key(|&i| positions[i]);
    let basis = Basis::new(&kept.iter().map(|&i| nodes[i]).collect::<Vec<_>>())?;
    let weights: Vec<Precise> = weights
        .iter()
        .zip(scales)
        .map(|(weight, &scale)| weight.shifted(Wide::ONE / scale))
        .collect();

    let rises = divided_differences::rises(p, 0..p.count())?;
    let mut slopes = memory::matrix(p.count(), basis.len(), Uncertain::ZERO)?;
    for (new, &position) in basis.positions.iter().enumerate() {
        let i = kept[position];
        let own = Precise::ONE / weights[i];
        for j in (0..nodes.len()).filter(|&j| j != i) {
            interrupt::check_round(j)?;
            let gap = nodes[i].minus(nodes[j]) * unit;
            let reciprocal = Precise::ONE / gap;
            let factor = weights[j] * own * reciprocal;
            for (slope, rises) in slopes.column_mut(new).iter_mut().zip(rises.outer_iter()) {
                slope.add_multiple(rises[j], factor);
                slope.add_multiple(rises[i], reciprocal);
            }
        }
    }
    NodalForm::from_fn(basis, p.count(), |column, j| {
        (slopes[[column, j]].value, slopes[[column, j]].error)
    })
}
