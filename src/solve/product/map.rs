//! Each result of a fit as a linear function of b, with a bound on its error.
//!
//! A result is rᵀx, where x solves the normal equations M·x = g. With K = M⁻¹r, it is
//! Σᵢ wᵢ²·(Σⱼ Kⱼ·Tⱼ(uᵢ))·bᵢ, plus what the fixed points give. The errors in M and in solving with
//! it move that by at most ε·(Σ dⱼ|Kⱼ|)·(Σ dⱼ|xⱼ|). Whatever b is, |xⱼ| ≤ sⱼ·‖z‖, where
//! z = |D|^−½·L⁻¹·g, and ‖z‖ ≤ √(2W)·max|b| plus its value for b = 0.

use crate::data::abscissae::Point;
use crate::data::observations::Observations;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::number::Td;
use crate::polynomial::Condition;
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::solve::answers::Part;
use crate::solve::chebyshev::basis::Expansion;
use crate::solve::chebyshev::normal::Normal;
use crate::solve::model::{Goal, Problem};
use crate::solve::{nodal, power_sums};

/// How the fits are to be stored.
pub(super) enum Form {
    Powers {
        design: Vec<f64>,
        nodes: Vec<Point>,
    },
    /// Like this part, which has no series.
    Nodal(Box<Part>),
}

/// One result.
pub(super) struct Function {
    /// The Kⱼ.
    pub(super) factors: Triples,
    /// The result if b is zero.
    pub(super) offset: Td<f64>,
    /// The result if b is 1 and there are no fixed points.
    pub(super) of_one: f64,
    /// A bound on the factor of any one b.
    pub(super) size: f64,
    /// The error over ‖z‖, if the product adds none.
    pub(super) error: f64,
}

pub(super) struct Map<'a> {
    pub(super) points: Observations<'a>,
    pub(super) normal: Normal,
    pub(super) unknowns: usize,
    pub(super) form: Option<Form>,
    /// Those of the powers of the caller's variable, lowest first, if they are wanted.
    pub(super) coefficients: Vec<Function>,
    /// The coefficients or the values that the form stores.
    pub(super) stored: Vec<Function>,
    /// The entries of L⁻¹·g. Their squares over D are what the fit takes from Σ (w·b)².
    pub(super) coordinates: Vec<Function>,
    /// ‖z‖ for b = 0.
    pub(super) least_norm: f64,
}

impl<'a> Map<'a> {
    /// Gives nothing if the points do not allow bounds. `held` is what the power sums have solved.
    pub(super) fn new(
        points: Observations<'a>,
        problem: &Problem,
        held: Option<&PowerForm>,
    ) -> Result<Option<Self>> {
        let Some((normal, _)) = Normal::new(points, problem)? else { return Ok(None) };
        let form = problem.goal.fit.then(|| choose_form(points, problem, held)).transpose()?;
        let (system, unknowns) = (&normal.system, problem.unknowns);
        let coordinates = system.forward(normal.targets.clone());
        let square =
            |k: usize| coordinates.get(k).magnitude().powi(2) * system.reciprocals[k].magnitude();
        let least_norm = (0..system.order()).map(square).sum::<f64>().sqrt();
        let [coefficients, stored, coordinates] = [const { Vec::new() }; 3];
        let form = form.flatten();
        let map =
            Self { points, normal, unknowns, form, coefficients, stored, coordinates, least_norm };
        Ok(map.with_functions(problem))
    }

    fn with_functions(mut self, problem: &Problem) -> Option<Self> {
        let (model, basis, unknowns) = (problem.model, self.normal.basis, self.unknowns);
        let conditions = || model.through.conditions.iter();
        if problem.goal.coefficients {
            let powers = basis.in_frame(model.frame, unknowns)?;
            self.coefficients = (0..unknowns).map(|k| self.of_power(&powers, k)).collect();
            for own in conditions().filter(|own| own.is_at_zero(model.frame)) {
                if own.order < 2 || own.values[0] == 0.0 {
                    self.coefficients[own.order] = self.given_by(own);
                }
            }
        }
        if !problem.goal.fit {
            return Some(self);
        }
        self.stored = match self.form.as_ref()? {
            Form::Powers { design, .. } => {
                let around = (design[Layout::CENTRE].into(), design[Layout::SCALE].recip().into());
                let powers = basis.expand(around, unknowns, unknowns)?;
                (0..unknowns).map(|k| self.of_power(&powers, k)).collect()
            }
            Form::Nodal(part) => {
                let value = |&node| match conditions().find(|own| (own.t, own.order) == (node, 0)) {
                    Some(own) => Some(self.given_by(own)),
                    None => Some(self.of_power(&basis.expand((node, Td::ONE), unknowns, 1)?, 0)),
                };
                part.nodal.basis.nodes.iter().map(value).collect::<Option<_>>()?
            }
        };
        let (system, order) = (&self.normal.system, self.normal.system.order());
        let unit = |k| Triples::from_fn(order, |j| if j == k { Td::ONE } else { Td::ZERO });
        self.coordinates = (0..order).map(|k| self.function(system.backward(unit(k)))).collect();
        Some(self)
    }

    pub(super) fn functions(&self) -> impl Iterator<Item = &Function> {
        self.coefficients.iter().chain(&self.stored).chain(&self.coordinates)
    }

    fn function(&self, factors: Triples) -> Function {
        let Normal { system, targets, variable, error, .. } = &self.normal;
        let offset = (self.unknowns..system.order())
            .fold(Td::ZERO, |sum, j| sum.add_product(factors.get(j), targets.get(j)));
        let size = (0..self.unknowns).map(|j| factors.get(j).magnitude()).sum::<f64>();
        let error = 2.0 * error * system.magnitude(&factors) * system.amplification;
        Function { factors, offset, of_one: 0.0, size: size * variable.heaviest, error }
    }

    /// The coefficient of power k in an expansion of the fit.
    fn of_power(&self, expansion: &Expansion, k: usize) -> Function {
        let system = &self.normal.system;
        let term = |j: usize| expansion.terms.get(j).map_or(Td::ZERO, |term| term.get(k));
        let function = self.function(system.solve(Triples::from_fn(system.order(), term)));
        let own = (0..self.unknowns).map(|j| expansion.error(j, k) * system.sensitivities[j]);
        Function { of_one: term(0).hi, error: function.error + own.sum::<f64>(), ..function }
    }

    fn given_by(&self, condition: &Condition) -> Function {
        let zero = self.function(Triples::zeros(self.normal.system.order()));
        Function { offset: condition.values[0].into(), ..zero }
    }
}

/// The power form if it can hold these fits, since its methods are the quicker.
fn choose_form(
    points: Observations,
    problem: &Problem,
    held: Option<&PowerForm>,
) -> Result<Option<Form>> {
    let (model, layout) = (problem.model, Layout(problem.unknowns));
    let is_like_held = |design: &Vec<f64>| {
        held.is_none_or(|held| held.shared_design.is_empty() || held.shared_design == *design)
    };
    if problem.suits_powers()
        && let Some(design) = power_sums::design(points, model.degree)?.filter(is_like_held)
    {
        let node = |k| Point { hi: design[layout.node(k)], lo: design[layout.node_low(k)] };
        let nodes = (0..problem.unknowns).map(node).collect();
        return Ok(Some(Form::Powers { design, nodes }));
    }
    let bare = nodal::solve(&points, &[], &Problem { goal: Goal::FIT, ..*problem }, || Ok(None))?;
    Ok(bare.value.part.map(Box::new).map(Form::Nodal))
}
