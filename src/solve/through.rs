//! Values and derivatives that a fit must take exactly, and whether it can.

use std::borrow::Cow;

use crate::data::check;
use crate::dense::exact::{eliminate, first_of};
use crate::error::{Error, Result, require};
use crate::number::{Big, Precise};
use crate::polynomial::Condition;
use crate::runtime::{float_mode, memory};

/// A value that a fit, or one of its derivatives, must take exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FixedPoint {
    t: f64,
    value: f64,
    order: usize,
}

impl FixedPoint {
    /// p(t) = `value`.
    pub const fn new(t: f64, value: f64) -> Self {
        Self::derivative(t, value, 0)
    }

    /// The same for the derivative of the given order.
    pub const fn derivative(t: f64, value: f64, order: usize) -> Self {
        Self { t, value, order }
    }
}

/// Independent conditions. Their derivatives are with respect to t·`unit`.
#[derive(Clone, Debug)]
pub(crate) struct Through {
    pub(crate) conditions: Vec<Condition>,
    unit: Precise,
}

impl Through {
    pub(crate) const NONE: Self = Self { conditions: Vec::new(), unit: Precise::ONE };

    pub(crate) fn of(points: &[FixedPoint], degree: usize) -> Result<Self> {
        let condition =
            |&FixedPoint { t, value, order }| Condition { t: t.into(), order, values: vec![value] };
        Self::new(memory::collected(points.iter().map(condition))?, degree, Precise::ONE)
    }

    pub(crate) fn new(conditions: Vec<Condition>, degree: usize, unit: Precise) -> Result<Self> {
        let (_mode, count) = (float_mode::standard(), conditions.len());
        require!(
            count.saturating_sub(1) <= degree,
            "through has {count} constraints, but degree {degree} can meet only {}; drop some, or \
             raise the degree",
            degree + 1
        );
        for (k, Condition { t, order, values }) in conditions.iter().enumerate() {
            require!(
                t.hi.is_finite() && values.iter().all(|value| value.is_finite()),
                "through[{k}] holds NaN, NaT or infinity; give a finite point and value"
            );
            require!(
                *order <= degree,
                "through[{k}] fixes derivative {order}, which is always zero at degree {degree}; \
                 drop it, or raise the degree"
            );
        }
        let through = Self { conditions, unit };
        through.require_independence(degree).map(|()| through)
    }

    pub(crate) fn len(&self) -> usize {
        self.conditions.len()
    }

    /// The conditions for some of the columns.
    pub(crate) fn select(&self, columns: &[usize]) -> Result<Cow<'_, Self>> {
        let mut some = Cow::Borrowed(self);
        for (k, all) in self.conditions.iter().enumerate().filter(|(_, all)| all.values.len() > 1) {
            some.to_mut().conditions[k] = all.select(columns)?;
        }
        Ok(some)
    }

    /// The normal equations in the powers of `origin` + t, whose matrix has these moments, with a row
    /// and a column for each condition's Lagrange multiplier. `convert` makes their entries.
    pub(crate) fn bordered<T: Clone>(
        &self,
        moments: &[T],
        origin: Precise,
        convert: impl Fn(&Big) -> T,
    ) -> Vec<Vec<T>> {
        let unknowns = moments.len().div_ceil(2);
        let mut rows: Vec<Vec<T>> = moments.windows(unknowns).map(<[T]>::to_vec).collect();
        for own in &self.conditions {
            let mut border: Vec<T> = own.on_powers(unknowns, origin).iter().map(&convert).collect();
            rows.iter_mut().zip(&border).for_each(|(row, entry)| row.push(entry.clone()));
            border.resize(unknowns + self.len(), convert(&Big::ZERO));
            rows.push(border);
        }
        rows
    }

    /// A condition's value in a column, with respect to t itself.
    pub(crate) fn target(&self, condition: &Condition, column: usize) -> Big {
        let per_unit = std::iter::repeat_n(self.unit, condition.order).map(Big::from).product();
        &Big::from(condition.value(column)) * &per_unit
    }

    fn require_independence(&self, degree: usize) -> Result<()> {
        let all = &self.conditions;
        let find = |t, order| all.iter().position(|other| (other.t, other.order) == (t, order));
        for (k, own) in all.iter().enumerate() {
            if let Some(first) = find(own.t, own.order).filter(|&first| first < k) {
                return Err(dependent(k, &[first], all[first].values == own.values));
            }
        }
        // Hermite's conditions, which skip no order at a point, are always independent.
        if all.iter().all(|own| own.order == 0 || find(own.t, own.order - 1).is_some()) {
            return Ok(());
        }
        check::node_count("the degree plus one", degree.saturating_add(1))?;
        let unknowns = degree + 1;
        let row = |(k, condition): (usize, &Condition)| {
            let origin = (0..all.len()).map(|other| Big::from(usize::from(other == k)));
            condition.on_powers(unknowns, Precise::ZERO).into_iter().chain(origin).collect()
        };
        let mut rows: Vec<Vec<Big>> = all.iter().enumerate().map(row).collect();
        let k = eliminate(&mut rows, first_of(unknowns))?.len();
        let Some(shares) = rows.get(k).map(|row| &row[unknowns..]) else { return Ok(()) };
        let agrees = (0..all[k].values.len()).all(|column| {
            let terms = shares.iter().zip(all).map(|(share, c)| share * &self.target(c, column));
            terms.sum::<Big>().is_zero()
        });
        let others: Vec<usize> = (0..k).filter(|&other| !shares[other].is_zero()).collect();
        Err(dependent(k, &others, agrees))
    }
}

fn dependent(culprit: usize, others: &[usize], agrees: bool) -> Error {
    let others: Vec<String> = others.iter().map(|other| format!("through[{other}]")).collect();
    let fault = if agrees { "follows from" } else { "conflicts with" };
    Error::Invalid(format!("through[{culprit}] {fault} {}; drop one of them", others.join(" and ")))
}
