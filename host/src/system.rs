//! How much memory the system lets this process have, and limits that fit into it.

use crate::Limits;
use rustix::process::{Resource, getrlimit};
use std::path::Path;
use std::sync::LazyLock;

/// What the heap reserves whatever its limit, and how many addresses it needs for each byte of that limit.
const HEAP_OVERHEAD: u64 = 320 << 20;
const ADDRESSES_PER_HEAP_BYTE: u64 = 9;
const SMALLEST_HEAP: u64 = 2 << 20;
/// The address space that all stacks together may take where nothing limits it.
const STACK_ADDRESSES: u64 = 1 << 45;

/// What `ulimit -v` allows, if it is set.
pub fn address_limit() -> Option<u64> {
    #[cfg(not(target_os = "openbsd"))]
    return getrlimit(Resource::As).current;
    #[cfg(target_os = "openbsd")]
    None
}

/// How much memory may be made writable, used or not: by `ulimit -d`, or where the kernel does not overcommit.
pub fn commit_limit() -> Option<u64> {
    static UNPROMISED: LazyLock<Option<u64>> = LazyLock::new(|| {
        let read = |path| std::fs::read_to_string(path).ok();
        if read("/proc/sys/vm/overcommit_memory")?.trim() == "2" {
            unpromised_memory(&read("/proc/meminfo")?)
        } else {
            None
        }
    });
    data_limit().into_iter().chain(*UNPROMISED).min()
}

/// Only Linux applies it to mappings.
fn data_limit() -> Option<u64> {
    if cfg!(target_os = "linux") { getrlimit(Resource::Data).current } else { None }
}

/// This allocates nothing, so an allocator may ask.
pub fn has_memory_rlimit() -> bool {
    address_limit().or_else(data_limit).is_some()
}

fn unpromised_memory(meminfo: &str) -> Option<u64> {
    let bytes = |name: &str| {
        let figure = meminfo.lines().find_map(|line| line.strip_prefix(name))?;
        Some(figure.trim_end_matches("kB").trim().parse::<u64>().ok()? << 10)
    };
    Some(bytes("CommitLimit:")?.saturating_sub(bytes("Committed_AS:")?))
}

/// The memory limit of the process's control group.
pub(crate) fn cgroup_limit() -> Option<u64> {
    static LIMIT: LazyLock<Option<u64>> = LazyLock::new(|| {
        least_cgroup_limit(&std::fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
    });
    *LIMIT
}

/// Each group above the process's own limits it too. In a container only the upper ones may be mounted.
fn least_cgroup_limit(memberships: &str, mount: &Path) -> Option<u64> {
    let groups = || memberships.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"));
    let (mount, file, own) = match groups().find(|(controllers, _)| controllers.split(',').any(|it| it == "memory")) {
        Some((_, own)) => (&*mount.join("memory"), "memory.limit_in_bytes", own),
        None => (mount, "memory.max", groups().find(|(controllers, _)| controllers.is_empty())?.1),
    };
    let limit = |group| std::fs::read_to_string(mount.join(group).join(file)).ok()?.trim().parse::<u64>().ok();
    Path::new(own).ancestors().filter_map(limit).min()
}

impl Limits {
    /// The defaults for a process that is killed if it uses more than `memory`. A major collection
    /// holds the live data twice, and a thread has two stacks.
    pub(crate) fn default_within(memory: Option<u64>) -> Self {
        let memory = memory.unwrap_or(u64::MAX);
        Self { fuel: None, max_stack: (memory / 8).min(1 << 30), max_heap: (memory / 3).min(4 << 30) }
    }

    /// The limits, lowered so that the heap and the stacks of so many threads can be had.
    #[doc(hidden)]
    pub fn fitted(self, threads: usize) -> Self {
        let addressable =
            address_limit().map(|all| (all / 8 * 5).saturating_sub(HEAP_OVERHEAD) / ADDRESSES_PER_HEAP_BYTE);
        let heap = addressable.into_iter().chain(commit_limit().map(|all| all / 6)).min();
        Self {
            max_heap: heap.map_or(self.max_heap, |heap| self.max_heap.min(heap.max(SMALLEST_HEAP))),
            max_stack: self.max_stack.min(stack_share(threads) / 3),
            ..self
        }
    }
}

/// How many bytes the two stacks of one thread may reserve, with their margins.
pub fn stack_share(threads: usize) -> u64 {
    let shares = [address_limit().map(|all| all / 4), commit_limit().map(|all| all / 5)];
    shares.into_iter().flatten().fold(STACK_ADDRESSES, u64::min) / threads.max(1) as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_limit_of_the_enclosing_groups_counts() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("a/memory.max", "600000000\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "9223372036854771712\n"),
            ("memory/c/memory.limit_in_bytes", "300000000\n"),
        ] {
            let path = mount.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(least_cgroup_limit("0::/a/b\n", mount.path()), Some(600_000_000));
        assert_eq!(least_cgroup_limit("4:cpu,memory:/c/unmounted\n0::/a\n", mount.path()), Some(300_000_000));
        assert_eq!(least_cgroup_limit("0::/\n", mount.path()), None);
        let limits = Limits::default_within(Some(600_000_000));
        assert_eq!((limits.max_heap, limits.max_stack), (200_000_000, 75_000_000));
    }

    #[test]
    fn strict_overcommit_leaves_what_is_not_yet_promised() {
        assert_eq!(
            unpromised_memory("MemTotal: 9 kB\nCommitLimit:    5000 kB\nCommitted_AS:  1000 kB\n"),
            Some(4000 << 10)
        );
    }
}
