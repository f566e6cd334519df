//! Limits on memory, read from imitations of `/proc` and `/sys`.

use std::cell::{Cell, RefCell};
use std::fs;
use std::path::PathBuf;

use super::budget::Budget;
use super::system::room_in_control_groups;
use crate::error::Error;

const MB: u64 = 1 << 20;
const VERSION_2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n";
const VERSION_1: &str = "\
    33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
    36 32 0:33 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n\
    42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";

thread_local! {
    pub(super) static MOCK_ROOT: RefCell<Option<PathBuf>> = const { RefCell::new(None) };
}

/// A temporary folder that stands for `/` on this thread.
struct Machine(PathBuf);

impl Machine {
    fn new(mounts: &str, memberships: &str) -> Self {
        let name = format!("lagrange_tp-{}-{:?}", std::process::id(), std::thread::current().id());
        let machine = Self(std::env::temp_dir().join(name));
        machine.write("proc/self/mountinfo", mounts);
        machine.write("proc/self/cgroup", memberships);
        MOCK_ROOT.set(Some(machine.0.clone()));
        machine
    }

    fn write(&self, file: &str, text: &str) {
        let path = self.0.join(file);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }

    fn set(&self, file: &str, value: impl std::fmt::Display) {
        self.write(&format!("sys/fs/cgroup/{file}"), &format!("{value}\n"));
    }

    fn room(&self) -> Option<u64> {
        room_in_control_groups(&self.0)
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        MOCK_ROOT.set(None);
        fs::remove_dir_all(&self.0).unwrap();
    }
}

#[test]
fn version_2_gives_the_least_room_of_nested_groups() {
    let machine = Machine::new(VERSION_2, "0::/pod/job\n");
    machine.set("pod/job/memory.max", "max");
    machine.set("pod/job/memory.current", 100);
    machine.set("other/memory.max", 1);
    assert_eq!(machine.room(), None);
    machine.set("pod/job/memory.max", 1000);
    assert_eq!(machine.room(), Some(900));
    // A sibling uses most of a larger limit.
    machine.set("pod/memory.max", 5000);
    machine.set("pod/memory.current", 4700);
    assert_eq!(machine.room(), Some(300));
    let caches = "file 999\nshmem 876\ninactive_file 100\nactive_file 20\nslab_reclaimable 3";
    machine.set("pod/memory.stat", caches);
    assert_eq!(machine.room(), Some(423));
    machine.set("pod/memory.current", 6000);
    assert_eq!(machine.room(), Some(0));
}

#[test]
fn version_1_beside_an_empty_version_2() {
    let machine = Machine::new(VERSION_1, "5:cpu:/other\n4:memory:/slurm/job:7\n0::/\n");
    for group in ["memory", "memory/slurm", "memory/slurm/job:7"] {
        machine.set(&format!("{group}/memory.limit_in_bytes"), 9_223_372_036_854_771_712_u64);
        machine.set(&format!("{group}/memory.usage_in_bytes"), 700);
        machine
            .set(&format!("{group}/memory.stat"), "hierarchical_memory_limit 9223372036854771712");
    }
    machine.set("memory/other/memory.limit_in_bytes", 1);
    assert_eq!(machine.room(), None);
    machine.set("memory/slurm/memory.limit_in_bytes", 1000);
    let caches = "inactive_file 1\ntotal_cache 600\ntotal_inactive_file 200\ntotal_active_file 50";
    machine.set("memory/slurm/memory.stat", caches);
    assert_eq!(machine.room(), Some(550));
}

#[test]
fn a_container_shows_only_its_own_group() {
    let mounts =
        r"9 8 0:33 /my\040box/a\134x2db /sys/fs/cgroup/memory ro - cgroup none rw,cpu,memory";
    let machine = Machine::new(mounts, r"4:cpu,memory:/my box/a\x2db");
    machine.set("memory/memory.limit_in_bytes", 1000);
    machine.set("memory/memory.usage_in_bytes", 100);
    assert_eq!(machine.room(), Some(900));
    machine.set("memory/memory.stat", "hierarchical_memory_limit 600");
    assert_eq!(machine.room(), Some(500));
}

#[test]
fn swap_counts_as_far_as_it_exists_and_is_allowed() {
    let machine = Machine::new(VERSION_2, "0::/job\n");
    machine.set("job/memory.max", 1000);
    machine.set("job/memory.swap.max", "max");
    assert_eq!(machine.room(), Some(1000));
    machine.write("proc/meminfo", "SwapTotal:   9 kB\nSwapFree:    2 kB\n");
    assert_eq!(machine.room(), Some(3048));
    machine.set("memory.swap.max", 500);
    machine.set("memory.swap.current", 200);
    assert_eq!(machine.room(), Some(1300));

    machine.write("proc/self/mountinfo", VERSION_1);
    machine.write("proc/self/cgroup", "4:memory:/\n");
    machine.set("memory/memory.limit_in_bytes", 1000);
    assert_eq!(machine.room(), Some(3048));
    machine.set("memory/memory.memsw.limit_in_bytes", 1500);
    machine.set("memory/memory.memsw.usage_in_bytes", 100);
    assert_eq!(machine.room(), Some(1400));
}

#[test]
fn a_swappiness_of_zero_forbids_swap() {
    let machine = Machine::new(VERSION_2, "0::/job\n");
    machine.write("proc/meminfo", "SwapFree:    2 kB\n");
    machine.set("job/memory.max", 1000);
    for (swappiness, room) in [("1\n", 3048), ("0\n", 1000)] {
        machine.write("proc/sys/vm/swappiness", swappiness);
        assert_eq!(machine.room(), Some(room));
    }

    // In version 1 the group's own setting overrides its parent's and the machine's.
    machine.write("proc/self/mountinfo", VERSION_1);
    machine.write("proc/self/cgroup", "4:memory:/job\n");
    machine.set("memory/job/memory.limit_in_bytes", 1000);
    for (own, others, room) in [(60, 0, 3048), (0, 60, 1000)] {
        machine.set("memory/job/memory.swappiness", own);
        machine.set("memory/memory.swappiness", others);
        machine.write("proc/sys/vm/swappiness", &others.to_string());
        assert_eq!(machine.room(), Some(room));
    }
}

#[test]
fn what_is_absent_foreign_or_garbled_sets_no_limit() {
    let machine = Machine::new(VERSION_2, "0::/\n");
    for limit in ["", "-1", "lots", "99999999999999999999999"] {
        machine.set("memory.max", limit);
        assert_eq!(machine.room(), None);
    }
    machine.set("memory.max", 1000);
    assert_eq!(machine.room(), Some(1000));
    for memberships in ["", "0", "0::/../elsewhere", "3:cpu:/"] {
        machine.write("proc/self/cgroup", memberships);
        assert_eq!(machine.room(), None);
    }
    assert_eq!(room_in_control_groups(&machine.0.join("nothing")), None);
}

#[test]
fn modest_requests_add_up_and_seldom_measure() {
    let (budget, used, readings) = (Budget::new(), Cell::new(0), Cell::new(0));
    let measure = || {
        readings.set(readings.get() + 1);
        Some(1000 * MB - used.get())
    };
    while budget.grant(MB / 8, measure).is_some() {
        used.set(used.get() + MB / 8);
    }
    assert!((980 * MB..995 * MB).contains(&used.get()));
    assert!(readings.get() < 250);
    used.set(0);
    assert!(budget.grant(900 * MB, measure).is_some());
}

#[test]
fn two_threads_are_not_offered_the_same_room() {
    let budget = Budget::new();
    let ask = || budget.grant(600 * MB, || Some(1000 * MB));
    let first = ask().unwrap();
    assert!(ask().is_none());
    drop(first);
    assert!(ask().is_some());
}

#[test]
fn a_call_that_cannot_fit_is_refused_and_a_small_one_is_not() {
    let machine = Machine::new(VERSION_2, "0::/\n");
    machine.set("memory.max", 500 * MB);
    machine.set("memory.current", 499 * MB);
    let (x, t) = (ndarray::array![0.0, 1.0], ndarray::Array1::range(0.0, 4000.0, 1.0));
    let refusal = crate::projection(x.view(), t.view(), None).err();
    assert_eq!(refusal, Some(Error::OutOfMemory { bytes: 8 * 4000 * 4000 }));
    assert!(crate::fit(x.view(), x.view(), 1, None).is_ok());
}

/// Pages that nobody has written are missing from a group's usage, and must not be granted twice.
#[cfg(target_os = "linux")]
#[test]
fn under_a_limit_buffers_are_resident_at_once() {
    let resident = || {
        let status = fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("VmRSS:")).unwrap();
        1024 * line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap()
    };
    let machine = Machine::new(VERSION_2, "0::/\n");
    machine.set("memory.max", 2000 * MB);
    for allocate in [super::zeroed, super::reserved] {
        let before = resident();
        let _buffer = allocate(200, MB as usize / size_of::<f64>()).unwrap();
        // Other tests come and go in this process meanwhile.
        assert!(resident() > before + 100 * MB);
    }
}
