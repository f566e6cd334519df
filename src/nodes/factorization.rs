//! A QR factorisation for fixed nodes, points and weights, to be reused for many right-hand sides.
//!
//! It also gives the pseudoinverse, the projection, the leverages and the condition number. If all
//! nodes lie on one side of the data, the matrix of the Lagrange basis is totally nonnegative after
//! scaling, and is factored as in Algorithms 2, 4 and 5 of Marco, Martínez and Viaña. Otherwise Q
//! comes from the Newton basis, which has the same span, and results are found at the anchors and
//! then evaluated at the nodes. Q is not used for solving if the weights are very uneven, or if t
//! has more digits than a double.

mod solve;

use ndarray::{Array1, Array2, ArrayView1};

use super::pseudoinverse;
use crate::bd::TnMatrix;
use crate::bd::lagrange_vandermonde::gap;
use crate::data::abscissae::{Abscissae, AbscissaeView};
use crate::data::check;
use crate::data::observations::Observations;
use crate::dense::{self, ScaledRows};
use crate::error::{Error, Result};
use crate::estimate::{Estimate, largest};
use crate::fit::leverage::leverage_of;
use crate::number::Wide;
use crate::polynomial::barycentric::Basis;
use crate::runtime::{float_mode, interrupt, memory};
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::anchors::orthonormal_basis::OrthonormalBasis;
use crate::solve::anchors::passes::{Survey, Surveyed};
use crate::solve::anchors::sorted_points::SortedPoints;
use crate::tnqr::{self, Lower};

/// Rotations are accurate in norm, not row by row. If the anchors' weights are more uneven than
/// this, light rows would lose digits, and the anchors' basis does the work instead.
const LEAST_WEIGHT_RATIO: f64 = 1e-2;

/// The QR factorisation of W·L, where L is the collocation matrix of the Lagrange basis on the
/// nodes x at the points t, and W holds the weights.
///
/// Q is accurate in norm whatever the condition number of L. Its error grows with m, from about
/// 1e-15 at tens of points to 1e-12 at 1e5. The factorisation takes O(mN) memory. Very uneven
/// weights, which the paper does not treat, cost no accuracy: Q is then left aside.
///
/// ```
/// use lagrange_tp::Factorization;
/// use ndarray::array;
///
/// let qr = Factorization::new(array![-1.0, 0.0].view(), array![1.0, 1.0, 2.0, 2.0].view(), None)?;
/// assert_eq!(qr.project(array![1.0, 3.0, 4.0, 6.0].view())?.value, array![2.0, 2.0, 5.0, 5.0]);
/// assert!((qr.leverage()?[0] - 0.5).abs() < 1e-15);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Factorization {
    pub(crate) x: Abscissae<Vec<f64>>,
    pub(crate) t: Abscissae<Vec<f64>>,
    pub(crate) weights: Option<Array1<f64>>,
    surveyed: Surveyed,
    /// Absent if the points are more than doubles. The anchors' basis then does all the work.
    orthonormal: Option<OrthonormalBasis>,
    /// Present if the nodes lie on one side of the data. Otherwise c comes from the anchors.
    triangle: Option<Triangle>,
}

/// R of the paper's A, and the Lagrange denominators that make L of A.
#[derive(Clone, Debug)]
struct Triangle {
    r: TnMatrix,
    denominators: Vec<Wide>,
    /// Where each column's node stands in the caller's x.
    positions: Vec<usize>,
}

impl Triangle {
    /// Takes rows that belong to the columns of A to rows that belong to the caller's nodes.
    fn to_lagrange(&self, rows: &Array2<Wide>) -> Result<Array2<Wide>> {
        let mut result = memory::matrix(rows.nrows(), rows.ncols(), Wide::ZERO)?;
        for ((row, &denominator), &position) in
            rows.outer_iter().zip(&self.denominators).zip(&self.positions)
        {
            result
                .row_mut(position)
                .zip_mut_with(&row, |result, &entry| *result = entry * denominator);
        }
        Ok(result)
    }
}

impl Factorization {
    /// Factors in O(m log m + mN²). Nodes and points may come in any order and position, points
    /// may repeat, and a zero weight drops its point.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for repeated nodes or unequal lengths;
    /// [`NotFinite`](crate::Error::NotFinite); [`NegativeWeight`](crate::Error::NegativeWeight);
    /// [`TooFewPoints`](crate::Error::TooFewPoints).
    pub fn new(
        x: ArrayView1<f64>,
        t: ArrayView1<f64>,
        weights: Option<ArrayView1<f64>>,
    ) -> Result<Self> {
        Self::of(x.into(), Observations::design(t.into(), weights)?)
    }

    pub(crate) fn of(x: AbscissaeView, data: Observations) -> Result<Self> {
        let _mode = float_mode::standard();
        let positions = check::nodes("x", x)?;
        Self::of_surveyed(x, positions, data, Survey::run(&data, x.len())?)
    }

    /// `positions` puts the nodes in increasing order.
    fn of_surveyed(
        x: AbscissaeView,
        mut positions: Vec<usize>,
        data: Observations,
        surveyed: Surveyed,
    ) -> Result<Self> {
        let Observations { t, weights, .. } = data;
        let (left, right) = (x.high[positions[0]], x.high[positions[x.len() - 1]]);
        let kept = || (0..t.len()).filter(|&i| data.weight(i) > 0.0).map(|i| t.high[i]);
        let sign = [1.0, -1.0]
            .into_iter()
            .find(|&sign| kept().all(|t| if sign > 0.0 { t > right } else { t < left }))
            .filter(|_| x.low.is_none());

        let (orthonormal, triangle) = match sign {
            _ if t.low.is_some() => (None, None),
            None => (Some(OrthonormalBasis::new(data, x.len())?), None),
            Some(sign) => {
                if sign < 0.0 {
                    positions.reverse();
                }
                let nodes: Vec<f64> =
                    positions.iter().map(|&position| sign * x.high[position]).collect();
                let points = SortedPoints::new(data, sign)?;
                let matrix = points.collocation(Some(&nodes), nodes.len());
                let upper = matrix.upper_part(&nodes)?.entries;
                let (q, r) = tnqr::factorise(Lower::Generated(matrix), upper.view())?;
                let denominator = |&node: &f64| {
                    nodes
                        .iter()
                        .filter(|&&other| other != node)
                        .map(|&other| gap(node, other))
                        .product()
                };
                let denominators = nodes.iter().map(denominator).collect();
                (
                    Some(OrthonormalBasis { points, q }),
                    Some(Triangle { r, denominators, positions }),
                )
            }
        };

        let weights = weights.map(memory::copied).transpose()?;
        Ok(Self { x: x.to_owned()?, t: t.to_owned()?, weights, surveyed, orthonormal, triangle })
    }

    /// The N × m matrix (W·L)†·W that takes b to c, as accurate in norm as Q, in O(mN²).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn pinv(&self) -> Result<Estimate<Array2<f64>>> {
        const RESULT: &str = "the pseudoinverse";
        let _mode = float_mode::standard();
        let Some(orthonormal) = self.trusted_rotations() else {
            return pseudoinverse::at(self.x.view(), self.design()?, &self.surveyed, RESULT);
        };
        let thin = orthonormal.q.thin()?;
        let heaviest = largest(self.surveyed.weights.iter().copied());
        let mut map = self.coefficient_map(orthonormal, &thin)?;
        map.scales.iter_mut().for_each(|scale| *scale = *scale * heaviest);
        let q = self.unsorted_q(orthonormal, &thin, |weight| weight / heaviest)?;
        Ok(Estimate::new(
            map.times_into_array(q.t(), RESULT)?,
            orthonormal.points.rotation_error(self.x.high.len()),
        ))
    }

    /// The m × m matrix H that takes b to the fitted values, as accurate in norm as Q, in O(m²N).
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory), before any work is done;
    /// [`Overflow`](crate::Error::Overflow).
    pub fn projection(&self) -> Result<Estimate<Array2<f64>>> {
        let _mode = float_mode::standard();
        memory::require_room(self.t.high.len(), self.t.high.len())?;
        // H = W⁻¹Q₁Q₁ᵀW, and dividing by light weights would magnify the errors of Q₁.
        let (Some(orthonormal), None) = (&self.orthonormal, &self.weights) else {
            return pseudoinverse::projection(self.design()?, &self.surveyed);
        };
        let q = self.unsorted_q(orthonormal, &orthonormal.q.thin()?, |_| Wide::ONE)?;
        Ok(Estimate::new(
            dense::product(q.view(), q.t())?,
            orthonormal.points.rotation_error(self.x.high.len()),
        ))
    }

    /// The diagonal of H, as accurate as Q, in O(mN²). Dropped points have none.
    ///
    /// # Errors
    /// [`OutOfMemory`](crate::Error::OutOfMemory).
    pub fn leverage(&self) -> Result<Array1<f64>> {
        let _mode = float_mode::standard();
        let (Some(orthonormal), None) = (&self.orthonormal, &self.weights) else {
            return leverage_of(self.design()?, self.x.high.len() - 1);
        };
        let q = self.unsorted_q(orthonormal, &orthonormal.q.thin()?, |_| Wide::ONE)?;
        Ok(memory::collected(q.outer_iter().map(|row| row.dot(&row).min(1.0)))?.into())
    }

    /// The condition number ‖W·L‖₂·‖(W·L)†‖₂, relatively as accurate as Q, in O(mN² + N³).
    ///
    /// # Errors
    /// [`Overflow`](crate::Error::Overflow).
    pub fn cond(&self) -> Result<f64> {
        let _mode = float_mode::standard();
        let (data, basis) =
            (self.design()?, Basis::new(&self.x.view().iter().collect::<Vec<_>>())?);
        let mut matrix = basis.scaled_collocation(
            data.kept_points(basis.nodes[0])?.view(),
            &vec![Wide::ONE; basis.len()],
        )?;
        matrix
            .scales
            .iter_mut()
            .enumerate()
            .for_each(|(row, scale)| *scale = *scale * data.weight(row).into());
        let inverse = match &self.orthonormal {
            Some(orthonormal) => self.coefficient_map(orthonormal, &orthonormal.q.thin()?)?,
            None => GramInverse::from_direct_sum(&data, &self.surveyed)?
                .ok_or(Error::NoConvergence("the fit"))?
                .whitened_basis(&self.surveyed.basis, self.x.view())?,
        };
        (matrix.norm()? * inverse.norm()?).to_finite("the condition number")
    }

    /// The rotations, unless they would cost light rows their digits.
    fn trusted_rotations(&self) -> Option<&OrthonormalBasis> {
        self.orthonormal.as_ref().filter(|_| !has_uneven_weights(&self.surveyed))
    }

    fn design(&self) -> Result<Observations<'_>> {
        Observations::design(self.t.view(), self.weights())
    }

    fn weights(&self) -> Option<ArrayView1<'_, f64>> {
        self.weights.as_ref().map(|weights| weights.view())
    }

    /// The N × N matrix that takes Q₁ᵀ·W·b to c.
    fn coefficient_map(
        &self,
        orthonormal: &OrthonormalBasis,
        thin: &Array2<f64>,
    ) -> Result<ScaledRows> {
        match &self.triangle {
            Some(triangle) => {
                ScaledRows::new(triangle.to_lagrange(&triangle.r.wide_inverse()?)?.view())
            }
            None => {
                let anchors = &self.surveyed.basis;
                GramInverse::from_qr(anchors, &orthonormal.points, thin.view())?
                    .whitened_basis(anchors, self.x.view())
            }
        }
    }

    /// Q₁ on the caller's rows, each multiplied by a function of its weight.
    fn unsorted_q(
        &self,
        orthonormal: &OrthonormalBasis,
        thin: &Array2<f64>,
        factor: impl Fn(Wide) -> Wide,
    ) -> Result<Array2<f64>> {
        let points = &orthonormal.points;
        let mut q = memory::zeros(self.t.high.len(), self.x.high.len())?;
        for (point, sorted) in thin.outer_iter().enumerate() {
            interrupt::check_round(point)?;
            for &row in points.rows_at(point) {
                let weight = self.weights().map_or(Wide::ONE, |weights| weights[row].into());
                q.row_mut(row)
                    .scaled_add((factor(weight) * weight / points.weight(point)).to_f64(), &sorted);
            }
        }
        Ok(q)
    }
}

fn has_uneven_weights(surveyed: &Surveyed) -> bool {
    surveyed.scaling.weight_ratio < LEAST_WEIGHT_RATIO
}
