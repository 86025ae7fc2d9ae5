//! Objects with a fixed shape: instances, enum values, closures and cells.

use std::mem::offset_of;
use std::rc::Rc;

use hotleaf_jit::{Address, Cond, Load, Odds, Region, Value as Ir, Width};

use super::memory::{at, region};
use super::value::{self, Val, only};
use super::{Emit, Halt, Translator};
use crate::runtime::{
    Class, ClassLayout, Closure, Heap, Instance, MemberKind, Tag, Value, VarCell, Variant,
    VariantId,
};
use crate::tier::{ExitReason, helpers};
use crate::tree::{ClassId, FieldDefault, FieldType, FunctionId, Profile, Slot, Stmt, Symbol};

/// Whether a shape says more than its tag.
fn has_detail(tag: Tag) -> bool {
    matches!(
        tag,
        Tag::Instance | Tag::Variant | Tag::Class | Tag::Closure | Tag::Foreign
    )
}

impl Translator<'_> {
    /// Drops the shapes that have died from a statement's profiles. The code keeps the others
    /// alive, so that their ids cannot go to anything else while it guards on them.
    pub(super) fn adopt_profiles(&mut self, stmt: &Stmt) {
        let own = self.activations[0].routine.definition;
        let mut adopt = |profile: &Profile| {
            profile.retain_shapes(|shape| {
                let definition = self.vm.definition_of_shape(shape);
                self.manifest.constants.extend(definition.map(Value::from));
                self.manifest.borrows |= definition.is_some_and(|it| !it.shares_file_with(&own));
                let (tag, _) = Value::split_shape(shape);
                definition.is_some() || !has_detail(tag) || tag == Tag::Foreign
            });
        };
        adopt(&stmt.profile);
        stmt.for_each_node(|expr| adopt(&expr.profile));
    }

    /// The shapes to specialise a site for, or none if there have been too many.
    pub(super) fn shapes(&mut self, profile: &Profile, val: Val) -> Emit<Vec<u32>> {
        let plain = only(val.kinds).filter(|&tag| !has_detail(tag));
        if let Some(shape) = val.shape.or(plain.map(|tag| tag as u32)) {
            return Ok(vec![shape]);
        }
        if profile.has(Profile::MEGAMORPHIC) {
            return Ok(Vec::new());
        }
        let is_possible = |&shape: &u32| Value::split_shape(shape).0.bit() & val.kinds != 0;
        match profile.shapes().filter(is_possible).collect::<Vec<_>>() {
            shapes if shapes.is_empty() => self.cold(),
            shapes => Ok(shapes),
        }
    }

    pub(super) fn has_shape(&mut self, val: Val, shape: u32) -> Emit<Ir> {
        let (tag, detail) = Value::split_shape(shape);
        if !has_detail(tag) {
            return Ok(self.is_kind(val, tag.bit()));
        }
        let verdict = self.test_kind(val, tag, |this, object| {
            let own = this.detail(object);
            Ok(this.compare_with(Cond::Eq, own, detail.into()))
        });
        Ok(verdict?.bits)
    }

    /// The value as one of this shape, which `proof` shows it to be.
    fn assume_shape(&mut self, val: Val, shape: u32, proof: Ir) -> Val {
        let (tag, _) = Value::split_shape(shape);
        let mut val = self.assume(val, tag, proof);
        if has_detail(tag) && val.shape.is_none() {
            val.bits = self.ir.pin(val.bits, proof);
        }
        Val {
            shape: Some(shape),
            ..val
        }
    }

    pub(super) fn guard_shape(&mut self, val: Val, shape: u32, reason: ExitReason) -> Emit<Val> {
        let narrowed = self.narrow_or(val, Value::split_shape(shape).0, reason)?;
        let matches = self.has_shape(narrowed, shape)?;
        let proof = self.guard(matches, reason)?;
        let shaped = self.assume_shape(narrowed, shape, proof);
        self.refine(narrowed, shaped);
        Ok(shaped)
    }

    /// If all the shapes have one tag, checks that once.
    fn narrow_for(&mut self, val: Val, shapes: &[u32], reason: ExitReason) -> Emit<Val> {
        let kinds = shapes
            .iter()
            .fold(0, |all, &shape| all | Value::split_shape(shape).0.bit());
        only(kinds).map_or(Ok(val), |tag| self.narrow_or(val, tag, reason))
    }

    /// The value that `arm` gives for whichever of the shapes `val` has. There is at least one.
    pub(super) fn by_shape(
        &mut self,
        val: Val,
        shapes: &[u32],
        arm: &mut dyn FnMut(&mut Self, Val, u32) -> Emit<Val>,
    ) -> Emit<Val> {
        let val = self.narrow_for(val, shapes, ExitReason::Type)?;
        let (shape, others) = (shapes[0], &shapes[1..]);
        if others.is_empty() {
            let val = self.guard_shape(val, shape, ExitReason::Type)?;
            return arm(self, val, shape);
        }
        let matches = self.has_shape(val, shape)?;
        self.choose(matches, Odds::Unknown, |this, matches| match matches {
            true => {
                let proof = this.ir.anchor();
                let val = this.assume_shape(val, shape, proof);
                arm(this, val, shape)
            }
            false => this.by_shape(val, others, arm),
        })
    }

    /// Translates the rest of the statement once for each of the shapes. There is at least one.
    pub(super) fn fork_by_shape(
        &mut self,
        val: Val,
        shapes: &[u32],
        reason: ExitReason,
        mut rest: impl FnMut(&mut Self, Val, u32) -> Emit<()>,
    ) -> Emit<()> {
        let val = self.narrow_for(val, shapes, reason)?;
        let (others, last) = (&shapes[..shapes.len() - 1], shapes[shapes.len() - 1]);
        self.site.is_polymorphic |= !others.is_empty();
        for &shape in others {
            let matches = self.has_shape(val, shape)?;
            self.fork(matches, Odds::Unknown, |this| {
                let proof = this.ir.anchor();
                let val = this.assume_shape(val, shape, proof);
                rest(this, val, shape)
            })?;
        }
        let val = self.guard_shape(val, last, reason)?;
        rest(self, val, last)
    }

    /// The layout behind the shape of an instance or a class.
    pub(super) fn layout_of(&self, shape: u32) -> Rc<ClassLayout> {
        Rc::clone(self.vm.class_layout(ClassId(Value::split_shape(shape).1)))
    }

    pub(super) fn field_address(
        &self,
        layout: &ClassLayout,
        instance: Ir,
        index: usize,
    ) -> Address {
        at(
            region::fields(layout.id),
            instance,
            size_of::<Instance>() + index * value::SIZE,
        )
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
            .without_effects(|vm| crate::runtime::member::get_field(vm, owner, name))?;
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
            return generic(self, target);
        }
        self.by_shape(
            target,
            &shapes,
            &mut |this, target, shape| match Value::split_shape(shape) {
                (Tag::Instance, _) => {
                    let layout = this.layout_of(shape);
                    let Some(MemberKind::Field(index)) = layout.find(name) else {
                        return generic(this, target);
                    };
                    let address = this.field_address(&layout, target.bits, index);
                    this.load_value(address, profile.results(), Load::new())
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
                (Tag::Dict, _) => this.dict_field(profile, target, name),
                (Tag::List, _) if this.vm.name(name) == "length" => {
                    let len = this.list_len(target);
                    Ok(this.typed(Tag::Int, len))
                }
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
        let is_inline =
            |&shape: &u32| matches!(Value::split_shape(shape).0, Tag::Instance | Tag::Dict);
        if shapes.is_empty() || !shapes.iter().all(is_inline) {
            return Err(Halt::Unsupported);
        }
        let stored = self.by_shape(target, &shapes, &mut |this, target, shape| {
            if target.is(Tag::Dict) {
                this.set_dict_field(profile, target, name, val)?;
                return Ok(this.constant(Value::UNIT));
            }
            let layout = this.layout_of(shape);
            let Some(MemberKind::Field(index)) = layout.find(name) else {
                return Err(Halt::Unsupported);
            };
            let val = this.check_field(&layout, index, val)?;
            this.store_value(this.field_address(&layout, target.bits, index), val);
            this.note_store(target.bits, val);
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
        let args = [&[self.ir.int(name.0.into())], &self.halves(val)[..]].concat();
        let has_key = self.call_reader(helpers::has_key as *const (), &args);
        let has_key = self.ir.int_to_bool(has_key);
        Ok(self.typed(Tag::Bool, has_key))
    }

    /// Makes an object whose header is followed by one word and then by values.
    fn new_object(
        &mut self,
        (tag, detail): (Tag, u32),
        word: Ir,
        region: Region,
        vals: &[Val],
    ) -> Emit<Val> {
        const HEAD: usize = 2 * size_of::<u64>();
        const _: () = assert!(
            size_of::<Instance>() == HEAD
                && size_of::<Closure>() == HEAD
                && size_of::<Variant>() == HEAD
        );
        let size = HEAD + vals.len() * value::SIZE;
        if size > Heap::MAX_SMALL_SIZE {
            return Err(Halt::Unsupported);
        }
        let object = self.allocate(tag, size, detail);
        self.ir.store(
            Width::I64,
            at(region::FIXED, object, size_of::<u64>()),
            word,
        );
        for (index, &val) in vals.iter().enumerate() {
            self.store_value(at(region, object, HEAD + index * value::SIZE), val);
        }
        Ok(Val {
            shape: Some(Value::shape_of(tag, detail)),
            ..self.typed(tag, object)
        })
    }

    /// Makes an instance. A field that is `None` takes its default, which must be a literal.
    pub(super) fn new_instance(
        &mut self,
        class: Val,
        layout: &ClassLayout,
        given: &[Option<Val>],
    ) -> Emit<Val> {
        let mut fields = Vec::new();
        for (index, (field, given)) in layout.fields.iter().zip(given).enumerate() {
            let val = match (given, field.default) {
                (Some(val), _) => *val,
                (None, FieldDefault::Literal(_)) => self.constant(field.literal),
                (None, _) => return Err(Halt::Unsupported),
            };
            fields.push(self.check_field(layout, index, val)?);
        }
        self.new_object(
            (Tag::Instance, layout.id.0),
            class.bits,
            region::fields(layout.id),
            &fields,
        )
    }

    pub(super) fn new_variant(&mut self, id: VariantId, payload: &[Val]) -> Emit<Val> {
        if payload.is_empty() {
            return Ok(self.constant(self.vm.variant(id).value));
        }
        let word = self
            .ir
            .int(Variant::word_after_header(payload.len()) as i64);
        self.new_object((Tag::Variant, id.0), word, region::FIXED, payload)
    }

    pub(super) fn payload(
        &mut self,
        profile: &Profile,
        variant: Val,
        index: usize,
        proof: Ir,
    ) -> Emit<Val> {
        let address = at(
            region::FIXED,
            variant.bits,
            size_of::<Variant>() + index * value::SIZE,
        );
        self.load_value(
            address,
            profile.results(),
            Load::new().immutable().after(proof),
        )
    }

    pub(super) fn new_closure(&mut self, id: FunctionId, captures: &[Val]) -> Emit<Val> {
        let routine = self.address_of(Rc::as_ptr(self.vm.routine(id)));
        self.new_object((Tag::Closure, id.0), routine, region::FIXED, captures)
    }

    pub(super) fn capture(&mut self, profile: &Profile, index: usize) -> Emit<Val> {
        let closure = self.get_slot(Slot(0));
        if let Some(closure) = closure.constant.and_then(Value::as_closure) {
            return Ok(self.constant(closure.captures()[index]));
        }
        let closure = self.narrow(closure, Tag::Closure)?;
        let address = at(
            region::FIXED,
            closure.bits,
            size_of::<Closure>() + index * value::SIZE,
        );
        self.load_value(address, profile.results(), Load::new().immutable())
    }

    pub(super) fn new_cell(&mut self, content: Val) -> Val {
        let cell = self.allocate(Tag::Cell, size_of::<VarCell>(), 0);
        self.store_value(at(region::CELLS, cell, offset_of!(VarCell, value)), content);
        self.typed(Tag::Cell, cell)
    }

    pub(super) fn cell_address(&mut self, cell: Val) -> Emit<Address> {
        let cell = self.narrow(cell, Tag::Cell)?;
        Ok(at(region::CELLS, cell.bits, offset_of!(VarCell, value)))
    }
}
