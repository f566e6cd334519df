//! What Linux tells of the memory of the machine, and of the control groups that hold this process.
//!
//! Files are looked for under `root`, which is `/` except in tests. One that is absent or makes no
//! sense sets no limit.

use std::fs::read_to_string;
use std::path::{Component, Path, PathBuf};

/// Version 1 writes "no limit" as a number just below 2⁶³, where version 2 writes `max`.
const NO_LIMIT: u64 = 1 << 62;

/// Memory plus swap.
pub(super) fn installed_bytes(root: &Path) -> Option<u64> {
    let report = read_to_string(root.join("proc/meminfo")).ok()?;
    Some(1024 * (field(&report, "MemTotal:")? + field(&report, "SwapTotal:")?))
}

/// How many more bytes the process can use before it is killed, if a control group limits it.
pub(super) fn room_in_control_groups(root: &Path) -> Option<u64> {
    let groups = groups(root)?;
    let memory = groups.iter().filter_map(Group::memory_room).min()?;
    let report = read_to_string(root.join("proc/meminfo")).unwrap_or_default();
    let free_swap = 1024 * field(&report, "SwapFree:").unwrap_or(0);
    if free_swap == 0 || swappiness(root, &groups) == Some(0) {
        return Some(memory);
    }
    let swap = groups.iter().filter_map(Group::swap_room).fold(free_swap, u64::min);
    Some(groups.iter().filter_map(Group::combined_room).fold(memory + swap, u64::min))
}

/// At 0, a group that reaches its limit is never swapped. In version 1 the process's own group has
/// a setting of its own, and in version 2 the machine's holds.
fn swappiness(root: &Path, groups: &[Group]) -> Option<u64> {
    let own = groups.iter().find_map(|group| group.number("memory.swappiness"));
    own.or_else(|| read_to_string(root.join("proc/sys/vm/swappiness")).ok()?.trim().parse().ok())
}

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

struct Group {
    version: Version,
    folder: PathBuf,
}

impl Group {
    fn memory_room(&self) -> Option<u64> {
        let (limit, usage) = match self.version {
            // This is the least limit of the group and its ancestors, which a container hides.
            Version::One => {
                let inherited = field(&self.statistics(), "hierarchical_memory_limit");
                let limit = self.number("memory.limit_in_bytes").into_iter().chain(inherited).min();
                (limit.filter(|&limit| limit < NO_LIMIT), "memory.usage_in_bytes")
            }
            Version::Two => (self.number("memory.max"), "memory.current"),
        };
        Some(limit?.saturating_sub(self.held(usage)))
    }

    /// Only version 2 limits swap by itself.
    fn swap_room(&self) -> Option<u64> {
        let limit = self.number("memory.swap.max")?;
        Some(limit.saturating_sub(self.number("memory.swap.current").unwrap_or(0)))
    }

    /// Only version 1 limits the sum of memory and swap.
    fn combined_room(&self) -> Option<u64> {
        let limit = self.number("memory.memsw.limit_in_bytes")?;
        Some(limit.saturating_sub(self.held("memory.memsw.usage_in_bytes")))
    }

    /// The usage in the named file, less the caches that the kernel drops before it kills.
    /// Shared memory counts as cache but cannot be dropped, and is in none of these fields.
    fn held(&self, usage: &str) -> u64 {
        let caches: &[&str] = match self.version {
            Version::One => &["total_active_file", "total_inactive_file"],
            Version::Two => &["active_file", "inactive_file", "slab_reclaimable"],
        };
        let statistics = self.statistics();
        let sizes = caches.iter().filter_map(|cache| field(&statistics, cache));
        sizes.fold(self.number(usage).unwrap_or(0), u64::saturating_sub)
    }

    fn statistics(&self) -> String {
        read_to_string(self.folder.join("memory.stat")).unwrap_or_default()
    }

    fn number(&self, file: &str) -> Option<u64> {
        let text = read_to_string(self.folder.join(file)).ok()?;
        text.trim().parse().ok().filter(|&number| number < NO_LIMIT)
    }
}

/// The process's own group and its visible ancestors, in each hierarchy that can limit memory.
fn groups(root: &Path) -> Option<Vec<Group>> {
    let memberships = read_to_string(root.join("proc/self/cgroup")).ok()?;
    // The name of some other mount need not be UTF-8.
    let mounts = std::fs::read(root.join("proc/self/mountinfo")).ok()?;
    let mut groups = Vec::new();
    for mount in String::from_utf8_lossy(&mounts).lines() {
        if let Some((version, point, own)) = own_group(mount, &memberships) {
            let top = root.join(point.trim_start_matches('/'));
            groups.extend(own.ancestors().map(|path| Group { version, folder: top.join(path) }));
        }
    }
    Some(groups)
}

/// If a mount shows a hierarchy that can limit memory, and the process's own group lies within it:
/// the version, the mount point, and the path from there to that group.
///
/// A mount is `id parent device top point options… - type source options`, and shows the groups
/// from `top` down. The memberships are lines of `id:controllers:path`.
fn own_group<'a>(mount: &str, memberships: &'a str) -> Option<(Version, String, &'a Path)> {
    let (place, filesystem) = mount.split_once(" - ")?;
    let version = match filesystem.split_once(' ')? {
        ("cgroup2", _) => Version::Two,
        ("cgroup", options) if names_memory(options) => Version::One,
        _ => return None,
    };
    let unescaped = |path: &str| path.replace(r"\040", " ").replace(r"\134", r"\");
    let mut paths = place.split(' ').skip(3).map(unescaped);
    let (top, point) = (paths.next()?, paths.next()?);
    let mut entries =
        memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
    let (_, path) = entries.find(|(controllers, _)| match version {
        Version::One => names_memory(controllers),
        Version::Two => controllers.is_empty(),
    })?;
    let path = Path::new(path).strip_prefix(top).ok()?;
    path.components().all(|part| part != Component::ParentDir).then_some((version, point, path))
}

fn names_memory(list: &str) -> bool {
    list.split([' ', ',']).any(|name| name == "memory")
}

/// The number after `name`, in a report with one name on each line.
fn field(report: &str, name: &str) -> Option<u64> {
    let rest = report.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '))?;
    rest.split_whitespace().next()?.parse().ok()
}
