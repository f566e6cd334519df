//! Recomputes results that cancelled in double-double, from the polynomial in big numbers.
//!
//! To *lift* a polynomial is to turn its values at the nodes into rational coefficients of the
//! powers of t. That is exact if the values are exact and the cost allows, and otherwise uses 1,024
//! bits. Next to no error then remains but that of the stored values. If even this would take more
//! time than the result is worth, nothing is done.

use super::rational::{Rational, divide, from_roots};
use crate::error::Result;
use crate::estimate::uncertain::{Effort, Uncertain};
use crate::number::{Big, Float, Wide};
use crate::polynomial::barycentric::least;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::{interrupt, memory};

/// The products of 64-bit words, at about a nanosecond each, that each effort allows.
const LIGHT_WORK: f64 = 4e6;
const FULL_WORK: f64 = 2e9;
/// A common denominator has about N²/2 times the bits of a node. With more nodes than this, it is
/// formed only if that is quick.
const FEW_NODES: usize = 32;
const QUICK_WORK: f64 = 1e8;
/// Without a common denominator, each value over its own is rounded to this many bits.
const ROUNDED_BITS: usize = 1024;
/// Sharp error bounds cost N times as much as the result, so they stop at this many nodes.
const MOST_SHARP_NODES: usize = 64;
/// A bound that leaves a result this many digits is not worth sharpening.
const BLUNT_ENOUGH: f64 = 1e-10;

/// One polynomial of a [`NodalForm`], in powers of t.
pub(super) struct Lifted {
    pub(super) polynomial: Rational,
    /// Whether this is exactly the polynomial that the stored one stands for.
    pub(super) is_exact: bool,
    nodes: Vec<Big>,
    /// The coefficients of ∏(t − z_k).
    node_polynomial: Vec<Big>,
    /// ∏_{k≠j}(z_j − z_k) for each j.
    denominators: Vec<Big>,
    errors: Vec<Wide>,
}

impl Lifted {
    /// The polynomial through the first `count` nodes, unless it is not worth the work.
    pub(super) fn new(
        p: &NodalForm,
        column: usize,
        count: usize,
        effort: Effort,
    ) -> Result<Option<Self>> {
        let is_stored_exactly = p.is_exact(column);
        let allowed = match effort {
            Effort::Light if is_stored_exactly => LIGHT_WORK,
            Effort::Full => FULL_WORK,
            _ => return Ok(None),
        };
        let nodes: Vec<Big> = p.basis.nodes[..count].iter().map(|&node| node.into()).collect();
        let values = p.values.row(column);
        let parts: Vec<Big> = values.iter().flat_map(|v| [v.hi.into(), v.lo.into()]).collect();
        let (node_bits, value_bits) = (Big::span(&nodes), Big::span(&parts));
        let words = |bits: usize| 1.0 + bits as f64 / 64.0;
        let work =
            |bits| (count * count) as f64 * words(bits + value_bits) * words(count * node_bits / 2);
        let common_bits = count * count / 2 * node_bits;
        let is_exact = is_stored_exactly
            && work(common_bits)
                <= if count <= FEW_NODES { allowed } else { allowed.min(QUICK_WORK) };
        if !is_exact && work(ROUNDED_BITS) > allowed {
            return Ok(None);
        }
        memory::require_room(
            4 * count,
            (if is_exact { common_bits } else { 2 * count * node_bits } + value_bits) / 64,
        )?;

        let (node_polynomial, mut common) = (from_roots(&nodes)?, Big::ONE);
        let mut denominators = Vec::with_capacity(count);
        for (j, node) in nodes.iter().enumerate() {
            interrupt::check()?;
            let gaps = |others: &[Big]| others.iter().map(|other| node.clone() - other).product();
            let before: Big = gaps(&nodes[..j]);
            denominators.push(&before * &gaps(&nodes[j + 1..]));
            if is_exact {
                common = &common * &before;
            }
        }

        // As in double-double, taking out the least value keeps a constant exact.
        let shift = Big::from(least(values));
        let mut numerators = vec![Big::ZERO; count];
        for ((node, denominator), &value) in nodes.iter().zip(&denominators).zip(values) {
            interrupt::check()?;
            let rise = Big::from(value) - &shift;
            let factor = match is_exact {
                true => &rise * &common.exact_quotient(denominator),
                false => rise.quotient(denominator, ROUNDED_BITS).0,
            };
            for (numerator, term) in numerators.iter_mut().zip(divide(&node_polynomial, node).0) {
                *numerator += &(&factor * &term);
            }
        }
        numerators[0] += &(&shift * &common);
        let (polynomial, errors) =
            (Rational::new(numerators, common), p.errors.row(column).to_vec());
        Ok(Some(Self { polynomial, is_exact, nodes, node_polynomial, denominators, errors }))
    }

    /// What the lifting itself adds to the error of a result whose bound in double-double is given.
    pub(super) fn rounding(&self, rough_error: Wide) -> Wide {
        if self.is_exact {
            Wide::ZERO
        } else {
            rough_error * Wide::two_to(106 - ROUNDED_BITS as i64)
        }
    }

    /// Replaces results that are linear in the polynomial with those of `map`.
    pub(super) fn improve(
        &self,
        results: &mut [Uncertain],
        map: impl Fn(&Rational) -> Result<Vec<Uncertain>>,
    ) -> Result<()> {
        let better = map(&self.polynomial)?;
        let is_blunt = (results.iter().zip(&better))
            .any(|(rough, better)| rough.error > better.value.hi.abs() * BLUNT_ENOUGH.into());
        let mut inherited = vec![Wide::ZERO; results.len()];
        if is_blunt && self.nodes.len() <= MOST_SHARP_NODES {
            for (j, &error) in self.errors.iter().enumerate().filter(|(_, error)| !error.is_zero())
            {
                let cardinal = divide(&self.node_polynomial, &self.nodes[j]).0;
                let images = map(&Rational::new(cardinal, self.denominators[j].clone()))?;
                for (bound, image) in inherited.iter_mut().zip(images) {
                    *bound = *bound + image.value.hi.abs() * error;
                }
            }
        } else if self.errors.iter().any(|error| !error.is_zero()) {
            inherited = results.iter().map(|rough| rough.error).collect();
        }
        for ((result, Uncertain { value, error }), inherited) in
            results.iter_mut().zip(better).zip(inherited)
        {
            let error = error + inherited + self.rounding(result.error);
            // One that a fixed point gives outright is better than the stored values can make it.
            if error < result.error || !result.has_last_digit() {
                *result = Uncertain { value, error };
            }
        }
        Ok(())
    }
}
