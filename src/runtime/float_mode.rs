//! Keeps the caller's floating-point mode out of the results.
//!
//! Loading a library that was built with `-ffast-math` makes the processor flush subnormal numbers
//! to zero. That, or another rounding direction, breaks the error-free sums and products. So every
//! public call begins with [`standard`]. Threads that it starts inherit the mode.

/// Restores the caller's mode when it is dropped.
#[must_use]
pub(crate) struct Guard {
    callers: Option<register::Bits>,
}

/// Rounds to nearest, keeps subnormal numbers and traps nothing, on this thread.
#[inline]
pub(crate) fn standard() -> Guard {
    let found = register::read();
    let wanted = found & !register::CONTROLS | register::STANDARD;
    if wanted != found {
        register::write(wanted);
    }
    Guard { callers: (wanted != found).then_some(found) }
}

impl Drop for Guard {
    #[inline]
    fn drop(&mut self) {
        if let Some(callers) = self.callers {
            register::write(callers);
        }
    }
}

// Safe Rust cannot reach the register. Without `nomem`, no load or store moves across a write.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod register {
    use std::arch::asm;

    pub(super) type Bits = u32;
    /// All of MXCSR but the flags of past exceptions.
    pub(super) const CONTROLS: Bits = 0xffc0;
    pub(super) const STANDARD: Bits = 0x1f80;
    #[cfg(test)]
    pub(super) const FLUSHING_UPWARD: Bits = STANDARD | 0x8040 | 0x4000;

    #[inline]
    pub(super) fn read() -> Bits {
        let mut bits = 0;
        // SAFETY: this stores four bytes in `bits`, and changes nothing else.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut bits, options(nostack, preserves_flags)) };
        bits
    }

    #[inline]
    pub(super) fn write(bits: Bits) {
        // SAFETY: no reserved bit is set. The mode is the one that Rust assumes, or the caller's.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const bits, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
mod register {
    use std::arch::asm;

    pub(super) type Bits = u64;
    /// In FPCR: default NaN, flush to zero, rounding, the traps, and the alternative behaviours.
    pub(super) const CONTROLS: Bits = 0x03c0_9f07;
    pub(super) const STANDARD: Bits = 0;
    #[cfg(test)]
    pub(super) const FLUSHING_UPWARD: Bits = 1 << 24 | 1 << 22;

    #[inline]
    pub(super) fn read() -> Bits {
        let bits;
        // SAFETY: reading FPCR changes nothing.
        unsafe { asm!("mrs {}, fpcr", out(reg) bits, options(nostack, preserves_flags)) };
        bits
    }

    #[inline]
    pub(super) fn write(bits: Bits) {
        // SAFETY: no reserved bit is set. The mode is the one that Rust assumes, or the caller's.
        unsafe { asm!("msr fpcr, {}", in(reg) bits, options(nostack)) };
    }
}

/// Other processors are taken to be in the standard mode.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod register {
    pub(super) type Bits = u8;
    pub(super) const CONTROLS: Bits = 0;
    pub(super) const STANDARD: Bits = 0;

    pub(super) fn read() -> Bits {
        STANDARD
    }

    pub(super) fn write(_: Bits) {}
}

#[cfg(all(test, any(target_arch = "x86_64", target_arch = "aarch64")))]
mod tests {
    use ndarray::Array1;

    use super::register;
    use crate::{SeriesKind, TnMatrix};

    /// Subnormal data, on enough rows for several threads.
    fn results(t: &Array1<f64>, b: &Array1<f64>) -> Vec<Array1<f64>> {
        let fit = crate::fit(t.view(), b.view(), 2, None).unwrap().value;
        vec![
            fit.evaluate(t.view()).unwrap().value,
            fit.convert(SeriesKind::Chebyshev).unwrap().value.coefficients,
            fit.stderr(t.view(), false).unwrap(),
            crate::leverage(t.view(), 2, Some(b.view())).unwrap(),
            TnMatrix::pascal(6).unwrap().pinv().unwrap().row(5).to_owned(),
        ]
    }

    #[test]
    fn the_callers_mode_changes_nothing_and_is_kept() {
        let t = Array1::range(0.0, 40_000.0, 1.0);
        let b = t.mapv(|t| f64::from_bits(1_000_000 + (t * t) as u64 % 77_777));
        let (expected, before) = (results(&t, &b), register::read());
        register::write(register::FLUSHING_UPWARD);
        let found = results(&t, &b);
        let after = register::read();
        register::write(before);
        assert_eq!(after & register::CONTROLS, register::FLUSHING_UPWARD);
        assert_eq!(found, expected);
    }
}
