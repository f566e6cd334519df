//! `Serialize` and `Deserialize` for results: a format version, and then the bytes of the
//! [`layout`](super::layout), which from version 3 on are followed by their CRC-32. Loading checks
//! them, and later releases will read them.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::layout::stack::Kind;
use super::layout::{self, DAMAGED, VERSION};
use super::surface::Surfaces;
use crate::bd::TnMatrix;
use crate::data::rhs_shape::Columns;
use crate::error::{Error, Result, require};
use crate::fit::polynomials::Polynomials;
use crate::fit::single::Fit;
use crate::fit::statistics::Fits;
use crate::polynomial::{Frame, LagrangePolynomial};
use crate::runtime::{float_mode, memory};
use crate::solve::answers::Part;

fn write<S: Serializer>(
    serializer: S,
    dump: impl FnOnce() -> Result<Vec<f64>>,
) -> std::result::Result<S::Ok, S::Error> {
    let _mode = float_mode::standard();
    let numbers = dump().map_err(ser::Error::custom)?;
    let mut bytes = memory::filled(2 * numbers.len() + 1, 4, 0).map_err(ser::Error::custom)?;
    let (contents, checksum) = bytes.split_at_mut(8 * numbers.len());
    layout::to_bytes(&numbers, contents);
    checksum.copy_from_slice(&crc32fast::hash(contents).to_le_bytes());
    (VERSION, bytes).serialize(serializer)
}

fn read<'de, D: Deserializer<'de>, T>(
    deserializer: D,
    load: impl FnOnce(&[u8]) -> Result<T>,
) -> std::result::Result<T, D::Error> {
    let (version, bytes) = <(u32, Vec<u8>)>::deserialize(deserializer)?;
    let _mode = float_mode::standard();
    match version {
        2 => load(&bytes).map_err(de::Error::custom),
        3..=VERSION => verified(&bytes).and_then(load).map_err(de::Error::custom),
        _ => Err(de::Error::custom(format!("format {version} is unknown; upgrade lagrange_tp"))),
    }
}

/// The bytes before the checksum, if it is theirs.
fn verified(bytes: &[u8]) -> Result<&[u8]> {
    match bytes.split_last_chunk() {
        Some((contents, &sum)) if crc32fast::hash(contents).to_le_bytes() == sum => Ok(contents),
        _ => Err(Error::Invalid(DAMAGED.into())),
    }
}

fn load_columns<D: Columns>(bytes: &[u8]) -> Result<Part> {
    let part = layout::load_polynomial(bytes)?;
    let count = part.series.len();
    require!(D::NDIM == Some(2) || count == 1, "{count} polynomials are stored, not one");
    Ok(part)
}

macro_rules! stored {
    ($($type:ident$(<$shape:ident>)?: |$value:ident| $dump:expr, |$bytes:ident| $load:expr;)+) => {$(
        impl$(<$shape: Columns>)? Serialize for $type$(<$shape>)? {
            fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                let $value = self;
                write(serializer, || $dump)
            }
        }

        impl<'de $(, $shape: Columns)?> Deserialize<'de> for $type$(<$shape>)? {
            fn deserialize<R: Deserializer<'de>>(reader: R) -> std::result::Result<Self, R::Error> {
                read(reader, |$bytes| $load)
            }
        }
    )+};
}

stored! {
    TnMatrix: |matrix| layout::dump_matrix(matrix), |bytes| layout::load_matrix(bytes);
    Surfaces: |all| layout::surface::dump(&all.0), |bytes| layout::surface::load(bytes).map(Surfaces);
    LagrangePolynomial<D>: |polynomial| layout::dump_polynomial(&polynomial.nodal, None),
        |bytes| Ok(LagrangePolynomial::from_parts(load_columns::<D>(bytes)?.nodal, Frame::PLAIN));
    Fit<D>: |fit| layout::dump_polynomial(&fit.nodal, fit.part().statistics.as_ref()),
        |bytes| Fit::of_part(load_columns::<D>(bytes)?);
    Polynomials: |stack| layout::stack::dump(stack, None), |bytes| {
        match layout::stack::load(bytes, Frame::PLAIN)? {
            Kind::Plain(polynomials) => Ok(polynomials),
            Kind::Fitted(fits) => Ok(fits.into()),
        }
    };
    Fits: |fits| layout::stack::dump(fits, Some(fits)), |bytes| {
        match layout::stack::load(bytes, Frame::PLAIN)? {
            Kind::Plain(_) => Err(Error::Invalid("the stored polynomial is not a fit".into())),
            Kind::Fitted(fits) => Ok(fits),
        }
    };
}
