//! Runs a kernel on the best instruction set of this processor.
//!
//! A *kernel* is an `#[inline(always)]` function or method, generic over `L:` [`Lanes`](super::Lanes),
//! whose first argument is `isa: L::Isa`. These macros take a call to one without that argument, and
//! supply it and the type `L`. They are macros because a closure cannot be generic.

/// `in_doubles!(2, kernel(a, b))` runs `kernel` on packs of two machine vectors of doubles.
///
/// The kernel must watch their range itself. It may have a constant parameter after `L`, which is
/// given as in `kernel::<true>(a, b)`.
macro_rules! in_doubles {
    ($vectors:expr, $($call:tt)+) => {{
        use $crate::number::dispatch::on_lanes;
        use $crate::number::lanes::{self, Pack};
        match $crate::runtime::isa::selected() {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V4(simd) => on_lanes!(Pack<_, lanes::Aligned64, $vectors>, simd, $($call)+),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            pulp::Arch::V3(simd) => on_lanes!(Pack<_, lanes::Aligned32, $vectors>, simd, $($call)+),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon(simd) => on_lanes!(Pack<_, lanes::Unaligned, $vectors>, simd, $($call)+),
            _ => on_lanes!(Pack<_, lanes::Unaligned, $vectors>, pulp::Scalar::new(), $($call)+),
        }
    }};
}
pub(crate) use in_doubles;

/// As [`in_doubles`], for a kernel that fails with `Error::OUT_OF_RANGE` if overflow or underflow may
/// have harmed its result. The call is then made again on [`Wide`](super::Wide), with its arguments
/// evaluated anew.
macro_rules! in_range {
    ($vectors:expr, $($call:tt)+) => {
        match $crate::number::in_doubles!($vectors, $($call)+) {
            Err(error) if error == $crate::error::Error::OUT_OF_RANGE => {
                $crate::number::dispatch::on_lanes!($crate::number::Wide, (), $($call)+)
            }
            outcome => outcome,
        }
    };
}
pub(crate) use in_range;

/// Makes the call with one type of lanes, and with its instructions enabled.
macro_rules! on_lanes {
    ($lanes:ty, $isa:expr, $($kernel:ident).+ $(::<$constant:tt>)? ($($arguments:tt)*)) => {
        <$lanes as $crate::number::Lanes>::enabled(
            $isa,
            #[inline(always)]
            || $($kernel).+::<$lanes, $($constant)?>($isa, $($arguments)*),
        )
    };
}
pub(crate) use on_lanes;
