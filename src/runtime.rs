//! What the machine provides: instruction sets, the floating-point mode, memory, threads and
//! interrupts. Nothing here knows of polynomials.

pub(crate) mod float_mode;
pub(crate) mod headroom;
pub(crate) mod interrupt;
pub(crate) mod isa;
pub(crate) mod memory;
pub(crate) mod prefetch;
pub(crate) mod task_shape;
pub(crate) mod threads;
