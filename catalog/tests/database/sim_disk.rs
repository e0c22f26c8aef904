//! A file system in memory that fails when told to, and on losing power keeps only what it must.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Component, Path};
use std::sync::{Arc, Mutex, MutexGuard};

use fastrand::Rng;
use wendb_storage::{Disk, DiskFile, DiskLock};

const SECTOR: usize = 512;

/// What happens at the chosen call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// It fails, and so does every later one.
    Death,
    /// It alone fails.
    Error,
    /// From then on, whatever needs space fails.
    Full,
}

#[derive(Clone, Copy, PartialEq)]
enum Call {
    Read,
    Write,
    Sync,
}

/// Names that a directory gains or loses, all at once.
type Naming = Vec<(String, Option<usize>)>;

#[derive(Clone, Hash, PartialEq, Eq)]
enum Node {
    File { now: Vec<u8>, durable: Vec<u8>, unsynced: Vec<(usize, Vec<u8>)> },
    Dir { now: BTreeMap<String, usize>, durable: BTreeMap<String, usize>, unsynced: Vec<Naming> },
}

impl Node {
    fn file() -> Self {
        Self::File { now: Vec::new(), durable: Vec::new(), unsynced: Vec::new() }
    }

    fn dir() -> Self {
        Self::Dir { now: BTreeMap::new(), durable: BTreeMap::new(), unsynced: Vec::new() }
    }
}

fn write(contents: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    contents.resize(contents.len().max(offset + bytes.len()), 0);
    contents[offset..offset + bytes.len()].copy_from_slice(bytes);
}

fn rename(names: &mut BTreeMap<String, usize>, naming: &Naming) {
    for (name, node) in naming {
        match node {
            Some(node) => names.insert(name.clone(), *node),
            None => names.remove(name),
        };
    }
}

#[derive(Default)]
struct Machine {
    /// The root is the first.
    nodes: Vec<Node>,
    /// How many shared locks a node has, or `usize::MAX` for an exclusive one.
    locks: HashMap<usize, usize>,
    calls: usize,
    fault: Option<(usize, Fault)>,
    has_failed_sync: bool,
}

impl Machine {
    fn call(&mut self, call: Call) -> io::Result<()> {
        self.calls += 1;
        let error = match self.fault {
            Some((nth, Fault::Death)) if self.calls > nth => ErrorKind::BrokenPipe,
            Some((nth, Fault::Error)) if self.calls == nth + 1 => ErrorKind::Other,
            Some((nth, Fault::Full)) if self.calls > nth && call == Call::Write => ErrorKind::StorageFull,
            _ => return Ok(()),
        };
        self.has_failed_sync |= call == Call::Sync;
        Err(error.into())
    }

    fn find(&self, path: &Path) -> io::Result<usize> {
        let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
        names.into_iter().try_fold(0, |node, name| match &self.nodes[node] {
            Node::Dir { now, .. } => {
                now.get(name.as_os_str().to_str().unwrap()).copied().ok_or(ErrorKind::NotFound.into())
            }
            Node::File { .. } => Err(ErrorKind::NotADirectory.into()),
        })
    }

    /// All the paths are in one directory.
    fn name(&mut self, names: &[(&Path, Option<usize>)]) -> io::Result<()> {
        let (dir, name) = (self.find(names[0].0.parent().unwrap())?, |path: &Path| {
            path.file_name().unwrap().to_str().unwrap().to_owned()
        });
        let Node::Dir { now, unsynced, .. } = &mut self.nodes[dir] else { return Err(ErrorKind::NotADirectory.into()) };
        let naming = names.iter().map(|(path, node)| (name(path), *node)).collect();
        rename(now, &naming);
        unsynced.push(naming);
        Ok(())
    }

    fn add(&mut self, path: &Path, node: Node) -> io::Result<usize> {
        self.nodes.push(node);
        self.name(&[(path, Some(self.nodes.len() - 1))]).map(|()| self.nodes.len() - 1)
    }

    fn sync(&mut self, node: usize) -> io::Result<()> {
        let outcome = self.call(Call::Sync);
        match &mut self.nodes[node] {
            Node::File { durable, unsynced, .. } if outcome.is_ok() => {
                unsynced.drain(..).for_each(|(offset, bytes)| write(durable, offset, &bytes))
            }
            // As on Linux, what failed to be written is marked clean, and a second sync would succeed without it.
            Node::File { unsynced, .. } if self.fault.is_some_and(|(_, fault)| fault == Fault::Error) => {
                unsynced.clear()
            }
            Node::Dir { durable, unsynced, .. } if outcome.is_ok() => {
                unsynced.drain(..).for_each(|naming| rename(durable, &naming))
            }
            _ => {}
        }
        outcome
    }
}

#[derive(Clone)]
pub(crate) struct SimDisk(Arc<Mutex<Machine>>);

impl SimDisk {
    pub(crate) fn new() -> Self {
        Self::of(vec![Node::dir()])
    }

    fn of(nodes: Vec<Node>) -> Self {
        Self(Arc::new(Mutex::new(Machine { nodes, ..Machine::default() })))
    }

    fn machine(&self) -> MutexGuard<'_, Machine> {
        self.0.lock().unwrap()
    }

    fn enter(&self, call: Call) -> io::Result<MutexGuard<'_, Machine>> {
        let mut machine = self.machine();
        machine.call(call).map(|()| machine)
    }

    /// Lets `nth` calls through first.
    pub(crate) fn failing(self, nth: usize, fault: Fault) -> Self {
        self.machine().fault = Some((nth, fault));
        self
    }

    /// Whether the chosen call has been reached.
    pub(crate) fn has_failed(&self) -> bool {
        let machine = self.machine();
        machine.fault.is_some_and(|(nth, _)| machine.calls > nth)
    }

    pub(crate) fn has_failed_sync(&self) -> bool {
        self.machine().has_failed_sync
    }

    /// The same disk for the next process. What was not synced is still there, and still not synced.
    pub(crate) fn after_exit(&self) -> Self {
        Self::of(self.machine().nodes.clone())
    }

    /// The disk after losing power. Seed 0 keeps nothing that was not synced, and the others keep or tear any of it.
    pub(crate) fn after_power_loss(&self, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let mut survives = || seed > 0 && random.bool();
        let mut nodes = self.machine().nodes.clone();
        for node in &mut nodes {
            match node {
                Node::File { now, durable, unsynced } => {
                    for (offset, bytes) in unsynced.drain(..) {
                        bytes
                            .chunks(SECTOR)
                            .zip((offset..).step_by(SECTOR))
                            .filter(|_| survives())
                            .for_each(|(sector, at)| write(durable, at, sector));
                    }
                    now.clone_from(durable);
                }
                Node::Dir { now, durable, unsynced } => {
                    unsynced.drain(..).filter(|_| survives()).for_each(|naming| rename(durable, &naming));
                    now.clone_from(durable);
                }
            }
        }
        Self::of(nodes)
    }

    /// Equal for disks whose directories, and files' lengths, are.
    pub(crate) fn shape(&self) -> String {
        let describe = |node: &Node| match node {
            Node::File { now, durable, unsynced } => {
                format!("{}", u8::from(!now.is_empty()) + 2 * u8::from(!unsynced.is_empty()))
                    + &durable.len().to_string()
            }
            Node::Dir { now, durable, unsynced } => format!("{now:?}{durable:?}{unsynced:?}"),
        };
        self.machine().nodes.iter().map(describe).collect::<Vec<_>>().join(" ")
    }

    fn handle(&self, node: usize) -> Box<dyn DiskFile> {
        Box::new(Handle { disk: self.clone(), node, held: Mutex::default() })
    }
}

impl Disk for SimDisk {
    fn create(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        let node = self.enter(Call::Write)?.add(path, Node::file())?;
        Ok(self.handle(node))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        let node = self.enter(Call::Read)?.find(path)?;
        Ok(self.handle(node))
    }

    fn open_direct(&self, _path: &Path) -> io::Result<Box<dyn DiskFile>> {
        Err(ErrorKind::Unsupported.into())
    }

    fn scratch(&self, dir: &Path) -> io::Result<Box<dyn DiskFile>> {
        self.enter(Call::Write)?.find(dir)?;
        Ok(Box::new(Scratch { disk: self.clone(), contents: Mutex::default() }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut machine = self.enter(Call::Write)?;
        let node = machine.find(from)?;
        machine.name(&[(from, None), (to, Some(node))])
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut machine = self.enter(Call::Read)?;
        machine.find(path).and_then(|_| machine.name(&[(path, None)]))
    }

    fn remove_tree(&self, path: &Path) -> io::Result<()> {
        self.remove(path)
    }

    fn create_dir(&self, path: &Path) -> io::Result<()> {
        let mut machine = self.enter(Call::Write)?;
        machine.find(path).or_else(|_| machine.add(path, Node::dir())).map(drop)
    }

    fn list(&self, dir: &Path) -> io::Result<Vec<String>> {
        let machine = self.enter(Call::Read)?;
        match &machine.nodes[machine.find(dir)?] {
            Node::Dir { now, .. } => Ok(now.keys().cloned().collect()),
            Node::File { .. } => Err(ErrorKind::NotADirectory.into()),
        }
    }

    fn sync_dir(&self, dir: &Path) -> io::Result<()> {
        let mut machine = self.machine();
        machine.find(dir).and_then(|node| machine.sync(node))
    }

    fn try_lock(&self, path: &Path) -> io::Result<Option<DiskLock>> {
        let mut machine = self.enter(Call::Read)?;
        let node = machine.find(path).or_else(|_| machine.add(path, Node::file()))?;
        if machine.locks.get(&node).is_some_and(|locks| *locks > 0) {
            return Ok(None);
        }
        machine.locks.insert(node, usize::MAX);
        Ok(Some(Box::new(Handle { disk: self.clone(), node, held: Mutex::new(usize::MAX) })))
    }
}

#[derive(Debug)]
struct Handle {
    disk: SimDisk,
    node: usize,
    /// What it adds to the node's locks.
    held: Mutex<usize>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        *self.disk.machine().locks.entry(self.node).or_default() -= *self.held.lock().unwrap();
    }
}

fn read(contents: &[u8], buffer: &mut [u8], offset: u64) -> io::Result<()> {
    buffer.copy_from_slice(
        contents.get(offset as usize..offset as usize + buffer.len()).ok_or(ErrorKind::UnexpectedEof)?,
    );
    Ok(())
}

impl DiskFile for Handle {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let Node::File { now, .. } = &self.disk.enter(Call::Read)?.nodes[self.node] else {
            return Err(ErrorKind::IsADirectory.into());
        };
        read(now, buffer, offset)
    }

    /// One that fails has written its first half.
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let mut machine = self.disk.machine();
        let outcome = machine.call(Call::Write);
        let is_first_failure = machine.fault.is_some_and(|(nth, _)| machine.calls == nth + 1);
        let bytes = if outcome.is_ok() { bytes } else { &bytes[..usize::from(is_first_failure) * bytes.len() / 2] };
        if let Node::File { now, unsynced, .. } = &mut machine.nodes[self.node]
            && !bytes.is_empty()
        {
            write(now, offset as usize, bytes);
            unsynced.push((offset as usize, bytes.to_vec()));
        }
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        let Node::File { now, .. } = &self.disk.enter(Call::Read)?.nodes[self.node] else {
            return Err(ErrorKind::IsADirectory.into());
        };
        Ok(now.len() as u64)
    }

    fn sync(&self) -> io::Result<()> {
        self.disk.machine().sync(self.node)
    }

    fn hold(&self) -> io::Result<()> {
        *self.disk.enter(Call::Read)?.locks.entry(self.node).or_default() += 1;
        *self.held.lock().unwrap() += 1;
        Ok(())
    }

    fn os_file(&self) -> Option<&std::fs::File> {
        None
    }
}

/// Nothing of it outlasts its process, but its calls can fail.
#[derive(Debug)]
struct Scratch {
    disk: SimDisk,
    contents: Mutex<Vec<u8>>,
}

impl DiskFile for Scratch {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        drop(self.disk.enter(Call::Read)?);
        read(&self.contents.lock().unwrap(), buffer, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        drop(self.disk.enter(Call::Write)?);
        write(&mut self.contents.lock().unwrap(), offset as usize, bytes);
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.contents.lock().unwrap().len() as u64)
    }

    fn sync(&self) -> io::Result<()> {
        panic!("a scratch file is never worth syncing")
    }

    fn hold(&self) -> io::Result<()> {
        panic!("a scratch file has no name to remove")
    }

    fn os_file(&self) -> Option<&std::fs::File> {
        None
    }
}

impl fmt::Debug for SimDisk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SimDisk")
    }
}
