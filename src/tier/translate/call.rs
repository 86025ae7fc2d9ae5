//! Calls: inlined, direct to compiled code, or through the engine.

use std::mem::offset_of;
use std::rc::Rc;

use hotleaf_jit::{Callee as IrCallee, Cond, Load, Type, Value as Ir, Width};

use super::arguments::Args;
use super::entry::DIRECT;
use super::feed::Consumer;
use super::memory::{at, region};
use super::value::{self, ANY, Val};
use super::{Emit, Halt, Translator};
use crate::runtime::{
    Closure, MemberKind, Native, Operator, Routine, Run, Tag, Value, View, Vm, member,
};
use crate::tier::exits::{Lesson, Resume};
use crate::tier::liveness::MAX_TRACKED;
use crate::tier::members::Access;
use crate::tier::notes::Escape;
use crate::tier::unit::{Gates, Kinds, status};
use crate::tier::{ExitReason, helpers};
use crate::tree::{Call, Callee, FunctionId, Profile, Slot, Stmt, StmtId, StmtKind, Symbol};

/// The limits of inlining, in statements: of one callee, and of all those of a unit.
const MAX_CALLEE_SIZE: usize = 48;
const MAX_INLINED_SIZE: usize = 400;
/// A callee this small that calls no other costs less inlined than called, so it gets more room.
const TINY_CALLEE_SIZE: usize = 3;
const MAX_INLINE_DEPTH: usize = 6;
/// A recursive function is inlined into itself while the copies stay within this size. One whose
/// calls give objects gets half as much, since making those costs more than the calls.
const MAX_RECURSIVE_SIZE: usize = 24;

impl Translator<'_> {
    pub(super) fn call(&mut self, stmt: &Stmt, call: &Call) -> Emit<()> {
        self.with_arguments(call, &mut |this, first, args| match call.callee {
            Callee::Value(_) => this.call_value(stmt, first, args, Some(&stmt.profile)),
            Callee::Method { name, found, .. } => {
                this.call_member(stmt, first, (name, found), args)
            }
        })
    }

    fn call_member(
        &mut self,
        stmt: &Stmt,
        receiver: Val,
        (name, found): (Symbol, Option<Slot>),
        args: &Args,
    ) -> Emit<()> {
        if let Some(member) = self.constant_member(receiver, name) {
            return self.call_value(stmt, member, args, None);
        }
        let shapes = self.shapes(&stmt.profile, receiver)?;
        if shapes.is_empty() {
            return self.call_by_table(stmt, &stmt.profile, receiver, name, args);
        }
        self.fork_by_shape(
            receiver,
            &shapes,
            ExitReason::Type,
            |this, receiver, shape| {
                let has_no_args = args.positional.is_empty() && args.keywords.is_empty();
                if receiver.is(Tag::Generator)
                    && has_no_args
                    && this.vm.name(name) == Operator::Next.name()
                {
                    return this.call_generator(stmt, receiver);
                }
                if let Some(method) = member::builtin_method(this.vm, shape, name) {
                    let method = this.constant(method);
                    return this.call_value(stmt, method, &args.after(receiver), None);
                }
                let has_layout = receiver.is(Tag::Instance) || receiver.is(Tag::Class);
                let callee = match (
                    has_layout
                        .then(|| this.layout_of(shape).find(name))
                        .flatten(),
                    found,
                ) {
                    (Some(MemberKind::Method(index, id)), _) if receiver.is(Tag::Instance) => {
                        return this.call_method(stmt, (index, id), receiver, args);
                    }
                    (Some(MemberKind::Static(index, id)), _) if receiver.is(Tag::Class) => {
                        let closure = this.class_function(receiver, index);
                        return this.call_function(stmt, id, closure, args);
                    }
                    (_, Some(found)) => this.get_slot(found),
                    _ => this.callable_data(&stmt.profile, receiver, shape, name)?,
                };
                let callee = this.as_usual_callee(&stmt.profile, callee)?;
                this.call_value(stmt, callee, args, None)
            },
        )
    }

    /// The field or key that a method call finds in place of a method.
    fn callable_data(
        &mut self,
        profile: &Profile,
        receiver: Val,
        shape: u32,
        name: Symbol,
    ) -> Emit<Val> {
        if receiver.is(Tag::Dict) {
            let key = self.constant(self.vm.symbol_string(name));
            return self.key(profile, ANY, receiver, key);
        }
        let layout = receiver
            .is(Tag::Instance)
            .then(|| self.layout_of(shape))
            .ok_or(Halt::Unsupported)?;
        match layout.find(name) {
            Some(MemberKind::Field(index)) => self.instance_field(&layout, receiver, index, ANY),
            _ => Err(Halt::Unsupported),
        }
    }

    /// Calls a method of an instance of any class.
    pub(super) fn call_by_table(
        &mut self,
        stmt: &Stmt,
        profile: &Profile,
        receiver: Val,
        name: Symbol,
        args: &Args,
    ) -> Emit<()> {
        let found = self
            .find_member(profile, receiver, name, Access::Call)?
            .ok_or(Halt::Unsupported)?;
        let closure = self.method_closure(found);
        self.call_unknown(stmt, closure, &args.after(found.instance))
    }

    pub(super) fn lookup(
        &mut self,
        profile: &Profile,
        receiver: Slot,
        name: Symbol,
        found: Slot,
    ) -> Emit<()> {
        let receiver = self.get_slot(receiver);
        if let Some(member) = self.constant_member(receiver, name) {
            self.set_slot(found, member);
            return Ok(());
        }
        let shapes = self.shapes(profile, receiver)?;
        let undefined = self.constant(Value::UNDEFINED);
        let member = match shapes[..] {
            [] => self
                .find_member(profile, receiver, name, Access::Call)?
                .map(|_| undefined)
                .ok_or(Halt::Unsupported)?,
            _ => self.by_shape(receiver, &shapes, &mut |this, receiver, shape| {
                let is_method = match receiver.is(Tag::Instance) {
                    true => matches!(
                        this.layout_of(shape).find(name),
                        Some(MemberKind::Method(..))
                    ),
                    false => member::builtin_method(this.vm, shape, name).is_some(),
                };
                if is_method {
                    Ok(undefined)
                } else {
                    this.callable_data(profile, receiver, shape, name)
                }
            })?,
        };
        self.set_slot(found, member);
        Ok(())
    }

    /// Completes the opening or closing of a resource, by the first of these methods that it has.
    pub(super) fn call_hook(
        &mut self,
        stmt: &Stmt,
        resource: Slot,
        methods: &[Operator],
    ) -> Emit<()> {
        let resource = self.get_slot(resource);
        let shapes = self.shapes(&stmt.profile, resource)?;
        if shapes.is_empty() {
            return Err(Halt::Unsupported);
        }
        self.fork_by_shape(
            resource,
            &shapes,
            ExitReason::Type,
            |this, resource, shape| {
                let layout = resource.is(Tag::Instance).then(|| this.layout_of(shape));
                match layout.and_then(|layout| methods.iter().find_map(|&it| layout.operator(it))) {
                    Some(method) => this.call_method(stmt, method, resource, &Args::default()),
                    None if resource.is(Tag::Foreign) || resource.is(Tag::Generator) => {
                        Err(Halt::Unsupported)
                    }
                    None => {
                        this.go_to(stmt.next);
                        Ok(())
                    }
                }
            },
        )
    }

    pub(super) fn call_method(
        &mut self,
        stmt: &Stmt,
        (member, id): (usize, FunctionId),
        receiver: Val,
        args: &Args,
    ) -> Emit<()> {
        let class = self.class_of(receiver);
        let closure = self.class_function(class, member);
        self.call_function(stmt, id, closure, &args.after(receiver))
    }

    /// Calls any value. `profile` is given if its shapes are those of the callee.
    fn call_value(
        &mut self,
        stmt: &Stmt,
        callee: Val,
        args: &Args,
        profile: Option<&Profile>,
    ) -> Emit<()> {
        match callee.constant.map(Value::view) {
            Some(View::Native(native)) => {
                let mut args = self.bind_native(native.get(), args)?;
                if self.takes_key(native.get(), &args) {
                    args[1] = self.as_key(args[1])?;
                }
                return match self.call_native(&stmt.profile, native.get(), &args)? {
                    Some(result) => self.finish_call(stmt, result),
                    None if matches!(native.get().run, Run::Changes(_)) => {
                        self.call_changing(stmt, native.get(), &args)
                    }
                    None => self.invoke(stmt, callee, &Args::of(&args)),
                };
            }
            Some(View::Constructor(it)) => {
                let names: Vec<_> = self
                    .vm
                    .variant(it.variant_id())
                    .payload
                    .iter()
                    .copied()
                    .map(Some)
                    .collect();
                let payload: Option<Vec<_>> = args.bind(&names)?.into_iter().collect();
                let variant =
                    self.new_variant(it.variant_id(), &payload.ok_or(Halt::Unsupported)?)?;
                return self.finish_call(stmt, variant);
            }
            _ => {}
        }
        let shapes = match profile {
            Some(profile) => self.shapes(profile, callee)?,
            None => callee.shape.into_iter().collect(),
        };
        if shapes.is_empty() {
            return self.call_unknown(stmt, callee, args);
        }
        self.fork_by_shape(callee, &shapes, ExitReason::Type, |this, callee, shape| {
            match Value::split_shape(shape) {
                (Tag::Closure, id) => this.call_function(stmt, FunctionId(id), callee, args),
                (Tag::Bound, detail) => {
                    let [receiver, method] = this.unbind(callee, detail > 0)?;
                    match detail.checked_sub(1) {
                        Some(id) => {
                            this.call_function(stmt, FunctionId(id), method, &args.after(receiver))
                        }
                        None if method.constant.is_none() => this.invoke(stmt, callee, args),
                        None => this.call_value(stmt, method, &args.after(receiver), None),
                    }
                }
                (Tag::Class, _) => match this.construct(callee, &this.layout_of(shape), args) {
                    Ok(instance) => this.finish_call(stmt, instance),
                    Err(Halt::Unsupported) => this.invoke(stmt, callee, args),
                    Err(Halt::Ended) => Err(Halt::Ended),
                },
                (Tag::Instance, _) => match this.layout_of(shape).operator(Operator::Call) {
                    Some(method) => this.call_method(stmt, method, callee, args),
                    None => Err(Halt::Unsupported),
                },
                _ => this.invoke(stmt, callee, args),
            }
        })
    }

    /// Calls a closure's code directly if the arguments fit it, and anything else by the engine.
    fn call_unknown(&mut self, stmt: &Stmt, callee: Val, args: &Args) -> Emit<()> {
        if !args.keywords.is_empty() {
            return Err(Halt::Unsupported);
        }
        let callee = self.made(callee, Escape::Passed);
        let fits = self.test_kind(callee, Tag::Closure, |this, closure| {
            let routine = this.load_fixed(Width::I64, closure.bits, Closure::ROUTINE_OFFSET);
            let arity = this.load_fixed(Width::I64, routine, offset_of!(Routine, arity));
            Ok(this.compare_with(Cond::Eq, arity, args.positional.len() as i64))
        })?;
        self.fork(fits.bits, hotleaf_jit::Odds::Percent(90), |this| {
            let closure = this.assume_here(callee, Tag::Closure);
            let routine = this.load_fixed(Width::I64, closure.bits, Closure::ROUTINE_OFFSET);
            this.call_code(stmt, routine, Some(closure), &args.positional)
        })?;
        self.invoke(stmt, callee, args)
    }

    fn invoke(&mut self, stmt: &Stmt, callee: Val, args: &Args) -> Emit<()> {
        if !args.keywords.is_empty() {
            return Err(Halt::Unsupported);
        }
        let [frame, _] = self.spill(&args.after(callee).positional);
        let count = self.ir.int(args.positional.len() as i64);
        self.prepare_for_call(Resume::Raising);
        self.calls += 1;
        let tag = self.call_engine(helpers::invoke as *const (), &[frame, count], region::ALL);
        let result = self.helper_result(tag, result_kinds(stmt));
        self.finish_checked_call(stmt, result)
    }

    /// Calls a built-in that can neither collect nor change anything but lists, arrays and dicts.
    fn call_changing(&mut self, stmt: &Stmt, native: &'static Native, args: &[Val]) -> Emit<()> {
        let [frame, count] = self.spill(args);
        self.close_windows();
        self.record_positions();
        let (args, writes) = (
            [frame, count, self.address_of(native)],
            region::ALL_OF_LISTS | region::ALL_OF_DICTS | region::ARRAY_ELEMENTS.mask(),
        );
        let tag = self.call_engine(helpers::call_changing as *const (), &args, writes);
        let result = self.helper_result(tag, result_kinds(stmt));
        self.finish_checked_call(stmt, result)
    }

    /// Calls a known script function.
    pub(super) fn call_function(
        &mut self,
        stmt: &Stmt,
        id: FunctionId,
        closure: Val,
        args: &Args,
    ) -> Emit<()> {
        let routine = Rc::clone(self.vm.routine(id));
        let parameters = self.bind_parameters(&routine, args)?;
        if self.is_worth_inlining(&routine) {
            self.inline(stmt, routine, &[&[closure], &parameters[..]].concat(), None);
            return Ok(());
        }
        self.unless_base_case(stmt, &routine, closure, &parameters)?;
        let needs_closure = Gates::liveness(&routine).is_live_before(StmtId(0), Slot(0));
        let address = self.address_of(Rc::as_ptr(&routine));
        self.call_code(stmt, address, needs_closure.then_some(closure), &parameters)
    }

    fn is_worth_inlining(&self, routine: &Routine) -> bool {
        let size = routine.function.statements.len();
        let copies = self
            .activations
            .iter()
            .filter(|frame| frame.routine.id == routine.id)
            .count();
        let widest_call = || routine.function.statements.iter().map(script_targets).max();
        let budget = if size <= TINY_CALLEE_SIZE && widest_call() == Some(0) {
            4 * MAX_INLINED_SIZE
        } else {
            MAX_INLINED_SIZE
        };
        let gives_objects = |stmt: &Stmt| {
            stmt.profile.results() & !(value::NUMBER | Tag::Bool.bit() | Tag::Null.bit()) != 0
        };
        let recursive_budget = || match routine.function.statements.iter().any(gives_objects) {
            true => MAX_RECURSIVE_SIZE / 2,
            false => MAX_RECURSIVE_SIZE,
        };
        self.has_room_to_inline(routine, MAX_CALLEE_SIZE)
            && self.inlined_statements + size <= budget
            && (copies == 0 || copies * size <= recursive_budget())
            // Choices within choices would multiply the code.
            && !(self.site.is_polymorphic && widest_call() > Some(1))
    }

    /// Whether the function has run, has at most this many statements, and would fit here.
    pub(super) fn has_room_to_inline(&self, routine: &Routine, most: usize) -> bool {
        self.request.speculates
            && routine.calls.count.get() > 0
            && routine.function.slot_count as usize <= MAX_TRACKED
            && self.activations.len() <= MAX_INLINE_DEPTH
            && routine.function.statements.len() <= most
    }

    /// `slots` are the closure and the parameters.
    pub(super) fn inline(
        &mut self,
        stmt: &Stmt,
        routine: Rc<Routine>,
        slots: &[Val],
        consumer: Option<Consumer>,
    ) {
        let size = routine.function.statements.len();
        self.inlined_statements += size;
        self.manifest.inlined.push(routine.clone());
        let (site, caller_slots) = (std::mem::take(&mut self.site), self.state.slots.len());
        let liveness = Rc::clone(Gates::liveness(&routine));
        self.push_activation(routine, liveness, 0..size);
        self.top_mut().consumer = consumer;
        for (index, &val) in slots.iter().enumerate() {
            self.hold(Slot(index as u32), val, false);
        }
        self.run_activation();
        self.site = site;
        self.ir.set_origin(stmt.pos.0 + 1);
        let Some(callee) = self.activations.pop() else {
            return;
        };
        for (mut edge, result) in callee.returns {
            edge.state.slots.truncate(caller_slots);
            self.resume_edge(edge);
            let _ = self.finish_call(stmt, result);
        }
        for (mut edge, thrown) in callee.raises {
            edge.state.slots.truncate(caller_slots);
            self.resume_edge(edge);
            self.unwind(thrown);
        }
    }

    /// Calls whatever code the routine has when the call is made.
    fn call_code(
        &mut self,
        stmt: &Stmt,
        routine: Ir,
        closure: Option<Val>,
        parameters: &[Val],
    ) -> Emit<()> {
        let start = self.outgoing();
        self.manifest.frame_size = self.manifest.frame_size.max(start + 1 + parameters.len());
        let own = self.address_of(Rc::as_ptr(&self.activations[0].routine));
        let is_own = routine == own && self.request.gate.region.is_none();
        let direct = (self.findings.direct.clone()).filter(|direct| {
            is_own && (direct.iter()).all(|&(slot, tag)| parameters[slot.index() - 1].is(tag))
        });
        let mut args = Vec::new();
        let slots = [closure]
            .into_iter()
            .chain(parameters.iter().copied().map(Some));
        for (index, val) in slots.enumerate() {
            match val.map(|val| self.made(val, Escape::Passed)) {
                Some(val) if direct.iter().flatten().any(|it| it.0.index() == index) => {
                    args.push(self.word(val));
                }
                Some(val) => self.store_value(self.frame_address(start + index), val),
                None => {}
            }
        }
        self.prepare_for_call(Resume::Raising);
        let position = self.activations.len() * size_of::<u64>();
        let places = [
            self.offset(
                self.frame,
                start * value::SIZE + direct.as_ref().map_or(0, |_| DIRECT),
            ),
            self.offset(self.position, position),
        ];
        (self.calls, self.allocations) = (self.calls + 1, self.allocations + 1);
        self.calls_itself |= is_own;
        let (tag, bits) = match &self.findings.direct {
            Some(parameters) if is_own => {
                args.resize(parameters.len(), self.ir.int(0));
                let tag = self
                    .ir
                    .call_self(&[&places[..], &args].concat(), region::ALL);
                (tag, self.ir.second_result())
            }
            _ => {
                let tag = self.call_current_code(routine, places);
                (
                    tag,
                    self.load_word(at(region::POSITIONS, self.position, position)),
                )
            }
        };
        let result = self.dynamic(tag, bits, result_kinds(stmt));
        self.finish_checked_call(stmt, result)
    }

    pub(super) fn call_current_code(&mut self, routine: Ir, [frame, position]: [Ir; 2]) -> Ir {
        let vm: *const Vm = self.vm;
        let args = [frame, position, routine, self.address_of(vm)];
        let code = at(region::OUTSIDE, routine, offset_of!(Routine, machine_code));
        let code = self.ir.load(Width::I64, code, Load::new().volatile());
        self.call_address(IrCallee::Value(code), &args, Type::I64, region::ALL)
    }

    /// Goes on after a call that has returned a tag, or has raised.
    fn finish_checked_call(&mut self, stmt: &Stmt, result: Val) -> Emit<()> {
        if let (StmtKind::Call(call), Some(tag), 0) =
            (&stmt.kind, value::only(result.likely), self.site.level)
        {
            // One comparison serves for both the failure and the kind of result.
            let is_expected = self.is_kind(result, tag.bit());
            let [expected, other] = self.split(is_expected, hotleaf_jit::Odds::LIKELY);
            self.within(other, |this| {
                let succeeded = this.compare_with(Cond::Ne, result.tag, status::RAISED);
                this.unless_raised(succeeded);
                this.set_slot(call.result, result);
                let lesson = Lesson::Result(0, call.result);
                let exit = this.snapshot(Some(ExitReason::Type), Resume::At(stmt.next), lesson);
                this.ir.exit(exit);
                Ok(())
            });
            self.ir.switch_to(expected);
            let result = self.assume_here(result, tag);
            return self.finish_call(stmt, result);
        }
        let succeeded = self.compare_with(Cond::Ne, result.tag, status::RAISED);
        self.unless_raised(succeeded);
        self.finish_call(stmt, result)
    }

    /// Completes the statement with the result of its call. `exits::deliver` is its twin.
    pub(super) fn finish_call(&mut self, stmt: &Stmt, mut result: Val) -> Emit<()> {
        let slot = match stmt.kind {
            StmtKind::Call(Call { result: slot, .. }) | StmtKind::Set(slot, _) => slot,
            StmtKind::Next { item, done, .. } => {
                let is_done = self.is_kind(result, Tag::Unit.bit());
                self.fork(is_done, hotleaf_jit::Odds::Percent(5), |this| {
                    this.go_to(done);
                    Ok(())
                })?;
                if result.likely != Tag::Unit.bit() {
                    result.likely &= !Tag::Unit.bit();
                }
                item
            }
            StmtKind::Iterate { state, .. } => return self.after_op_iter(stmt, state, result),
            StmtKind::SetIndex { .. } | StmtKind::Open(_) | StmtKind::Close(_) => {
                self.go_to(stmt.next);
                return Ok(());
            }
            _ => {
                self.return_value(result);
                return Ok(());
            }
        };
        self.set_slot(slot, result);
        self.expect_result(slot, stmt.next);
        self.go_to(stmt.next);
        Ok(())
    }
}

/// How many script functions or classes a statement has called or called methods of.
pub fn script_targets(stmt: &Stmt) -> usize {
    let is_script = |&shape: &u32| {
        matches!(
            Value::split_shape(shape).0,
            Tag::Closure | Tag::Bound | Tag::Class | Tag::Instance | Tag::Generator
        )
    };
    match stmt.kind {
        StmtKind::Call(_) | StmtKind::Next { .. } | StmtKind::Open(_) | StmtKind::Close(_) => {
            stmt.profile.shapes().filter(is_script).count()
        }
        // It may stand for the body of a loop that it feeds.
        StmtKind::Yield { .. } => 1,
        _ => 0,
    }
}

/// The kinds that the statement's call has returned.
fn result_kinds(stmt: &Stmt) -> Kinds {
    let own = match &stmt.kind {
        StmtKind::Set(_, value) | StmtKind::Return(value) => value.profile.results(),
        _ => 0,
    };
    match own | stmt.profile.results() {
        0 => ANY,
        kinds => kinds,
    }
}
