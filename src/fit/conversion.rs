//! From the power form of a fit to its nodal form.

use ndarray::Ix2;

use super::Fit;
use crate::data::abscissae::Abscissae;
use crate::data::check;
use crate::error::Result;
use crate::number::Wide;
use crate::polynomial::barycentric::Basis;
use crate::polynomial::nodal_form::NodalForm;
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::polynomial::{Frame, LagrangePolynomial};
use crate::runtime::memory;
use crate::solve::anchors::gram_inverse::GramInverse;

impl PowerForm {
    /// One series as the general solver would have given it.
    pub(crate) fn fit(&self, series: usize, frame: Frame) -> Result<Fit<Ix2>> {
        let (layout, unknowns) = (self.layout, self.layout.0);
        let nodes = self.nodes(series, unknowns);
        // The records may have come from a damaged file.
        check::nodes("nodes", Abscissae::collect(nodes.iter().copied())?.view())?;
        let basis = Basis::new(&nodes)?;
        let mut root = memory::zeros(unknowns, unknowns)?;
        for (&node, mut row) in basis.nodes.iter().zip(root.outer_iter_mut()) {
            let (u, mut before, mut current) = (self.variable(series, node).hi, 0.0, 1.0);
            for k in 0..unknowns {
                let norm = self.design(layout.norm(k), series);
                row[k] = current / norm.sqrt();
                if k + 1 < unknowns {
                    let next = (u - self.design(layout.shift(k), series)) * current - norm * before;
                    (before, current) = (current / norm, next);
                }
            }
        }
        let nodes = basis.nodes.clone();
        let nodal = NodalForm::from_fn(basis, 1, |_, j| self.value(series, nodes[j]))?;
        Ok(Fit {
            polynomial: LagrangePolynomial::from_parts(nodal, frame),
            gram_inverse: GramInverse { root, scales: vec![Wide::ONE; unknowns], contraction: 0.0 },
            rss: vec![self.answers[[Layout::RSS, series]].into()],
            dof: (self.design(Layout::COUNT, series) as usize).saturating_sub(unknowns),
            fixed: None,
        })
    }
}
