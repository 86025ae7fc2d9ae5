//! The Rust functions that compiled code calls.
//!
//! Each takes the engine's address first, and values as their two halves or as a run of frame
//! slots. Compiled code guarantees that these are valid, which is all that their safety needs.
//!
//! A *pure* helper has no effect that a script could notice. Where the operation would raise or
//! reach script code it returns [`FAILED`], and the interpreter runs the whole statement instead.
//! A helper that makes a value returns its tag, and leaves its payload in [`Vm::scratch`].

use super::members::MemberTable;
use super::unit::encode_result;
use crate::interp::{self, LoneStatement};
use crate::runtime::{
    Activity, Dict, ForeignBox, Frame, Gc, Header, Instance, List, Native, Result, Resumption,
    Routine, Str, Value, Vm, Walk, access, arith, member, text,
};
use crate::tree::{BinaryOp, Expr, ExprKind, Slot, StmtId, Symbol, UnaryOp};

pub const FAILED: i64 = super::unit::status::RAISED;
/// What [`run_statement`] returns in place of a successor.
pub const STATEMENT_RAISED: i64 = -1;
pub const STATEMENT_RETURNED: i64 = -2;
/// What [`find_entry`] returns in place of an address.
pub const NO_ENTRY: i64 = 0;
pub const BAD_KEY: i64 = 1;

/// A value's tag, and its payload, as arguments.
#[repr(transparent)]
pub struct TagWord(u64);
#[repr(transparent)]
pub struct Payload(u64);

impl TagWord {
    #[inline(always)]
    fn with(self, payload: Payload) -> Value {
        // SAFETY: only compiled code makes these two types, from the halves of a live value.
        unsafe { Value::from_parts(self.0, payload.0) }
    }
}

#[inline(always)]
fn deliver(vm: &mut Vm, result: Option<Value>) -> i64 {
    result.map_or(FAILED, |value| {
        vm.scratch = value.bits();
        value.tag() as i64
    })
}

#[inline(always)]
fn pure(vm: &mut Vm, compute: impl FnOnce(&mut Vm) -> Result<Value>) -> i64 {
    let result = vm.without_effects(compute);
    deliver(vm, result)
}

/// Whether an operation that either happens whole or not at all has happened.
#[inline(always)]
fn attempt(vm: &mut Vm, commit: impl FnOnce(&mut Vm) -> Result<()>) -> i64 {
    vm.without_effects(commit).is_some().into()
}

/// Whether the helper's last argument is a built-in, whose time the helper's then is.
pub fn calls_built_in(helper: usize) -> bool {
    [call_pure as *const (), call_changing as *const ()].contains(&(helper as *const ()))
}

/// What the time in a helper counts as. The others see to that themselves, or are the interpreter.
pub fn activity_of(helper: *const ()) -> Activity {
    macro_rules! among {
        ($($name:ident)*) => { [$($name as *const ()),*].contains(&helper) };
    }
    match () {
        () if among!(concat interpolate format slice_string compare_strings are_equal_strings character) => {
            Activity::Strings
        }
        () if among!(find_entry lent_key key_copy set_key has_key) => Activity::Keys,
        () if among!(list_of copy_list dict_of new_dict tighten push) => Activity::Allocation,
        () if among!(binary unary get_item get_field slice set_element set_member remove_element) => {
            Activity::Operators
        }
        () if among!(raise reraise catch origin_of) => Activity::Errors,
        () => Activity::Script,
    }
}

pub extern "C" fn binary(
    vm: &mut Vm,
    op: &BinaryOp,
    a: TagWord,
    a_bits: Payload,
    b: TagWord,
    b_bits: Payload,
) -> i64 {
    pure(vm, |vm| {
        arith::binary(vm, *op, a.with(a_bits), b.with(b_bits))
    })
}

pub extern "C" fn unary(vm: &mut Vm, op: &UnaryOp, a: TagWord, a_bits: Payload) -> i64 {
    pure(vm, |vm| arith::unary(vm, *op, a.with(a_bits)))
}

pub extern "C" fn get_item(
    vm: &mut Vm,
    a: TagWord,
    a_bits: Payload,
    b: TagWord,
    b_bits: Payload,
) -> i64 {
    pure(vm, |vm| {
        access::get_item(vm, a.with(a_bits), b.with(b_bits))
    })
}

pub extern "C" fn get_field(vm: &mut Vm, name: u64, a: TagWord, a_bits: Payload) -> i64 {
    pure(vm, |vm| {
        member::get_field(vm, a.with(a_bits), Symbol(name as u32))
    })
}

pub extern "C" fn has_key(vm: &mut Vm, name: u64, a: TagWord, a_bits: Payload) -> i64 {
    member::has_key(vm, a.with(a_bits), Symbol(name as u32)).into()
}

pub extern "C" fn slice(vm: &mut Vm, parts: Frame, count: usize) -> i64 {
    let parts = parts.values(count);
    pure(vm, |vm| access::slice(vm, parts[0], parts[1], parts[2]))
}

pub extern "C" fn list_of(vm: &mut Vm, elements: Frame, count: usize) -> i64 {
    pure(vm, |vm| vm.list_of(elements.values(count)).map(Value::from))
}

pub extern "C" fn copy_list(
    vm: &mut Vm,
    source: Gc<List>,
    start: usize,
    len: usize,
    is_reversed: usize,
) -> Gc<List> {
    vm.list_copy(source, start, len, is_reversed != 0)
}

pub extern "C" fn dict_of(vm: &mut Vm, parts: Frame, count: usize) -> i64 {
    pure(vm, |vm| {
        let dict = vm.new_dict();
        for pair in parts.values(count).chunks_exact(2) {
            dict.set(vm, pair[0], pair[1])?;
        }
        Ok(dict.into())
    })
}

pub extern "C" fn new_dict(vm: &mut Vm) -> Gc<Dict> {
    vm.new_dict()
}

/// Gives a new list the storage that the interpreter would have.
pub extern "C" fn tighten(_: &mut Vm, list: Gc<List>) -> Gc<List> {
    list.tighten();
    list
}

pub extern "C" fn character(vm: &mut Vm, code: u32) -> u64 {
    vm.char_string(char::from_u32(code).unwrap_or_default())
        .bits()
}

/// The byte offset of a character that the string has.
pub extern "C" fn byte_offset(vm: &mut Vm, string: Gc<Str>, index: usize) -> usize {
    vm.byte_offset(string, index)
}

/// The code of the character that starts at this byte.
pub extern "C" fn decode(_: &mut Vm, string: Gc<Str>, offset: usize) -> u64 {
    string.text()[offset..].chars().next().map_or(0, u64::from)
}

pub extern "C" fn member_offset(_: &mut Vm, table: &MemberTable, instance: Gc<Instance>) -> usize {
    table.offset(instance)
}

/// Whether the instance has the field, and so has taken the value.
pub extern "C" fn set_member(
    vm: &mut Vm,
    table: &MemberTable,
    instance: Gc<Instance>,
    value: TagWord,
    bits: Payload,
) -> i64 {
    let offset = table.offset(instance).checked_sub(size_of::<Instance>());
    let index = offset.map(|offset| offset / size_of::<Value>());
    let store = |&index: &usize| instance.set_field(&mut vm.heap, index, value.with(bits));
    index.inspect(store).is_some().into()
}

pub extern "C" fn interpolate(vm: &mut Vm, parts: Frame, count: usize) -> i64 {
    if let Some(string) = vm.join_short(parts.values(count)) {
        return deliver(vm, Some(string.into()));
    }
    let mut parts = parts.values(count).iter();
    pure(vm, |vm| {
        text::Template::build(vm, |vm, out| {
            parts.try_for_each(|&it| out.add(vm, it, None))
        })
    })
}

/// [`interpolate`] in the formats that the expression `written` has for its parts.
pub extern "C" fn format(vm: &mut Vm, parts: Frame, count: usize, written: &Expr) -> i64 {
    let ExprKind::Interpolate(written) = &written.kind else {
        return FAILED;
    };
    let mut parts = parts.values(count).iter().zip(written);
    pure(vm, |vm| {
        text::Template::build(vm, |vm, out| {
            parts.try_for_each(|(&value, part)| out.add(vm, value, part.as_insertion().1))
        })
    })
}

/// Calls a built-in that changes nothing.
pub extern "C" fn call_pure(vm: &mut Vm, args: Frame, count: usize, native: &Native) -> i64 {
    pure(vm, |vm| vm.call_native(native, args.values(count)))
}

/// Calls a built-in that runs no script code. The engine must have been told which calls are active.
pub extern "C" fn call_changing(vm: &mut Vm, args: Frame, count: usize, native: &Native) -> i64 {
    let result = vm.call_native(native, args.values(count)).ok();
    deliver(vm, result)
}

/// Takes out an element that the list has.
pub extern "C" fn remove_element(_: &mut Vm, list: Gc<List>, index: usize) -> i64 {
    list.remove(index).is_some().into()
}

/// The code points between two that the string has, or 0.
pub extern "C" fn slice_string(vm: &mut Vm, string: Gc<Str>, start: usize, end: usize) -> usize {
    (vm.without_effects(|vm| vm.slice_str(string, start..end))).map_or(0, Gc::address)
}

/// The joined string, or 0.
pub extern "C" fn concat(vm: &mut Vm, left: Gc<Str>, right: Gc<Str>) -> usize {
    (vm.without_effects(|vm| vm.concat(left, right))).map_or(0, Gc::address)
}

/// -1, 0 or 1.
pub extern "C" fn compare_strings(_: &mut Vm, left: Gc<Str>, right: Gc<Str>) -> i64 {
    left.text().cmp(right.text()) as i64
}

pub extern "C" fn are_equal_strings(_: &mut Vm, left: Gc<Str>, right: Gc<Str>) -> i64 {
    left.equals(right).into()
}

pub extern "C" fn product_modulo(_: &mut Vm, a: i64, b: i64, modulus: i64) -> i64 {
    crate::library::product_modulo(a, b, modulus)
}

pub extern "C" fn float_remainder(a: f64, b: f64) -> f64 {
    a % b
}

pub extern "C" fn float_power(base: f64, exponent: f64) -> f64 {
    arith::float_power(base, exponent)
}

/// The address of a key's value, which is valid until the dict changes.
pub extern "C" fn find_entry(vm: &mut Vm, dict: Gc<Dict>, key: TagWord, key_bits: Payload) -> i64 {
    match vm.without_effects(|vm| dict.find(vm, key.with(key_bits))) {
        Some(Some(position)) => dict.value_address(position) as i64,
        Some(None) => NO_ENTRY,
        None => BAD_KEY,
    }
}

/// The dict that holds a set's items.
pub extern "C" fn keys_of(_: &mut Vm, set: Gc<ForeignBox>) -> usize {
    set.object().keys().map_or(0, Gc::address)
}

pub extern "C" fn lent_key(vm: &mut Vm, elements: Frame, count: usize) -> Gc<List> {
    vm.lent_key(elements.values(count))
}

pub extern "C" fn key_copy(vm: &mut Vm, key: TagWord, bits: Payload) -> i64 {
    pure(vm, |vm| vm.key_copy(key.with(bits)))
}

pub extern "C" fn set_key(
    vm: &mut Vm,
    dict: Gc<Dict>,
    key: TagWord,
    key_bits: Payload,
    value: TagWord,
    bits: Payload,
) -> i64 {
    attempt(vm, |vm| dict.set(vm, key.with(key_bits), value.with(bits)))
}

pub extern "C" fn set_element(
    vm: &mut Vm,
    list: Gc<List>,
    index: usize,
    value: TagWord,
    bits: Payload,
) -> i64 {
    attempt(vm, |vm| list.set(vm, index, value.with(bits)))
}

pub extern "C" fn push(vm: &mut Vm, list: Gc<List>, value: TagWord, bits: Payload) -> i64 {
    attempt(vm, |vm| list.push(vm, value.with(bits)))
}

pub extern "C" fn refill(vm: &mut Vm, size: usize) -> *mut u8 {
    vm.heap.refill(size)
}

pub extern "C" fn note_hidden(vm: &mut Vm, parent: Gc<Header>, child: Gc<Header>) {
    vm.heap.note_hidden(parent, child);
}

pub extern "C" fn is_stopping(vm: &mut Vm) -> i64 {
    vm.is_stopping().into()
}

/// The engine must have been told which calls are active.
pub extern "C" fn raise(vm: &mut Vm, value: TagWord, bits: Payload) -> i64 {
    let _ = vm.raise(value.with(bits));
    FAILED
}

pub extern "C" fn reraise(
    vm: &mut Vm,
    error: TagWord,
    error_bits: Payload,
    origin: TagWord,
    origin_bits: Payload,
) -> i64 {
    let _ = vm.reraise(error.with(error_bits), origin.with(origin_bits));
    FAILED
}

pub extern "C" fn catch(vm: &mut Vm) -> i64 {
    let caught = vm.catch();
    deliver(vm, Some(caught))
}

pub extern "C" fn origin_of(vm: &mut Vm, caught: TagWord, bits: Payload) -> i64 {
    let origin = vm.origin_of(caught.with(bits));
    deliver(vm, Some(origin))
}

// The helpers from here on may collect. The caller has rooted its values, and has told the engine
// where its frame ends and which calls are active.

/// Whether the script may go on.
pub extern "C" fn safepoint(vm: &mut Vm) -> i64 {
    vm.safepoint().is_ok().into()
}

/// [`safepoint`] at the head of a loop of the innermost call.
pub extern "C" fn loop_safepoint(vm: &mut Vm, frame: Frame, routine: &Routine, head: usize) -> i64 {
    frame.forget_dead_slots(routine, StmtId(head as u32));
    safepoint(vm)
}

/// Calls the value in the first slot with the `count` values after it.
pub extern "C" fn invoke(vm: &mut Vm, frame: Frame, count: usize) -> i64 {
    let result = vm.invoke(frame, count).ok();
    deliver(vm, result)
}

/// Turns what `op_iter` has returned, in the first of three slots, into a walk there.
pub extern "C" fn begin_walk(vm: &mut Vm, state: Frame) -> i64 {
    let walk = Walk::after_op_iter(vm, state.get(Slot(0)));
    walk.map(|walk| walk.store(state, Slot(0))).is_ok().into()
}

/// Has the interpreter run one statement, and returns the id of its successor. A returned value
/// goes in the slot after the frame's own.
pub extern "C" fn run_statement(
    vm: &mut Vm,
    statement: &LoneStatement,
    frame: Frame,
    slot_count: u64,
) -> i64 {
    match statement.run(vm, frame) {
        Resumption::At(id) => id.0.into(),
        Resumption::Raising(_) => STATEMENT_RAISED,
        Resumption::Returned(value) => {
            frame.set(Slot(slot_count as u32), value);
            STATEMENT_RETURNED
        }
    }
}

/// Stands in for the machine code of a routine that has none.
///
/// # Safety
/// The arguments must be those of a call from compiled code.
pub unsafe extern "C" fn call_uncompiled(
    frame: Frame,
    position: *mut u64,
    routine: *const Routine,
    vm: *mut Vm,
) -> i64 {
    // SAFETY: as the caller promises.
    unsafe { call_from_code(frame, position, &*routine, &mut *vm, Vm::enter) }
}

/// Interprets one call, for code that lacks the `slots`, the depth or the native stack it needs.
///
/// # Safety
/// `frame` and `position` must be those that the routine's compiled code was given.
pub unsafe extern "C" fn call_interpreted(
    vm: &mut Vm,
    frame: Frame,
    position: *mut u64,
    routine: &Routine,
    slots: usize,
) -> i64 {
    vm.stack.grant(frame.after(slots));
    let enter =
        |vm: &mut Vm, routine: &Routine, frame| vm.enter_slowly(routine, frame, interp::interpret);
    // SAFETY: as the caller promises.
    unsafe { call_from_code(frame, position, routine, vm, enter) }
}

/// # Safety
/// `position` must follow that of the caller, whose arguments are in place at `frame`.
#[inline(always)]
unsafe fn call_from_code(
    frame: Frame,
    position: *mut u64,
    routine: &Routine,
    vm: &mut Vm,
    enter: impl FnOnce(&mut Vm, &Routine, Frame) -> Result<Value>,
) -> i64 {
    vm.stack.top = frame.after(routine.parameter_slots);
    vm.calls.position = position.wrapping_sub(1);
    // SAFETY: a call that returns has passed the depth check, so its position exists.
    unsafe { encode_result(enter(vm, routine, frame), position) }
}
