//! Objects with a fixed shape: instances, enum values, closures, bound methods and cells.

use std::mem::offset_of;

use hotleaf_jit::{Address, Cond, Load, Value as Ir, Width};

use super::arguments::Args;
use super::make::MOST_VALUES;
use super::memory::{at, region};
use super::value::{self, ANY, Val};
use super::{Emit, Halt, Translator};
use crate::runtime::{
    Bound, Class, ClassLayout, Closure, Instance, MemberKind, Tag, Value, VarCell, Variant,
    VariantId, member,
};
use crate::tier::blueprint::Blueprint;
use crate::tier::members::Access;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::{FieldDefault, FieldType, FunctionId, Profile, Slot, Symbol};

impl Translator<'_> {
    fn field_address(&mut self, layout: &ClassLayout, instance: Val, index: usize) -> Address {
        let instance = self.made(instance, Escape::Stored).bits;
        at(
            region::fields(layout.id),
            instance,
            size_of::<Instance>() + index * value::SIZE,
        )
    }

    pub(super) fn instance_field(
        &mut self,
        layout: &ClassLayout,
        instance: Val,
        index: usize,
        seen: Kinds,
    ) -> Emit<Val> {
        if let Some(sunk) = self.sunk(instance) {
            return self.part(&sunk, 1 + index, seen);
        }
        let address = self.field_address(layout, instance, index);
        self.load_value(address, seen, Load::new())
    }

    /// A value that never changes at this offset of an object, which is this part of a sunk one.
    fn fixed_part(
        &mut self,
        object: Val,
        (part, offset): (usize, usize),
        seen: Kinds,
        proof: Ir,
    ) -> Emit<Val> {
        if let Some(sunk) = self.sunk(object).filter(|it| part < it.parts.len()) {
            return self.part(&sunk, part, seen);
        }
        let address = at(
            region::FIXED,
            self.made(object, Escape::BuiltIn).bits,
            offset,
        );
        self.load_value(address, seen, Load::new().immutable().after(proof))
    }

    /// The closure of a method or static function, given its class.
    pub(super) fn class_function(&mut self, class: Val, member: usize) -> Val {
        let known = class
            .constant
            .and_then(Value::as_class)
            .map(|class| class.members()[member].get());
        if let Some(closure) = known.filter(|member| !member.is_undefined()) {
            return self.constant(closure);
        }
        let address = at(
            region::FIXED,
            class.bits,
            size_of::<Class>() + member * value::SIZE,
        );
        self.load_typed(address, Tag::Closure, Load::new().immutable())
    }

    pub(super) fn class_of(&mut self, instance: Val) -> Val {
        if let Some(sunk) = self.sunk(instance) {
            return sunk.parts[0];
        }
        let instance = self.made(instance, Escape::BuiltIn);
        let class = self.load_fixed(Width::I64, instance.bits, offset_of!(Instance, class));
        self.typed(Tag::Class, class)
    }

    /// The member of a constant class, enum or `std` module, which can never change.
    pub(super) fn constant_member(&mut self, target: Val, name: Symbol) -> Option<Val> {
        let owner = target
            .constant
            .filter(|it| matches!(it.tag(), Tag::Class | Tag::Enum | Tag::StdModule))?;
        let member = self
            .vm
            .without_effects(|vm| member::get_field(vm, owner, name))?;
        Some(self.constant(member))
    }

    pub(super) fn field(&mut self, profile: &Profile, target: Val, name: Symbol) -> Emit<Val> {
        if let Some(member) = self.constant_member(target, name) {
            return Ok(member);
        }
        let generic = |this: &mut Self, target: Val| {
            let args = [&[this.ir.int(name.0.into())], &this.halves(target)[..]].concat();
            this.call_pure(helpers::get_field as *const (), &args, profile.results())
        };
        let shapes = self.shapes(profile, target)?;
        if shapes
            .iter()
            .any(|&shape| Value::split_shape(shape).0 == Tag::Foreign)
        {
            return Err(Halt::Unsupported);
        }
        if shapes.is_empty() {
            return match self.find_member(profile, target, name, Access::Read)? {
                Some(found) => self.read_member(found, profile.results()),
                None => generic(self, target),
            };
        }
        self.by_shape(
            target,
            &shapes,
            &mut |this, target, shape| match Value::split_shape(shape) {
                (Tag::Instance, _) => {
                    let layout = this.layout_of(shape);
                    match layout.find(name) {
                        Some(MemberKind::Field(index)) => {
                            this.instance_field(&layout, target, index, profile.results())
                        }
                        Some(MemberKind::Method(index, id)) => {
                            let class = this.class_of(target);
                            let method = this.class_function(class, index);
                            Ok(this.sink(Blueprint::Bound(Some(id)), &[target, method]))
                        }
                        _ => generic(this, target),
                    }
                }
                (Tag::Variant, id) => match this
                    .vm
                    .variant(VariantId(id))
                    .payload
                    .iter()
                    .position(|&it| it == name)
                {
                    Some(index) => this.payload(profile, target, index, this.ir.always()),
                    None => generic(this, target),
                },
                (Tag::Dict, _)
                    if member::builtin_method(this.vm, shape, name).is_none()
                        || this.site.level == 0 =>
                {
                    let key = this.constant(this.vm.symbol_string(name));
                    this.key(profile, profile.results(), target, key)
                }
                (Tag::List, _) if this.vm.name(name) == "length" => {
                    let len = this.list_len(target);
                    Ok(this.typed(Tag::Int, len))
                }
                (Tag::List | Tag::Str, _) => match member::builtin_method(this.vm, shape, name) {
                    Some(method) => {
                        let method = this.constant(method);
                        Ok(this.sink(Blueprint::Bound(None), &[target, method]))
                    }
                    None => generic(this, target),
                },
                _ => generic(this, target),
            },
        )
    }

    pub(super) fn set_field(
        &mut self,
        profile: &Profile,
        target: Val,
        name: Symbol,
        val: Val,
    ) -> Emit<()> {
        let shapes = self.shapes(profile, target)?;
        if shapes.is_empty()
            && let Some(found) = self.find_member(profile, target, name, Access::Write)?
        {
            self.write_member(found, val);
            return Ok(());
        }
        let is_inline =
            |&shape: &u32| matches!(Value::split_shape(shape).0, Tag::Instance | Tag::Dict);
        if shapes.is_empty() || !shapes.iter().all(is_inline) {
            return Err(Halt::Unsupported);
        }
        let stored = self.by_shape(target, &shapes, &mut |this, target, shape| {
            if target.is(Tag::Dict) {
                let key = this.constant(this.vm.symbol_string(name));
                this.set_key(profile, target, key, val)?;
                return Ok(this.constant(Value::UNIT));
            }
            let layout = this.layout_of(shape);
            let Some(MemberKind::Field(index)) = layout.find(name) else {
                return Err(Halt::Unsupported);
            };
            let val = this.check_field(&layout, index, val)?;
            if !this.set_part(target, 1 + index, val) {
                let address = this.field_address(&layout, target, index);
                this.store_value(address, val);
                this.note_store(target, val);
            }
            Ok(this.constant(Value::UNIT))
        });
        stored.map(drop)
    }

    fn check_field(&mut self, layout: &ClassLayout, index: usize, val: Val) -> Emit<Val> {
        let kind = match layout.fields[index].annotation {
            None => return Ok(val),
            Some(FieldType::Constant(constant)) => self.vm.constant(constant),
            Some(FieldType::Global(id)) => self.vm.fold_global(id).ok_or(Halt::Unsupported)?,
            Some(_) => return Err(Halt::Unsupported),
        };
        self.check_type(val, kind)
    }

    pub(super) fn has_key(&mut self, profile: &Profile, val: Val, name: Symbol) -> Emit<Val> {
        let shapes = self.shapes(profile, val)?;
        if let [shape] = shapes[..]
            && Value::split_shape(shape).0 == Tag::Instance
        {
            self.guard_shape(val, shape, ExitReason::Type)?;
            let has_field = matches!(self.layout_of(shape).find(name), Some(MemberKind::Field(_)));
            return Ok(self.constant(Value::bool(has_field)));
        }
        if shapes == [Tag::Dict as u32] {
            let (dict, key) = (
                self.narrow(val, Tag::Dict)?,
                self.constant(self.vm.symbol_string(name)),
            );
            return self.contains_key(profile, dict, key);
        }
        let args = [&[self.ir.int(name.0.into())], &self.halves(val)[..]].concat();
        let has_key = self.call_reader(helpers::has_key as *const (), &args);
        let has_key = self.ir.int_to_bool(has_key);
        Ok(self.typed(Tag::Bool, has_key))
    }

    pub(super) fn new_object(&mut self, blueprint: Blueprint, parts: &[Val]) -> Emit<Val> {
        match parts.len() <= MOST_VALUES {
            true => Ok(self.sink(blueprint, parts)),
            false => Err(Halt::Unsupported),
        }
    }

    /// A new instance, if the defaults that it needs have no effects.
    pub(super) fn construct(&mut self, class: Val, layout: &ClassLayout, args: &Args) -> Emit<Val> {
        let names: Vec<_> = layout.fields.iter().map(|field| Some(field.name)).collect();
        let mut parts = vec![class];
        for (index, given) in args.bind(&names)?.into_iter().enumerate() {
            let val = match (given, layout.fields[index].default) {
                (Some(val), _) => val,
                (None, FieldDefault::Literal(_)) => self.constant(layout.fields[index].literal),
                (None, FieldDefault::Computed(member)) => {
                    let default = self.class_function(class, member as usize);
                    let closure = default
                        .constant
                        .and_then(Value::as_closure)
                        .ok_or(Halt::Unsupported)?;
                    self.pure_function(closure.routine().id, default, &Args::default())?
                }
                (None, FieldDefault::Required) => return Err(Halt::Unsupported),
            };
            parts.push(self.check_field(layout, index, val)?);
        }
        self.new_object(Blueprint::Instance(layout.id), &parts)
    }

    pub(super) fn new_variant(&mut self, id: VariantId, payload: &[Val]) -> Emit<Val> {
        match payload {
            [] => Ok(self.constant(self.vm.variant(id).value)),
            _ => self.new_object(Blueprint::Variant(id), payload),
        }
    }

    pub(super) fn payload(
        &mut self,
        profile: &Profile,
        variant: Val,
        index: usize,
        proof: Ir,
    ) -> Emit<Val> {
        let offset = size_of::<Variant>() + index * value::SIZE;
        self.fixed_part(variant, (index, offset), profile.results(), proof)
    }

    pub(super) fn new_closure(&mut self, id: FunctionId, captures: &[Val]) -> Emit<Val> {
        self.new_object(Blueprint::Closure(id), captures)
    }

    pub(super) fn capture(&mut self, profile: &Profile, index: usize) -> Emit<Val> {
        let closure = self.get_slot(Slot(0));
        if let Some(closure) = closure.constant.and_then(Value::as_closure) {
            return Ok(self.constant(closure.captures()[index]));
        }
        let (closure, offset) = (
            self.narrow(closure, Tag::Closure)?,
            size_of::<Closure>() + index * value::SIZE,
        );
        self.fixed_part(
            closure,
            (index, offset),
            profile.results(),
            self.ir.always(),
        )
    }

    /// The receiver and the method of a bound method, which `is_script` if it is a closure.
    pub(super) fn unbind(&mut self, bound: Val, is_script: bool) -> Emit<[Val; 2]> {
        if let Some(known) = bound.constant.and_then(Value::as_bound) {
            return Ok([known.receiver, known.method].map(|part| self.constant(part)));
        }
        let always = self.ir.always();
        let seen = match is_script {
            true => [Tag::Instance.bit(), Tag::Closure.bit()],
            false => [ANY; 2],
        };
        Ok([
            self.fixed_part(bound, (0, offset_of!(Bound, receiver)), seen[0], always)?,
            self.fixed_part(bound, (1, offset_of!(Bound, method)), seen[1], always)?,
        ])
    }

    fn cell_address(&mut self, cell: Val) -> Emit<Address> {
        let cell = self.object(cell, Tag::Cell)?;
        Ok(at(region::CELLS, cell.bits, offset_of!(VarCell, value)))
    }

    /// What a cell holds, which must be defined.
    pub(super) fn cell_value(&mut self, cell: Val, seen: Kinds) -> Emit<Val> {
        let val = match self.sunk(cell) {
            Some(sunk) => self.part(&sunk, 0, seen)?,
            None => {
                let address = self.cell_address(cell)?;
                self.load_value(address, seen, Load::new())?
            }
        };
        if val.kinds & Tag::Undefined.bit() != 0 {
            self.guard_compare(Cond::Ne, val.tag, Tag::Undefined as i64, ExitReason::Error)?;
        }
        Ok(val)
    }

    pub(super) fn set_cell(&mut self, cell: Val, val: Val) -> Emit<()> {
        if !self.set_part(cell, 0, val) {
            let address = self.cell_address(cell)?;
            self.store_value(address, val);
            self.note_store(cell, val);
        }
        Ok(())
    }
}
