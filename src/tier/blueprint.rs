//! The kinds of object that compiled code can hold as their parts, and how an exit makes each.

use std::rc::Rc;

use crate::runtime::{Generator, Store, Tag, Value, VariantId};
use crate::tree::{ClassId, FunctionId};

/// What an object is, given its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blueprint {
    /// Its class, and then its fields.
    Instance(ClassId),
    Variant(VariantId),
    List,
    /// A list that is a copy of part of another: that list, the start and the length.
    Window {
        is_reversed: bool,
    },
    /// The values for the keys of the layout with this shape.
    Record(u32),
    EmptyDict,
    Closure(FunctionId),
    /// The receiver and the method, which is this function if it is a script's.
    Bound(Option<FunctionId>),
    /// The parts of a generator with this body.
    Generator(FunctionId),
    /// The same, and then a generator that is in memory and has yet to be given them.
    Paused(FunctionId),
    Cell,
    /// The start, the end and the step.
    Range {
        inclusive: bool,
    },
    /// A string of one character, by its code.
    Character {
        is_ascii: bool,
    },
}

impl Blueprint {
    /// The tag of its objects, and what their [shape](Value::shape) adds to that.
    pub fn kind(self) -> (Tag, u32) {
        match self {
            Self::Instance(id) => (Tag::Instance, id.0),
            Self::Variant(id) => (Tag::Variant, id.0),
            Self::List | Self::Window { .. } => (Tag::List, 0),
            Self::Record(_) | Self::EmptyDict => (Tag::Dict, 0),
            Self::Closure(id) => (Tag::Closure, id.0),
            Self::Bound(id) => (Tag::Bound, id.map_or(0, |id| id.0 + 1)),
            Self::Generator(id) | Self::Paused(id) => (Tag::Generator, id.0),
            Self::Cell => (Tag::Cell, 0),
            Self::Range { .. } => (Tag::Range, 0),
            Self::Character { .. } => (Tag::Str, 0),
        }
    }

    /// Whether a script can store in this part.
    pub fn is_mutable(self, part: usize) -> bool {
        match self {
            Self::Instance(_) | Self::Generator(_) => part > 0,
            _ => matches!(self, Self::List | Self::Record(_) | Self::Cell),
        }
    }

    /// Makes the object. What it is an instance of must be alive.
    pub fn build(self, store: &mut Store, parts: &[Value]) -> Value {
        let int = |index: usize| parts[index].bits() as i64;
        match self {
            Self::Instance(_) => {
                let class = parts[0].as_class().expect("its first part is its class");
                store.new_instance(class, |index| parts[index + 1]).into()
            }
            Self::Variant(id) => store.new_variant(id, parts),
            Self::List => store.short_list(parts).into(),
            Self::Window { is_reversed } => {
                let source = parts[0].as_list().expect("its first part is its source");
                store
                    .list_copy(source, int(1) as usize, int(2) as usize, is_reversed)
                    .into()
            }
            Self::Record(shape) => {
                let layout = store.record_layout_of(shape).map(Rc::clone);
                let layout = layout.expect("the code keeps it alive");
                store.new_record(&layout, |index| parts[index]).into()
            }
            Self::EmptyDict => store.new_dict().into(),
            Self::Closure(id) => store.new_closure(id, parts),
            Self::Bound(_) => store.new_bound(parts[0], parts[1]),
            Self::Generator(id) => store.new_generator(id, parts),
            Self::Paused(_) => {
                let home = parts.last().and_then(|it| it.as_generator());
                let home = home.expect("its last part is its home");
                (Generator::STATE..parts.len() - 1)
                    .for_each(|it| home.set_part(&mut store.heap, it, parts[it]));
                home.into()
            }
            Self::Cell => store.new_cell(parts[0]),
            Self::Range { inclusive } => store.new_range(int(0), int(1), int(2), inclusive).into(),
            Self::Character { .. } => {
                store.char_string(char::from_u32(int(0) as u32).unwrap_or_default())
            }
        }
    }
}
