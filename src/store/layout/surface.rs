//! A stack of surfaces, from format 4 on, in little-endian doubles. One surface is a stack of one.
//!
//! Each surface has these sections, and the next follows at once. So two stacks join end to end.
//!
//! | section | contents |
//! | --- | --- |
//! | head | the degree in x and in y; whether that is a total degree; the points of positive weight; whether too few points give NaN; whether there is a fit, and if not no more |
//! | variables | for x and y in turn, the middles of their ranges, then their centres, then their scales; the scales of z and of w |
//! | rough sums | the operations in triple-double whose errors they may have, which is 0 if they are exact; a list of sums |
//! | exact sums | a list of sums |
//!
//! u is x less its centre, times its scale, and so is v for y. A list is its length, which is 0 if
//! those sums are not stored, and then Σ w²·zᵏ·uⁱ·vʲ in the row-major order of (k, i, j). There i
//! and j go up to twice their degrees, and the list ends at (2, 0, 0). A sum that the equations do
//! not need is zero. Each sum is the number of its parts and then those, as wide numbers.

use std::sync::Arc;

use super::{DAMAGED, Reader, parts};
use crate::data::stack::TooFew;
use crate::error::{Result, require};
use crate::number::Big;
use crate::runtime::{headroom, interrupt, memory};
use crate::surface::basis::Basis;
use crate::surface::precisions::{MOST_STORED_BITS, Stored};
use crate::surface::{Degree, Surface};

pub(crate) fn dump(surfaces: &[Surface]) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    for Surface { degree, count, too_few, equations } in surfaces {
        let ([x, y], is_total) = (degree.each(), matches!(degree, Degree::Total(_)));
        let (is_lenient, has_fit) = (*too_few == TooFew::Nan, equations.is_some());
        let head = [x, y, is_total.into(), *count, is_lenient.into(), has_fit.into()];
        memory::append(&mut numbers, head.map(|count| count as f64))?;
        let Some(equations) = equations else { continue };
        let Stored { basis, rough, exact } = equations.stored()?;
        let variables =
            [basis.middle, basis.centre, basis.scale, [basis.per_datum, basis.per_weight]];
        let (rough, roundings) = rough.unwrap_or_default();
        memory::append(&mut numbers, variables.concat())?;
        memory::append(&mut numbers, [roundings as f64])?;
        dump_sums(rough, &mut numbers)?;
        dump_sums(exact.unwrap_or_default(), &mut numbers)?;
    }
    Ok(numbers)
}

fn dump_sums(sums: Vec<Big>, numbers: &mut Vec<f64>) -> Result<()> {
    memory::append(numbers, [sums.len() as f64])?;
    for mut rest in sums {
        interrupt::check()?;
        let mut own = vec![0.0];
        while !rest.is_zero() {
            own[0] += 1.0;
            own.extend(parts(rest.take_leading()));
        }
        memory::append(numbers, own)?;
    }
    Ok(())
}

impl Reader<'_> {
    fn pair(&mut self) -> Result<[f64; 2]> {
        Ok([self.number()?, self.number()?])
    }

    fn sums(&mut self) -> Result<Option<Vec<Big>>> {
        let mut sums = Vec::new();
        for _ in 0..self.count()? {
            interrupt::check()?;
            let mut sum = Big::ZERO;
            for _ in 0..self.count()? {
                let part = self.wide()?;
                require!(part.exponent().unsigned_abs() < MOST_STORED_BITS as u64, "{DAMAGED}");
                sum += &part.into();
            }
            headroom::count(size_of::<Big>() + sum.bits() / 8);
            memory::append(&mut sums, [sum])?;
        }
        Ok((!sums.is_empty()).then_some(sums))
    }

    fn surface(&mut self) -> Result<Surface> {
        let ([x, y], is_total) = ([self.count()?, self.count()?], self.count()? != 0);
        let degree = if is_total { Degree::Total(x) } else { Degree::Each(x, y) };
        let count = self.count()?;
        let too_few = if self.count()? != 0 { TooFew::Nan } else { TooFew::Raise };
        let mut stored = None;
        if self.count()? != 0 {
            let (middle, centre, scale) = (self.pair()?, self.pair()?, self.pair()?);
            let ([per_datum, per_weight], roundings) = (self.pair()?, self.count()?);
            let basis = Basis { degree, middle, centre, scale, per_datum, per_weight };
            let rough = self.sums()?.map(|sums| (sums, roundings));
            stored = Some(Stored { basis, rough, exact: self.sums()? });
        }
        restored(degree, count, too_few, stored)
    }
}

pub(crate) fn load(bytes: &[u8]) -> Result<Vec<Surface>> {
    let (mut reader, mut surfaces) = (Reader(bytes), Vec::new());
    while !reader.0.is_empty() {
        memory::append(&mut surfaces, [reader.surface()?])?;
    }
    Ok(surfaces)
}

/// The surface, if these parts of it agree with each other.
pub(in crate::store) fn restored(
    degree: Degree,
    count: usize,
    too_few: TooFew,
    stored: Option<Stored>,
) -> Result<Surface> {
    require!(degree.check().is_ok() && i64::try_from(count).is_ok(), "{DAMAGED}");
    require!(stored.as_ref().is_none_or(|own| own.is_sound(degree)), "{DAMAGED}");
    Ok(Surface { degree, count, too_few, equations: stored.map(|own| Arc::new(own.into())) })
}
