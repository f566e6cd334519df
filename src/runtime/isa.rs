//! The choice of instruction set, made once at run time.

use std::sync::LazyLock;

use pulp::Arch;

/// The instruction sets that this processor has, with their names, best first.
pub(crate) fn available() -> Vec<(&'static str, Arch)> {
    let candidates = [
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::x86::V4::try_new().map(|simd| ("avx512", Arch::V4(simd))),
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        pulp::x86::V3::try_new().map(|simd| ("avx2", Arch::V3(simd))),
        #[cfg(target_arch = "aarch64")]
        pulp::aarch64::Neon::try_new().map(|simd| ("neon", Arch::Neon(simd))),
        Some(("portable", Arch::Scalar)),
    ];
    candidates.into_iter().flatten().collect()
}

/// The set that `LAGRANGE_TP_ISA` names if the processor has it, and otherwise the best one.
pub(crate) static CHOICE: LazyLock<(&str, Arch)> = LazyLock::new(|| {
    let (sets, wanted) = (available(), std::env::var("LAGRANGE_TP_ISA").unwrap_or_default());
    sets.iter().copied().find(|(name, _)| *name == wanted).unwrap_or(sets[0])
});

#[inline]
pub(crate) fn selected() -> Arch {
    #[cfg(test)]
    if let Some(arch) = crate::testing::FORCED_ISA.get() {
        return arch;
    }
    CHOICE.1
}

/// Calls an `#[inline(always)]` closure on single doubles. On x86, a fused multiply-add in it would
/// otherwise be a call to the C library.
#[inline(always)]
pub(crate) fn with_fused_multiply_add<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(simd) = match selected() {
        Arch::V4(simd) => Some(*simd),
        Arch::V3(simd) => Some(simd),
        _ => None,
    } {
        return simd.vectorize(work);
    }
    work()
}

/// MinGW's own `fma`, which `f64::mul_add` calls, rounds more than once. That costs double-double
/// its low part, so this one takes its place.
#[cfg(all(windows, target_env = "gnu"))]
#[allow(unsafe_code)]
// SAFETY: it has the signature and the meaning that C gives this name.
#[unsafe(no_mangle)]
extern "C" fn fma(a: f64, b: f64, c: f64) -> f64 {
    libm::fma(a, b, c)
}

/// Without this, a run that is meant for NEON could pass on the portable code alone.
#[cfg(all(test, target_arch = "aarch64"))]
#[test]
fn neon_is_chosen_on_arm() {
    let declined = std::env::var("LAGRANGE_TP_ISA").is_ok_and(|name| name == "portable");
    assert_eq!(matches!(selected(), Arch::Neon(_)), !declined);
}
