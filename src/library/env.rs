//! `std::env`.

use super::argument;
use super::io::io_error;
use crate::runtime::{NativeModule, Result, Value, Vm, text};

pub static MODULE: NativeModule = NativeModule {
    name: "env",
    doc: "The variables of the process's environment.",
    functions: &[FUNCTIONS],
    constants: &[],
    types: &[],
};

natives! {
    static FUNCTIONS;
    /// The variable's text, or null if it is not set.
    Calls "get(name)" => get,
}

fn get(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let name = argument::string(vm, args[0], "the name of a variable")?;
    match vm.host.variable(name.text()) {
        Ok(text) => text.map_or(Ok(Value::NULL), |text| vm.string(&text)),
        Err(error) => {
            let action = format!("get {}", text::brief(vm, args[0]));
            Err(io_error(vm, &action, &error))
        }
    }
}
