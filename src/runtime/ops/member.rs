//! What follows a dot: fields, keys, methods, class members, variants and module items.

use crate::runtime::heap::Gc;
use crate::runtime::value::{
    ErrorKind, ErrorObject, MemberKind, Raised, Result, Tag, Type, Value, View, raise,
};
use crate::runtime::vm::Vm;
use crate::syntax::closest;
use crate::tree::Symbol;

const ERROR_FIELDS: [&str; 6] = ["type", "message", "file", "line", "column", "stack"];
const RANGE_FIELDS: [&str; 4] = ["start", "end", "step", "inclusive"];

/// What people from other languages call a method, and what to write instead.
const SPELLINGS: &[(&[&str], &[&str])] = &[
    (
        &["push", "push_back", "add"],
        &["append", "add", "push", "push_back"],
    ),
    (&["length", "size", "count"], &["len"]),
    (&["findIndex", "find_index"], &["position"]),
    (&["lastIndexOf", "rindex"], &["rfind"]),
    (
        &["includes", "has", "contains_key", "has_key"],
        &["contains"],
    ),
    (
        &["indexOf", "index_of", "index", "position"],
        &["index", "find"],
    ),
    (&["toUpperCase", "to_uppercase", "to_upper"], &["upper"]),
    (&["toLowerCase", "to_lowercase", "to_lower"], &["lower"]),
    (&["strip"], &["trim"]),
    (&["lstrip", "trim_left"], &["trim_start"]),
    (&["rstrip", "trim_right"], &["trim_end"]),
    (&["removeprefix"], &["strip_prefix"]),
    (&["removesuffix"], &["strip_suffix"]),
    (&["splitn", "split_once", "partition"], &["split"]),
    (
        &["is_numeric", "is_ascii_digit", "isdecimal"],
        &["is_digit"],
    ),
    (&["is_alphabetic"], &["is_alpha"]),
    (&["is_whitespace"], &["is_space"]),
    (&["encode", "bytes", "as_bytes"], &["to_bytes"]),
    (&["decode"], &["to_text"]),
    (&["clone"], &["copy"]),
    (&["flat"], &["flatten"]),
    (&["drop"], &["skip"]),
    (&["dedup", "distinct", "uniq"], &["unique"]),
    (&["batched", "chunk"], &["chunks"]),
    (&["min_by", "min_by_key"], &["min"]),
    (&["max_by", "max_by_key"], &["max"]),
    (
        &["bisect", "bisect_left", "partition_point"],
        &["binary_search"],
    ),
    (&["set", "copy_from_slice"], &["copy_from"]),
    (&["modpow"], &["pow_mod"]),
    (&["next"], &["op_next"]),
    (&["test", "matches"], &["is_match"]),
    (&["search"], &["find"]),
    (&["match", "exec"], &["captures"]),
    (&["find_iter", "matchAll"], &["find_all"]),
    (&["sub", "replace_all", "replaceAll"], &["replace"]),
    (&["chars", "collect", "to_vec"], &["to_list"]),
    (&["entries"], &["items"]),
    (&["insert", "put"], &["set"]),
    (&["remove", "delete"], &["pop"]),
    (&["charCodeAt"], &["code_at"]),
    (&["fold"], &["reduce"]),
    (&["some"], &["any"]),
    (&["every"], &["all"]),
    (&["rev"], &["reversed"]),
    (&["splitlines"], &["lines"]),
    (&["padStart", "rjust"], &["pad_left"]),
    (&["padEnd", "ljust"], &["pad_right"]),
];

/// What `receiver.name(…)` calls.
#[derive(Clone, Copy)]
pub enum Callable {
    /// Takes the receiver as its first argument.
    Method(Value),
    Plain(Value),
}

/// A method that takes `receiver` first. It depends only on the receiver's class or type.
pub fn find_method(vm: &Vm, receiver: Value, name: Symbol) -> Option<Value> {
    match receiver.view() {
        View::Instance(instance) => match instance.class.layout().find(name)? {
            MemberKind::Method(index, _) => Some(instance.class.members()[index].get()),
            _ => None,
        },
        _ => builtin_method(vm, receiver.shape(), name),
    }
}

/// A built-in or host method of the values with this shape.
pub fn builtin_method(vm: &Vm, shape: u32, name: Symbol) -> Option<Value> {
    match Value::split_shape(shape) {
        (Tag::Foreign, kind) => vm.foreign_types[Type(kind).foreign_index()?].method(vm.name(name)),
        (tag, _) => vm.catalog().method(tag, vm.name(name)).map(Value::from),
    }
}

pub fn find_callable(vm: &mut Vm, receiver: Value, name: Symbol) -> Result<Callable> {
    if let Some(method) = find_method(vm, receiver, name) {
        return Ok(Callable::Method(method));
    }
    let found = find_data(vm, receiver, name)?;
    (found.map(Callable::Plain)).ok_or_else(|| missing(vm, receiver, name, "method"))
}

/// The meaning of `receiver.name`.
pub fn get_field(vm: &mut Vm, receiver: Value, name: Symbol) -> Result<Value> {
    if let Some(value) = find_data(vm, receiver, name)? {
        return Ok(value);
    }
    match find_method(vm, receiver, name) {
        Some(method) => Ok(vm.new_bound(receiver, method)),
        None => Err(missing(vm, receiver, name, "field")),
    }
}

/// Whether `{}` matches the value.
pub fn is_record(value: Value) -> bool {
    matches!(value.tag(), Tag::Dict | Tag::Instance | Tag::Error)
}

/// Whether `{name}` matches the value.
pub fn has_key(vm: &mut Vm, value: Value, name: Symbol) -> bool {
    match value.tag() {
        Tag::Error => ERROR_FIELDS.contains(&vm.name(name)),
        _ => is_record(value) && matches!(find_data(vm, value, name), Ok(Some(_))),
    }
}

/// Any member that is not a method.
fn find_data(vm: &mut Vm, receiver: Value, name: Symbol) -> Result<Option<Value>> {
    Ok(match receiver.view() {
        View::Instance(instance) => match instance.class.layout().find(name) {
            Some(MemberKind::Field(index)) => Some(instance.fields()[index].get()),
            _ => None,
        },
        View::Dict(dict) => {
            let key = vm.symbol_string(name);
            dict.get(vm, key)?
        }
        View::Variant(variant) => {
            let mut names = vm.variant(variant.id()).payload.iter();
            (names.position(|&known| known == name)).map(|index| variant.payload()[index])
        }
        View::Class(class) => match class.layout().find(name) {
            Some(MemberKind::Static(index, _) | MemberKind::Const(index)) => {
                match class.members()[index].get() {
                    value if value.is_undefined() => return Err(vm.used_too_early(name)),
                    value => Some(value),
                }
            }
            _ => None,
        },
        View::Enum(kind) => {
            let variants = vm.enum_layout(kind.enum_id()).variants();
            let found = variants.map(|id| vm.variant(id)).find(|it| it.name == name);
            found.map(|variant| variant.value)
        }
        View::Module(module) => {
            let exports = &vm.module(module.module_id()).declared.exports;
            let export = exports.iter().copied().find(|&(known, _)| known == name);
            export
                .map(|(_, global)| vm.read_global(global))
                .transpose()?
        }
        View::StdModule(module) => {
            let mut items = vm.catalog().module_items(module.get());
            (items.find(|&(known, _)| known == vm.name(name))).map(|(_, value)| value)
        }
        View::List(list) => (vm.name(name) == "length").then(|| Value::int(list.len() as i64)),
        View::Array(array) if vm.name(name) == "kind" => Some(vm.string(array.kind().name())?),
        View::Range(range) => match vm.name(name) {
            "start" => Some(Value::int(range.start)),
            "end" => Some(Value::int(range.end)),
            "step" => Some(Value::int(range.step)),
            "inclusive" => Some(Value::bool(range.inclusive)),
            _ => None,
        },
        View::Error(error) => error_field(vm, error, name)?,
        View::Foreign(_) => {
            let field = vm
                .foreign_type(receiver)
                .and_then(|kind| kind.field(vm.name(name)));
            let getter = field.map(|field| field.get);
            getter.map(|get| vm.call(get, &[receiver])).transpose()?
        }
        _ => None,
    })
}

fn error_field(vm: &mut Vm, error: Gc<ErrorObject>, name: Symbol) -> Result<Option<Value>> {
    let place = || error.trace.last().map(|&pos| vm.sources().locate(pos));
    Ok(Some(match vm.name(name) {
        "type" => vm.string(error.kind.name())?,
        "message" => error.message.into(),
        "line" => Value::int(place().map_or(0, |place| place.line.into())),
        "column" => Value::int(place().map_or(0, |place| place.column.into())),
        "file" => {
            let file = place().map_or(String::new(), |place| place.file.into());
            vm.string(&file)?
        }
        "stack" => {
            let lines = vm.new_list();
            for frame in vm.stack_frames(&error.trace) {
                let line = vm.string(&frame.to_string())?;
                lines.push(vm, line)?;
            }
            lines.into()
        }
        _ => return Ok(None),
    }))
}

/// The meaning of `receiver.name = value`.
pub fn set_field(vm: &mut Vm, receiver: Value, name: Symbol, value: Value) -> Result<()> {
    match receiver.view() {
        View::Instance(instance) => {
            if let Some(MemberKind::Field(index)) = instance.class.layout().find(name) {
                vm.check_field(instance.class, index, value)?;
                instance.set_field(&mut vm.heap, index, value);
                return Ok(());
            }
        }
        View::Dict(dict) => {
            let key = vm.symbol_string(name);
            return dict.set(vm, key, value);
        }
        _ => {
            let field = vm
                .foreign_type(receiver)
                .and_then(|kind| kind.field(vm.name(name)));
            if let Some(setter) = field.and_then(|field| field.set) {
                return vm.call(setter, &[receiver, value]).map(drop);
            }
        }
    }
    if member_names(vm, receiver).contains(&vm.name(name)) {
        let (name, owner) = (vm.name(name), vm.describe(receiver));
        raise!(vm, Attribute, "`{name}` of {owner} is read-only");
    }
    Err(missing(vm, receiver, name, "field"))
}

/// Every name that may follow `value.`, for suggestions and completion.
pub fn member_names(vm: &Vm, value: Value) -> Vec<&str> {
    let text = |&name: &Symbol| vm.name(name);
    let mut names: Vec<&str> = match value.view() {
        View::Instance(_) | View::Class(_) => {
            let class = value.as_class().or(value.as_instance().map(|it| it.class));
            let members = class.iter().flat_map(|class| &class.layout().names);
            let is_own = |kind: &MemberKind| match kind {
                MemberKind::Field(_) | MemberKind::Method(..) => value.tag() == Tag::Instance,
                MemberKind::Static(..) | MemberKind::Const(_) => value.tag() == Tag::Class,
            };
            (members
                .filter(|(_, kind)| is_own(kind))
                .map(|(name, _)| text(name)))
            .collect()
        }
        View::Variant(variant) => vm.variant(variant.id()).payload.iter().map(text).collect(),
        View::Enum(kind) => {
            let variants = vm.enum_layout(kind.enum_id()).variants();
            variants.map(|id| text(&vm.variant(id).name)).collect()
        }
        View::Module(module) => {
            let exports = vm.module(module.module_id()).declared.exports.iter();
            exports.map(|(name, _)| text(name)).collect()
        }
        View::StdModule(module) => {
            (vm.catalog().module_items(module.get()).map(|item| item.0)).collect()
        }
        View::List(_) => vec!["length"],
        View::Array(_) => vec!["kind"],
        View::Range(_) => RANGE_FIELDS.into(),
        View::Error(_) => ERROR_FIELDS.into(),
        _ => Vec::new(),
    };
    if let Some(kind) = vm.foreign_type(value) {
        names.extend(kind.methods.iter().map(|(name, _)| &**name));
        names.extend(kind.fields.iter().map(|field| &*field.name));
    }
    names.extend(
        vm.catalog()
            .methods_of(value.tag())
            .map(|method| method.name),
    );
    names.sort_unstable();
    names
}

#[cold]
fn missing(vm: &mut Vm, receiver: Value, name: Symbol, noun: &str) -> Raised {
    let (text, owner) = (vm.name(name), vm.describe(receiver));
    let noun = match receiver.tag() {
        Tag::Dict => "key or method",
        Tag::Enum => "variant",
        Tag::Module | Tag::StdModule => "public item",
        Tag::Class => "static function or const",
        _ => noun,
    };
    let message = format!("{owner} has no {noun} `{text}`");
    let help = suggestion(vm, receiver, name);
    vm.raise_new(ErrorKind::Attribute, &message, help.as_deref())
}

fn suggestion(vm: &Vm, receiver: Value, name: Symbol) -> Option<String> {
    let (text, names) = (vm.name(name), member_names(vm, receiver));
    let class = (receiver.as_class()).or(receiver.as_instance().map(|it| it.class));
    if let Some(layout) = class.as_ref().map(|class| class.layout()) {
        let class = vm.name(layout.name);
        match (layout.find(name), receiver.tag()) {
            (Some(_), Tag::Instance) => {
                return Some(format!("it belongs to the class: `{class}.{text}`"));
            }
            (Some(_), _) => return Some(format!("it belongs to an instance: `{class}().{text}`")),
            (None, Tag::Class) if text == "new" => {
                return Some(format!("call the class: `{class}(…)`"));
            }
            _ => {}
        }
    }
    match (receiver.tag(), text) {
        (Tag::Str | Tag::Dict | Tag::Range | Tag::Array, "length" | "size") => {
            return Some("write `.len()`".into());
        }
        (Tag::Range, "step_by") => return Some("write `range(start, end, step)`".into()),
        (Tag::Int | Tag::Float, "pow" | "powi" | "powf") => {
            return Some("write `base ** exponent`".into());
        }
        _ => {}
    }
    let mut local = SPELLINGS
        .iter()
        .filter(|(foreign, _)| foreign.contains(&text));
    let local = local.find_map(|(_, ours)| ours.iter().copied().find(|it| names.contains(it)));
    let keys: Vec<_> = (receiver.as_dict().into_iter())
        .flat_map(|dict| dict.iter().take(64).filter_map(|(key, _)| key.as_str()))
        .collect();
    let candidates = keys
        .iter()
        .map(|key| key.text())
        .chain(names.iter().copied());
    if let Some(near) = local.or_else(|| closest(text, candidates)) {
        return Some(format!("did you mean `{near}`?"));
    }
    Some(match (receiver.tag(), text) {
        (Tag::Unit, _) => "a `;` after a function's last expression makes it return unit".into(),
        (Tag::Null, _) => "check for null first: `if value != null`".into(),
        (_, "to_string" | "toString") => "write `str(value)`".into(),
        (_, "iter" | "into_iter" | "collect" | "unwrap") => format!("leave out `.{text}()`"),
        (_, "forEach" | "for_each") => "write a loop: `for item in items { … }`".into(),
        (Tag::List, "first") => "write `list[0]`".into(),
        (Tag::List, "last") => "write `list[-1]`".into(),
        (Tag::Generator, "len" | "is_empty") => "take its items first: `list(generator)`".into(),
        (Tag::Array, "clone" | "copy") => "`array[:]` makes a copy".into(),
        (Tag::Array, "append" | "push" | "pop") => "an array's length is fixed: use a list".into(),
        (Tag::Str, "format") => "format by interpolating: \"text ${value}\"".into(),
        (Tag::Str, "join") => "the list comes first: `items.join(separator)`".into(),
        (Tag::Str, "parse") => "write `int(text)` or `float(text)`".into(),
        (Tag::Str, "slice" | "substring") => "write `text[start:end]`".into(),
        (Tag::Instance, _) => format!("declare a field in the class with `var {text};`"),
        _ if vm.catalog().global_names().contains(&text) => {
            format!("it is a function: `{text}(value)`")
        }
        _ => return None,
    })
}
