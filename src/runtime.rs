//! What the machine provides: instruction sets, memory, threads and a way to be stopped.

pub(crate) mod float_mode;
pub(crate) mod interrupt;
pub(crate) mod isa;
pub(crate) mod memory;
pub(crate) mod prefetch;
pub(crate) mod task_shape;
pub(crate) mod threads;
