//! Stands in for the sampler where it cannot read another thread's registers.

use std::sync::atomic::AtomicU32;

use super::findings::Samples;
use crate::runtime::Vm;

pub fn sample<T>(vm: &mut Vm, _: &AtomicU32, body: impl FnOnce(&mut Vm) -> T) -> (T, Samples) {
    (body(vm), Samples::new())
}
