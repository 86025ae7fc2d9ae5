//! Reads the registers that the system saves for a signal handler.

/// See [`crate::interrupted_address`].
pub unsafe fn interrupted_address(context: *const libc::ucontext_t) -> u64 {
    // SAFETY: the caller passes a handler's context, which holds or points to the registers.
    unsafe {
        #[cfg(target_os = "linux")]
        return (*context).uc_mcontext.gregs[libc::REG_RIP as usize] as u64;
        #[cfg(target_os = "macos")]
        return (*(*context).uc_mcontext).__ss.__rip;
    }
}
