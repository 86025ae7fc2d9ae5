//! Any serde type to and from script values, by way of a [`Value`].

mod read;
mod write;

use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::collection::pull_each;
use super::{Pull, Push, Value, mismatch};
use crate::engine::Context;
use crate::runtime::{ErrorKind, Raised, Result, Value as Raw, View};
use crate::tree::Symbol;

/// Converts a type through its `Serialize` and `Deserialize`. It needs the `serde` feature.
///
/// Structs and maps become dicts, sequences lists, and `None` null. An enum variant becomes its
/// name, or `{Name: payload}` if it has one. A class instance is read as the dict of its fields,
/// and a script's enum value as the variant of the same name.
///
/// ```
/// use hotleaf::{Engine, Serde};
///
/// #[derive(serde::Serialize, serde::Deserialize)]
/// struct Order { item: String, count: u32 }
///
/// let mut engine = Engine::new();
/// engine.set("order", Serde(Order { item: "tea".into(), count: 2 }))?;
/// let Serde(order): Serde<Order> = engine.eval("order.count *= 10; order")?;
/// assert_eq!(order.count, 20);
/// # Ok::<(), hotleaf::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Serde<T>(pub T);

impl<T: Serialize> Push for Serde<T> {
    fn push(self, context: &mut Context) -> Result<Raw> {
        let value = self.0.serialize(write::Writer);
        value.map_err(|misfit| misfit.raise(context))?.push(context)
    }
}

impl<T: DeserializeOwned> Pull for Serde<T> {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        let copy = Value::copy(context, value, copy_record)?;
        // Derived code recurses once a level of the copy, with large frames.
        let read = crate::native_stack::ensure(1 << 20, || T::deserialize(read::Reader(copy)));
        read.map(Serde).map_err(|misfit| misfit.raise(context))
    }
}

/// Copies an instance as a dict, an array as a list, and an enum value as serde spells a variant.
fn copy_record(context: &mut Context, value: Raw, levels: usize) -> Result<Value> {
    let name = |context: &mut Context, name: Symbol| {
        let name = context.vm.symbol_string(name);
        String::pull(context, name).map(Value::String)
    };
    let part = |context: &mut Context, part| Value::copy_part(context, part, levels, copy_record);
    match value.view() {
        View::Instance(instance) => {
            let fields = instance.class.layout().fields.iter().zip(instance.fields());
            let entries = pull_each(context, fields, |context, (field, cell)| {
                Ok((name(context, field.name)?, part(context, cell.get())?))
            });
            entries.map(Value::Dict)
        }
        View::Variant(variant) => {
            let name = name(context, context.vm.variant(variant.id()).name)?;
            let payload = match variant.payload() {
                [] => return Ok(name),
                &[only] => part(context, only)?,
                parts => Value::List(pull_each(context, parts.iter().copied(), part)?),
            };
            Ok(Value::Dict(vec![(name, payload)]))
        }
        View::Array(array) => pull_each(context, array.iter(), part).map(Value::List),
        _ => Err(mismatch(context, "plain data", value)),
    }
}

#[derive(Debug)]
pub struct Misfit(ErrorKind, String);

impl Misfit {
    fn raise(self, context: &mut Context) -> Raised {
        context.vm.error(self.0, &self.1)
    }
}

impl fmt::Display for Misfit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.1)
    }
}

impl std::error::Error for Misfit {}

impl serde::ser::Error for Misfit {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Misfit(ErrorKind::Value, message.to_string())
    }
}

impl serde::de::Error for Misfit {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Misfit(ErrorKind::Value, message.to_string())
    }

    fn invalid_type(found: serde::de::Unexpected, wanted: &dyn serde::de::Expected) -> Self {
        Misfit(ErrorKind::Type, format!("expected {wanted}, found {found}"))
    }
}
