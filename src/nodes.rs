//! Least squares in the Lagrange basis on nodes that the caller chooses.
//!
//! [`lstsq`] gives the fit's values at the nodes, and [`pinv`] the matrix that takes b to them.
//! [`projection`] takes b to the fitted values at the data points, and [`collocation`] is the
//! matrix of the basis at those points. To reuse the work for many b, see [`factorization`].

pub(crate) mod factorization;
pub(crate) mod pseudoinverse;

use ndarray::{Array, Array2, ArrayView, ArrayView1};

use crate::data::abscissae::AbscissaeView;
use crate::data::check;
use crate::data::observations::Observations;
use crate::data::rhs_shape::Columns;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::nodes::factorization::Factorization;
use crate::polynomial::barycentric::Basis;
use crate::runtime::{float_mode, memory};
use crate::solve::anchors::passes::Survey;
use crate::solve::anchors::refinement;

/// How [`lstsq`] solves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Refinement in double-double, to the last digit. Usually O(mN + N³), and no m × N array.
    #[default]
    Refined,
    /// The paper's algorithm, as in [`Factorization::solve`]. O(mN²).
    Tn,
}

/// The coefficients c, in the Lagrange basis on the nodes x, of the polynomial p that minimises
/// Σ (wᵢ·(p(tᵢ) − bᵢ))². So c<sub>j</sub> = p(x<sub>j</sub>).
///
/// With [`Method::Refined`], each coefficient is within 2 ulp of the exact answer for the given
/// doubles. Beyond 21 nodes or 10,000 points, one that cancels may have only the bound of
/// `docs/accuracy.md`. The costs are those of the [`Method`], and a few microseconds for each point
/// if a coefficient cancels, since it is then found in exact arithmetic.
///
/// # Errors
/// As for [`Factorization::new`] and [`Factorization::solve`].
///
/// ```
/// use lagrange_tp::{Method, lstsq};
/// use ndarray::array;
///
/// let (t, b) = (array![1.0, 1.0, 2.0, 2.0], array![1.0, 3.0, 4.0, 6.0]);
/// let c = lstsq(array![0.0, 10.0].view(), t.view(), b.view(), None, Method::Refined)?;
/// assert!(c.is_accurate());
/// assert_eq!(c.value, array![-1.0, 29.0]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
pub fn lstsq<D: Columns>(
    x: ArrayView1<f64>,
    t: ArrayView1<f64>,
    b: ArrayView<f64, D>,
    weights: Option<ArrayView1<f64>>,
    method: Method,
) -> Result<Estimate<Array<f64, D>>> {
    Ok(lstsq_of(x.into(), Observations::new(t.into(), D::as_matrix(b), weights)?, method)?.shaped())
}

pub(crate) fn lstsq_of(
    x: AbscissaeView,
    data: Observations,
    method: Method,
) -> Result<Estimate<Array2<f64>>> {
    let _mode = float_mode::standard();
    check::nodes("x", x)?;
    match method {
        Method::Refined => refinement::solve(&data, x.len())?.values_at(&data, x),
        Method::Tn => Factorization::solve_once(x, data),
    }
}

/// The N × m matrix that takes b to c, which is L† if there are no weights.
///
/// Its error in norm is near 1e-14 whatever the condition number, and it costs O(mN²). Small
/// problems take the paper's route, [`Factorization::pinv`], and others a faster one. Only
/// weights that span more than 1e140 can spoil it, and then the estimate tells.
///
/// # Errors
/// As for [`Factorization::new`] and [`Factorization::pinv`].
pub fn pinv(
    x: ArrayView1<f64>,
    t: ArrayView1<f64>,
    weights: Option<ArrayView1<f64>>,
) -> Result<Estimate<Array2<f64>>> {
    pinv_of(x.into(), Observations::design(t.into(), weights)?)
}

pub(crate) fn pinv_of(x: AbscissaeView, data: Observations) -> Result<Estimate<Array2<f64>>> {
    let _mode = float_mode::standard();
    check::nodes("x", x)?;
    let surveyed = Survey::run(&data, x.len())?;
    if surveyed.is_small() {
        return Factorization::of(x, data)?.pinv();
    }
    pseudoinverse::at(x, data, &surveyed, "the pseudoinverse")
}

/// The m × m matrix H that takes b to the fitted values.
///
/// It is as accurate as [`pinv`], and costs O(m²N).
///
/// # Errors
/// As for [`Factorization::new`] and [`Factorization::projection`].
pub fn projection(
    x: ArrayView1<f64>,
    t: ArrayView1<f64>,
    weights: Option<ArrayView1<f64>>,
) -> Result<Estimate<Array2<f64>>> {
    projection_of(x.into(), Observations::design(t.into(), weights)?)
}

pub(crate) fn projection_of(x: AbscissaeView, data: Observations) -> Result<Estimate<Array2<f64>>> {
    let _mode = float_mode::standard();
    memory::require_room(data.t.len(), data.t.len())?;
    check::nodes("x", x)?;
    let surveyed = Survey::run(&data, x.len())?;
    if surveyed.is_small() {
        return Factorization::of(x, data)?.projection();
    }
    pseudoinverse::projection(data, &surveyed)
}

/// The m × N matrix L of the Lagrange basis on x at the points t, each entry within 2 ulp, in
/// O(mN + N²).
///
/// # Errors
/// [`Invalid`](crate::Error::Invalid) for repeated nodes; [`NotFinite`](crate::Error::NotFinite);
/// [`Overflow`](crate::Error::Overflow).
pub fn collocation(x: ArrayView1<f64>, t: ArrayView1<f64>) -> Result<Array2<f64>> {
    collocation_at(x.into(), t.into())
}

pub(crate) fn collocation_at(x: AbscissaeView, t: AbscissaeView) -> Result<Array2<f64>> {
    let _mode = float_mode::standard();
    check::nodes("x", x)?;
    memory::require_room(t.len(), x.len())?;
    check::finite("t", t.high)?;
    let basis = Basis::new(&x.iter().collect::<Vec<_>>())?;
    basis.map_blocks(t, x.len(), |_, t, mut result| {
        for ((i, j), entry) in basis.collocation(t)?.indexed_iter() {
            result[[i, basis.positions[j]]] =
                entry.to_finite("an entry of the collocation matrix")?;
        }
        Ok(())
    })
}
