//! The inverses of many series at once, where the linear term proves that each is monotone.

use ndarray::Array2;

use super::blocks::{Block, InLanes, in_blocks};
use super::evaluate::{Derivative, Expansion};
use super::{MOST_UNKNOWNS, PowerForm, Which};
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::number::{Dd, Doubles, VECTORS, in_doubles, step, two_to, widened};
use crate::polynomial::Change;
use crate::polynomial::at::{At, Entry};
use crate::polynomial::newton::{Curve, Term};

/// The multiples of the nodes' reach on which the proof is tried.
const WIDENINGS: [f64; 4] = [1.0 + two_to(-10), 1.125, 1.5, 3.0];

#[derive(Clone, Copy)]
pub(crate) struct Inverses<'a> {
    pub(crate) form: &'a PowerForm,
    pub(crate) derivative: Derivative,
    pub(crate) within: Option<[Point; 2]>,
    /// To the variable of the results.
    pub(crate) change: Change,
}

impl Inverses<'_> {
    /// The results, and the entries that are left to a [`Branch`](crate::polynomial::branch::Branch).
    pub(crate) fn tabulate(self, values: At) -> Result<(Array2<f64>, Vec<Entry>)> {
        in_blocks(
            values,
            self.form.answers.ncols(),
            &|block| in_doubles!(VECTORS, fill(self, block)),
            &|series| self.form.holds(series),
        )
    }
}

#[inline(always)]
fn fill<L: Doubles>(isa: L::Isa, inverses: Inverses, block: &mut Block) -> Vec<usize> {
    let zero = L::splat(isa, 0.0);
    let term = Term { coefficient: widened(isa, zero), bound: zero, node: widened(isa, zero) };
    let mut lanes =
        Monotone { inverses, expansion: Expansion::new(isa), terms: [term; _], ends: [zero; 2] };
    block.fill(isa, inverses.form.answers.ncols(), &mut lanes)
}

struct Monotone<'a, L> {
    inverses: Inverses<'a>,
    expansion: Expansion<L>,
    terms: [Term<L>; MOST_UNKNOWNS],
    /// In u. They are NaN where the proof fails.
    ends: [L; 2],
}

impl<L: Doubles> Monotone<'_, L> {
    /// Whether the linear term outweighs the rest of the slope wherever |u| ≤ `reach`.
    #[inline(always)]
    fn is_monotone(&self, isa: L::Isa, reach: L) -> L {
        let mut rest = L::splat(isa, 0.0);
        for k in (2..self.expansion.terms).rev() {
            let size = self.terms[k].coefficient.hi.abs() + self.terms[k].bound;
            rest = (rest + size.times(isa, k as f64)) * reach;
        }
        let Term { coefficient, bound, .. } = self.terms[1];
        let rest = self.expansion.size.mul_add(L::splat(isa, 0.0), rest + bound);
        coefficient.hi.abs().exceeds(isa, rest.times(isa, 1.0 + two_to(-40)))
    }
}

impl<L: Doubles> InLanes<L> for Monotone<'_, L> {
    fn load(&mut self, isa: L::Isa, which: Which) {
        let Inverses { form, derivative, within, .. } = self.inverses;
        self.expansion.load(isa, form, which, derivative);
        step!(isa, {
            let (expansion, nan) = (&self.expansion, L::splat(isa, f64::NAN));
            for (k, term) in self.terms[..expansion.terms].iter_mut().enumerate() {
                (term.coefficient, term.bound) = (expansion.coefficients[k], expansion.bounds[k]);
            }
            if let Some([low, high]) = within {
                let low = expansion.variable(Dd::splat(isa, low)).hi;
                let high = expansion.variable(Dd::splat(isa, high)).hi;
                let is_proved = self.is_monotone(isa, low.abs().max(high.abs()));
                self.ends = [is_proved.choose(isa, low, nan), high];
                return;
            }
            let (mut of_nodes, mut reach) = (L::splat(isa, 0.0), nan);
            for k in 0..form.layout.0 {
                let hi = form.design_lanes(isa, form.layout.node(k), which);
                let lo = form.design_lanes(isa, form.layout.node_low(k), which);
                of_nodes = expansion.variable(Dd { hi, lo }).hi.abs().max(of_nodes);
            }
            for widening in WIDENINGS {
                let wider = of_nodes.times(isa, widening);
                reach = self.is_monotone(isa, wider).choose(isa, wider, reach);
            }
            self.ends = [-reach, reach];
        })
    }

    #[inline(always)]
    fn at(&self, isa: L::Isa, value: Dd<L>) -> L {
        let Expansion { centre, scale, terms, .. } = self.expansion;
        let curve = Curve { terms: &self.terms[..terms], centre, scale };
        curve.invert(isa, value.hi, self.ends, self.inverses.change)
    }
}
