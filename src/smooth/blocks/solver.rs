//! Solves one window in each lane, from its power sums.
//!
//! The window's fit to y, which is b less the block's base, is Σ aⱼ·uʲ. Its coefficients solve the
//! normal equations H·a = g, and [`hankel`](crate::solve::low_degree::hankel) does that as it does for
//! a whole series. These are its symbols:
//!
//! | symbol | meaning |
//! | --- | --- |
//! | ρ, Y | the greatest magnitudes of u and of y in the window |
//! | A | Σ \|aⱼ\|·ρʲ |
//! | ε | a bound on the error of Σ w², which those of the other sums are multiples of |
//! | S | Σ ρʲ·√(H⁻¹)ⱼⱼ, which says how much the solve can magnify errors |
//!
//! A result is vᵀa, where vⱼ is the wanted derivative of uʲ at the query's point. Let k solve H·k = v,
//! and call the polynomial Σ kⱼ·uʲ the *influence*. The result is then kᵀg too, which has two uses:
//!
//! - The factor of each b in the result, its *tap*, is w² times the influence at its point. Series that
//!   share their points can all use those taps.
//! - With K = Σ |kⱼ|·ρʲ, the errors of H and g move the result by at most K·ε·(Y + A). That is sharper
//!   than adding up the bounds on the aⱼ, but costs a second solve, so it is tried second.

use super::TakeTaps;
use super::sums::{BlockPack, PartialSums};
use crate::error::Result;
use crate::estimate::last_digit::{rounded_if_sure, unscaled};
use crate::number::{Dd, Doubles, SQUARED_ROUNDOFF, WHOLE_TILES, chosen, grain, step, widened};
use crate::polynomial::horner::{falling, horner, horner_error, magnitude, value_bound};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::runtime::memory;
use crate::smooth::Smoother;
use crate::smooth::batch::Query;
use crate::solve::low_degree::hankel::{Factors, Solution, Taken};
use crate::solve::low_degree::ranges::{Baseline, Variable};
use crate::solve::low_degree::sums::{Moments, Projections, error_per_row};
use crate::solve::low_degree::zeros::{Grids, is_below};

/// An addition errs by at most 4u² of Σ w², and [`error_per_row`] allows for this many. If a window's
/// sums have been through more, ε grows in proportion.
const COVERED_ADDITIONS: f64 = 2048.0;

/// The equations of the windows in hand. [`Self::factor`] moves on to the next ones, and then
/// [`Self::result`], [`Self::taps`] or [`Self::fit`] answers for them.
pub(super) struct WindowSolver<'a, L> {
    moments: Moments<L>,
    projections: Projections<L>,
    factors: Factors<L>,
    /// The query's u.
    at: Dd<L>,
    /// The coefficients a, with those of the base added back.
    fit: Solution<L>,
    /// The coefficients k.
    influence: Solution<L>,
    /// Y + A.
    size: L,
    /// The powers of two that all the batch's t, weights and b are multiples of. They are found when a
    /// result first seems to be zero.
    grids: Option<Grids<f64>>,
    queries: &'a [Query],
}

/// Solves H·a = `sums`. Unlike a whole series, a window has no baseline to be added back.
#[inline(always)]
fn solve<L: Doubles>(
    isa: L::Isa,
    factors: &Factors<L>,
    sums: &Projections<L>,
    solution: &mut Solution<L>,
) {
    let zero = L::splat(isa, 0.0);
    let nothing = Baseline { offset: zero, spread: zero, size: zero, in_range: zero };
    factors.solve(isa, sums, Taken::Baseline(&nothing), solution);
}

impl<'a, L: Doubles> WindowSolver<'a, L> {
    pub(super) fn new(isa: L::Isa, lanes: &BlockPack<L>, queries: &'a [Query]) -> Self {
        step!(isa, {
            Self {
                moments: [Dd::splat(isa, Dd::ZERO); _],
                projections: Projections::zero(isa, false),
                factors: Factors::new(isa, lanes.smoother.unknowns, lanes.variable),
                at: Dd::splat(isa, Dd::ZERO),
                fit: Solution::new(isa),
                influence: Solution::new(isa),
                size: L::splat(isa, 0.0),
                grids: None,
                queries,
            }
        })
    }

    /// Moves to each block's query at this step, and factors its H. `before` and `after` are the sums
    /// over its window's rows on the two sides of the pivot.
    pub(super) fn factor(
        &mut self,
        isa: L::Isa,
        lanes: &BlockPack<L>,
        step: usize,
        before: &PartialSums<L>,
        after: &PartialSums<L>,
    ) {
        step!(isa, {
            let [mut t, mut low, mut count] = [[0.0; WHOLE_TILES]; 3];
            for (lane, block) in lanes.blocks.iter().enumerate() {
                let Query { window, at, .. } = block.query(step);
                (t[lane], low[lane], count[lane]) = (at.hi, at.lo, window.len() as f64);
            }
            self.at = lanes.variable.at(Dd { hi: L::load(isa, &t), lo: L::load(isa, &low) });

            let (unknowns, count) = (lanes.smoother.unknowns, L::load(isa, &count));
            let totals =
                self.moments[..2 * unknowns - 1].iter_mut().chain(&mut self.projections.powers);
            for ((total, &before), &after) in totals.zip(&before.terms).zip(&after.terms) {
                *total = before.lazy_add(after).normalised();
            }
            let (weight, reach) = (self.moments[0].hi, before.reach.max(after.reach));
            let largest = before.largest.max(after.largest);
            // Within these ranges, what underflows is far below the bounds.
            let in_range = lanes.variable.in_range
                * weight.is_moderate(isa, 200)
                * if unknowns > 1 { reach.is_moderate(isa, 20) } else { L::splat(isa, 1.0) }
                * largest.is_zero_or_moderate(isa, 500);
            let additions = (before.additions.max(after.additions) + 1) as f64;
            // ε is made of count·heaviest, a bound on Σ w². Here that sum itself is known.
            let heaviest = (weight / count).times(isa, (additions / COVERED_ADDITIONS).max(1.0));
            self.factors.variable = Variable { reach, count, heaviest, in_range, ..lanes.variable };
            self.projections.largest = largest;
            self.factors.factor(isa, &self.moments);
        })
    }

    /// The coefficients of each window's fit to b.
    pub(super) fn fit(&mut self, isa: L::Isa, lanes: &BlockPack<L>) -> &[Dd<L>] {
        let unknowns = lanes.smoother.unknowns;
        step!(isa, {
            solve(isa, &self.factors, &self.projections, &mut self.fit);
            let Solution { coefficients, bounds, .. } = &mut self.fit;
            let reach = self.factors.variable.reach;
            self.size = self.projections.largest + magnitude(isa, &coefficients[..unknowns], reach);
            for (k, &base) in lanes.base.iter().enumerate() {
                let terms = coefficients[k].hi.abs() + base.hi.abs();
                bounds[k] = bounds[k] + terms.times(isa, 4.0 * SQUARED_ROUNDOFF);
                coefficients[k] = coefficients[k].lazy_add(base).normalised();
            }
        });
        &self.fit.coefficients[..unknowns]
    }

    /// The result of each query, or NaN where no bound leaves its last digit.
    pub(super) fn result(&mut self, isa: L::Isa, lanes: &BlockPack<L>) -> L {
        step!(isa, {
            let Smoother { unknowns, order, .. } = *lanes.smoother;
            let (zero, is_sound) = (widened(isa, L::splat(isa, 0.0)), self.factors.is_sound);
            self.fit(isa, lanes);

            let (mut terms, mut bounds) = ([zero; MOST_UNKNOWNS], [zero.hi; MOST_UNKNOWNS]);
            for k in order..unknowns {
                let falling = L::splat(isa, falling(k, order));
                terms[k - order] = self.fit.coefficients[k].lazy_scale(falling);
                bounds[k - order] = self.fit.bounds[k] * falling;
            }
            let length = (unknowns - order).max(1);
            let (terms, distance) = (&terms[..length], self.at.hi.abs());
            let mut value = horner(terms, self.at).normalised();
            let mut bound = value_bound(isa, terms, &bounds[..length], distance);
            let mut found = rounded_if_sure(isa, value, bound, lanes.factor);

            // If a lane is still open, try the sharper bound, and then a proof that its result is zero.
            if (is_sound * (L::splat(isa, 1.0) - found.equals(isa, found))).total() != 0.0 {
                let rounding = horner_error(length) + 16.0 * SQUARED_ROUNDOFF;
                let own = magnitude(isa, terms, distance).times(isa, rounding);
                bound = (self.error_of_sums(isa, lanes) + own).min(bound);
                if (is_sound * bound.exceeds(isa, value.hi.abs())).total() != 0.0 {
                    let is_zero = self.prove_zero(isa, lanes, value.hi, bound);
                    value = chosen(isa, is_zero, zero, value);
                    bound = is_zero.choose(isa, zero.hi, bound);
                }
                found = rounded_if_sure(isa, value, bound, lanes.factor);
            }
            unscaled(isa, found, lanes.b_scale).nan_unless(isa, is_sound)
        })
    }

    /// K·ε·(Y + A): how far the errors of the sums can move the result.
    #[inline(always)]
    fn error_of_sums(&mut self, isa: L::Isa, lanes: &BlockPack<L>) -> L {
        let Variable { reach, count, heaviest, .. } = self.factors.variable;
        let unknowns = lanes.smoother.unknowns;
        self.find_influence(isa, lanes);
        let Solution { coefficients, bounds, .. } = &self.influence;
        let coefficients = &coefficients[..unknowns];
        // K, allowing for the errors of k itself.
        let gain = magnitude(isa, coefficients, reach)
            + value_bound(isa, coefficients, &bounds[..unknowns], reach);
        gain * (error_per_row(isa, count) * count * heaviest) * self.size
    }

    /// Solves H·k = v. Rounding v does far less to k than the errors of H do, so it needs no bound.
    fn find_influence(&mut self, isa: L::Isa, lanes: &BlockPack<L>) {
        step!(isa, {
            let Smoother { unknowns, order, .. } = *lanes.smoother;
            let (mut v, mut power) = (Projections::zero(isa, false), Dd::<L>::splat(isa, Dd::ONE));
            for k in order..unknowns {
                v.powers[k] = power.lazy_scale(L::splat(isa, falling(k, order))).normalised();
                power = power.lazy_mul(self.at).normalised();
            }
            solve(isa, &self.factors, &v, &mut self.influence);
        })
    }

    /// Hands on the taps of each query of this step, where the bounds hold.
    ///
    /// The error δ of k has δᵀHδ ≤ (S·ε·K)², so the errors of the taps add up to at most
    /// S·ε·K·√(Σ w²). That is within Σ w² times the bound on k₀.
    pub(super) fn taps(
        &mut self,
        isa: L::Isa,
        lanes: &BlockPack<L>,
        step: usize,
        take: &mut TakeTaps,
    ) -> Result<()> {
        self.find_influence(isa, lanes);
        let k = &self.influence.coefficients[..lanes.smoother.unknowns];
        let error = step!(isa, {
            let rounding = horner_error(k.len()) + 64.0 * SQUARED_ROUNDOFF;
            let own = magnitude(isa, k, self.factors.variable.reach).times(isa, rounding);
            self.moments[0].hi * (self.influence.bounds[0] + own)
        });
        let windows = lanes.blocks.iter().map(|block| block.query(step).window.len());
        let longest = windows.max().unwrap_or(0);
        let mut taps = memory::filled(lanes.blocks.len(), longest, Dd::ZERO)?;
        lanes.for_each_row(&|block| block.query(step).window.clone(), |round, row| {
            let found = step!(isa, {
                let (u, weight) = lanes.point_and_weight(isa, row);
                horner(k, u).normalised().lazy_mul(weight).normalised()
            });
            for (lane, taps) in taps.chunks_exact_mut(longest).enumerate() {
                taps[round] = found.lane(lane);
            }
        })?;
        for (lane, (block, taps)) in lanes.blocks.iter().zip(taps.chunks(longest)).enumerate() {
            if step < block.queries.len() && self.factors.is_sound.lane(lane) != 0.0 {
                take(block.query(step), taps, error.lane(lane), lanes.factor.lane(lane))?;
            }
        }
        Ok(())
    }

    /// Whether a result is too small to be anything but zero. If the data lie on grids, it is a whole
    /// multiple of a quantum that [`Solution::prove_zeros`] finds.
    fn prove_zero(&mut self, isa: L::Isa, lanes: &BlockPack<L>, value: L, bound: L) -> L {
        let Grids { t, weights, b } = *self.grids.get_or_insert_with(|| {
            let mut grids = Grids::empty(());
            grids.include_points((), lanes.kept);
            grids.include_values((), &lanes.kept.weights, &lanes.kept.b);
            let parts = self.queries.iter().flat_map(|query| [query.at.hi, query.at.lo]);
            Grids { t: parts.fold(grids.t, |grid, part| grid.min(grain((), part))), ..grids }
        });
        step!(isa, {
            let (weights, b) =
                (lanes.weight_scale.times(isa, weights), lanes.b_scale.times(isa, b));
            let grids = Grids { t: L::splat(isa, t), weights, b };
            self.fit.prove_zeros(isa, &self.factors, &grids);
            let mut unit = L::splat(isa, 1.0);
            for _ in 0..lanes.smoother.order {
                unit = unit * self.fit.grid;
            }
            is_below(isa, value, bound, unit, self.fit.quantum)
        })
    }
}
