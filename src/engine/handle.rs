//! References to script values that the embedding program keeps.

use std::fmt;

use super::Context;
use crate::runtime::{Result, Rooted, Value, raise};

/// A reference to any script value, which stays alive while a clone of the handle exists.
///
/// Unlike a conversion, it copies nothing: passing it back gives the script the same object.
/// [`Engine::convert`](super::Engine::convert) reads it. Using it with another engine is an error.
///
/// ```
/// use hotleaf::{Engine, Handle};
///
/// let mut engine = Engine::new();
/// let log: Handle = engine.eval("fn note(log, line) { log.append(line); } []")?;
/// engine.call::<()>("note", (&log, "started"))?;
/// assert_eq!(engine.convert::<Vec<String>>(&log)?, ["started"]);
/// # Ok::<(), hotleaf::Error>(())
/// ```
#[derive(Clone)]
pub struct Handle {
    /// Only the engine with this id may look at the value, so it cannot be seen to dangle.
    engine: u64,
    value: Rooted,
}

impl Handle {
    pub(super) fn new(context: &mut Context, value: Value) -> Handle {
        Handle {
            engine: context.shared.id,
            value: context.vm.rooted(value),
        }
    }

    #[inline]
    pub(super) fn value(&self, context: &mut Context) -> Result<Value> {
        if self.engine != context.shared.id {
            raise!(context.vm, Value, "this value belongs to another engine");
        }
        Ok(self.value.get())
    }

    pub(super) fn holds(&self, value: Value) -> bool {
        self.value.get().is_identical(value)
    }
}

/// Two handles are equal if they refer to the very same value.
impl PartialEq for Handle {
    fn eq(&self, other: &Handle) -> bool {
        self.engine == other.engine && self.holds(other.value.get())
    }
}

impl fmt::Debug for Handle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "Handle({})", self.value.get().tag().name())
    }
}

/// A [`Handle`] to something that can be called: a callback to keep for later, or a function that
/// is called often enough to be worth looking up only once.
///
/// ```
/// use hotleaf::{Engine, Function};
///
/// let mut engine = Engine::new();
/// let next: Function = engine.eval("var count = 0; || { count += 1; count }")?;
/// assert_eq!(engine.call::<i64>(&next, ())?, 1);
/// assert_eq!(engine.call::<i64>(&next, ())?, 2);
/// # Ok::<(), hotleaf::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Function(pub(super) Handle);
