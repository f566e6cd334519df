//! A stack of polynomials from format 2 on, in little-endian doubles.
//!
//! | section | contents |
//! | --- | --- |
//! | head | the series; the degree; the order of derivative of the power form; whether it is a fit, whether all series share their rows, and whether too few points give NaN |
//! | power form | the unknowns, or 0 and no more; the answers, field by field; the number of fields of the shared design and those; the same for the series' own designs |
//! | series with no fit | their number; for each its series and its points |
//! | parts | their number; for each the number of its series, those, the number of its doubles, and a polynomial or a fit |
//! | correlated noise | if it was asked for, K, and each series' variance over rss/dof. From format 4 on |
//!
//! Before format 4, the design of a constant lacks its last two fields.

use std::sync::Arc;

use ndarray::Array2;

use super::{DAMAGED, Reader, dump_polynomial, load_polynomial};
use crate::data::check::MAX_NODES;
use crate::data::stack::TooFew;
use crate::error::{Result, require};
use crate::fit::polynomials::Polynomials;
use crate::fit::statistics::{Correlated, Fits};
use crate::polynomial::Frame;
use crate::polynomial::power_form::{Layout, MOST_UNKNOWNS, PowerForm};
use crate::runtime::{interrupt, memory};
use crate::solve::answers::{Part, Unfitted};

pub(crate) enum Kind {
    Plain(Polynomials),
    Fitted(Fits),
}

pub(crate) fn dump(stack: &Polynomials, fits: Option<&Fits>) -> Result<Vec<f64>> {
    let power_form = stack.power_form.as_deref();
    let size =
        power_form.map_or(0, |power_form| power_form.answers.len() + power_form.designs.len());
    let mut numbers = memory::reserved(size + 2 * stack.unfitted.len() + 64, 1)?;
    let counts = |numbers: &mut Vec<f64>, counts: &[usize]| {
        memory::append(numbers, counts.iter().map(|&count| count as f64))
    };
    let table = |numbers: &mut Vec<f64>, table: &Array2<f64>| {
        memory::append(numbers, table.as_slice().unwrap_or_default().iter().copied())
    };

    let flags =
        fits.map_or([false; 3], |fits| [true, fits.has_one_dof, fits.too_few == TooFew::Nan]);
    counts(&mut numbers, &[stack.count, stack.degree, stack.order])?;
    counts(&mut numbers, &flags.map(usize::from))?;
    counts(&mut numbers, &[power_form.map_or(0, |power_form| power_form.layout.0)])?;
    if let Some(power_form) = power_form {
        table(&mut numbers, &power_form.answers)?;
        counts(&mut numbers, &[power_form.shared_design.len()])?;
        memory::append(&mut numbers, power_form.shared_design.iter().copied())?;
        let has_designs = (0..stack.count).any(|series| power_form.has_own_design(series));
        counts(&mut numbers, &[if has_designs { power_form.designs.nrows() } else { 0 }])?;
        if has_designs {
            table(&mut numbers, &power_form.designs)?;
        }
    }
    counts(&mut numbers, &[stack.unfitted.len()])?;
    stack.unfitted.iter().try_for_each(|own| counts(&mut numbers, &[own.series, own.points]))?;
    counts(&mut numbers, &[stack.parts.len()])?;
    for Part { series, nodal, statistics } in &stack.parts {
        interrupt::check()?;
        let own = dump_polynomial(nodal, statistics.as_ref())?;
        counts(&mut numbers, &[series.len()])?;
        counts(&mut numbers, series)?;
        counts(&mut numbers, &[own.len()])?;
        memory::append(&mut numbers, own)?;
    }
    if let Some(Correlated { terms, ratios }) = fits.and_then(|fits| fits.correlated.as_ref()) {
        counts(&mut numbers, &[*terms])?;
        memory::append(&mut numbers, ratios.iter().copied())?;
    }
    Ok(numbers)
}

impl Reader<'_> {
    /// Any doubles, NaN too.
    fn table(&mut self, rows: usize, columns: usize) -> Result<Array2<f64>> {
        let numbers = self.bytes(rows, columns)?.as_chunks().0.iter();
        let numbers = memory::collected(numbers.map(|&bytes| f64::from_le_bytes(bytes)))?;
        memory::shaped(rows, columns, numbers)
    }

    /// A table of designs, which has all the fields or none.
    fn designs(&mut self, layout: Layout, columns: usize) -> Result<Array2<f64>> {
        let fields = self.count()?;
        if layout.0 == 1 && fields == layout.greatest()[0] {
            // The only node is all that is known of the domain.
            let mut table = self.table(fields, columns)?.into_raw_vec_and_offset().0;
            for field in [layout.node(0), layout.node_low(0)] {
                let row = memory::collected(table[field * columns..][..columns].iter().copied())?;
                memory::append(&mut table, row)?;
            }
            return memory::shaped(fields + 2, columns, table);
        }
        require!(fields == 0 || fields == layout.design_fields(), "{DAMAGED}");
        self.table(fields, columns)
    }

    fn part(&mut self) -> Result<Part> {
        interrupt::check()?;
        let (series, length) = (self.list(Self::count)?, self.count()?);
        Ok(Part { series, ..load_polynomial(self.bytes(length, 1)?)? })
    }
}

pub(crate) fn load(bytes: &[u8], frame: Frame) -> Result<Kind> {
    let mut reader = Reader(bytes);
    let (count, degree, order) = (reader.count()?, reader.count()?, reader.count()?);
    let [is_fit, has_one_dof, is_lenient] =
        [reader.count()?, reader.count()?, reader.count()?].map(|flag| flag != 0);
    let (layout, mut power_form) = (Layout(reader.count()?), None);
    if layout.0 > 0 {
        require!(
            layout.0 <= MOST_UNKNOWNS && degree == (layout.0 - 1).saturating_sub(order),
            "{DAMAGED}"
        );
        let answers = reader.table(layout.answer_fields(), count)?;
        let shared_design = reader.designs(layout, 1)?.into_raw_vec_and_offset().0;
        let designs = reader.designs(layout, count)?;
        power_form = Some(Arc::new(PowerForm { layout, answers, designs, shared_design }));
    }
    let unfitted =
        reader.list(|own| Ok(Unfitted { series: own.count()?, points: own.count()? }))?;
    let parts = reader.list(Reader::part)?;
    let mut correlated = None;
    if is_fit && !reader.0.is_empty() {
        let (terms, ratios) = (reader.count()?, reader.table(count, 1)?);
        correlated = Some(Correlated { terms, ratios: ratios.into_raw_vec_and_offset().0 });
    }
    require!(reader.0.is_empty() && !(is_fit && order > 0), "{DAMAGED}");
    let mut polynomials = Polynomials::new(count, degree, frame, parts);
    (polynomials.power_form, polynomials.order, polynomials.unfitted) =
        (power_form, order, unfitted);
    let too_few = if is_lenient { TooFew::Nan } else { TooFew::Raise };
    validated(Fits { polynomials, has_one_dof, too_few, correlated }, is_fit)
}

/// Format 1: groups of columns, each a polynomial or a fit. A lone group does not list its columns.
pub(crate) fn load_groups(groups: &[(Option<&[usize]>, &[u8])], frame: Frame) -> Result<Kind> {
    let mut parts = memory::reserved(groups.len(), 1)?;
    for &(series, bytes) in groups {
        interrupt::check()?;
        let mut part = load_polynomial(bytes)?;
        if let Some(series) = series {
            part.series = memory::collected(series.iter().copied())?;
        }
        parts.push(part);
    }
    require!(!parts.is_empty(), "{DAMAGED}");
    let (count, first) = (parts.iter().map(|part| part.series.len()).sum(), &parts[0]);
    let (degree, is_fit) = (first.nodal.basis.len() - 1, first.statistics.is_some());
    let polynomials = Polynomials::new(count, degree, frame, parts);
    validated(Fits::new(polynomials, groups.len() == 1, TooFew::Raise), is_fit)
}

/// What was loaded, if its sizes agree. Only a fit keeps more than its polynomials.
fn validated(fits: Fits, is_fit: bool) -> Result<Kind> {
    let Polynomials { count, degree, parts, unfitted, .. } = &fits.polynomials;
    let is_sound = |Part { series, nodal, .. }: &Part| {
        (nodal.basis.len() - 1, nodal.count()) == (*degree, series.len())
            && series.iter().all(|series| series < count)
    };
    let are_sound = unfitted.iter().all(|own| own.series < *count && own.points < MAX_NODES);
    require!(*degree < MAX_NODES && parts.iter().all(is_sound) && are_sound, "{DAMAGED}");
    Ok(if is_fit { Kind::Fitted(fits) } else { Kind::Plain(fits.polynomials) })
}
