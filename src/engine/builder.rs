//! Choosing an engine's tier, limits and reach.

use std::fmt;
use std::io::{self, Write};
use std::time::Duration;

use super::Engine;
use super::host::guard::GuardedWriter;
use super::machine::{Machine, Settings};
use super::modules::Modules;
use crate::library::{Access, SystemHost};
use crate::tier::JitMode;

/// Sets up an [`Engine`]. What is not set stays as in [`Engine::new`]: a sandbox.
///
/// ```
/// use std::time::Duration;
/// use hotleaf::{Engine, ErrorKind};
///
/// let mut engine = Engine::builder()
///     .timeout(Duration::from_millis(20))
///     .max_memory(64 << 20)
///     .build();
/// let error = engine.eval::<()>("loop {}").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Timeout);
/// ```
#[derive(Default)]
#[must_use]
pub struct Builder {
    settings: Settings,
    access: Access,
    output: Option<Box<dyn Write>>,
    error_output: Option<Box<dyn Write>>,
    modules: Modules,
}

impl Builder {
    /// When scripts are compiled to machine code. The default is [`JitMode::On`].
    pub fn jit(mut self, mode: JitMode) -> Self {
        self.settings.jit.mode = mode;
        self
    }

    /// How long each `eval`, `compile`, `run` or `call` may take, parsing included. The default is
    /// no limit.
    ///
    /// An engine with a timeout keeps one sleeping thread.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.settings.timeout = Some(limit);
        self
    }

    /// How many bytes the scripts may take: their values, source, trees and machine code. The
    /// default is 2 GiB.
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.settings.limits.max_memory = bytes;
        self
    }

    /// How many calls may be active at once, and how deeply nested data may be when it is printed,
    /// compared or turned into JSON. The default is 10,000, and more than 10,000,000 counts as that.
    pub fn max_depth(mut self, calls: usize) -> Self {
        self.settings.limits.max_depth = calls;
        self
    }

    /// Where `print` writes. The default is standard output. It is flushed after each run.
    pub fn output(mut self, sink: impl Write + 'static) -> Self {
        self.output = Some(Box::new(GuardedWriter(sink)));
        self
    }

    /// Gives what `print` writes, line ends included, to a closure instead of an [output](Self::output).
    ///
    /// ```
    /// let (sender, printed) = std::sync::mpsc::channel();
    /// let mut engine = hotleaf::Engine::builder()
    ///     .on_print(move |text| _ = sender.send(text.to_owned()))
    ///     .build();
    /// engine.eval::<()>("print(6 * 7)")?;
    /// assert_eq!(printed.try_iter().collect::<String>(), "42\n");
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn on_print(self, receive: impl FnMut(&str) + 'static) -> Self {
        self.output(TextSink(receive))
    }

    /// Where `eprint` writes. The default is standard error.
    pub fn error_output(mut self, sink: impl Write + 'static) -> Self {
        self.error_output = Some(Box::new(GuardedWriter(sink)));
        self
    }

    /// Lets scripts read, write and remove any file or directory that the process may.
    pub fn allow_files(mut self, is_allowed: bool) -> Self {
        self.access.files = is_allowed;
        self
    }

    /// Lets scripts read the process's standard input.
    pub fn allow_stdin(mut self, is_allowed: bool) -> Self {
        self.access.stdin = is_allowed;
        self
    }

    /// Lets scripts read the process's environment variables, with `std::env`.
    pub fn allow_env(mut self, is_allowed: bool) -> Self {
        self.access.env = is_allowed;
        self
    }

    /// Lets `use` read `.rustleaf` files, relative to the script's file or else to the working
    /// directory. With `super::` a script can reach any folder.
    pub fn allow_disk_modules(mut self, is_allowed: bool) -> Self {
        self.modules.allows_disk = is_allowed;
        self
    }

    /// Provides the module at `path`, such as `"shapes"` or `"game::rules"`, from memory. It comes
    /// before a file of that name.
    ///
    /// ```
    /// let mut engine = hotleaf::Engine::builder()
    ///     .module("game::rules", "pub const LIVES = 3;")
    ///     .build();
    /// assert_eq!(engine.eval::<i64>("use game::rules::LIVES; LIVES")?, 3);
    /// # Ok::<(), hotleaf::Error>(())
    /// ```
    pub fn module(mut self, path: &str, source: impl Into<String>) -> Self {
        self.modules.insert(path, source.into());
        self
    }

    /// Collects at every safepoint, as this crate's own tests do.
    #[cfg(feature = "difftest")]
    #[doc(hidden)]
    pub fn stress_collector(mut self) -> Self {
        self.settings.stress_collector = true;
        self
    }

    /// Makes the engine.
    pub fn build(self) -> Engine {
        // Sharing the process's line buffer keeps a script's lines in order with the host's own.
        let output = self.output.unwrap_or_else(|| Box::new(io::stdout()));
        let mut host = SystemHost::new(self.access).with_stdout(output);
        if let Some(sink) = self.error_output {
            host = host.with_stderr(sink);
        }
        crate::native_stack::enter(|| {
            Engine::of(Machine::new(self.settings, Box::new(host)), self.modules)
        })
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Builder").finish_non_exhaustive()
    }
}

/// Each write is whole text, since the host hands over nothing else.
struct TextSink<F>(F);

impl<F: FnMut(&str)> Write for TextSink<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.0)(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
