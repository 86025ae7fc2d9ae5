//! The instructions that make each kind of object, once it [escapes](super::sink).

use std::mem::offset_of;
use std::rc::Rc;

use hotleaf_jit::{Cond, Load, Odds, Region, Value as Ir, Width};

use super::Translator;
use super::generator::part_address;
use super::memory::{at, region};
use super::value::{self, Val, only};
use crate::runtime::{
    Bound, Closure, Dict, Generator, Heap, Instance, List, Range, Storage, Tag, VarCell, Variant,
};
use crate::tier::blueprint::Blueprint;
use crate::tier::helpers;

/// A header and one more word, which is how instances, closures, generators and enum values begin.
const HEAD: usize = 2 * size_of::<u64>();
const _: () = assert!(
    size_of::<Instance>() == HEAD
        && size_of::<Closure>() == HEAD
        && size_of::<Variant>() == HEAD
        && size_of::<Generator>() == HEAD
);
/// No more of their parts fit a small object.
pub const MOST_VALUES: usize = (Heap::MAX_SMALL_SIZE - HEAD) / value::SIZE;

impl Translator<'_> {
    /// The address of a new object, whose parts have all been made.
    pub(super) fn make(&mut self, blueprint: Blueprint, parts: &[Val]) -> Ir {
        let (tag, detail) = blueprint.kind();
        let (word, region, vals) = match blueprint {
            Blueprint::Instance(id) => (parts[0].bits, region::fields(id), &parts[1..]),
            Blueprint::Variant(_) => {
                let word = Variant::word_after_header(parts.len());
                (self.ir.int(word as i64), region::FIXED, parts)
            }
            Blueprint::Closure(id) => {
                let routine = self.address_of(Rc::as_ptr(self.vm.routine(id)));
                (routine, region::FIXED, parts)
            }
            Blueprint::Generator(id) => {
                let generator = self.allocate(tag, HEAD + parts.len() * value::SIZE, detail);
                let routine = self.address_of(Rc::as_ptr(self.vm.routine(id)));
                (self.ir).store(
                    Width::I64,
                    at(region::FIXED, generator, size_of::<u64>()),
                    routine,
                );
                for (index, &val) in parts.iter().enumerate() {
                    self.store_value(part_address(generator, index), val);
                }
                return generator;
            }
            Blueprint::Paused(_) => return self.store_paused(parts),
            Blueprint::List => return self.make_list(parts),
            Blueprint::Window { is_reversed } => {
                let args = [
                    parts[0].bits,
                    parts[1].bits,
                    parts[2].bits,
                    self.ir.int(is_reversed.into()),
                ];
                return self.call_helper(helpers::copy_list as *const (), &args, 0);
            }
            Blueprint::Record(shape) => return self.make_record(shape, parts),
            Blueprint::EmptyDict => {
                return self.call_helper(helpers::new_dict as *const (), &[], 0);
            }
            Blueprint::Character { is_ascii } => {
                return self.make_character(parts[0].bits, is_ascii);
            }
            Blueprint::Bound(_) => {
                let bound = self.allocate(tag, size_of::<Bound>(), detail);
                self.store_value(
                    at(region::FIXED, bound, offset_of!(Bound, receiver)),
                    parts[0],
                );
                self.store_value(
                    at(region::FIXED, bound, offset_of!(Bound, method)),
                    parts[1],
                );
                return bound;
            }
            Blueprint::Cell => {
                let cell = self.allocate(tag, size_of::<VarCell>(), 0);
                self.fill(cell, region::CELLS, offset_of!(VarCell, value), parts);
                return cell;
            }
            Blueprint::Range { inclusive } => {
                let (range, inclusive) = (
                    self.allocate(tag, size_of::<Range>(), 0),
                    self.ir.bool(inclusive),
                );
                let offsets = [
                    offset_of!(Range, start),
                    offset_of!(Range, end),
                    offset_of!(Range, step),
                ];
                for (offset, part) in offsets.into_iter().zip(parts) {
                    self.ir
                        .store(Width::I64, at(region::FIXED, range, offset), part.bits);
                }
                self.ir.store(
                    Width::U8,
                    at(region::FIXED, range, offset_of!(Range, inclusive)),
                    inclusive,
                );
                return range;
            }
        };
        let object = self.allocate(tag, HEAD + vals.len() * value::SIZE, detail);
        self.ir.store(
            Width::I64,
            at(region::FIXED, object, size_of::<u64>()),
            word,
        );
        self.fill(object, region, HEAD, vals);
        object
    }

    fn fill(&mut self, object: Ir, region: Region, start: usize, vals: &[Val]) {
        for (index, &val) in vals.iter().enumerate() {
            self.store_value(at(region, object, start + index * value::SIZE), val);
        }
    }

    fn make_list(&mut self, elements: &[Val]) -> Ir {
        // The storage must be the one that the interpreter picks, or the profiles would not fit.
        let unboxed = Tag::Int.bit() | Tag::Float.bit() | Tag::Bool.bit();
        let storage_of = |val: &Val| match val.kinds & unboxed {
            0 => Some(Storage::Any),
            _ => only(val.kinds).map(Storage::of),
        };
        let known = (elements.iter().filter_map(storage_of)).fold(Storage::Empty, Storage::join);
        let is_certain =
            known == Storage::Any || elements.iter().all(|val| storage_of(val).is_some());
        let storage = if is_certain { known } else { Storage::Any };
        let bytes = match storage {
            Storage::Empty => List::FIRST_ROOM,
            _ => elements.len() * storage.width(),
        };
        let list = self.allocate(Tag::List, size_of::<List>() + bytes, storage as u32);
        let (data, len) = (
            self.offset(list, size_of::<List>()),
            self.ir.int(elements.len() as i64),
        );
        for (offset, word) in [
            (List::DATA_OFFSET, data),
            (List::LEN_OFFSET, len),
            (List::CAPACITY_OFFSET, len),
        ] {
            self.ir
                .store(Width::I64, at(region::FIXED, list, offset), word);
        }
        for (index, &val) in elements.iter().enumerate() {
            let offset = size_of::<List>() + index * storage.width();
            self.store_element(at(region::FIXED, list, offset), storage, val);
        }
        match is_certain {
            true => list,
            false => self.call_reader(helpers::tighten as *const (), &[list]),
        }
    }

    fn make_record(&mut self, shape: u32, vals: &[Val]) -> Ir {
        let layout = self.record_layout(shape);
        let size = size_of::<Dict>() + vals.len() * value::SIZE;
        let record = self.allocate(Tag::Dict, size, layout.id);
        let directory = self.ir.int(layout.directory_address() as i64);
        let values = self.offset(record, size_of::<Dict>());
        for (offset, word) in [
            (Dict::DIRECTORY_OFFSET, directory),
            (Dict::VALUES_OFFSET, values),
        ] {
            self.ir
                .store(Width::I64, at(region::FIXED, record, offset), word);
        }
        self.fill(record, region::FIXED, size_of::<Dict>(), vals);
        record
    }

    fn make_character(&mut self, code: Ir, is_ascii: bool) -> Ir {
        let is_ascii = match is_ascii {
            true => self.ir.bool(true),
            false => self.compare_with(Cond::ULt, code, 0x80),
        };
        self.choose_word(is_ascii, Odds::Percent(90), |this, is_ascii| {
            if !is_ascii {
                return this.call_helper(helpers::character as *const (), &[code], 0);
            }
            // The load may move above the test, so it must stay inside the table by itself.
            let (table, mask) = (
                this.address_of(this.vm.ascii_strings().as_ptr()),
                this.ir.int(0x7F),
            );
            let address = at(region::FIXED, table, 0).indexed(this.ir.and(code, mask), 8);
            this.ir.load(Width::I64, address, Load::new().immutable())
        })
    }
}
