//! `std::time`.

use std::io;

use super::io::io_error;
use crate::runtime::{NativeModule, Result, Value, Vm};

pub static MODULE: NativeModule = NativeModule {
    name: "time",
    doc: "Clocks.",
    functions: &[FUNCTIONS],
    constants: &[],
    types: &[],
};

natives! {
    static FUNCTIONS;
    /// Seconds since the start of 1970 in UTC, as a float.
    Calls "now()" => |vm, _| seconds(vm.host.now(), vm),
    /// Seconds on a clock that never goes back, for measuring how long something takes.
    Calls "clock()" => |vm, _| seconds(vm.host.clock(), vm),
}

fn seconds(reading: io::Result<f64>, vm: &mut Vm) -> Result<Value> {
    (reading.map(Value::float)).map_err(|error| io_error(vm, "read the clock", &error))
}
