//! Loads, stores and allocation, and the alias regions that tell the optimiser which of them can
//! touch the same place.

use std::mem::offset_of;

use hotleaf_jit::{Address, Call, Callee, Cond, Load, Odds, Region, Type, Value as Ir, Width};

use super::value::{self, ANY, Val, only};
use super::{Emit, Entry, NO_SPECULATION, Translator};
use crate::runtime::{Activity, Header, Heap, Tag, Vm};
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::Slot;

pub mod region {
    use hotleaf_jit::Region;

    use crate::runtime::Storage;
    use crate::tree::{ClassId, GlobalId};

    pub const FRAME: Region = Region::new(0);
    pub const STACK: Region = Region::new(1);
    pub const POSITIONS: Region = Region::new(2);
    /// The allocator's cursor, and the payload of a helper's result.
    pub const HEAP: Region = Region::new(3);
    /// What never changes once it is made, and the first stores to a new list.
    pub const FIXED: Region = Region::new(4);
    pub const CELLS: Region = Region::new(5);
    /// All of a dict but its values.
    pub const DICTS: Region = Region::new(6);
    /// The state that is outside the engine's: signals, code addresses, marks, the stress mode's dice.
    pub const OUTSIDE: Region = Region::new(7);
    /// A list's length, capacity, storage and buffer address.
    pub const LISTS: Region = Region::new(8);
    pub const DICT_VALUES: Region = Region::new(13);
    /// What a string gets only when it is needed: its bytes, and its index.
    pub const STRINGS: Region = Region::new(14);
    /// What code that is to be explained counts and marks.
    pub const NOTES: Region = Region::new(15);

    /// An array's length and the address of its elements.
    pub const ARRAYS: Region = Region::new(32);
    pub const ARRAY_ELEMENTS: Region = Region::new(33);
    /// A generator's state and saved slots.
    pub const GENERATORS: Region = Region::new(34);
    pub const ALL: u64 = u64::MAX;
    /// `LISTS` and the elements of every storage.
    pub const ALL_OF_LISTS: u64 = 0b11111 << 8;

    pub const ALL_OF_DICTS: u64 = DICTS.mask() | DICT_VALUES.mask();
    pub const ALL_FIELDS: u64 = 0xFFFF << 16;

    pub fn elements(storage: Storage) -> Region {
        Region::new(9 + (storage as u32).trailing_zeros() as u8)
    }

    pub fn fields(class: ClassId) -> Region {
        Region::new(16 + (class.0 % 16) as u8)
    }

    pub fn global(id: GlobalId) -> Region {
        Region::new(35 + (id.0 % 29) as u8)
    }
}

/// Where the engine keeps the ends and limits of its stacks.
pub mod stacks {
    use std::mem::offset_of;

    use crate::runtime::{Calls, Stack, Vm};

    pub const TOP: usize = offset_of!(Vm, stack) + Stack::TOP_OFFSET;
    pub const GRANTED: usize = offset_of!(Vm, stack) + Stack::GRANTED_OFFSET;
    pub const NATIVE_LIMIT: usize = offset_of!(Vm, stack) + Stack::NATIVE_LIMIT_OFFSET;
    pub const POSITION: usize = offset_of!(Vm, store.calls) + Calls::POSITION_OFFSET;
    pub const LAST_POSITION: usize = offset_of!(Vm, store.calls) + Calls::LAST_POSITION_OFFSET;
}

/// From a value's tag to its payload.
const PAYLOAD: i32 = 8;
/// No list, string or dict is longer, which lets arithmetic on lengths go unchecked.
pub const MAX_LENGTH: i64 = 1 << 48;

pub fn at(region: Region, base: Ir, offset: usize) -> Address {
    Address::new(region, base, offset as i32)
}

impl Translator<'_> {
    pub(super) fn address_of<T>(&mut self, place: *const T) -> Ir {
        self.ir.int(place as i64)
    }

    pub(super) fn offset(&mut self, base: Ir, bytes: usize) -> Ir {
        let bytes = self.ir.int(bytes as i64);
        self.ir.add(base, bytes)
    }

    pub(super) fn vm_field(&mut self, region: Region, offset: usize) -> Address {
        let vm: *const Vm = self.vm;
        at(region, self.address_of(vm), offset)
    }

    /// One of the [`stacks`] fields.
    pub(super) fn stack_field(&mut self, offset: usize) -> Address {
        self.vm_field(region::STACK, offset)
    }

    /// A slot by its distance from the start of the unit's frame.
    pub(super) fn frame_address(&self, slots: usize) -> Address {
        at(region::FRAME, self.frame, slots * value::SIZE)
    }

    pub(super) fn slot_address(&self, slot: Slot) -> Address {
        self.frame_address(self.top().base + slot.index())
    }

    pub(super) fn get_slot(&mut self, slot: Slot) -> Val {
        if let Some(slots) = self.pure_frames.last() {
            return self.state.objects.resolve(slots[slot.index()]);
        }
        let top = self.top();
        let tracked = top
            .liveness
            .place(slot)
            .and_then(|place| self.state.slots[top.first + place].val)
            .map(|val| self.state.objects.resolve(val));
        tracked.unwrap_or_else(|| {
            debug_assert_eq!(
                self.activations.len(),
                1,
                "an inlined frame's slots are all tracked"
            );
            let written = self.untracked.get(&slot).copied();
            let likely = written.unwrap_or_else(|| self.request.frame.get(slot).tag().bit());
            self.load_dynamic(self.slot_address(slot), likely, Load::new())
        })
    }

    pub(super) fn set_slot(&mut self, slot: Slot, val: Val) {
        self.site.written.push((slot, val.likely));
        if self.top().liveness.place(slot).is_none() {
            self.store_value(self.slot_address(slot), val);
        }
        self.hold(slot, val, false);
    }

    /// Records what a slot holds now.
    pub(super) fn hold(&mut self, slot: Slot, val: Val, is_stored: bool) {
        let (top, entry) = (
            self.top(),
            Entry {
                val: Some(val),
                is_stored,
            },
        );
        match top.liveness.place(slot).map(|place| top.first + place) {
            Some(index) => self.state.slots[index] = entry,
            None => _ = self.untracked.insert(slot, val.likely),
        }
    }

    pub(super) fn load_dynamic(&mut self, address: Address, likely: Kinds, load: Load) -> Val {
        let tag = self.ir.load(Width::I64, address, load);
        let bits = self.ir.load(Width::I64, address.plus(PAYLOAD), load);
        self.dynamic(tag, bits, likely)
    }

    /// Loads a value whose tag is known wherever `load` may run.
    pub(super) fn load_typed(&mut self, address: Address, tag: Tag, load: Load) -> Val {
        let width = if tag == Tag::Float {
            Width::F64
        } else {
            Width::I64
        };
        let mut bits = self.ir.load(width, address.plus(PAYLOAD), load);
        if tag == Tag::Bool {
            bits = self.ir.int_to_bool(bits);
        }
        self.typed(tag, bits)
    }

    /// Loads a value, and guards its kind if only one has been `seen`.
    pub(super) fn load_value(&mut self, address: Address, seen: Kinds, load: Load) -> Emit<Val> {
        let val = self.load_dynamic(address, if seen == 0 { ANY } else { seen }, load);
        match only(seen) {
            Some(Tag::Float) if self.site.level < NO_SPECULATION => {
                self.narrow(val, Tag::Float)?;
                Ok(self.load_typed(address, Tag::Float, load))
            }
            _ => self.settle(val),
        }
    }

    /// Guards a value's kind, if only one is likely.
    pub(super) fn settle(&mut self, val: Val) -> Emit<Val> {
        match only(val.likely) {
            Some(tag) if self.site.level < NO_SPECULATION => self.narrow(val, tag),
            _ => Ok(val),
        }
    }

    pub(super) fn store_value(&mut self, address: Address, val: Val) {
        let val = self.made(val, Escape::Stored);
        self.ir.store(Width::I64, address, val.tag);
        self.store_payload(address, val);
    }

    /// Stores a value that has been made over one with the same tag.
    pub(super) fn store_payload(&mut self, address: Address, val: Val) {
        let width = if val.is(Tag::Float) {
            Width::F64
        } else {
            Width::I64
        };
        self.ir.store(width, address.plus(PAYLOAD), val.bits);
    }

    pub(super) fn load_word(&mut self, address: Address) -> Ir {
        self.ir.load(Width::I64, address, Load::new())
    }

    pub(super) fn load_length(&mut self, address: Address) -> Ir {
        self.ir
            .load(Width::I64, address, Load::new().range(0, MAX_LENGTH))
    }

    pub(super) fn load_fixed(&mut self, width: Width, object: Ir, offset: usize) -> Ir {
        self.ir.load(
            width,
            at(region::FIXED, object, offset),
            Load::new().immutable(),
        )
    }

    /// Takes memory for a small object and writes its header. The caller writes the rest.
    pub(super) fn allocate(&mut self, tag: Tag, bytes: usize, detail: u32) -> Ir {
        self.allocations += 1;
        let size = Heap::round_size(bytes);
        let [cursor_field, limit_field] = [Heap::CURSOR_OFFSET, Heap::HOLE_END_OFFSET]
            .map(|offset| self.vm_field(region::HEAP, offset_of!(Vm, store.heap) + offset));
        let (cursor, limit) = (self.load_word(cursor_field), self.load_word(limit_field));
        let end = self.offset(cursor, size);
        let fits = self.ir.compare(Cond::ULe, end, limit);
        let (quick, slow, done) = (
            self.ir.create_block(),
            self.ir.create_cold_block(),
            self.ir.create_block(),
        );
        let object = self.ir.add_param(done, Type::I64);
        self.ir.branch(fits, quick, slow, Odds::LIKELY);
        self.ir.switch_to(quick);
        self.ir.store(Width::I64, cursor_field, end);
        self.ir.jump(done, &[cursor]);
        self.ir.switch_to(slow);
        let size_arg = self.ir.int(size as i64);
        let refilled = self.call_seldom(helpers::refill as *const (), &[size_arg], 0);
        self.ir.jump(done, &[refilled]);
        self.ir.switch_to(done);
        let header = self.ir.int(Header::word(tag.into(), size, detail) as i64);
        self.ir
            .store(Width::I64, at(region::FIXED, object, 0), header);
        object
    }

    /// Calls one of the [`helpers`], which may allocate and may write the regions in `writes`.
    pub(super) fn call_helper(&mut self, helper: *const (), args: &[Ir], writes: u64) -> Ir {
        let vm: *const Vm = self.vm;
        let args = [&[self.address_of(vm)], args].concat();
        self.allocations += 1;
        self.call_address(
            Callee::Address(helper as usize),
            &args,
            Type::I64,
            writes | region::HEAP.mask(),
        )
    }

    /// Calls a helper that is rarely needed, and changes nothing but the heap and `writes`.
    pub(super) fn call_seldom(&mut self, helper: *const (), args: &[Ir], writes: u64) -> Ir {
        let vm: *const Vm = self.vm;
        let args = [&[self.address_of(vm)], args].concat();
        let call = Call {
            result: Some(Type::I64),
            writes: writes | region::HEAP.mask(),
            cold: true,
        };
        let result = self.ir.call(Callee::Address(helper as usize), &args, call);
        result.expect("the call has a result")
    }

    /// Calls one of the [`helpers`] that only looks.
    pub(super) fn call_reader(&mut self, helper: *const (), args: &[Ir]) -> Ir {
        let vm: *const Vm = self.vm;
        let args = [&[self.address_of(vm)], args].concat();
        self.call_address(Callee::Address(helper as usize), &args, Type::I64, 0)
    }

    pub(super) fn call_address(
        &mut self,
        callee: Callee,
        args: &[Ir],
        result: Type,
        writes: u64,
    ) -> Ir {
        let call = Call {
            result: Some(result),
            writes,
            cold: false,
        };
        let activity = match callee {
            Callee::Address(helper) if helpers::calls_built_in(helper) => args
                .last()
                .and_then(|&it| self.ir.as_int(it))
                .map(|it| it as usize),
            Callee::Address(helper) => Some(helpers::activity_of(helper as *const ()) as usize),
            _ => None,
        };
        let activity = activity.filter(|&it| it != Activity::Script as usize);
        self.note_calling(writes, true);
        activity.inspect(|&it| self.note_activity(it));
        let result = self.ir.call(callee, args, call);
        activity.inspect(|_| self.note_activity(Activity::Script as usize));
        self.note_calling(writes, false);
        result.expect("the call has a result")
    }

    /// The value that a helper has made, given the tag that it returned.
    pub(super) fn helper_result(&mut self, tag: Ir, likely: Kinds) -> Val {
        let scratch = self.vm_field(region::HEAP, offset_of!(Vm, scratch));
        let bits = self.load_word(scratch);
        self.dynamic(tag, bits, if likely == 0 { ANY } else { likely })
    }

    /// Calls a pure helper that makes a value, probably of the `likely` kinds.
    pub(super) fn call_pure(&mut self, helper: *const (), args: &[Ir], likely: Kinds) -> Emit<Val> {
        let tag = self.call_helper(helper, args, 0);
        let succeeded = self.compare_with(Cond::Ne, tag, helpers::FAILED);
        self.guard(succeeded, ExitReason::Error)?;
        let result = self.helper_result(tag, likely);
        self.settle(result)
    }

    /// Where the running frame's room for arguments starts, in slots from the unit's frame.
    pub(super) fn outgoing(&self) -> usize {
        self.top().base + self.top().routine.function.slot_count as usize
    }

    /// Stores values in the room for arguments, and returns their address and count.
    pub(super) fn spill(&mut self, vals: &[Val]) -> [Ir; 2] {
        let start = self.outgoing();
        self.manifest.frame_size = self.manifest.frame_size.max(start + vals.len());
        for (index, &val) in vals.iter().enumerate() {
            let val = self.made(val, Escape::BuiltIn);
            self.store_value(self.frame_address(start + index), val);
        }
        [
            self.offset(self.frame, start * value::SIZE),
            self.ir.int(vals.len() as i64),
        ]
    }
}
