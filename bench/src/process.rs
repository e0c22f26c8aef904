//! Runs the `wendb` binary, and measures it from outside.
#![expect(unsafe_code, reason = "std does not give a child's peak memory")]

use std::io::{self, Read};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

pub(crate) struct Measured {
    pub(crate) seconds: f64,
    pub(crate) peak_bytes: u64,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// The `wendb` that was built beside this program.
pub(crate) fn wendb() -> Result<Command> {
    Ok(Command::new(std::env::current_exe()?.with_file_name("wendb")))
}

/// Runs a command that prints little, and fails if it does.
pub(crate) fn measure(command: &mut Command) -> Result<Measured> {
    let started = Instant::now();
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (id, mut out, mut err) = (child.id(), String::new(), String::new());
    child.stdout.ok_or("no pipe")?.read_to_string(&mut out)?;
    child.stderr.ok_or("no pipe")?.read_to_string(&mut err)?;

    // SAFETY: `rusage` is plain integers, for which zero is a value.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: the process is our child, nobody else waits for it, and both pointers are to live values.
    if unsafe { libc::wait4(id as libc::pid_t, &raw mut status, 0, &raw mut usage) } < 0 {
        return Err(io::Error::last_os_error().into());
    }
    if status != 0 {
        return Err(format!("{command:?} failed: {err}").into());
    }
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Ok(Measured { seconds: started.elapsed().as_secs_f64(), peak_bytes: usage.ru_maxrss as u64 * unit, out, err })
}

/// The most memory that this process has held, as Linux counts it.
pub(crate) fn own_peak_bytes() -> Result<u64> {
    own_bytes("VmHWM:")
}

/// The memory that it holds now, without the pages of mapped files.
pub(crate) fn own_allocated_bytes() -> Result<u64> {
    own_bytes("RssAnon:")
}

fn own_bytes(name: &str) -> Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let size = status.lines().find_map(|line| line.strip_prefix(name)).ok_or("/proc/self/status lacks a line")?;
    Ok(size.trim_end_matches("kB").trim().parse::<u64>()? << 10)
}
