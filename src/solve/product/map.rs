//! Prepares each result of a fit as a linear function of b, once for all series on the same points.
//!
//! It also chooses whether those fits are stored in the power form or in the nodal form.
//!
//! A result is rᵀx, where x solves the normal equations M·x = g in the Chebyshev polynomials Tⱼ.
//! With K = M⁻¹r, it is Σᵢ wᵢ²·(Σⱼ Kⱼ·Tⱼ(uᵢ))·bᵢ, plus a constant from any fixed points.
//!
//! The factors M = L·D·Lᵀ, the relative error ε and the scales dⱼ and sⱼ are those of
//! [`Symmetric`](crate::dense::triple::Symmetric). Errors move a result by at most
//! ε·(Σ dⱼ|Kⱼ|)·(Σ dⱼ|xⱼ|). For any b, |xⱼ| ≤ sⱼ·‖z‖, where z = |D|^−½·L⁻¹·g, and ‖z‖ is at most
//! √(2·Σ w²)·max|b| plus its value for b = 0.

use crate::data::abscissae::Point;
use crate::data::observations::Observations;
use crate::dense::triple::Triples;
use crate::error::Result;
use crate::number::Td;
use crate::polynomial::Condition;
use crate::polynomial::power_form::{Layout, PowerForm};
use crate::solve::answers::Part;
use crate::solve::chebyshev::basis::InPowers;
use crate::solve::chebyshev::normal::{Columns, Normal};
use crate::solve::model::{Goal, Problem};
use crate::solve::thresholds::needs_triples;
use crate::solve::{nodal, power_sums};

/// How the fits are to be stored.
pub(super) enum Held {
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
    /// The result if b is zero: what the fixed points give.
    pub(super) offset: Td<f64>,
    /// The same if every fixed value were 1, and every fixed derivative 0.
    pub(super) unit_offset: Td<f64>,
    /// The result for the polynomial 1.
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
    pub(super) form: Option<Held>,
    /// Those of the powers of the caller's variable, lowest first, if they are wanted.
    pub(super) coefficients: Vec<Function>,
    /// The coefficients or the values that the form stores.
    pub(super) stored: Vec<Function>,
    /// The entries of L⁻¹·g. Their squares over D are what the fit takes from Σ (w·b)².
    pub(super) coordinates: Vec<Function>,
    /// Bounds on ‖z‖ for b = 0, that go with each function's offset and with its unit offset.
    pub(super) offset_norms: [f64; 2],
    /// Whether the series that came with the points would fail in double-double.
    pub(super) sample_cancels: bool,
}

impl<'a> Map<'a> {
    /// Gives nothing if the points do not allow bounds. `held` is what the power sums have solved.
    pub(super) fn new(
        sample: Observations<'a>,
        problem: &Problem,
        held: Option<&PowerForm>,
    ) -> Result<Option<Self>> {
        let Some((normal, Columns { spans, sides })) = Normal::new(&sample, problem)? else {
            return Ok(None);
        };
        let sample_cancels = sides.into_iter().zip(spans).any(|(side, b)| {
            let fit = normal.system.solve(side);
            needs_triples(fit.iter().take(problem.unknowns).map(|own| own.hi / b.magnitude()))
        });
        let points = sample.part(0..sample.t.len(), 0..0);
        let form = problem.goal.fit.then(|| choose_form(points, problem, held)).transpose()?;
        let (system, unknowns) = (&normal.system, problem.unknowns);
        let mut targets = [normal.targets.clone(), normal.unit_targets.clone()];
        system.forward(&mut targets);
        // Squares could underflow, so this adds up the magnitudes.
        let norm = |z: Triples| {
            let scaled = |(z, over): (Td<f64>, Td<f64>)| z.magnitude() * over.magnitude().sqrt();
            z.iter().zip(system.reciprocals.iter()).map(scaled).sum()
        };
        let offset_norms = targets.map(norm);
        let [coefficients, stored, coordinates] = [const { Vec::new() }; 3];
        let form = form.flatten();
        let map = Self {
            points,
            normal,
            unknowns,
            form,
            coefficients,
            stored,
            coordinates,
            offset_norms,
            sample_cancels,
        };
        Ok(map.with_functions(problem))
    }

    fn with_functions(mut self, problem: &Problem) -> Option<Self> {
        let (model, basis, unknowns) = (problem.model, self.normal.basis, self.unknowns);
        let conditions = || model.through.conditions.iter();
        if problem.goal.coefficients {
            self.coefficients = self.of_powers(&basis.in_frame(model.frame, unknowns)?);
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
            Held::Powers { design, .. } => {
                let around = (design[Layout::CENTRE].into(), design[Layout::SCALE].recip().into());
                self.of_powers(&basis.expand(around, unknowns, unknowns)?)
            }
            Held::Nodal(part) => {
                let value = |&node| match conditions().find(|own| (own.t, own.order) == (node, 0)) {
                    Some(own) => Some(self.given_by(own)),
                    None => self.of_powers(&basis.expand((node, Td::ONE), unknowns, 1)?).pop(),
                };
                part.nodal.basis.nodes.iter().map(value).collect::<Option<_>>()?
            }
        };
        let (system, order) = (&self.normal.system, self.normal.system.order());
        let unit = |k| Triples::from_fn(order, |j| if j == k { Td::ONE } else { Td::ZERO });
        let mut rows: Vec<_> = (0..order).map(unit).collect();
        system.backward(&mut rows);
        self.coordinates = rows.into_iter().map(|row| self.function(row)).collect();
        Some(self)
    }

    pub(super) fn functions(&self) -> impl Iterator<Item = &Function> {
        self.coefficients.iter().chain(&self.stored).chain(&self.coordinates)
    }

    fn function(&self, factors: Triples) -> Function {
        let Normal { system, targets, unit_targets, variable, error, .. } = &self.normal;
        let [offset, unit_offset] = [targets, unit_targets].map(|targets| {
            (self.unknowns..system.order())
                .fold(Td::ZERO, |sum, j| sum.add_product(factors.get(j), targets.get(j)))
        });
        let size = (0..self.unknowns).map(|j| factors.get(j).magnitude()).sum::<f64>();
        let error = 2.0 * error * system.magnitude(&factors) * system.amplification;
        Function {
            factors,
            offset,
            unit_offset,
            of_one: 0.0,
            size: size * variable.heaviest,
            error,
        }
    }

    /// The coefficient of each power in an expansion of the fit.
    fn of_powers(&self, expansion: &InPowers) -> Vec<Function> {
        let system = &self.normal.system;
        let term = |j: usize, k| expansion.terms.get(j).map_or(Td::ZERO, |term| term.get(k));
        let column = |k| Triples::from_fn(system.order(), |j| term(j, k));
        let mut columns: Vec<_> = (0..expansion.errors(0).len()).map(column).collect();
        system.solve_each(&mut columns);
        let function = |(k, factors)| {
            let own = (0..self.unknowns).map(|j| expansion.errors(j)[k] * system.sensitivities[j]);
            let function = self.function(factors);
            Function { of_one: term(0, k).hi, error: function.error + own.sum::<f64>(), ..function }
        };
        columns.into_iter().enumerate().map(function).collect()
    }

    /// A result that a fixed point gives outright.
    fn given_by(&self, condition: &Condition) -> Function {
        let zero = self.function(Triples::zeros(self.normal.system.order()));
        let of_one = f64::from(condition.order == 0);
        Function { offset: condition.values[0].into(), unit_offset: of_one.into(), of_one, ..zero }
    }
}

/// The power form if it can hold these fits, since its methods are the quicker.
fn choose_form(
    points: Observations,
    problem: &Problem,
    held: Option<&PowerForm>,
) -> Result<Option<Held>> {
    let (model, layout) = (problem.model, Layout(problem.unknowns));
    let design = match held.filter(|held| !held.shared_design.is_empty()) {
        Some(held) => Some(held.shared_design.clone()),
        None if problem.suits_powers() => power_sums::design(points, model.degree)?,
        None => None,
    };
    if let Some(design) = design {
        let node = |k| Point { hi: design[layout.node(k)], lo: design[layout.node_low(k)] };
        let nodes = (0..problem.unknowns).map(node).collect();
        return Ok(Some(Held::Powers { design, nodes }));
    }
    let bare = nodal::solve(&points, &[], &Problem { goal: Goal::FIT, ..*problem }, || Ok(None))?;
    Ok(bare.value.part.map(Box::new).map(Held::Nodal))
}
