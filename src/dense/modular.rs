//! Linear systems modulo a prime.

use crate::error::Result;
use crate::number::Modular;
use crate::runtime::interrupt;

/// Solves a square system whose rows end with the right side, unless it is singular. O(n³).
pub(crate) fn solve(mut rows: Vec<Vec<Modular>>) -> Result<Option<Vec<Modular>>> {
    let order = rows.len();
    for k in 0..order {
        interrupt::check_round(k)?;
        let pivot = (k..order).find_map(|i| Some((i, rows[i][k].recip()?)));
        let Some((i, reciprocal)) = pivot else { return Ok(None) };
        rows.swap(k, i);
        let (done, rest) = rows.split_at_mut(k + 1);
        let own = &mut done[k][k..];
        own.iter_mut().for_each(|entry| *entry = *entry * reciprocal);
        for row in rest {
            let factor = row[k];
            row[k..].iter_mut().zip(&*own).for_each(|(entry, &own)| *entry = *entry - factor * own);
        }
    }
    let mut solution = vec![Modular::ZERO; order];
    for (k, row) in rows.iter().enumerate().rev() {
        solution[k] = row[order] - (k + 1..order).map(|j| row[j] * solution[j]).sum();
    }
    Ok(Some(solution))
}
