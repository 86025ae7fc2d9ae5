//! `std::random`: SplitMix64, so a seed gives the same numbers everywhere.

use std::cell::Cell;

use super::argument;
use crate::runtime::{
    Foreign, Native, NativeModule, NativeType, Result, Run, Store, Value, Vm, raise,
};

pub static MODULE: NativeModule = NativeModule {
    name: "random",
    doc: "Repeatable random numbers, not fit for secrets.",
    functions: &[],
    constants: &[],
    types: &[&RANDOM],
};

pub static RANDOM: NativeType = NativeType {
    name: "Random",
    doc: "A SplitMix64 generator.",
    constructor: Some(Native::new(
        "Random(seed)",
        "A generator whose numbers depend only on the int `seed`.",
        Run::Asks(Random::construct),
    )),
    methods: METHODS,
};

natives! {
    static METHODS;
    /// An int from `low` up to but not including `high`.
    Changes "int(self, low, high)" => method!(Random::int),
    /// A float from 0 up to but not including 1.
    Changes "float(self)" => method!(Random::float),
    /// Puts the list itself in a random order.
    Changes "shuffle(self, list)" => method!(Random::shuffle),
}

struct Random {
    state: Cell<u64>,
}

impl Foreign for Random {}

impl Random {
    fn construct(vm: &mut Vm, args: &[Value]) -> Result<Value> {
        let state = Cell::new(argument::int(vm, args[0], "the seed of `Random`")? as u64);
        Ok(vm.new_native_object(&RANDOM, Random { state }))
    }

    fn next_bits(&self) -> u64 {
        let bits = self.state.get().wrapping_add(0x9E37_79B9_7F4A_7C15);
        self.state.set(bits);
        let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        bits ^ bits >> 31
    }

    fn below(&self, bound: u64) -> u64 {
        ((u128::from(self.next_bits()) * u128::from(bound)) >> 64) as u64
    }

    fn int(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let low = argument::int(store, args[1], "the low bound")?;
        let high = argument::int(store, args[2], "the high bound")?;
        if low >= high {
            raise!(
                store,
                Value,
                "the low bound must be less than the high one, but they are {low} and {high}"
            );
        }
        Ok(Value::int(
            low.wrapping_add_unsigned(self.below(high.abs_diff(low))),
        ))
    }

    fn float(&self, _: &mut Store, _: &[Value]) -> Result<Value> {
        Ok(Value::float(
            (self.next_bits() >> 11) as f64 / (1u64 << 53) as f64,
        ))
    }

    fn shuffle(&self, store: &mut Store, args: &[Value]) -> Result<Value> {
        let list = argument::list(store, args[1], "the argument of `shuffle`")?;
        for last in (1..list.len()).rev() {
            store.check_interrupt()?;
            list.swap(&mut store.heap, last, self.below(last as u64 + 1) as usize);
        }
        Ok(args[0])
    }
}
