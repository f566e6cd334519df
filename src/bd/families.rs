//! Decompositions of the classical families, from closed forms that subtract only input data.
//!
//! They are evaluated in double-double, so every entry is within an ulp.

use ndarray::{Array1, ArrayView1, ArrayViewMut2};

use super::TnMatrix;
use crate::data::check;
use crate::error::{Result, require};
use crate::number::{Precise, Wide};
use crate::runtime::{float_mode, interrupt, memory};

impl TnMatrix {
    /// The Vandermonde matrix tᵢ<sup>j</sup>, j < `columns`. Each entry of its decomposition is
    /// within an ulp. Costs O(mN).
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Invalid`](crate::Error::Invalid) unless t is
    /// nonnegative and increasing.
    pub fn vandermonde(t: ArrayView1<f64>, columns: usize) -> Result<Self> {
        let _mode = float_mode::standard();
        let mut matrix = Self::zeroed(t.len(), columns)?;
        let order = "positive and strictly increasing, though it may begin with zero";
        require_increasing("t", t, order, |t| t >= 0.0)?;
        fill_lower(matrix.entries.view_mut(), t, |_| Ok(Precise::ONE), |_, _| Precise::ONE)?;
        matrix.fill_upper(|i| product(i, |k| gap(t[i], t[k])), |i, _| t[i].into())?;
        Ok(matrix)
    }

    /// The Cauchy matrix 1/(uᵢ + v<sub>j</sub>). Each entry of its decomposition is within an ulp.
    /// Costs O(mN).
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Invalid`](crate::Error::Invalid) unless u and v
    /// are increasing and u₀ + v₀ > 0.
    pub fn cauchy(u: ArrayView1<f64>, v: ArrayView1<f64>) -> Result<Self> {
        let _mode = float_mode::standard();
        let mut matrix = Self::zeroed(u.len(), v.len())?;
        require_increasing("u", u, "strictly increasing", |_| true)?;
        require_increasing("v", v, "strictly increasing", |_| true)?;
        require!(
            u[0] + v[0] > 0.0,
            "u[0] + v[0] is {}; every u[i] + v[j] must be positive",
            u[0] + v[0]
        );
        let mut bd = matrix.entries.view_mut();
        for (u, v) in [(u.view(), v.view()), (v.view(), u.view())] {
            let sum = |i: usize, j: usize| gap(u[i], -v[j]);
            let step = |i: usize, k: usize| {
                sum(i - 1, k - 1) * sum(i - k - 1, k) / (sum(i, k) * sum(i - k, k - 1))
            };
            fill_lower(bd.view_mut(), u, |i| Ok(sum(i - 1, 0) / sum(i, 0)), step)?;
            bd = bd.reversed_axes();
        }
        for (i, pivot) in bd.diag_mut().iter_mut().enumerate() {
            interrupt::check_round(i)?;
            let factor = |k: usize| {
                gap(u[i], u[k]) * gap(v[i], v[k]) / (gap(u[i], -v[k]) * gap(u[k], -v[i]))
            };
            *pivot = (product(i, factor)? / gap(u[i], -v[i])).hi;
        }
        Ok(matrix)
    }

    /// The Bernstein matrix C(n, j)·tᵢ<sup>j</sup>·(1 − tᵢ)<sup>n−j</sup> of degree n. Each entry
    /// of its decomposition is within an ulp. Costs O(mN).
    ///
    /// # Errors
    /// [`NotFinite`](crate::Error::NotFinite); [`Invalid`](crate::Error::Invalid) unless t is
    /// increasing within (0, 1).
    pub fn bernstein(t: ArrayView1<f64>, degree: usize) -> Result<Self> {
        let _mode = float_mode::standard();
        let mut matrix = Self::zeroed(t.len(), degree.saturating_add(1))?;
        require_increasing("t", t, "strictly increasing within (0, 1)", |t| t > 0.0 && t < 1.0)?;
        let rest = |i: usize| gap(1.0, t[i]);
        let binomial_step = |j: usize| Precise::from((degree + 1 - j) as f64) / (j as f64).into();
        let first = |i: usize| product(degree, |_| rest(i) / rest(i - 1));
        let step = |i: usize, k: usize| rest(i - 1) * rest(i - k - 1) / (rest(i) * rest(i - k));
        fill_lower(matrix.entries.view_mut(), t, first, step)?;
        matrix.fill_upper(
            |i| {
                Ok(product(i, |k| binomial_step(k + 1) * gap(t[i], t[k]) / rest(k))?
                    * product(degree - i, |_| rest(i))?)
            },
            |i, j| binomial_step(j) * t[i].into() / rest(i),
        )?;
        Ok(matrix)
    }

    /// The Hilbert matrix 1/(i + j + 1). Each entry of its decomposition is within an ulp.
    /// Costs O(n²).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if the order is zero or above the limit.
    pub fn hilbert(order: usize) -> Result<Self> {
        let _mode = float_mode::standard();
        check::node_count("the order", order)?;
        let indices: Array1<f64> = (0..order).map(|i| i as f64).collect();
        Self::cauchy((&indices + 1.0).view(), indices.view())
    }

    /// The Pascal matrix C(i + j, i), whose decomposition is exactly all ones. Costs O(n²).
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if the order is zero or above the limit.
    pub fn pascal(order: usize) -> Result<Self> {
        check::node_count("the matrix's shorter side", order)?;
        Ok(Self { entries: memory::matrix(order, order, Wide::ONE)? })
    }

    fn fill_upper(
        &mut self,
        pivot: impl Fn(usize) -> Result<Precise>,
        multiplier: impl Fn(usize, usize) -> Precise,
    ) -> Result<()> {
        let (rows, columns) = self.shape();
        for i in 0..rows.min(columns) {
            self.entries[[i, i]] = pivot(i)?.hi;
            for j in i + 1..columns {
                interrupt::check_round(j)?;
                self.entries[[i, j]] = multiplier(i, j).hi;
            }
        }
        Ok(())
    }
}

/// In all three families, a lower multiplier is its left neighbour times
/// (t_i − t_{i−k})/(t_{i−1} − t_{i−k−1}), times a `step(i, k)` of the family's own.
fn fill_lower(
    mut bd: ArrayViewMut2<Wide>,
    t: ArrayView1<f64>,
    first: impl Fn(usize) -> Result<Precise>,
    step: impl Fn(usize, usize) -> Precise,
) -> Result<()> {
    for i in 1..bd.nrows() {
        interrupt::check_round(i)?;
        let mut multiplier = first(i)?;
        bd[[i, 0]] = multiplier.hi;
        for k in 1..i.min(bd.ncols()) {
            multiplier =
                multiplier * step(i, k) * gap(t[i], t[i - k]) / gap(t[i - 1], t[i - k - 1]);
            bd[[i, k]] = multiplier.hi;
        }
    }
    Ok(())
}

fn gap(a: f64, b: f64) -> Precise {
    Precise::difference(a.into(), b.into())
}

fn product(count: usize, factor: impl Fn(usize) -> Precise) -> Result<Precise> {
    (0..count).try_fold(Precise::ONE, |product, k| {
        interrupt::check_entry(k).map(|()| product * factor(k))
    })
}

fn require_increasing(
    argument: &'static str,
    points: ArrayView1<f64>,
    order: &str,
    allowed: impl Fn(f64) -> bool,
) -> Result<()> {
    check::finite(argument, points)?;
    for (i, &point) in points.iter().enumerate() {
        require!(
            allowed(point) && (i == 0 || point > points[i - 1]),
            "{argument}[{i}] is {point}; the matrix is totally nonnegative only if {argument} is {order}"
        );
    }
    Ok(())
}
