//! Hints to the allocator and the processor. None changes any result.

/// Has the allocator give the system back what has been freed. glibc otherwise keeps it, apart for each thread, and
/// a process whose threads take turns at using the budget comes to hold several times that.
pub fn return_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "std has no such call")]
    // SAFETY: it takes no pointer, is thread-safe, and touches only memory that nobody has.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Has the processor start to fetch a value that will soon be read.
#[inline(always)]
pub(crate) fn prefetch<T>(value: *const T) {
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code, reason = "stable Rust has no safe call")]
    // SAFETY: every x86-64 has the instruction, and it cannot fault, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(value.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
