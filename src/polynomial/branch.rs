//! A stretch on which one polynomial is monotone, and its inverse there.

use ndarray::{Array1, ArrayView1, Axis};
use num_complex::Complex64;

use super::horner::from_centre;
use super::newton::{Curve, Term};
use super::nodal_form::NodalForm;
use super::{Frame, derivative, divided_differences, roots, unrounded};
use crate::data::abscissae::Point;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::number::{Dd, Doubles, Float, ROUNDOFF, VECTORS, Wide, in_doubles, normaliser, two_to};
use crate::runtime::{interrupt, memory, threads};

/// A turn within this part of the stretch from its end is at the end. The vertex of a parabola
/// through rounded data may lie on either side of the first point.
const AT_THE_END: f64 = two_to(-40);
/// Values that p takes only beyond so many doublings of the stretch are found among its roots.
const MOST_DOUBLINGS: usize = 32;
const TASK_VALUES: usize = 1 << 14;

pub(crate) struct Branch<'a> {
    p: &'a NodalForm,
    /// They may be infinite.
    ends: [Point; 2],
    /// 1 if p rises, and −1 if it falls.
    sign: f64,
    centre: f64,
    scale: f64,
    terms: Vec<Term<f64>>,
}

impl<'a> Branch<'a> {
    /// The given stretch of the one polynomial, or else the widest around its domain. If it turns
    /// there, this gives the turning points instead: none for a constant.
    pub(crate) fn find(
        p: &'a NodalForm,
        frame: Frame,
        within: Option<[Point; 2]>,
    ) -> Result<std::result::Result<Self, Vec<f64>>> {
        let [first, last] = Point::ends(p.basis.nodes.iter().copied());
        let Some((turns, mut sign)) = turning_points(p, frame, [first.hi, last.hi])? else {
            return Ok(Err(Vec::new()));
        };
        let ([low, high], half_width) =
            (within.unwrap_or(p.domain), 0.5 * last.hi - 0.5 * first.hi);
        let slack = half_width.min(0.5 * high.hi - 0.5 * low.hi) * AT_THE_END;
        let mut ends = within.unwrap_or([f64::NEG_INFINITY, f64::INFINITY].map(Point::from));
        let mut inside = Vec::new();
        for turn in turns {
            if turn <= low.hi + slack {
                sign = -sign;
                ends[0] = if turn > ends[0].hi { turn.into() } else { ends[0] };
            } else if turn >= high.hi - slack {
                ends[1] = if turn < ends[1].hi { turn.into() } else { ends[1] };
            } else {
                inside.push(frame.variable(turn.into()).hi.to_f64());
            }
        }
        if !inside.is_empty() {
            return Ok(Err(inside));
        }
        let (centre, scale) = (0.5 * first.hi + 0.5 * last.hi, normaliser(half_width.into()));
        let (mut terms, mut length) = (Vec::new(), Wide::ONE);
        for (c, &node) in divided_differences::coefficients(p, 0..1)?.iter().zip(&p.basis.nodes) {
            terms.push(Term {
                coefficient: Dd::narrow(c.value.shifted(length)),
                // Either part may have underflowed.
                bound: (c.error * length).to_f64() + f64::MIN_POSITIVE,
                node: from_centre(node, centre).shifted(scale),
            });
            length = length / scale.into();
        }
        Ok(Ok(Self { p, ends, sign, centre, scale, terms }))
    }

    /// The variable of a frame where p takes each value, or NaN.
    pub(crate) fn invert(
        &self,
        values: ArrayView1<f64>,
        frame: Frame,
    ) -> Result<Estimate<Array1<f64>>> {
        let (mut found, reach) = (memory::zeroed(values.len(), 1)?, self.reach()?);
        let tasks =
            values.axis_chunks_iter(Axis(0), TASK_VALUES).zip(found.chunks_mut(TASK_VALUES));
        let work = |(values, found): (ArrayView1<f64>, &mut [f64])| {
            let is_reached = |value: f64| (reach[0]..=reach[1]).contains(&(self.sign * value));
            let values: Vec<f64> = values
                .iter()
                .map(|&value| if is_reached(value) { value } else { f64::NAN })
                .collect();
            in_doubles!(VECTORS, by_newton(self, frame, &values, found));
            let mut left: Vec<usize> =
                (0..values.len()).filter(|&i| found[i].is_nan() && !values[i].is_nan()).collect();
            left.sort_by(|&i, &j| values[i].total_cmp(&values[j]));
            let mut worst = 0.0f64;
            for same in left.chunk_by(|&i, &j| values[i] == values[j]) {
                interrupt::check()?;
                let root = self.among_roots(values[same[0]], frame)?;
                same.iter().for_each(|&i| found[i] = root.value);
                worst = worst.max(root.relative_error);
            }
            Ok(worst)
        };
        let relative_error = threads::map(tasks, work)?.into_iter().fold(0.0, f64::max);
        Ok(Estimate::new(found.into(), relative_error))
    }

    /// The least and the greatest value times the sign. What rounds to the value at an end counts.
    fn reach(&self) -> Result<[f64; 2]> {
        let mut reach = [f64::MIN, f64::MAX];
        for (side, outward) in [(0, -1.0), (1, 1.0)] {
            if self.ends[side].hi.is_finite() {
                let (value, error) = unrounded::values(self.p, 0, &self.ends[side..=side])?[0];
                // The rounding of a turning point moves the value by its square.
                let slack = error + self.p.sizes[0] * (ROUNDOFF * ROUNDOFF).into();
                let limit = value.shifted(self.sign.into()) + (slack * outward.into()).into();
                reach[side] = limit.hi.to_f64().clamp(f64::MIN, f64::MAX);
            }
        }
        Ok(reach)
    }

    /// The slow way, for a value that is reached: the root nearest to the stretch.
    fn among_roots(&self, value: f64, frame: Frame) -> Result<Estimate<f64>> {
        let [low, high] = self.ends.map(|end| match end.hi.is_finite() {
            true => frame.variable(end.widen()).hi.to_f64(),
            false => end.hi,
        });
        let nearest = |root: &Complex64| root.re.max(low).min(high);
        let distance = |root: &Complex64| (root - nearest(root)).l1_norm();
        Ok(roots::find(self.p, value.into(), frame)?.map(|roots| {
            roots
                .iter()
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                .map_or(f64::NAN, nearest)
        }))
    }

    /// Increasing points in u, with p's rough values, between which all these values are taken.
    fn ladder(&self, values: &[f64]) -> Vec<[f64; 2]> {
        let curve = Curve { terms: &self.terms, centre: self.centre, scale: self.scale };
        let [low, high] = self.ends.map(|end| (end.hi - self.centre + end.lo) * self.scale);
        let rung = |u: f64| [u, curve.roughly((), u, 0.0).0];
        let mut rungs =
            [-1.0, -0.5, 0.0, 0.5, 1.0].map(|u: f64| rung(u.max(low).min(high))).to_vec();
        for (start, outward) in [(rungs[0], -1.0), (rungs[4], 1.0)] {
            let sign = outward * self.sign;
            let farthest =
                values.iter().fold(f64::MIN, |most, value| Float::max(sign * value, most));
            let ([mut u, mut value], mut step) = (start, 0.5 * outward);
            for _ in 0..MOST_DOUBLINGS {
                if sign * value > farthest || u == if outward < 0.0 { low } else { high } {
                    break;
                }
                ([u, value], step) = (rung((u + step).max(low).min(high)), 2.0 * step);
                rungs.push([u, value]);
            }
        }
        rungs.sort_by(|a, b| a[0].total_cmp(&b[0]));
        rungs.dedup_by_key(|rung| rung[0]);
        rungs
    }
}

/// The points where the slope changes its sign, and its sign before them. A constant has neither.
fn turning_points(p: &NodalForm, frame: Frame, range: [f64; 2]) -> Result<Option<(Vec<f64>, f64)>> {
    let slope = derivative::of_order(p, 1, frame.unit)?;
    let zeros = roots::find(&slope, Complex64::ZERO, Frame::PLAIN)?.value;
    let mut zeros: Vec<f64> = zeros.iter().filter(|z| z.im == 0.0).map(|z| z.re).collect();
    zeros.dedup();
    // One point between each two zeros, and one on either side, as near to the nodes as may be.
    let width = range[1] - range[0];
    let samples: Vec<Point> = (0..=zeros.len())
        .map(|i| {
            let before = i.checked_sub(1).map_or(f64::MIN, |i| zeros[i]);
            let after = zeros.get(i).copied().unwrap_or(f64::MAX);
            let near = (0.5 * range[0] + 0.5 * range[1]).max(before).min(after);
            let margin =
                (0.25 * after - 0.25 * before).min(0.25 * width.max(near.abs() * two_to(-20)));
            near.max(before + margin).min(after - margin).into()
        })
        .collect();
    let (mut turns, mut signs) = (Vec::new(), None);
    for (i, (value, error)) in unrounded::values(&slope, 0, &samples)?.into_iter().enumerate() {
        if value.hi.abs() > error {
            let sign = if value.hi > Wide::ZERO { 1.0 } else { -1.0 };
            let [_, last] = signs.get_or_insert([sign; 2]);
            if std::mem::replace(last, sign) != sign {
                turns.push(zeros[i - 1]);
            }
        }
    }
    Ok(signs.map(|[first, _]| (turns, first)))
}

/// Gives NaN where the bound fails.
#[inline(always)]
fn by_newton<L: Doubles>(
    isa: L::Isa,
    branch: &Branch,
    frame: Frame,
    values: &[f64],
    found: &mut [f64],
) {
    let mut terms = Vec::with_capacity(branch.terms.len());
    for &Term { coefficient, bound, node } in &branch.terms {
        let (coefficient, node) = (Dd::splat(isa, coefficient), Dd::splat(isa, node));
        terms.push(Term { coefficient, bound: L::splat(isa, bound), node });
    }
    let (centre, scale) = (L::splat(isa, branch.centre), L::splat(isa, branch.scale));
    let (curve, change) = (Curve { terms: &terms, centre, scale }, frame.change());
    let (rungs, sign) = (branch.ladder(values), L::splat(isa, branch.sign));
    let top = rungs.len() - 1;
    for (values, found) in values.chunks(L::COUNT).zip(found.chunks_mut(L::COUNT)) {
        let value = L::load_padded(isa, values, values[0]);
        // The two rungs on either side of the one that is nearest, so that no root is at an end.
        let mut ends = [L::splat(isa, rungs[0][0]), L::splat(isa, rungs[top.min(2)][0])];
        for i in 2..top {
            let between = L::splat(isa, 0.5 * rungs[i - 1][1] + 0.5 * rungs[i][1]);
            let is_past = (value * sign).exceeds(isa, between * sign);
            ends[0] = is_past.choose(isa, L::splat(isa, rungs[i - 1][0]), ends[0]);
            ends[1] = is_past.choose(isa, L::splat(isa, rungs[i + 1][0]), ends[1]);
        }
        let t = curve.invert(isa, value, ends, change);
        found.copy_from_slice(&t.as_slice()[..values.len()]);
    }
}
