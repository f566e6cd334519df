//! Which series the triple-doubles take. The Python tests hold their answers against an oracle.

use ndarray::{Array1, Array2, Axis};

use crate::data::observations::Observations;
use crate::data::stack::Stack;
use crate::solve::answers::Answers;
use crate::solve::model::{Goal, Model, Problem};
use crate::solve::product;
use crate::testing::on_every_isa;

#[test]
fn smooth_data_and_exact_zeros_need_no_big_integers() {
    let t = Array1::range(-20.0, 21.0, 1.0);
    let shapes: [fn(f64) -> f64; 6] = [
        |t| (t * t * t).sin(),
        |t| (t / 40.0).exp(),
        |t| (t / 7.0).cos(),
        |t| t * t + 1.0,
        |_| 0.1,
        |t| if t == 0.0 { 1e-36 } else { t },
    ];
    let b = Array2::from_shape_fn((t.len(), shapes.len()), |(i, j)| shapes[j](t[i]));
    let (model, stack) = (Model::new(15), Stack::new(t.view(), b.view(), Axis(0)).unwrap());
    let problem = Problem::new(&model, Goal::COEFFICIENTS).unwrap();
    on_every_isa(|isa| {
        let rows = Observations::new(t.view().into(), b.view(), None).unwrap();
        let alone = super::coefficients(&rows, &problem).unwrap().unwrap();
        let mut answers = Answers { coefficients: Array2::zeros((16, 6)), ..Answers::default() };
        answers.unsolved.pending = (0..6).collect();
        product::solve(&stack, &problem, &mut answers, product::Arithmetic::TripleDouble).unwrap();

        // The last series cancels by 120 bits.
        assert_eq!(alone.row(0).map(|own| own.is_nan()).to_vec()[4..], [false, true], "{isa}");
        assert_eq!(answers.unsolved.pending, [5], "{isa}");
        for table in [alone.view(), answers.coefficients.slice(ndarray::s![..;-1, ..])] {
            assert!(table.column(1).iter().all(|own| own.abs() > 0.0), "{isa}");
            assert!(table.column(2).indexed_iter().all(|(k, &own)| (own == 0.0) == (k % 2 == 1)));
            assert!(table.column(3).indexed_iter().all(|(k, &own)| own == f64::from(k | 2 == 2)));
        }
    });
}
