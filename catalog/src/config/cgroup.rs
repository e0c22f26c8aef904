//! The limit that Linux's control groups put on this process's memory.
//!
//! Each group's limit binds all the groups inside it. A container sees its own group at the top of the mount, while
//! under systemd it lies some way down.

use std::fs;
use std::path::{Path, PathBuf};

/// The least limit on the process's group and those around it, in either version. `root` is the file system's.
pub(crate) fn memory_limit(root: &Path) -> Option<u64> {
    let read = |name: &str| Some(String::from_utf8_lossy(&fs::read(root.join(name)).ok()?).into_owned());
    let (groups, mounts) = (read("proc/self/cgroup")?, read("proc/self/mountinfo")?);
    mounts.lines().filter_map(Mount::parse).filter_map(|mount| mount.limit(root, &groups)).min()
}

/// A mounted hierarchy that may limit memory.
struct Mount {
    is_unified: bool,
    /// The group at its top.
    top: PathBuf,
    point: PathBuf,
}

impl Mount {
    fn parse(line: &str) -> Option<Self> {
        let (mount, file_system) = line.split_once(" - ")?;
        let is_unified = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => true,
            ["cgroup", _, options, ..] if has_memory(options) => false,
            _ => return None,
        };
        let mut paths = mount.split(' ').skip(3).map(unescaped);
        Some(Self { is_unified, top: paths.next()?, point: paths.next()? })
    }

    fn limit(&self, root: &Path, groups: &str) -> Option<u64> {
        let own = groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            if self.is_unified { controllers.is_empty() } else { has_memory(controllers) }.then_some(Path::new(group))
        })?;
        let point = root.join(self.point.strip_prefix("/").ok()?);
        let own = own.strip_prefix(&self.top).unwrap_or(Path::new(""));
        own.ancestors().flat_map(|group| self.limits_in(&point.join(group))).flatten().min()
    }

    /// A group with no limit has a word, or an enormous number.
    fn limits_in(&self, group: &Path) -> [Option<u64>; 2] {
        let number = |file: &str, label: &str| {
            fs::read_to_string(group.join(file)).ok()?.lines().find_map(|line| line.strip_prefix(label)?.parse().ok())
        };
        match self.is_unified {
            // Past the second, the process is slowed to a crawl.
            true => [number("memory.max", ""), number("memory.high", "")],
            // The second covers the groups above the top of the mount.
            false => [number("memory.limit_in_bytes", ""), number("memory.stat", "hierarchical_memory_limit ")],
        }
    }
}

fn has_memory(controllers: &str) -> bool {
    controllers.split(',').any(|controller| controller == "memory")
}

fn unescaped(path: &str) -> PathBuf {
    let escapes = [("\\040", " "), ("\\011", "\t"), ("\\012", "\n"), ("\\134", "\\")];
    escapes.iter().fold(path.to_owned(), |path, (code, character)| path.replace(code, character)).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNIFIED: &str = "35 24 0:30 / /sys/fs/cgroup rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n";
    const NO_LIMIT: &str = "9223372036854771712\n";

    /// `files` are under `/sys/fs/cgroup`.
    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<u64> {
        let root = tempfile::tempdir().unwrap();
        let mounts = format!("24 1 8:1 / / rw - ext4 /dev/sda1 rw\n{mounts}");
        let own = [("proc/self/cgroup".to_owned(), groups), ("proc/self/mountinfo".to_owned(), &mounts)];
        for (name, text) in files.iter().map(|(name, text)| (format!("sys/fs/cgroup/{name}"), *text)).chain(own) {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        memory_limit(root.path())
    }

    #[test]
    fn the_least_limit_on_the_way_down_to_a_service_counts() {
        let groups = "0::/system.slice/feed.service\n";
        let service = |files: &[(&str, &str)]| {
            limit(groups, UNIFIED, &[files, &[("system.slice/other.service/memory.max", "5\n")]].concat())
        };
        let (own, slice) = ("system.slice/feed.service/memory.max", "system.slice/memory.max");
        assert_eq!(service(&[(own, "700\n"), (slice, "max\n")]), Some(700));
        assert_eq!(service(&[(own, "700\n"), (slice, "600\n")]), Some(600));
        assert_eq!(service(&[(own, "max\n"), ("system.slice/feed.service/memory.high", "300\n")]), Some(300));
        assert_eq!(service(&[(own, "max\n"), (slice, "max\n")]), None);
    }

    #[test]
    fn a_container_finds_its_limit_at_the_top_of_the_mount() {
        assert_eq!(limit("0::/\n", UNIFIED, &[("memory.max", "900\n")]), Some(900));
        let mount = "40 35 0:33 /docker/a\\040b /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n";
        let files = [("memory/memory.limit_in_bytes", "800\n"), ("memory/job/memory.limit_in_bytes", "200\n")];
        assert_eq!(limit("4:memory:/docker/a b\n", mount, &files), Some(800));
        assert_eq!(limit("4:memory:/docker/a b/job\n", mount, &files), Some(200));
        let above =
            [("memory/memory.limit_in_bytes", NO_LIMIT), ("memory/memory.stat", "hierarchical_memory_limit 70\n")];
        assert_eq!(limit("4:memory:/docker/a b\n", mount, &above), Some(70));
    }

    #[test]
    fn version_1_is_read_from_the_hierarchy_that_has_the_memory_controller() {
        let mounts = "36 35 0:31 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n\
                      37 35 0:32 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                      38 35 0:33 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n";
        let files = [
            ("memory/memory.limit_in_bytes", NO_LIMIT),
            ("memory/batch/memory.limit_in_bytes", "400\n"),
            ("memory/batch/job:1/memory.limit_in_bytes", NO_LIMIT),
            ("memory/other/memory.limit_in_bytes", "5\n"),
        ];
        assert_eq!(limit("5:cpu,cpuacct:/other\n4:memory:/batch/job:1\n0::/other\n", mounts, &files), Some(400));
        assert_eq!(memory_limit(Path::new("/no/such/root")), None);
    }
}
