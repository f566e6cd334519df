//! The bytes of a stored result, in a pickle too: format versions 1 to 4. Users keep these, so a
//! change needs a new version. Version 3 has the bytes of version 2, and a checksum beside them.
//!
//! All is little-endian doubles. A wide number is two: a mantissa and a power of 2. Nodes, and
//! whatever belongs to them, stand in the caller's order, so nothing depends on the basis's own.
//!
//! | object | contents |
//! | --- | --- |
//! | polynomial | N, k; N nodes; for each of k columns its size, then for each node the value's two parts and its error, all wide |
//! | the same, if a node is not a double | −N, k; N nodes, rounded; N remainders; the rest as above. From version 2 on |
//! | the same, with exact conditions | −k in place of k, and at the end their number; for each its point's two parts, its order, and k values. From version 2 on |
//! | the same, if its domain is not the range of its nodes | 0; the two parts of each end; the rest as above. From version 4 on |
//! | fit | a polynomial; dof; k wide rss; for each node a wide scale and a row of N: S is the rows over the scales |
//! | the same, with fixed points | a fit; for each column, Σ (w·b)² less rss and that sum itself, both wide; for each node the low parts of its row. From version 2 on |
//! | TN matrix | rows, columns; the wide entries of the decomposition, row by row |
//!
//! A [`stack`] of polynomials and a [`surface`] have tables of their own.

pub(crate) mod stack;
pub(crate) mod surface;

use ndarray::aview1;

use crate::bd::TnMatrix;
use crate::data::abscissae::{Abscissae, Point};
use crate::data::check;
use crate::error::{Result, require};
use crate::number::{Precise, Wide};
use crate::polynomial::Condition;
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::runtime::memory;
use crate::solve::anchors::gram_inverse::GramInverse;
use crate::solve::answers::{Fixed, Part, Statistics};

pub(super) const VERSION: u32 = 4;
pub(super) const DAMAGED: &str = "the stored bytes are damaged";
/// Far beyond any exponent that arises, and far below any that could overflow an `i64`.
const LARGEST_EXPONENT: f64 = 1e15;

/// Fills eight bytes for each number.
pub(crate) fn to_bytes(numbers: &[f64], bytes: &mut [u8]) {
    for (bytes, number) in bytes.chunks_exact_mut(8).zip(numbers) {
        bytes.copy_from_slice(&number.to_le_bytes());
    }
}

fn parts(number: Wide) -> [f64; 2] {
    [(number * Wide::two_to(-number.exponent())).to_f64(), number.exponent() as f64]
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    /// Those of a table of numbers.
    fn bytes(&mut self, rows: usize, columns: usize) -> Result<&'a [u8]> {
        self.require_numbers(rows, columns)?;
        Ok(self.0.split_off(..8 * rows * columns).unwrap_or_default())
    }

    fn number(&mut self) -> Result<f64> {
        let number = self.bytes(1, 1)?.try_into().map_or(f64::NAN, f64::from_le_bytes);
        require!(number.is_finite(), "{DAMAGED}");
        Ok(number)
    }

    fn count(&mut self) -> Result<usize> {
        Ok(self.number()? as usize)
    }

    fn point(&mut self) -> Result<Point> {
        Ok(Point { hi: self.number()?, lo: self.number()? })
    }

    fn wide(&mut self) -> Result<Wide> {
        let (mantissa, exponent) = (self.number()?, self.number()?);
        require!(exponent.abs() < LARGEST_EXPONENT, "{DAMAGED}");
        Ok(Wide::from(mantissa) * Wide::two_to(exponent as i64))
    }

    /// So many of what `read` gives.
    fn several<T>(&mut self, count: usize, read: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.require_numbers(count, 1)?;
        let mut items = memory::reserved(count, 1)?;
        for _ in 0..count {
            items.push(read(self)?);
        }
        Ok(items)
    }

    /// A length, and then that many of them.
    fn list<T>(&mut self, read: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.count().and_then(|length| self.several(length, read))
    }

    /// Guards against allocating for more than is there.
    fn require_numbers(&self, rows: usize, columns: usize) -> Result<()> {
        require!(rows.saturating_mul(columns) <= self.0.len() / 8, "{DAMAGED}");
        Ok(())
    }
}

/// The basis's indices, in the caller's order.
fn callers_order(basis: &Basis) -> Vec<usize> {
    let mut order: Vec<usize> = (0..basis.len()).collect();
    order.sort_by_key(|&j| basis.positions[j]);
    order
}

pub(crate) fn dump_polynomial(nodal: &NodalForm, fit: Option<&Statistics>) -> Result<Vec<f64>> {
    let NodalForm { basis, values, errors, sizes, conditions, domain, .. } = nodal;
    let (order, nodes) = (callers_order(basis), basis.len());
    let mut numbers = memory::reserved(nodes + 1, 6 * sizes.len() + 7 + fit.map_or(0, |_| nodes))?;
    let Abscissae { high, low } = Abscissae::collect(basis.nodes_as_given().into_iter())?;
    let has_conditions = !conditions.is_empty() && !sizes.is_empty();
    let flagged = |count: usize, flag| if flag { -(count as f64) } else { count as f64 };
    if *domain != Point::ends(basis.nodes.iter().copied()) {
        numbers.extend([0.0, domain[0].hi, domain[0].lo, domain[1].hi, domain[1].lo]);
    }
    numbers.extend([flagged(nodes, low.is_some()), flagged(sizes.len(), has_conditions)]);
    numbers.extend(high.into_iter().chain(low.unwrap_or_default()));
    for (column, &size) in sizes.iter().enumerate() {
        numbers.extend(parts(size));
        for &j in &order {
            let Precise { hi, lo } = values[[column, j]];
            numbers.extend([hi, lo, errors[[column, j]]].into_iter().flat_map(parts));
        }
    }
    if has_conditions {
        memory::append(&mut numbers, [conditions.len() as f64])?;
        for own in conditions {
            memory::append(&mut numbers, [own.t.hi, own.t.lo, own.order as f64])?;
            memory::append(&mut numbers, (0..sizes.len()).map(|column| own.value(column)))?;
        }
    }
    if let Some(Statistics { gram_inverse, rss, dof, .. }) = fit {
        numbers.push(*dof as f64);
        numbers.extend(rss.iter().copied().flat_map(parts));
        for &j in &order {
            numbers.extend(parts(gram_inverse.scales[j]));
            numbers.extend(gram_inverse.root.row(j));
        }
    }
    if let Some(Fixed { root_low, squares }) = fit.and_then(|fit| fit.fixed.as_deref()) {
        squares.iter().flatten().try_for_each(|&sum| memory::append(&mut numbers, parts(sum)))?;
        for &j in &order {
            memory::append(&mut numbers, root_low.row(j).iter().copied())?;
        }
    }
    Ok(numbers)
}

/// The series are numbered from zero.
pub(crate) fn load_polynomial(bytes: &[u8]) -> Result<Part> {
    let mut reader = Reader(bytes);
    let (mut signed_count, mut domain) = (reader.number()?, None);
    if signed_count == 0.0 {
        (domain, signed_count) = (Some([reader.point()?, reader.point()?]), reader.number()?);
    }
    let signed_columns = reader.number()?;
    let (count, columns) = (signed_count.abs() as usize, signed_columns.abs() as usize);
    reader.require_numbers(count, columns.max(1))?;
    let mut part = || reader.several(count, Reader::number);
    let nodes = Abscissae { high: part()?, low: (signed_count < 0.0).then(part).transpose()? };
    check::nodes("nodes", nodes.view())?;
    let nodes: Vec<_> = nodes.view().iter().collect();
    let mut nodal =
        NodalForm::from_fn(Basis::new(&nodes)?, columns, |_, _| (Precise::ZERO, Wide::ZERO))?;
    nodal.domain = domain.unwrap_or(nodal.domain);
    let order = callers_order(&nodal.basis);
    for column in 0..columns {
        nodal.sizes[column] = reader.wide()?;
        for &j in &order {
            nodal.values[[column, j]] = Precise { hi: reader.wide()?, lo: reader.wide()? };
            nodal.errors[[column, j]] = reader.wide()?;
        }
    }
    for _ in 0..if signed_columns < 0.0 { reader.count()? } else { 0 } {
        let (t, order) = (reader.point()?, reader.count()?);
        require!(order < count && columns > 0, "{DAMAGED}");
        let values = reader.several(columns, Reader::number)?;
        nodal.conditions.push(Condition { t, order, values });
    }
    // Only an interpolant, or an exact derivative of one, has no errors and no statistics.
    nodal.is_given = reader.0.is_empty() && (0..columns).all(|column| nodal.is_exact(column));
    let series = memory::collected(0..columns)?;
    if reader.0.is_empty() {
        return Ok(Part { series, nodal, statistics: None });
    }
    let (dof, rss) = (reader.count()?, reader.several(columns, Reader::wide)?);
    let (mut root, mut scales) = (memory::zeros(count, count)?, vec![Wide::ONE; count]);
    for &j in &order {
        scales[j] = reader.wide()?;
        root.row_mut(j).assign(&aview1(&reader.several(count, Reader::number)?));
    }
    // Only refinement needs the contraction.
    let gram_inverse = GramInverse { root, scales, contraction: 0.0 };
    let mut fixed = None;
    if !reader.0.is_empty() {
        let squares = reader.several(columns, |reader| Ok([reader.wide()?, reader.wide()?]))?;
        let mut root_low = memory::zeros(count, count)?;
        for &j in &order {
            root_low.row_mut(j).assign(&aview1(&reader.several(count, Reader::number)?));
        }
        require!(reader.0.is_empty(), "{DAMAGED}");
        fixed = Some(Box::new(Fixed { root_low, squares }));
    }
    Ok(Part { series, nodal, statistics: Some(Statistics { gram_inverse, rss, dof, fixed }) })
}

pub(crate) fn dump_matrix(matrix: &TnMatrix) -> Result<Vec<f64>> {
    let mut numbers = memory::reserved(matrix.entries.len() + 1, 2)?;
    numbers.extend([matrix.entries.nrows() as f64, matrix.entries.ncols() as f64]);
    numbers.extend(matrix.entries.iter().copied().flat_map(parts));
    Ok(numbers)
}

pub(crate) fn load_matrix(bytes: &[u8]) -> Result<TnMatrix> {
    let mut reader = Reader(bytes);
    let (rows, columns) = (reader.count()?, reader.count()?);
    reader.require_numbers(rows, columns)?;
    let mut matrix = TnMatrix::zeroed(rows, columns)?;
    for entry in &mut matrix.entries {
        *entry = reader.wide()?;
    }
    matrix.validated()
}
