//! `Serialize` and `Deserialize` for a surface.
//!
//! Format 3 stored its fields, with no version. Most encodings do not describe themselves, so the
//! two can be told apart only by what comes first, which was the degree. Later formats therefore
//! keep those fields, and stand in the degree's place as a third kind of it.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::layout::DAMAGED;
use super::layout::surface::restored;
use crate::data::stack::TooFew;
use crate::error::Error;
use crate::surface::precisions::Stored;
use crate::surface::{Degree, Surface};

/// Surfaces with the version, the layout and the checksum that other results have.
pub(super) struct Surfaces(pub(super) Vec<Surface>);

/// It comes first in [`Head::Versioned`], so that damage cannot make that pass for a degree.
const NO_DEGREE: usize = 99;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Degree")]
enum Head {
    Total(usize),
    Each(usize, usize),
    Versioned(usize, Surfaces),
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Surface")]
struct Fields {
    degree: Head,
    count: usize,
    equations: Option<Stored>,
}

impl Serialize for Surface {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let degree = Head::Versioned(NO_DEGREE, Surfaces(vec![self.clone()]));
        Fields { degree, count: 0, equations: None }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Surface {
    fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
        let Fields { degree, count, equations } = Fields::deserialize(source)?;
        let found = match degree {
            Head::Total(own) => restored(Degree::Total(own), count, TooFew::Raise, equations),
            Head::Each(x, y) => restored(Degree::Each(x, y), count, TooFew::Raise, equations),
            Head::Versioned(NO_DEGREE, Surfaces(mut all)) if (all.len(), count) == (1, 0) => {
                Ok(all.remove(0))
            }
            Head::Versioned(..) => Err(Error::Invalid(DAMAGED.into())),
        };
        found.map_err(de::Error::custom)
    }
}
