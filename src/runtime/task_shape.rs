//! How work on m rows and several columns is cut up.
//!
//! The cuts depend on the problem alone, never on the number of threads, so that sums are always
//! taken in the same order.

/// Terms of barycentric sums in one task: a few milliseconds.
const TASK_TERMS: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) struct TaskShape {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl TaskShape {
    pub(crate) fn for_nodes(nodes: usize) -> Self {
        // A task's O(N) set-up, for each column, costs as much as a few hundred rows.
        let rows = (TASK_TERMS / nodes).clamp(1 << 10, 1 << 15).next_multiple_of(1 << 10);
        Self { rows, columns: (1024 / nodes).clamp(1, 24) }
    }
}
