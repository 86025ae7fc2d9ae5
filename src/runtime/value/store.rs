//! The part of an engine that makes values and raises errors, but cannot run a script.
//!
//! The collector runs only where script code can. So whatever holds only a [`Store`] needs no
//! roots: no object that it has seen can be freed before it returns.

use std::sync::Arc;

use foldhash::fast::RandomState;

use super::definitions::Definitions;
use super::rooted::RootPages;
use super::{Calls, ErrorKind, Failure, ForeignType, List, Raised, Result, Stop, Str, Value};
use crate::runtime::heap::{Gc, Heap, Signals};
use crate::syntax::Pos;
use crate::tree::Constant;

/// What an engine and a first short script take, which is not held against the memory limit.
const START_UP_BYTES: usize = 64 * 1024;
/// The same for each function that the host has registered, with its global.
const HOST_FUNCTION_BYTES: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How many calls may be active at once, and how deep data may be printed or compared.
    pub max_depth: usize,
    /// The most bytes that values, source, trees and machine code may take.
    pub max_memory: usize,
}

impl Limits {
    /// Each level reserves a little address space in advance, so deeper settings are clamped.
    pub const DEEPEST: usize = 10_000_000;
}

impl Default for Limits {
    fn default() -> Self {
        Limits {
            max_depth: 10_000,
            max_memory: 2 << 30,
        }
    }
}

pub struct Store {
    pub calls: Calls,
    pub signals: Arc<Signals>,
    pub heap: Heap,
    /// While set, raising leaves no trace, and reaching script code fails instead.
    pub(in crate::runtime) forbids_effects: bool,
    pub(in crate::runtime) limits: Limits,
    pub(super) failure: Option<Failure>,
    pub(super) failure_trace: Vec<Pos>,
    pub(super) hasher: RandomState,
    pub(super) ascii_strings: Vec<Gc<Str>>,
    pub(super) spare_text: String,
    /// See `Store::lent_key`.
    pub(super) lent_key: Option<Gc<List>>,
    pub(in crate::runtime) foreign_types: Vec<ForeignType>,
    /// What calling the type `Array` runs.
    pub(in crate::runtime) array_constructor: Option<Value>,
    pub(in crate::runtime) has_custom_equality: bool,
    pub(super) definitions: Definitions,
    pub(super) rooted: RootPages,
}

impl Store {
    pub(in crate::runtime) fn new(mut limits: Limits, foreign_types: Vec<ForeignType>) -> Store {
        limits.max_depth = limits.max_depth.min(Limits::DEEPEST);
        let signals = Arc::new(Signals::default());
        let mut heap = Heap::new(limits.max_memory, Arc::clone(&signals));
        let ascii_strings = ('\0'..='\x7F').map(|ascii| Str::of_char(&mut heap, ascii));
        let mut store = Store {
            ascii_strings: ascii_strings.collect(),
            calls: Calls::new(),
            signals,
            heap,
            forbids_effects: false,
            limits,
            failure: None,
            failure_trace: Vec::new(),
            hasher: RandomState::default(),
            spare_text: String::new(),
            lent_key: None,
            foreign_types,
            array_constructor: None,
            has_custom_equality: false,
            definitions: Definitions::default(),
            rooted: RootPages::default(),
        };
        store.update_exemption();
        store
    }

    /// Records where the running function is, before anything that may raise or call.
    #[inline(always)]
    pub fn at(&mut self, pos: Pos) {
        self.calls.set(pos.0.into());
    }

    /// Whether any class or host type has `op_eq` or `op_ne`.
    pub fn has_custom_equality(&self) -> bool {
        self.has_custom_equality
    }

    /// The one string of each ASCII character, by its code.
    pub fn ascii_strings(&self) -> &[Gc<Str>] {
        &self.ascii_strings
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// The value of a constant other than a built-in. The tree that holds it keeps it alive.
    pub(in crate::runtime) fn literal(&self, constant: Constant) -> Value {
        match constant {
            Constant::Null | Constant::Library(_) => Value::NULL,
            Constant::Unit => Value::UNIT,
            Constant::Bool(truth) => Value::bool(truth),
            Constant::Int(int) => Value::int(int),
            Constant::Float(float) => Value::float(float),
            Constant::Str(symbol) => self.symbol_string(symbol),
            Constant::Enum(id) => self.enum_layout(id).definition.into(),
            Constant::Module(id) => self.module(id).definition.into(),
        }
    }

    /// Machine code never stops a script, so it is exempt from the limit once it has been admitted.
    pub(super) fn update_exemption(&mut self) {
        let own = START_UP_BYTES + self.definitions.host_functions * HOST_FUNCTION_BYTES;
        self.heap.set_exempt(own + self.definitions.code_bytes);
    }

    /// Whether that much machine code fits within the memory limit, beside all that is live.
    pub fn has_room_for_code(&self, bytes: usize) -> bool {
        let needed = self.heap.settled().max(self.definitions.code_bytes) + bytes;
        needed <= self.limits.max_memory.saturating_add(START_UP_BYTES)
    }

    #[cold]
    pub(in crate::runtime) fn too_deeply_nested(&mut self) -> Raised {
        let message = format!("nested more than {} deep", self.limits.max_depth);
        self.error(ErrorKind::Recursion, &message)
    }

    /// Lets a timeout, an interrupt or the memory limit stop a long built-in. Never collects.
    #[inline(always)]
    pub fn check_interrupt(&mut self) -> Result<()> {
        match self.signals.pending() {
            0 => Ok(()),
            _ => self.check_stop_signals().and_then(|()| self.check_room(0)),
        }
    }

    #[cold]
    pub fn check_stop_signals(&mut self) -> Result<()> {
        match self.signals.pending() {
            pending if pending & Signals::INTERRUPT != 0 => Err(self.stop(Stop::Interrupt)),
            pending if pending & Signals::TIMEOUT != 0 => Err(self.stop(Stop::Timeout)),
            _ => Ok(()),
        }
    }

    /// Stops the script unless the memory limit allows `bytes` more. Call it before a large
    /// allocation. Never collects.
    #[inline]
    pub fn check_room(&mut self, bytes: usize) -> Result<()> {
        match self.heap.has_room_for(bytes) {
            true => Ok(()),
            false => Err(self.stop(Stop::Memory)),
        }
    }

    /// Stops the script because an allocation failed, though the memory limit allowed it.
    #[cold]
    pub fn out_of_memory(&mut self) -> Raised {
        self.stop(Stop::Allocation)
    }
}
