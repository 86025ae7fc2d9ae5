//! Links statements, other than calls and those of loops.

use std::cell::Cell;
use std::rc::Rc;

use super::node::{Eval, Flow, Operand, Step, attempt, holding, specialise, unlikely};
use super::operators::{FieldCache, Sink, note_indexing};
use super::{Body, Linker};
use crate::runtime::{
    ErrorKind, Frame, Operator, Raised, Result, Tag, Value, Vm, access, arith, member, text,
};
use crate::tree::{Expr, Slot, Stmt, StmtId, StmtKind};

/// A chain of statements returns to the loop that runs them whenever it passes a multiple of
/// this. That bounds the native stack even where Rust does not turn their calls into jumps.
const CHAIN_LENGTH: u32 = if cfg!(debug_assertions) { 2 } else { 32 };

struct Assign(StmtId, Slot, Step);

impl Sink for Assign {
    type Node = Step;

    fn take<E: Eval>(self, linker: &mut Linker, value: E) -> Step {
        let (Assign(id, slot, next), usual) = (self, value.clone());
        let general = linker.arena.add(move |vm, frame| {
            frame.set(slot, attempt!(id, value.eval(vm, frame)));
            next.run(vm, frame)
        });
        if const { !E::IS_QUICK || E::IS_LEAF } {
            return general;
        }
        linker.arena.add_with_fallback(
            general,
            #[inline(always)]
            move |frame| {
                frame.set(slot, usual.quick(frame)?);
                Some(next)
            },
        )
    }
}

struct Branch(StmtId, &'static Stmt, Step, Step);

impl Sink for Branch {
    type Node = Step;

    fn take<E: Eval>(self, linker: &mut Linker, condition: E) -> Step {
        let (Branch(id, stmt, then, otherwise), usual) = (self, condition.clone());
        let general = linker.arena.add(move |vm, frame| {
            let condition = attempt!(id, condition.eval(vm, frame));
            if !matches!(condition.tag(), Tag::Bool | Tag::Null) {
                unlikely();
                vm.at(stmt.pos);
                attempt!(id, arith::truth(vm, condition));
            }
            if condition.bits() != 0 {
                stmt.profile.count_branch(true);
                then.run(vm, frame)
            } else {
                stmt.profile.count_branch(false);
                otherwise.run(vm, frame)
            }
        });
        if const { !E::IS_QUICK } {
            return general;
        }
        linker.arena.add_with_fallback(
            general,
            #[inline(always)]
            move |frame| {
                let holds = usual.quick(frame)?.as_bool()?;
                stmt.profile.count_branch(holds);
                Some(if holds { then } else { otherwise })
            },
        )
    }
}

struct Return(StmtId);

impl Sink for Return {
    type Node = Step;

    fn take<E: Eval>(self, linker: &mut Linker, value: E) -> Step {
        (linker.arena).add(move |vm, frame| Flow::returned(attempt!(self.0, value.eval(vm, frame))))
    }
}

impl Linker<'_> {
    /// Links from the last statement to the first, so that every forward edge is direct.
    pub(super) fn link_body(mut self) -> Body {
        let statements = &self.function.statements;
        self.steps = vec![None; statements.len()];
        let mut after_heads = Vec::new();
        for (index, described) in self.function.loops.iter().enumerate() {
            let next = Rc::new(Cell::new(None));
            self.steps[described.head.index()] = Some(self.loop_head(index, Rc::clone(&next)));
            after_heads.push((statements[described.head.index()].next, next));
        }
        for index in (0..statements.len()).rev() {
            if self.steps[index].is_none() {
                self.steps[index] = Some(self.link_statement(StmtId(index as u32)));
            }
        }
        for (id, next) in after_heads {
            next.set(self.steps[id.index()]);
        }
        let steps: Box<[Step]> = self.steps.into_iter().flatten().collect();
        let bytes = self.arena.bytes_held() + size_of_val(&*steps);
        self.vm.charge(self.routine.definition, bytes);
        Body {
            first: steps[0],
            steps,
            _arena: self.arena,
        }
    }

    /// The way from the statement being linked to another.
    pub(super) fn edge(&mut self, target: StmtId) -> Step {
        let is_near = target.0 / CHAIN_LENGTH <= self.current.0 / CHAIN_LENGTH;
        match self.steps.get(target.index()) {
            Some(&Some(step)) if is_near => step,
            Some(&Some(step)) => self.arena.add(move |_, _| Flow::go_to(step)),
            _ => self.arena.add(move |_, _| Flow::reached(target)),
        }
    }

    /// The node of a statement that does one thing and goes on.
    pub(super) fn effect(
        &mut self,
        commit: impl Fn(&mut Vm, Frame) -> Result<()> + 'static,
    ) -> Step {
        let id = self.current;
        let next = self.edge(self.function.statements[id.index()].next);
        self.arena.add(move |vm, frame| {
            attempt!(id, commit(vm, frame));
            next.run(vm, frame)
        })
    }

    /// The node of a statement that always raises.
    fn failure(
        &mut self,
        value: &'static Expr,
        fail: impl Fn(&mut Vm, Value) -> Raised + 'static,
    ) -> Step {
        let (id, value) = (self.current, self.operand(value));
        let pos = self.function.statements[id.index()].pos;
        self.arena.add(move |vm, frame| {
            let value = attempt!(id, value.eval(vm, frame));
            vm.at(pos);
            let _ = fail(vm, value);
            Flow::raised(id)
        })
    }

    pub(super) fn link_statement(&mut self, id: StmtId) -> Step {
        self.current = id;
        let stmt = &self.function.statements[id.index()];
        let pos = stmt.pos;
        match &stmt.kind {
            StmtKind::Jump | StmtKind::LoopHead(_) => self.effect(|_, _| Ok(())),
            StmtKind::Set(slot, value) => {
                let next = self.edge(stmt.next);
                self.fuse_value(value, Assign(id, *slot, next))
            }
            StmtKind::Branch {
                condition,
                otherwise,
            } => {
                let sink = Branch(id, stmt, self.edge(stmt.next), self.edge(*otherwise));
                self.fuse_test(condition, sink)
            }
            StmtKind::Resume { .. } => self.resume(stmt),
            &StmtKind::Yield { value, .. } => self.pause(stmt, value),
            StmtKind::Return(_) if self.function.generator.is_some() => self.finish(),
            StmtKind::Return(value) => self.fuse_value(value, Return(id)),
            &StmtKind::Switch {
                value,
                first,
                ref targets,
            } => {
                let otherwise = self.edge(stmt.next);
                let targets: Box<[Step]> =
                    targets.iter().map(|&target| self.edge(target)).collect();
                self.arena.add(move |vm, frame| {
                    let index = frame.get(value).as_int().map(|int| int.wrapping_sub(first));
                    let target = index.and_then(|index| targets.get(index as usize));
                    target.unwrap_or(&otherwise).run(vm, frame)
                })
            }
            &StmtKind::SetGlobal {
                global,
                ref value,
                declares,
            } => {
                let (cell, value) = (self.vm.global(global).cell, self.operand(value));
                self.effect(move |vm, frame| {
                    let value = value.eval(vm, frame)?;
                    if declares {
                        vm.declare_global(global, value);
                    } else if cell.get().is_undefined() {
                        vm.at(pos);
                        vm.read_global(global)?;
                    } else {
                        cell.set(&mut vm.heap, value);
                    }
                    Ok(())
                })
            }
            &StmtKind::SetCell {
                ref cell,
                ref value,
                name,
            } => {
                let [cell, value] = self.operands([cell, value]);
                self.effect(move |vm, frame| {
                    let (cell, value) = (cell.eval(vm, frame)?.as_cell(), value.eval(vm, frame)?);
                    let Some(cell) = cell else { return Ok(()) };
                    if let Some(name) = name.filter(|_| cell.get().is_undefined()) {
                        vm.at(pos);
                        return Err(vm.used_too_early(name));
                    }
                    cell.set(&mut vm.heap, value);
                    Ok(())
                })
            }
            StmtKind::SetIndex {
                target,
                index,
                value,
            } => {
                let [target, index, value] = self.operands([target, index, value]);
                specialise!([target, index, value] self.set_index(stmt, target, index, value))
            }
            StmtKind::SetField {
                target,
                name,
                value,
            } => {
                let [target, value] = self.operands([target, value]);
                let cache = FieldCache::new(self.vm, *name);
                specialise!([target, value] self.set_field(stmt, target, cache, value))
            }
            &StmtKind::SetMember {
                class,
                member,
                ref value,
            } => {
                let value = self.operand(value);
                self.effect(move |vm, frame| {
                    let value = value.eval(vm, frame)?;
                    let class = frame.get(class).as_class();
                    class.inspect(|class| class.set_member(&mut vm.heap, member as usize, value));
                    Ok(())
                })
            }
            &StmtKind::Append(list, ref value) => {
                let value = self.operand(value);
                self.effect(move |vm, frame| {
                    let value = value.eval(vm, frame)?;
                    let Some(list) = frame.get(list).as_list() else {
                        return Ok(());
                    };
                    vm.at(pos);
                    list.push(vm, value)?;
                    stmt.profile.note_element(0, list.storage() as u32);
                    Ok(())
                })
            }
            StmtKind::Call(call) => self.call(stmt, call),
            &StmtKind::Lookup {
                receiver,
                name,
                found,
            } => self.lookup(stmt, receiver, name, found),
            &StmtKind::Iterate {
                state,
                ref iterable,
            } => self.iterate(stmt, state, iterable),
            StmtKind::IterateRange {
                state,
                start,
                end,
                step,
                inclusive,
            } => self.iterate_range(stmt, *state, [start, end], step.as_ref(), *inclusive),
            StmtKind::Next {
                state,
                item,
                done,
                pair,
            } => self.next(stmt, *state, *item, *done, pair.as_ref()),
            StmtKind::Raise(value) => self.failure(value, |vm, value| vm.raise(value)),
            StmtKind::Mismatch(value) => self.failure(value, |vm, value| {
                let message = format!("{} does not match the pattern", text::brief(vm, value));
                vm.error(ErrorKind::Match, &message)
            }),
            &StmtKind::Catch { error, origin } => self.effect(move |vm, frame| {
                let caught = vm.catch();
                stmt.profile.note(caught.tag().bit());
                frame.set(error, caught);
                origin.inspect(|&origin| frame.set(origin, vm.origin_of(caught)));
                Ok(())
            }),
            &StmtKind::Reraise { error, origin } => self.arena.add(move |vm, frame| {
                let _ = vm.reraise(frame.get(error), frame.get(origin));
                Flow::raised(id)
            }),
            &StmtKind::Open(resource) => self.hook(stmt, resource, &[Operator::Open]),
            &StmtKind::Close(resource) => {
                self.hook(stmt, resource, &[Operator::Close, Operator::FallbackClose])
            }
            &StmtKind::Import(module) => self.effect(move |vm, _| {
                vm.at(pos);
                vm.import(module)
            }),
        }
    }

    /// Calls the first of these methods that the resource has.
    fn hook(&mut self, stmt: &'static Stmt, resource: Slot, methods: &'static [Operator]) -> Step {
        self.effect(move |vm, frame| {
            stmt.profile.note_shape(frame.get(resource).shape());
            vm.at(stmt.pos);
            if let Some(generator) = frame.get(resource).as_generator()
                && methods.contains(&Operator::Close)
            {
                return vm.close_generator(generator);
            }
            let call = |&method| vm.call_operator(method, frame.get(resource), &[]);
            methods.iter().find_map(call).transpose().map(drop)
        })
    }

    fn set_index<A: Eval, B: Eval, C: Eval>(
        &mut self,
        stmt: &'static Stmt,
        a: A,
        b: B,
        c: C,
    ) -> Step {
        #[inline(never)]
        fn in_full(
            vm: &mut Vm,
            stmt: &Stmt,
            target: Value,
            index: Value,
            value: Value,
        ) -> Result<()> {
            note_indexing(&stmt.profile, target, index);
            vm.at(stmt.pos);
            access::set_item(vm, target, index, value)?;
            // The store may have changed the list's storage.
            note_indexing(&stmt.profile, target, index);
            Ok(())
        }

        #[inline(never)]
        fn holding_both(
            vm: &mut Vm,
            frame: Frame,
            a: Value,
            b: Value,
            c: &impl Eval,
        ) -> Result<Value> {
            vm.with_roots(|vm| {
                vm.root(a);
                vm.root(b);
                c.eval(vm, frame)
            })
        }

        #[inline(always)]
        fn try_set(stmt: &Stmt, target: Value, index: Value, value: Value) -> Option<()> {
            let list = target.as_list()?;
            list.try_set(index.as_int()? as usize, value)
                .then(|| stmt.profile.note_element(0, list.storage() as u32))
        }

        let usual = (a.clone(), b.clone(), c.clone());
        let general = self.effect(move |vm, frame| {
            let target = a.eval(vm, frame)?;
            let index = holding::<A, B>(vm, frame, target, &b)?;
            let value = match B::IS_LEAF || C::IS_LEAF || !index.tag().is_heap() {
                true => holding::<A, C>(vm, frame, target, &c)?,
                false => holding_both(vm, frame, target, index, &c)?,
            };
            if try_set(stmt, target, index, value).is_some() {
                return Ok(());
            }
            unlikely();
            in_full(vm, stmt, target, index, value)
        });
        if const { !(A::IS_LEAF && B::IS_LEAF && C::IS_LEAF) } {
            return general;
        }
        let ((a, b, c), next) = (usual, self.edge(stmt.next));
        self.arena.add_with_fallback(
            general,
            #[inline(always)]
            move |frame| {
                try_set(stmt, a.quick(frame)?, b.quick(frame)?, c.quick(frame)?).map(|()| next)
            },
        )
    }

    fn set_field<A: Eval, B: Eval>(
        &mut self,
        stmt: &'static Stmt,
        a: A,
        cache: FieldCache,
        b: B,
    ) -> Step {
        #[inline(never)]
        fn in_full(
            vm: &mut Vm,
            stmt: &Stmt,
            cache: &FieldCache,
            target: Value,
            value: Value,
        ) -> Result<()> {
            if let Some((dict, (position, _))) = target.as_dict().zip(cache.entry(target)) {
                dict.set_at(&mut vm.heap, position, value);
                return Ok(());
            }
            cache.learn(vm, &stmt.profile, target, true);
            vm.at(stmt.pos);
            member::set_field(vm, target, cache.name, value)
        }

        self.effect(move |vm, frame| {
            let target = a.eval(vm, frame)?;
            let value = holding::<A, B>(vm, frame, target, &b)?;
            match cache.field(target) {
                Some((instance, index)) => instance.set_field(&mut vm.heap, index, value),
                None => in_full(vm, stmt, &cache, target, value)?,
            }
            Ok(())
        })
    }
}
