//! Picks series out of stacks of polynomials, and joins stacks that were fitted apart.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::polynomials::{Place, Polynomials};
use super::statistics::{Correlated, Fits};
use crate::error::{Error, Result, require};
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::runtime::{float_mode, interrupt, memory};
use crate::solve::answers::{Part, Unfitted};

/// The stack and the series of each pick, where the series are numbered one stack after another.
fn sources(
    stacks: &[&Polynomials],
    picks: &[usize],
) -> impl ExactSizeIterator<Item = (usize, usize)> {
    let mut starts = vec![0];
    stacks.iter().for_each(|stack| starts.push(starts[starts.len() - 1] + stack.count));
    picks.iter().map(move |&pick| {
        let stack = starts[..stacks.len()].partition_point(|&start| start <= pick) - 1;
        (stack, pick - starts[stack])
    })
}

impl Polynomials {
    /// The given series, in that order, in O(N) each.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such series.
    pub fn select(&self, series: &[usize]) -> Result<Self> {
        Self::assemble(&[self], series)
    }

    /// The given series of some stacks, whose series are numbered one stack after another. The
    /// stacks must have come from the same call, on different data.
    pub(crate) fn assemble(stacks: &[&Self], picks: &[usize]) -> Result<Self> {
        let _mode = float_mode::standard();
        let first = stacks.first().ok_or(Error::Invalid("there are no stacks to join".into()))?;
        let is_alike = |stack: &&Self| (stack.degree, stack.order) == (first.degree, first.order);
        require!(stacks.iter().all(is_alike), "stacks of different degrees cannot be joined");

        let mut power_form = PowerForm::room_for(stacks, picks.len())?;
        let (mut unfitted, mut columns) =
            (Vec::new(), BTreeMap::<_, (Vec<usize>, Vec<usize>)>::new());
        for (new, (stack, series)) in sources(stacks, picks).enumerate() {
            interrupt::check_entry(new)?;
            match (stacks[stack].locate(series)?, &mut power_form) {
                (Place::Powers(from), Some(power_form)) => power_form.copy(new, from.form, series),
                (Place::Part { part, column }, _) => {
                    let (series, columns) = columns.entry((stack, part)).or_default();
                    memory::append(series, [new])?;
                    memory::append(columns, [column])?;
                }
                (Place::Unfitted { points }, _) => {
                    memory::append(&mut unfitted, [Unfitted { series: new, points }])?
                }
                (Place::Powers(_), None) => {}
            }
        }
        let mut parts = memory::reserved(columns.len(), 1)?;
        for ((stack, part), (series, columns)) in columns {
            interrupt::check_round(parts.len())?;
            parts.push(Part { series, ..stacks[stack].parts[part].select(&columns)? });
        }
        let mut assembled = Self::new(picks.len(), first.degree, first.frame, parts);
        (assembled.power_form, assembled.order, assembled.unfitted) =
            (power_form.map(Arc::new), first.order, unfitted);
        Ok(assembled)
    }
}

impl PowerForm {
    /// A power form that holds no series yet, if any of these stacks has one.
    fn room_for(stacks: &[&Polynomials], count: usize) -> Result<Option<Self>> {
        let all = || stacks.iter().filter_map(|stack| stack.power_form.as_deref());
        let Some(layout) = all().map(|power_form| power_form.layout).next() else {
            return Ok(None);
        };
        let shared =
            all().map(|power_form| &power_form.shared_design).find(|design| !design.is_empty());
        let shared_design = shared.cloned().unwrap_or_default();
        let has_designs = all().any(|power_form| {
            !power_form.designs.is_empty() || power_form.shared_design != shared_design
        });
        Ok(Some(Self { shared_design, ..Self::empty(layout, count, has_designs)? }))
    }

    fn copy(&mut self, new: usize, from: &Self, series: usize) {
        for field in 0..self.layout.answer_fields() {
            self.answers[[field, new]] = from.answers[[field, series]];
        }
        if from.has_own_design(series) || from.shared_design != self.shared_design {
            for field in Layout::SCALE..self.layout.design_fields() {
                self.designs[[field, new]] = from.design(field, series);
            }
        }
    }
}

impl Fits {
    /// The given series, in that order, in O(N) each.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is no such series.
    pub fn select(&self, series: &[usize]) -> Result<Self> {
        Self::assemble(&[self], series)
    }

    /// As [`Polynomials::assemble`].
    pub(crate) fn assemble(stacks: &[&Self], picks: &[usize]) -> Result<Self> {
        let plain: Vec<_> = stacks.iter().map(|fits| &fits.polynomials).collect();
        let polynomials = Polynomials::assemble(&plain, picks)?;
        let has_one_dof = stacks.iter().all(|fits| fits.has_one_dof);
        let mut joined = Self::new(polynomials, has_one_dof, stacks[0].too_few);
        if let Some(Correlated { terms, .. }) = stacks[0].correlated {
            let ratio = |(stack, series): (usize, usize)| {
                stacks[stack].ratios(true).map_or(f64::NAN, |all| all[series])
            };
            let ratios = memory::collected(sources(&plain, picks).map(ratio))?;
            joined.correlated = Some(Correlated { terms, ratios });
        }
        Ok(joined)
    }
}
