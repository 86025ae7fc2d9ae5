//! Script values whose type is not known in advance.

use super::collection::{pull_each, push_dict, push_list};
use super::{Pull, Push};
use crate::engine::{Context, Handle};
use crate::runtime::{Result, Value as Raw, View, raise};

/// Rust drops, clones and prints a [`Value`] by recursion, which must fit a small thread's stack.
const MAX_NESTING: usize = 128;

/// A copy of a script value of any type.
///
/// Data that is nested more than 128 deep, as any that contains itself is, gives a
/// `RecursionError`. A [`Handle`] has no such limit.
///
/// ```
/// use hotleaf::{Engine, Value};
///
/// let value: Value = Engine::new().eval(r#"[1, "two", null]"#)?;
/// let items = vec![Value::Int(1), Value::String("two".into()), Value::Null];
/// assert_eq!(value, Value::List(items));
/// # Ok::<(), hotleaf::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `null`.
    Null,
    /// No value.
    Unit,
    /// A bool.
    Bool(bool),
    /// An int.
    Int(i64),
    /// A float.
    Float(f64),
    /// A string.
    String(String),
    /// A list's elements.
    List(Vec<Value>),
    /// A dict's keys and values, in order.
    Dict(Vec<(Value, Value)>),
    /// Anything else, by reference: a function, range, array, instance, enum value or host object.
    Other(Handle),
}

/// Copies what [`Value`] has no variant for. The number is how much deeper parts may lie.
pub(super) type CopyOther = fn(&mut Context, Raw, usize) -> Result<Value>;

impl Value {
    pub(super) fn copy(context: &mut Context, value: Raw, other: CopyOther) -> Result<Value> {
        Value::copy_within(context, value, MAX_NESTING, other)
    }

    /// Copies a part of a value below which `levels` more may lie.
    pub(super) fn copy_part(
        context: &mut Context,
        part: Raw,
        levels: usize,
        other: CopyOther,
    ) -> Result<Value> {
        match levels.checked_sub(1) {
            Some(levels) => with_stack(|| Value::copy_within(context, part, levels, other)),
            None => raise!(
                context.vm,
                Recursion,
                "data nested more than {MAX_NESTING} deep cannot be copied"
            ),
        }
    }

    fn copy_within(
        context: &mut Context,
        value: Raw,
        levels: usize,
        other: CopyOther,
    ) -> Result<Value> {
        let part = |context: &mut Context, part| Value::copy_part(context, part, levels, other);
        let entry = |context: &mut Context, (key, value)| {
            let key = context.vm.key_copy(key)?;
            Ok((part(context, key)?, part(context, value)?))
        };
        Ok(match value.view() {
            View::Null => Value::Null,
            View::Unit => Value::Unit,
            View::Bool(truth) => Value::Bool(truth),
            View::Int(int) => Value::Int(int),
            View::Float(float) => Value::Float(float),
            View::Str(_) => Value::String(String::pull(context, value)?),
            View::List(list) => Value::List(pull_each(context, list.iter(), part)?),
            View::Dict(dict) => Value::Dict(pull_each(context, dict.iter(), entry)?),
            _ => other(context, value, levels)?,
        })
    }
}

fn with_stack<T>(recurse: impl FnOnce() -> T) -> T {
    crate::native_stack::ensure(64 * 1024, recurse)
}

impl Pull for Value {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        Value::copy(context, value, |context, value, _| {
            Handle::pull(context, value).map(Value::Other)
        })
    }
}

impl Push for &Value {
    fn push(self, context: &mut Context) -> Result<Raw> {
        match self {
            Value::Null => Ok(Raw::NULL),
            Value::Unit => Ok(Raw::UNIT),
            Value::Bool(truth) => truth.push(context),
            Value::Int(int) => int.push(context),
            Value::Float(float) => float.push(context),
            Value::String(text) => text.push(context),
            Value::List(items) => with_stack(|| push_list(context, items)),
            Value::Dict(entries) => {
                with_stack(|| push_dict(context, entries.iter().map(|(key, value)| (key, value))))
            }
            Value::Other(handle) => handle.push(context),
        }
    }
}

impl Push for Value {
    fn push(self, context: &mut Context) -> Result<Raw> {
        (&self).push(context)
    }
}
