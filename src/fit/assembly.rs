//! Picks series out of stacks of polynomials, and joins stacks that were fitted apart.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::polynomials::{Part, Place, Polynomials};
use super::statistics::Fits;
use crate::error::{Error, Result, require};
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::runtime::{float_mode, interrupt, memory};
use crate::solve::power_sums::output::Void;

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
        let mut starts = vec![0];
        stacks.iter().for_each(|stack| starts.push(starts[starts.len() - 1] + stack.count));

        let mut records = PowerForm::room_for(stacks, picks.len())?;
        let (mut voids, mut columns) = (Vec::new(), BTreeMap::<_, (Vec<usize>, Vec<usize>)>::new());
        for (new, &pick) in picks.iter().enumerate() {
            if new % 1024 == 1023 {
                interrupt::check()?;
            }
            let stack = starts[..stacks.len()].partition_point(|&start| start <= pick) - 1;
            let series = pick - starts[stack];
            match (stacks[stack].locate(series)?, &mut records) {
                (Place::Record(from), Some(records)) => records.copy(new, from, series),
                (Place::Part { part, column }, _) => {
                    let (series, columns) = columns.entry((stack, part)).or_default();
                    memory::append(series, [new])?;
                    memory::append(columns, [column])?;
                }
                (Place::Void { points }, _) => {
                    memory::append(&mut voids, [Void { series: new, points }])?
                }
                (Place::Record(_), None) => {}
            }
        }
        let mut parts = memory::reserved(columns.len(), 1)?;
        for ((stack, part), (series, columns)) in columns {
            parts.push(Part { series, held: stacks[stack].parts[part].held.select(&columns)? });
        }
        let mut assembled = Self::new(picks.len(), first.degree, first.frame, parts);
        (assembled.records, assembled.order, assembled.voids) =
            (records.map(Arc::new), first.order, voids);
        Ok(assembled)
    }
}

impl PowerForm {
    /// PowerForm that hold no series yet, if any of these stacks has records.
    fn room_for(stacks: &[&Polynomials], count: usize) -> Result<Option<Self>> {
        let all = || stacks.iter().filter_map(|stack| stack.records.as_deref());
        let Some(layout) = all().map(|records| records.layout).next() else { return Ok(None) };
        let shared = all().map(|records| &records.shared_design).find(|design| !design.is_empty());
        let shared_design = shared.cloned().unwrap_or_default();
        let has_designs = all()
            .any(|records| !records.designs.is_empty() || records.shared_design != shared_design);
        Ok(Some(Self {
            layout,
            answers: memory::matrix(layout.answer_fields(), count, f64::NAN)?,
            designs: memory::zeros(if has_designs { layout.design_fields() } else { 0 }, count)?,
            shared_design,
        }))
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
        Ok(Self {
            polynomials: Polynomials::assemble(&plain, picks)?,
            has_one_dof: stacks.iter().all(|fits| fits.has_one_dof),
            too_few: stacks[0].too_few,
        })
    }
}
