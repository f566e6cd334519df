//! The one description of a problem. A new option is a field of [`Model`].

use super::through::{FixedPoint, Through};
use crate::data::check;
use crate::data::stack::{NanPolicy, Options, TooFew};
use crate::error::{Result, require};
use crate::polynomial::power_form::MOST_UNKNOWNS;
use crate::polynomial::{Change, Frame};

/// What is to be fitted: a degree, any fixed points, and what to do about missing data. One model
/// serves one series or a million.
///
/// ```
/// use lagrange_tp::ndarray::{Axis, array};
/// use lagrange_tp::{FixedPoint, Model, NanPolicy, Stack};
///
/// let (t, b) = (array![1.0, 2.0, 3.0], array![[3.0, 1.0, f64::NAN], [2.0, 4.0, 6.0]]);
/// let lines = Model::new(1).through(&[FixedPoint::new(0.0, 0.0)])?.nan_policy(NanPolicy::Omit);
/// let series = Stack::new(t.view(), b.view(), Axis(1))?;
///
/// assert_eq!(lines.coefficients(&series)?.value, array![[0.0, 0.0], [1.0, 2.0]]);
/// assert_eq!(lines.fit(&series)?.value.rss()?, array![5.0, 0.0]);
/// # Ok::<(), lagrange_tp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) degree: usize,
    pub(crate) through: Through,
    pub(crate) options: Options,
    pub(crate) frame: Frame,
    /// The further degrees that the noise is measured by. The solvers take no notice of it.
    pub(crate) correlated: Option<usize>,
}

impl Model {
    /// Polynomials of at most this degree. NaN and too few points are errors.
    pub fn new(degree: usize) -> Self {
        Self::with_options(degree, Options::default())
    }

    pub(crate) fn with_options(degree: usize, options: Options) -> Self {
        Self { degree, through: Through::NONE, options, frame: Frame::PLAIN, correlated: None }
    }

    /// Only the polynomials that meet these points exactly. Each adds a degree of freedom, and may
    /// stand in for a data point. A fit then takes O(mN² + N³) time.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) for fixed points that are not finite, that conflict, that
    /// follow from one another, or that outnumber the unknowns.
    pub fn through(self, points: &[FixedPoint]) -> Result<Self> {
        Ok(Self { through: Through::of(points, self.degree)?, ..self })
    }

    /// Makes the statistics of a fit hold if the noise of neighbouring points is correlated. 6 `terms`
    /// are a good choice.
    ///
    /// With K `terms`, the noise's variance is (rss − rss₊)/K, where rss₊ belongs to the fit of K more
    /// degrees, and Student's t has K degrees of freedom. That fit is the cost, and a series with too
    /// few points for it is a case of [`Self::too_few`]. The variance is good to 1e-9 up to 64
    /// unknowns. The curve, rss, dof, R², unscaled results and a new datum's own noise do not change.
    ///
    /// # Errors
    /// [`Invalid`](crate::Error::Invalid) if `terms` is zero, or makes too many unknowns.
    ///
    /// ```
    /// use lagrange_tp::ndarray::{Axis, array};
    /// use lagrange_tp::{Model, Stack};
    ///
    /// // The line through these takes 4 from the mean's rss.
    /// let (t, b) = (array![0.0, 0.0, 1.0, 1.0], array![0.0, 1.0, 2.0, 3.0]);
    /// let mean = Model::new(0).correlated(1)?.fit(&Stack::new(t.view(), b.view(), Axis(0))?)?.value;
    /// assert!((mean.covariance(true)?.value[[0, 0, 0]] - 4.0 / 4.0).abs() < 1e-14);
    /// # Ok::<(), lagrange_tp::Error>(())
    /// ```
    pub fn correlated(self, terms: usize) -> Result<Self> {
        require!(terms > 0, "correlated is 0; give 1 or more terms, such as 6");
        let unknowns = self.degree.saturating_add(terms).saturating_add(1);
        check::node_count("the degree plus correlated plus one", unknowns)?;
        Ok(Self { correlated: Some(terms), ..self })
    }

    /// What a NaN does to its series.
    #[must_use]
    pub fn nan_policy(mut self, nan_policy: NanPolicy) -> Self {
        self.options.nan_policy = nan_policy;
        self
    }

    /// What becomes of a series with fewer distinct points than unknowns.
    #[must_use]
    pub fn too_few(mut self, too_few: TooFew) -> Self {
        self.options.too_few = too_few;
        self
    }
}

/// Which results are wanted. The series are solved once for all of them.
#[derive(Clone, Copy, Default)]
pub(crate) struct Goal {
    pub(crate) fit: bool,
    /// Those of the powers of the caller's variable, found while the data are at hand.
    pub(crate) coefficients: bool,
    /// Whether all fits must be held on the same nodes, as the columns of one polynomial.
    pub(crate) on_same_nodes: bool,
    /// Whether the fits serve only to measure correlated noise, which needs fewer digits.
    pub(crate) for_noise: bool,
}

impl Goal {
    pub(crate) const FIT: Self =
        Self { fit: true, coefficients: false, on_same_nodes: false, for_noise: false };
    pub(crate) const COEFFICIENTS: Self = Self { fit: false, coefficients: true, ..Self::FIT };
}

/// A model and a goal, as the solvers get them.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub(crate) model: &'a Model,
    pub(crate) goal: Goal,
    pub(crate) unknowns: usize,
    pub(crate) change: Change,
}

impl<'a> Problem<'a> {
    pub(crate) fn new(model: &'a Model, goal: Goal) -> Result<Self> {
        Ok(Self { model, goal, unknowns: unknowns(model.degree)?, change: model.frame.change() })
    }

    /// Whether it is one that the power sums can solve, and the power form can hold.
    pub(crate) fn suits_powers(&self) -> bool {
        self.unknowns <= MOST_UNKNOWNS && self.model.through.len() == 0
    }

    pub(crate) fn nan_policy(&self) -> NanPolicy {
        self.model.options.nan_policy
    }
}

/// The degree plus one, if that is not too many.
pub(crate) fn unknowns(degree: usize) -> Result<usize> {
    let count = degree.saturating_add(1);
    check::node_count("the degree plus one", count).map(|()| count)
}
