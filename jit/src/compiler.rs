//! The driver: from a function to machine code that can be called.

use std::fmt;
use std::rc::Rc;

use crate::codegen::exits::ExitTable;
use crate::codegen::target::Target;
use crate::ir::{Function, OpSet, Region, verify};
use crate::memory::{Piece, Pool};
use crate::{Cancel, LoopReport, codegen, host, passes};

/// The most values that a function may have.
const MAX_VALUES: usize = 1 << 21;
/// The most bytes of machine code. Every back end can jump this far.
const MAX_CODE_SIZE: usize = 1 << 26;

/// Runs when compiled code exits, inside its native frame. The compiled function returns what
/// this returns. `values` points to the snapshot's `count` values until then. The handler may
/// call the same code again, and must not unwind.
pub type ExitHandler =
    unsafe extern "C" fn(token: usize, exit_id: u32, values: *const u64, count: usize) -> Returned;

/// A function's result, and the second one that only a call from itself can take.
#[repr(C)]
pub struct Returned {
    pub first: i64,
    pub second: i64,
}

/// How to compile.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Runs the optimiser. On by default.
    pub optimise: bool,
    /// Allocates from very few registers, to stress spilling.
    pub few_registers: bool,
    /// Uses only the instructions that every CPU of this architecture has.
    pub baseline_cpu: bool,
    /// Uses no vector of over 256 bits.
    pub narrow_vectors: bool,
    /// Unrolls, predicates and vectorises loops. On by default.
    pub copies_loops: bool,
    /// The address of an `i64` to which vector loops add the rounds that they run, and its region.
    pub vector_rounds: Option<(Region, usize)>,
    /// Keeps a [`Listing`].
    pub listing: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            optimise: true,
            few_registers: false,
            baseline_cpu: false,
            narrow_vectors: false,
            copies_loops: true,
            vector_rounds: None,
            listing: false,
        }
    }
}

/// Why a function was not compiled.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// This CPU has no back end.
    NoBackEnd,
    /// The system would not give executable memory, for this reason.
    MemoryRefused(String),
    /// The function has too many instructions, or needs too big a frame.
    TooLarge,
    /// The caller asked for it: see [`Cancel`].
    Cancelled,
    /// The function breaks a rule of the IR. Only builds with debug assertions check.
    Invalid(String),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoBackEnd => write!(out, "there is no back end for {}", std::env::consts::ARCH),
            Self::MemoryRefused(why) => write!(out, "the system refused executable memory: {why}"),
            Self::TooLarge => out.write_str("the code is too large to compile"),
            Self::Cancelled => out.write_str("compiling was cancelled"),
            Self::Invalid(why) => write!(out, "the IR is invalid: {why}"),
        }
    }
}

impl std::error::Error for Error {}

/// A record of one compile, for people to read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Listing {
    /// The optimised IR. A line with an origin ends in `@ORIGIN`.
    pub ir: String,
    /// Each code offset at which the origin changes, with the new origin, in order.
    pub origins: Vec<(usize, u32)>,
    /// What became of each innermost loop.
    pub loops: Vec<LoopReport>,
}

/// A compiled function. Dropping it frees the machine code, so it must outlive every call.
/// Call it only on its compiler's thread: a later compile may briefly make its pages writable.
#[derive(Debug)]
pub struct Code {
    memory: Piece,
    /// The machine code holds this table's address.
    exits: Rc<ExitTable>,
    code_size: usize,
    frame_size: usize,
    ops: OpSet,
    listing: Option<Listing>,
}

impl Code {
    /// The address of an `extern "C"` function that takes the function's `i64` parameters and
    /// returns an `i64`.
    pub fn entry(&self) -> *const u8 {
        self.memory.bytes().as_ptr()
    }

    /// The size of the machine code in bytes, without its jump tables.
    pub fn size(&self) -> usize {
        self.code_size
    }

    /// The memory that dropping this frees: machine code, jump and exit tables, and the listing.
    pub fn bytes_held(&self) -> usize {
        let listing = self.listing.as_ref().map_or(0, |listing| {
            listing.ir.capacity() + listing.origins.capacity() * size_of::<(usize, u32)>()
        });
        self.memory.bytes().len() + self.exits.bytes_held() + listing
    }

    /// The bytes of native stack that one call takes, without its callees. An exit takes about
    /// a kilobyte more before it reaches the handler.
    pub fn frame_size(&self) -> usize {
        self.frame_size
    }

    /// The operations in the function, as built and as optimised.
    pub fn ops(&self) -> OpSet {
        self.ops
    }

    /// The listing, if [`Options::listing`] was set.
    pub fn listing(&self) -> Option<&Listing> {
        self.listing.as_ref()
    }

    /// The offset and text of each machine instruction.
    #[cfg(feature = "disassemble")]
    pub fn disassemble(&self) -> Vec<(usize, String)> {
        host::disassemble(&self.memory.bytes()[..self.code_size])
    }
}

/// Compiles functions for the CPU it runs on, into a pool of memory that they share.
#[derive(Debug, Default)]
pub struct Compiler {
    pub(crate) pool: Pool,
}

impl Compiler {
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether this CPU has vectors that code can use.
    pub fn has_vectors() -> bool {
        host::has_vectors()
    }

    /// Compiles a function whose exits call `handler` with `token`.
    ///
    /// # Errors
    /// See [`Error`].
    pub fn compile(
        &mut self,
        function: Function,
        options: &Options,
        handler: ExitHandler,
        token: usize,
        cancel: Cancel,
    ) -> Result<Code, Error> {
        host::compile(Job {
            function,
            options,
            handler,
            token,
            cancel,
            pool: &self.pool,
        })
    }
}

/// One compile, waiting for its back end.
pub(crate) struct Job<'a> {
    pub function: Function,
    pub options: &'a Options,
    pub handler: ExitHandler,
    pub token: usize,
    pub cancel: Cancel<'a>,
    pub pool: &'a Pool,
}

impl Job<'_> {
    pub fn run<T: Target>(self, mut target: T) -> Result<Code, Error> {
        let Self {
            function: mut f,
            options,
            handler,
            token,
            cancel,
            pool,
        } = self;
        if f.insts.len() > MAX_VALUES {
            return Err(Error::TooLarge);
        }
        if cfg!(debug_assertions) {
            verify(&f).map_err(Error::Invalid)?;
        }
        let (cfg, loops) = passes::run(&mut f, options, &target, cancel)?;
        let mut ops = OpSet::of(&f, &cfg.order);
        ops |= f.built_ops;
        let ir = options.listing.then(|| f.to_string());
        // An `Rc`, unlike a `Box`, may be moved while the code holds a pointer into it.
        let mut exits = Rc::new(ExitTable::new(handler, token));
        let table = Rc::get_mut(&mut exits).expect("the table is not shared yet");
        let frame_size = codegen::generate(&mut target, &mut f, &cfg, table, cancel)?;
        table.shrink_to_fit();
        let image = target
            .assembly()
            .finish(MAX_CODE_SIZE)
            .ok_or(Error::TooLarge)?;
        Ok(Code {
            memory: pool.install(&image)?,
            exits,
            code_size: image.code_size,
            frame_size,
            ops,
            listing: ir.map(|ir| Listing {
                ir,
                origins: image.origins,
                loops,
            }),
        })
    }
}
