//! Stored results, and fits whose passes travel as bytes.

use lagrange_tp::ndarray::{Array1, Axis, Ix2, array, s};
use lagrange_tp::remote::{Request, Sums};
use lagrange_tp::surface::{self, Degree, Points, Surface};
use lagrange_tp::{
    Fit, Fits, FixedPoint, LagrangePolynomial, Model, NanPolicy, Polynomials, Result, Stack,
    TnMatrix,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

fn sent<T: DeserializeOwned>(value: &impl Serialize) -> Option<T> {
    postcard::from_bytes(&postcard::to_stdvec(value).unwrap()).ok()
}

#[test]
fn results_survive_storing() -> Result<()> {
    let (t, b, at) = (array![1.0, 1.0, 2.0, 2.0], array![1.0, 3.0, 4.0, 6.0], array![10.0]);
    let fit: Fit = sent(&lagrange_tp::fit(t.view(), b.view(), 1, None)?.value).unwrap();
    assert_eq!(
        (fit.evaluate(at.view())?.value[0], fit.rss()?[0], fit.as_stack().dof()?[0]),
        (29.0, 4.0, 2)
    );
    let slope: LagrangePolynomial = sent(&fit.deriv(1)?).unwrap();
    assert_eq!(slope.evaluate(at.view())?.value, array![3.0]);

    let series = Stack::new(t.view(), b.view(), Axis(0))?;
    let fits: Fits = sent(&Model::new(1).fit(&series)?.value).unwrap();
    assert_eq!((fits.evaluate(at.view())?.value[[0, 0]], fits.rss()?[0]), (29.0, 4.0));
    let slopes: Polynomials = sent(&fits.deriv(1)?.value).unwrap();
    assert_eq!(slopes.evaluate(at.view())?.value, array![[3.0]]);

    let pascal: TnMatrix = sent(&TnMatrix::pascal(3)?).unwrap();
    assert_eq!(pascal.to_dense()?.row(2), array![1.0, 3.0, 6.0]);
    Ok(())
}

#[test]
fn what_is_not_the_type_asked_for_is_refused() -> Result<()> {
    let pair = LagrangePolynomial::new(array![0.0].view(), array![[1.0, 2.0]].view())?;
    assert!(sent::<LagrangePolynomial<Ix2>>(&pair).is_some());
    assert!(sent::<LagrangePolynomial>(&pair).is_none() && sent::<Fit<Ix2>>(&pair).is_none());
    let (version, bytes): (u32, Vec<u8>) = sent(&pair).unwrap();
    for spoiled in [(version + 1, &bytes[..]), (version, &bytes[..bytes.len() - 9])] {
        assert!(sent::<LagrangePolynomial<Ix2>>(&spoiled).is_none());
    }
    Ok(())
}

#[test]
fn every_flipped_bit_is_found_and_format_2_opens() -> Result<()> {
    let line = LagrangePolynomial::new(array![0.0, 1.0].view(), array![1.0, 3.0].view())?;
    let (version, bytes): (u32, Vec<u8>) = sent(&line).unwrap();
    for bit in 0..8 * bytes.len() {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(sent::<LagrangePolynomial>(&(version, damaged)).is_none());
    }
    let old: LagrangePolynomial = sent(&(2_u32, &bytes[..bytes.len() - 4])).unwrap();
    assert_eq!(old.evaluate(array![2.0].view())?.value, array![5.0]);
    Ok(())
}

#[test]
fn surfaces_are_stored_with_a_checksum() -> Result<()> {
    let (x, z) = (array![[0.0, 0.1, 0.2], [0.0, 0.1, 0.2]], array![[1, 4, 4], [0, 1, 2]]);
    let frames = Points::stacked(x.view(), x.view(), z.view(), 1)?;
    assert!(surface::fit(&frames, Degree::Each(1, 0)).is_err());
    let lines: Vec<Surface> = sent(&surface::fit_frames(&frames, Degree::Each(1, 0))?).unwrap();
    assert_eq!((lines[0].rss()?, lines[1].rss()?), (1.5, 0.0));
    assert_eq!(lines[1].derivative(x.row(0), x.row(0), [1, 0])?.value[0], 1.0 / 0.1);
    let bytes = postcard::to_stdvec(&lines[0]).unwrap();
    for bit in 0..8 * bytes.len() {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(postcard::from_bytes::<Surface>(&damaged).is_err(), "bit {bit}");
    }
    Ok(())
}

/// The mean of 1 and 4, as postcard encoded it in format 3. Never remake it.
#[test]
fn a_surface_of_format_3_opens() -> Result<()> {
    let bytes = [
        0, 0, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 224, 63, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 224,
        63, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 64, 0, 0, 0, 0, 0, 0, 240, 63, 0, 0, 0, 0,
        0, 0, 208, 63, 0, 0, 0, 0, 0, 0, 240, 63, 1, 3, 1, 1, 2, 1, 5, 3, 1, 17, 7, 164, 1, 1, 3,
        1, 2, 0, 1, 5, 3, 1, 17, 7,
    ];
    let (mean, at): (Surface, _) = (postcard::from_bytes(&bytes).unwrap(), array![7.0]);
    assert_eq!((mean.evaluate(at.view(), at.view())?.value[0], mean.rss()?), (2.5, 4.5));
    Ok(())
}

#[test]
fn a_fit_split_across_machines() -> Result<()> {
    let t = Array1::range(0.0, 300.0, 1.0) + 1.7e9;
    let mut b = Array1::range(0.0, 300.0, 1.0).powi(3);
    b[200] = f64::NAN;
    let ask = |request: &Request| {
        let request: Request = sent(request).unwrap();
        let of = |start: usize| -> Result<Sums> {
            let rows = s![start..start + 100];
            let chunk = Stack::new(t.slice(rows), b.slice(rows), Axis(0))?;
            Ok(sent(&request.sum(chunk, start)?).unwrap())
        };
        of(0)?.merged(&of(100)?)?.merged(&of(200)?)
    };
    for degree in [3, 14] {
        let refusal = Model::new(degree).fit_remote(1, &ask).unwrap_err().to_string();
        assert!(refusal.starts_with("b[200]"), "{refusal}");
        let model = Model::new(degree).nan_policy(NanPolicy::Omit);
        let fits = model.fit_remote(1, &ask)?.value;
        assert_eq!(fits.evaluate(array![1.7e9 - 1000.0].view())?.value, array![[-1e9]]);
        assert!(model.fit_remote(2, &ask).is_err());
    }
    // With its slope and curvature fixed at the start, the cubic is still found.
    let flat = [1, 2].map(|order| FixedPoint::derivative(1.7e9, 0.0, order));
    let model = Model::new(3).through(&flat)?.nan_policy(NanPolicy::Omit);
    let powers = model.coefficients_remote(1, &ask)?.value;
    assert_eq!(powers.column(0), array![-4.913e27, 8.67e18, -5.1e9, 1.0]);
    Ok(())
}
