//! The normal equations of a surface, solved in triple-double or with a given number of bits.
//!
//! In big numbers z is taken as one more term, so that G = L·D·Lᵀ has rss as its last pivot, and the last row of
//! L⁻¹ holds the coefficients. The bounds are those of [`Symmetric`],
//! with dᵢ = √Gᵢᵢ: by Cauchy and Schwarz, that covers the errors of the sums.

use super::basis::Basis;
use crate::dense::triple::{Symmetric, Triples};
use crate::error::Result;
use crate::number::{Big, Float, Td, Wide};
use crate::runtime::{interrupt, memory};

/// G⁻¹ must have this many bits right, for the standard errors and for the bounds.
const LEAST_BITS: i64 = 44;

#[derive(Debug)]
pub(super) struct Solution {
    /// In the units of the basis, with bounds on their errors.
    pub(super) coefficients: Vec<(Big, Wide)>,
    pub(super) rss: (Big, Wide),
    /// The coefficients of polynomials that are orthonormal on the points. Only a solution in big
    /// numbers has them.
    pub(super) orthonormal: Vec<Vec<Big>>,
}

/// The entry of G for two terms, where z comes after the last.
pub(super) fn entry<'a, T>(
    basis: &Basis,
    terms: &[[usize; 2]],
    sums: &'a [T],
    pair: [usize; 2],
) -> &'a T {
    let [a, b] = pair.map(|k| terms.get(k).copied().unwrap_or([0; 2]));
    let powers_of_z = pair.iter().filter(|&&k| k == terms.len()).count();
    &sums[basis.place(powers_of_z, [a[0] + b[0], a[1] + b[1]])]
}

/// The factors of G in triple-double, unless it is too ill-conditioned. They do not depend on z.
pub(super) fn factors(basis: &Basis, sums: &[Big]) -> Result<Option<Symmetric>> {
    let moments: Vec<Td<f64>> = basis.moments(sums).iter().cloned().map(Td::from).collect();
    let terms = basis.degree.terms();
    let (order, gram) = (terms.len(), |i, j| *entry(basis, &terms, &moments, [i, j]));
    // The matrix and both forms of its factor, in triples.
    memory::require_room(3 * order, 3 * order)?;
    let rows = (0..order).map(|i| Triples::from_fn(order, |j| gram(i, j))).collect();
    Symmetric::new(rows, order, (0..order).map(|i| gram(i, i).hi.sqrt()).collect())
}

impl Solution {
    /// Solves with the [`factors`], in O(N²). `error` is as for [`Self::new`].
    pub(super) fn quickly(basis: &Basis, sums: &[Big], error: f64, factors: &Symmetric) -> Self {
        let terms = basis.degree.terms();
        let (order, of_z) = (terms.len(), |k| entry(basis, &terms, sums, [k, terms.len()]));
        let found = factors.solve(Triples::from_fn(order, |k| of_z(k).clone().into()));
        // The tenth allows for rounding the sums to triple-double, and for second-order terms.
        let error = Wide::from(1.1 * (error + Symmetric::error(order)));
        let size = of_z(order).to_wide().sqrt() + factors.magnitude(&found).into();
        let bound =
            |k: usize| error * size * (factors.sensitivities[k] * factors.amplification).into();
        let coefficients: Vec<(Big, _)> =
            (0..order).map(|k| (found.get(k).into(), bound(k))).collect();
        let explained = (0..order).map(|k| &coefficients[k].0 * of_z(k)).sum();
        let rss = (of_z(order).clone() - &explained, error * size * size);
        Self { coefficients, rss, orthonormal: Vec::new() }
    }

    /// `error` is that of the sums, as a part of what they would be if nothing cancelled. Gives
    /// nothing if the equations are too ill-conditioned for this precision. Costs O(N³).
    pub(super) fn new(
        basis: &Basis,
        sums: &[Big],
        error: Wide,
        bits: usize,
    ) -> Result<Option<Self>> {
        let terms = basis.degree.terms();
        let (order, gram) = (terms.len(), |i, j| entry(basis, &terms, sums, [i, j]));
        let (mut lower, mut reciprocals): (Vec<Vec<Big>>, Vec<Big>) = (Vec::new(), Vec::new());
        let mut pivot = Big::ZERO;
        for i in 0..=order {
            // A row of L·D, and of L.
            let (mut scaled, mut row) = (Vec::new(), Vec::new());
            for j in 0..=i {
                interrupt::check()?;
                let known: Big =
                    scaled.iter().zip(lower.get(j).unwrap_or(&row)).map(|(a, b)| a * b).sum();
                pivot = (gram(i, j).clone().truncated(bits) - &known).truncated(bits);
                if let Some(reciprocal) = reciprocals.get(j) {
                    row.push((&pivot * reciprocal).truncated(bits));
                    scaled.push(pivot.clone());
                }
            }
            if i < order {
                if pivot.to_wide() <= Wide::ZERO {
                    return Ok(None);
                }
                reciprocals.push(Big::ONE.quotient(&pivot, bits).0);
            }
            lower.push(row);
        }
        let inverse_row = |i: usize| {
            let mut row = vec![Big::ONE; i + 1];
            for j in (0..i).rev() {
                interrupt::check()?;
                row[j] =
                    (-(j + 1..=i).map(|k| &row[k] * &lower[k][j]).sum::<Big>()).truncated(bits);
            }
            Ok(row)
        };
        let (mut orthonormal, mut variances) = (Vec::new(), vec![Wide::ZERO; order]);
        for (i, reciprocal) in reciprocals.iter().enumerate() {
            let root = reciprocal.sqrt(64).truncated(64);
            let row: Vec<Big> = inverse_row(i)?.iter().map(|entry| entry * &root).collect();
            for (variance, entry) in variances.iter_mut().zip(&row) {
                *variance = *variance + entry.to_wide() * entry.to_wide();
            }
            orthonormal.push(row);
        }
        let (last, norm) = (inverse_row(order)?, |i: usize| gram(i, i).to_wide().abs().sqrt());
        let amplification: Wide =
            variances.iter().enumerate().map(|(i, own)| own.sqrt() * norm(i)).sum();
        let size: Wide =
            last.iter().enumerate().map(|(i, own)| own.to_wide().abs() * norm(i)).sum();
        // Each entry is truncated four times, whatever the order. The rest allows for second-order terms.
        let error = (error + Wide::two_to(5 - bits as i64)) * 1.1.into();
        if amplification * amplification * error > Wide::two_to(-LEAST_BITS) {
            return Ok(None);
        }
        let bounded =
            |(own, variance): (Big, Wide)| (-own, variance.sqrt() * amplification * error * size);
        let coefficients = last.into_iter().zip(variances).map(bounded).collect();
        Ok(Some(Self { coefficients, rss: (pivot, error * size * size), orthonormal }))
    }
}
