//! `std::array`, and the conversions between text and bytes.

use super::argument::{self, optional, wrong_type};
use super::global::{contains, is_empty, len, to_list};
use crate::runtime::access::resolve_index;
use crate::runtime::scan::ITEMS_PER_POLL;
use crate::runtime::{
    Array, ArrayKind, ErrorKind, Gc, HasStore, Native, NativeModule, NativeType, Result, Run,
    Store, Value, View, Vm, raise, text,
};

/// How much text is checked between two looks at the interrupt flag.
const BYTES_PER_POLL: usize = 1 << 20;

pub static MODULE: NativeModule = NativeModule {
    name: "array",
    doc: "Arrays of machine numbers.",
    functions: &[],
    constants: &[],
    types: &[&ARRAY],
};

/// Arrays are a core type, whose methods are found by their tag.
pub static ARRAY: NativeType = NativeType {
    name: "Array",
    doc: "A run of numbers of one kind, whose length is fixed.",
    constructor: Some(Native::new(
        "Array(kind, size_or_items)",
        "That many zeros, or the items of an iterable, as elements of this kind.",
        Run::Asks(construct),
    )),
    methods: &[],
};

natives! {
    pub static METHODS;
    /// How many elements it has.
    Reads "len(self)" => len,
    /// Whether it has no elements.
    Reads "is_empty(self)" => is_empty,
    /// Whether an element equals the value.
    Asks "contains(self, value)" => contains,
    /// Makes every element the value.
    Changes "fill(self, value)" => fill,
    /// Copies the items of an array or other iterable over the elements from index `at` on. After
    /// an error, the array is as it was.
    Calls "copy_from(self, other, at = 0)" => copy_from,
    /// A new list of the elements.
    Asks "to_list(self)" => to_list,
    /// The string whose UTF-8 a `u8` array holds; a ValueError if there is none.
    Reads "to_text(self)" => to_text,
}

fn construct(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let name = argument::string(vm, args[0], "the kind of an array")?;
    let Some(kind) = (ArrayKind::ALL.into_iter()).find(|kind| kind.name() == name.text()) else {
        let message = format!("{} is not a kind of array", text::brief(vm, args[0]));
        let kinds = ArrayKind::ALL.map(|kind| format!("\"{}\"", kind.name()));
        let help = format!("the kinds are {}", kinds.join(", "));
        return Err(vm.error_with_help(ErrorKind::Value, &message, &help));
    };
    let array = match args[1].view() {
        View::Int(_) | View::Float(_) => {
            let size = argument::count(vm, args[1], "the size of an array")?;
            vm.new_array(kind, size)
        }
        _ => converted(vm, kind, args[1]),
    };
    array.map(Value::from)
}

/// A new array of the items of an iterable.
fn converted(vm: &mut Vm, kind: ArrayKind, items: Value) -> Result<Gc<Array>> {
    match items.view() {
        View::Array(array) if array.kind() == kind => vm.array_slice(array, 0..array.len()),
        View::Array(array) => filled(vm, kind, array.len(), |index| array.get(index)),
        View::List(list) => filled(vm, kind, list.len(), |index| list.get(index)),
        View::Range(range) => {
            let len = usize::try_from(range.len()).unwrap_or(usize::MAX);
            let int_at = |index| range.start.wrapping_add(range.step.wrapping_mul(index));
            filled(vm, kind, len, |index| {
                Some(Value::int(int_at(index as i64)))
            })
        }
        _ => {
            let list = vm.collect_list(items)?;
            converted(vm, kind, list.into())
        }
    }
}

fn filled(
    store: &mut Store,
    kind: ArrayKind,
    len: usize,
    value_at: impl Fn(usize) -> Option<Value>,
) -> Result<Gc<Array>> {
    let array = store.new_array(kind, len)?;
    overwrite(store, array, value_at).map(|()| array)
}

fn overwrite(
    store: &mut Store,
    array: Gc<Array>,
    value_at: impl Fn(usize) -> Option<Value>,
) -> Result<()> {
    for start in (0..array.len()).step_by(ITEMS_PER_POLL) {
        store.check_interrupt()?;
        let values = (start..start + ITEMS_PER_POLL).map_while(&value_at);
        (array.write(&mut store.heap, start, values))
            .map_err(|value| store.misfit(array.kind(), value))?;
    }
    Ok(())
}

fn receiver(store: &mut Store, args: &[Value]) -> Result<Gc<Array>> {
    argument::array(store, args[0], "the receiver")
}

fn fill(store: &mut Store, args: &[Value]) -> Result<Value> {
    let (array, value) = (receiver(store, args)?, args[1]);
    if array.len() == 0 {
        // A wrong value is an error even where there is nothing to fill.
        store.new_array(array.kind(), 1)?.set(store, 0, value)?;
    }
    overwrite(store, array, |_| Some(value)).map(|()| args[0])
}

fn copy_from(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let array = receiver(vm, args)?;
    let at = optional(args, 2).map_or(Ok(0), |at| argument::int(vm, at, "`at`"))?;
    let source = match args[1].as_array() {
        Some(source) if source.kind() == array.kind() => source,
        _ => converted(vm, array.kind(), args[1])?,
    };
    let (count, len) = (source.len(), array.len());
    let start = resolve_index(at, len).or((at == len as i64).then_some(len));
    let Some(start) = start.filter(|start| count <= len - start) else {
        raise!(
            vm,
            Index,
            "{count} items from index {at} on do not fit in an array of length {len}"
        );
    };
    (array.copy_from(vm, start, (source, 0..count))).map(|()| args[0])
}

/// The argument, which must be a `u8` array.
pub fn bytes(store: &mut Store, value: Value, role: &str) -> Result<Gc<Array>> {
    match value.as_array() {
        Some(array) if array.kind() == ArrayKind::U8 => Ok(array),
        Some(array) => {
            let kind = array.kind().name();
            raise!(store, Type, "{role} must be of kind `u8`, not `{kind}`")
        }
        None => Err(wrong_type(store, role, "a `u8` array", value)),
    }
}

fn to_text(store: &mut Store, args: &[Value]) -> Result<Value> {
    let array = bytes(store, args[0], "an array that is read as text")?;
    store.build_string(|store, out| {
        while out.len() < array.len() {
            let (start, end) = (out.len(), array.len().min(out.len() + BYTES_PER_POLL));
            let piece = array.bytes(&mut store.heap)[start..end].to_vec();
            // A character that the piece cuts in two starts the next one.
            let valid = std::str::from_utf8(&piece)
                .unwrap_or_else(|_| piece.utf8_chunks().next().map_or("", |it| it.valid()));
            if valid.is_empty() {
                raise!(
                    store,
                    Value,
                    "the bytes from index {start} on are not UTF-8"
                );
            }
            text::push(store, out, valid)?;
            store.check_interrupt()?;
        }
        Ok(())
    })
}
