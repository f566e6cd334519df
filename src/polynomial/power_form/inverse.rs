//! The inverses of many series at once, with no search for their turning points.
//!
//! A series is monotone on a piece if its slope in the middle outweighs the rest of the slope's
//! Taylor series. Such pieces are laid end to end: over the data, and then on towards any value
//! that is not taken there. They grow where that is easy, and shrink as they near a turn.

use ndarray::Array2;

use super::blocks::{Block, InLanes, in_blocks};
use super::evaluate::{Derivative, Expansion};
use super::{Layout, MOST_UNKNOWNS, PowerForm, Which};
use crate::error::Result;
use crate::estimate::last_digit::RESULT_RANGE;
use crate::number::{Dd, Doubles, VECTORS, in_doubles, normaliser, step, two_to, widened};
use crate::polynomial::at::{At, Entry};
use crate::polynomial::newton::{Curve, Term};
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::{Change, Frame, Target};

/// Pieces shorter than this, relative to 1 + |u|, show that a turn is near.
const SHORTEST_PIECE: f64 = two_to(-15);
/// It is then looked for within this distance.
const PAST_THE_TURN: f64 = two_to(-11);
const MOST_PIECES: usize = 64;
/// Covers all rounding in doubles, relative to the sum of the magnitudes of the terms.
const ROUNDING: f64 = two_to(-44);
/// The result for a value that is surely not taken, since NaN means that it is not known.
const NOT_TAKEN: f64 = f64::INFINITY;

#[derive(Clone, Copy)]
pub(crate) struct Inverses<'a> {
    pub(crate) form: &'a PowerForm,
    pub(crate) derivative: Derivative,
    /// The two parts of a lower end and of an upper one, in a column for each series or one for all.
    pub(crate) within: Option<&'a Array2<f64>>,
    /// To the variable of the results.
    pub(crate) change: Change,
}

impl Inverses<'_> {
    /// The results, and the entries that are left to a [`Branch`](crate::polynomial::branch::Branch).
    pub(crate) fn tabulate(self, values: At) -> Result<(Array2<f64>, Vec<Entry>)> {
        let (mut table, left) = in_blocks(
            values,
            self.form.answers.ncols(),
            &|block| in_doubles!(VECTORS, fill(self, block)),
            &|series| self.form.holds(series),
        )?;
        table.mapv_inplace(|t| if t == NOT_TAKEN { f64::NAN } else { t });
        Ok((table, left))
    }
}

impl PowerForm {
    /// Takes in some series of the nodal form. It holds only what [`Inverses`] reads: their
    /// coefficients and their domain.
    pub(crate) fn adopt(&mut self, p: &NodalForm, series: &[usize], frame: Frame) -> Result<()> {
        let (layout, [low, high]) = (self.layout, p.domain);
        let centre = low.hi.midpoint(high.hi);
        let (scale, [top, top_low]) = (normaliser((high.hi - centre).into()), layout.greatest());
        let u = Frame { origin: (-centre).into(), unit: scale.into() };
        for (&own, powers) in series.iter().zip(Target::powers(p, frame, u).rough(p)?.rows()) {
            let (mut answer, mut design) =
                (self.answers.column_mut(own), self.designs.column_mut(own));
            (design[Layout::CENTRE], design[Layout::SCALE]) = (centre, scale);
            (design[layout.node(0)], design[layout.node_low(0)]) = (low.hi, low.lo);
            (design[top], design[top_low]) = (high.hi, high.lo);
            answer.fill(0.0);
            for (k, power) in powers.iter().enumerate() {
                Dd { hi: answer[layout.high(k)], lo: answer[layout.low(k)] } =
                    Dd::narrow(power.value);
                // Either part may have underflowed.
                answer[layout.bound(k)] = power.error.to_f64() + f64::MIN_POSITIVE;
            }
        }
        Ok(())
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
    /// In u. The second is NaN unless p is shown to be monotone between them.
    ends: [L; 2],
}

impl<L: Doubles> Monotone<'_, L> {
    #[inline(always)]
    fn curve(&self) -> Curve<'_, L> {
        let Expansion { centre, scale, terms, .. } = self.expansion;
        Curve { terms: &self.terms[..terms], centre, scale }
    }

    /// The slope at `middle`, and a bound on how far the true one is from that within `radius`.
    fn slope_around(&self, isa: L::Isa, middle: L, radius: L) -> (L, L) {
        step!(isa, {
            let (zero, degree) = (L::splat(isa, 0.0), self.expansion.terms - 1);
            let (mut taylor, mut error, mut change) = ([zero; MOST_UNKNOWNS], zero, zero);
            for k in (0..degree).rev() {
                let Term { coefficient, bound, .. } = self.terms[k + 1];
                let own = bound + coefficient.hi.abs().times(isa, ROUNDING);
                error = error.times_plus(middle.abs() + radius, own.times(isa, (k + 1) as f64));
                // One step of Horner's rule, on a polynomial in u − middle.
                for j in (1..degree - k).rev() {
                    taylor[j] = taylor[j].times_plus(middle, taylor[j - 1]);
                }
                taylor[0] = taylor[0].times_plus(middle, coefficient.hi.times(isa, (k + 1) as f64));
            }
            for j in (1..degree).rev() {
                change = (change + taylor[j].abs()) * radius;
            }
            (taylor[0], change + error + L::splat(isa, f64::MIN_POSITIVE))
        })
    }

    /// The farthest point on the way to `goal` up to which p is shown to be monotone.
    #[inline(always)]
    fn advance(&self, isa: L::Isa, mut from: L, goal: L) -> L {
        let mut to = goal;
        for _ in 0..MOST_PIECES {
            let half = (to - from).times(isa, 0.5);
            let (slope, doubt) = self.slope_around(isa, from + half, half.abs());
            from = slope.abs().if_greater(doubt, to, from);
            let next = slope.abs().if_greater(doubt, half.times(isa, 4.0), half.times(isa, 0.5));
            to = (goal - from).abs().if_greater(next.abs(), from + next, goal);
            let shortest = (from.abs() + L::splat(isa, 1.0)).times(isa, SHORTEST_PIECE);
            if (to - from).abs().exceeds(isa, shortest).total() == 0.0 {
                break;
            }
        }
        from
    }

    /// The result for a value that p does not take between the ends.
    fn beyond(&self, isa: L::Isa, value: L) -> L {
        step!(isa, {
            let ([low, high], curve) = (self.ends, self.curve());
            let (zero, one) = (L::splat(isa, 0.0), L::splat(isa, 1.0));
            let (miss, slope) = curve.roughly(isa, high, value);
            let (sign, outward) = (slope / slope.abs(), zero.if_greater(miss / slope, one, -one));
            let mut end = outward.if_greater(zero, high, low);
            // The stretch on which p is inverted surely stops within `gap` of `end`.
            let (mut gap, mut stops) = (end.abs().times(isa, ROUNDING), one);
            let mut found = L::splat(isa, f64::NAN);
            if self.inverses.within.is_none() {
                // Two Newton steps would take a parabola to the value or past its turn.
                let (miss, slope) = curve.roughly(isa, end, value);
                let distance = (-miss / slope * outward).max(zero).times(isa, 4.0);
                end = self.advance(isa, end, end + distance * outward);
                let ends = [end.min(low), end.max(high)];
                found = curve.invert(isa, value, ends, self.inverses.change);
                gap = (end.abs() + one).times(isa, PAST_THE_TURN);
                let (slope, doubt) = self.slope_around(isa, end + gap * outward, zero);
                stops = (-slope * sign).exceeds(isa, doubt);
            }
            let (slope, doubt) = self.slope_around(isa, end, gap);
            let (last, bound) = self.expansion.at(isa, widened(isa, end));
            let margin = (slope.abs() + doubt) * gap + bound + value.abs().times(isa, ROUNDING);
            let excess = (value - last.normalised().hi) * sign * outward;
            let is_missed = stops * excess.exceeds(isa, margin.times(isa, 2.0));
            is_missed.choose(isa, L::splat(isa, NOT_TAKEN), found)
        })
    }
}

impl<L: Doubles> InLanes<L> for Monotone<'_, L> {
    fn load(&mut self, isa: L::Isa, which: Which) {
        let Inverses { form, derivative, within, .. } = self.inverses;
        self.expansion.load(isa, form, which, derivative);
        step!(isa, {
            let expansion = &self.expansion;
            for (k, term) in self.terms[..expansion.terms].iter_mut().enumerate() {
                (term.coefficient, term.bound) = (expansion.coefficients[k], expansion.bounds[k]);
            }
            let (mut parts, [top, top_low]) = ([L::splat(isa, 0.0); 4], form.layout.greatest());
            let of_domain = [form.layout.node(0), form.layout.node_low(0), top, top_low];
            for (row, part) in parts.iter_mut().enumerate() {
                *part = match within {
                    Some(ends) if ends.ncols() == 1 => L::splat(isa, ends[[row, 0]]),
                    Some(ends) => which.load(isa, ends, row),
                    None => form.design_lanes(isa, of_domain[row], which),
                };
            }
            // A root must be clear of the ends, and the first and last points are often asked for.
            let room = L::splat(isa, if within.is_none() { SHORTEST_PIECE } else { 0.0 });
            let low = expansion.variable(Dd { hi: parts[0], lo: parts[1] }).hi - room;
            let high = expansion.variable(Dd { hi: parts[2], lo: parts[3] }).hi + room;
            let is_proved = self.advance(isa, low, high).equals(isa, high)
                * expansion.size.is_moderate(isa, RESULT_RANGE);
            self.ends = [low, high.nan_unless(isa, is_proved)];
        })
    }

    #[inline(always)]
    fn at(&self, isa: L::Isa, value: Dd<L>) -> L {
        let found = self.curve().invert(isa, value.hi, self.ends, self.inverses.change);
        if found.total().is_nan() {
            return found.if_equal(found, found, self.beyond(isa, value.hi));
        }
        found
    }
}
