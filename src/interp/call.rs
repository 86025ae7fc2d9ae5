//! Links calls. Arguments are evaluated straight into the callee's frame.

use std::cell::Cell;
use std::rc::Rc;

use super::Linker;
use super::expr::evaluate_into;
use super::node::{Eval, Operand, Step};
use crate::runtime::member::{self, Callable};
use crate::runtime::{Frame, Keyword, Lease, MemberKind, Result, Value, View, Vm, raise};
use crate::syntax::Pos;
use crate::tree::{Arg, Call, Callee, ExprKind, Slot, Stmt, Symbol};

/// Where receivers of one shape keep a method.
#[derive(Clone, Copy)]
enum Place {
    /// The same built-in for all of them.
    Shared(Value),
    /// Among the methods of their native or host type, where the host may replace it.
    OfType(usize),
    Member(usize),
    /// Not a method: it has to be looked up each time.
    Elsewhere,
}

/// Remembers where one site found its method for the last few shapes.
struct MethodCache {
    stmt: &'static Stmt,
    name: Symbol,
    /// Where a failed lookup is reported.
    pos: Pos,
    places: [Cell<(u32, Place)>; 8],
    /// Keep other classes from getting those shapes. No other shape's place depends on its id.
    leases: [Cell<Option<Rc<Lease>>>; 8],
}

impl MethodCache {
    fn new(stmt: &'static Stmt, name: Symbol) -> MethodCache {
        MethodCache {
            stmt,
            name,
            pos: stmt.pos,
            places: std::array::from_fn(|_| Cell::new((u32::MAX, Place::Elsewhere))),
            leases: Default::default(),
        }
    }

    #[inline(always)]
    fn method(&self, vm: &Vm, receiver: Value) -> Option<Value> {
        let (shape, (known, place)) = (receiver.shape(), self.places[0].get());
        let place = if known == shape {
            place
        } else {
            self.search(vm, receiver)
        };
        match (place, receiver.view()) {
            (Place::Shared(method), _) => Some(method),
            (Place::OfType(index), _) => Some(vm.foreign_type(receiver)?.methods[index].1),
            (Place::Member(index), View::Instance(it)) => Some(it.class.members()[index].get()),
            _ => None,
        }
    }

    /// All dicts have the same methods, but compiled code tells records apart.
    #[inline(always)]
    fn note_layout(&self, receiver: Value) {
        if receiver.as_dict().is_some() {
            self.stmt.profile.note_shape(receiver.layout_shape());
        }
    }

    #[inline(never)]
    fn search(&self, vm: &Vm, receiver: Value) -> Place {
        let shape = receiver.shape();
        if let Some((_, place)) = self.places.iter().map(Cell::get).find(|it| it.0 == shape) {
            return place;
        }
        self.stmt.profile.note_shape(receiver.layout_shape());
        let place = match (receiver.as_instance(), vm.foreign_type(receiver)) {
            (_, Some(kind)) => match kind.method_index(vm.name(self.name)) {
                Some(index) => Place::OfType(index),
                // The host may yet add it.
                None => return Place::Elsewhere,
            },
            (Some(instance), _) => match instance.class.layout().find(self.name) {
                Some(MemberKind::Method(index, _)) => Place::Member(index),
                _ => Place::Elsewhere,
            },
            _ => {
                member::find_method(vm, receiver, self.name).map_or(Place::Elsewhere, Place::Shared)
            }
        };
        let free = self.places.iter().position(|it| it.get().0 == u32::MAX);
        let index = free.unwrap_or(7);
        self.places[index].set((shape, place));
        self.leases[index].set(
            receiver
                .as_instance()
                .map(|it| it.class.layout().lease.clone()),
        );
        place
    }

    #[inline(never)]
    fn other_member(&self, vm: &mut Vm, receiver: Value) -> Result<Value> {
        self.note_layout(receiver);
        vm.at(self.pos);
        member::find_callable(vm, receiver, self.name)
            .map(|(Callable::Method(it) | Callable::Plain(it))| it)
    }
}

/// How a call finds what to call.
trait Target: 'static {
    /// Stores the callee in `out`, then the receiver if it takes one. Returns how many it stored.
    fn place(&self, vm: &mut Vm, frame: Frame, out: Frame) -> Result<usize>;
}

struct Plain(Operand, &'static Stmt);

impl Target for Plain {
    #[inline(always)]
    fn place(&self, vm: &mut Vm, frame: Frame, out: Frame) -> Result<usize> {
        let callee = self.0.eval(vm, frame)?;
        self.1.profile.note_shape(callee.shape());
        out.set(Slot(0), callee);
        Ok(1)
    }
}

struct Method {
    receiver: Operand,
    cache: MethodCache,
    /// What a `Lookup` found: undefined for a true method, which is found again here.
    found: Option<Slot>,
}

impl Target for Method {
    #[inline(always)]
    fn place(&self, vm: &mut Vm, frame: Frame, out: Frame) -> Result<usize> {
        let receiver = self.receiver.eval(vm, frame)?;
        if let Some(method) = self.cache.method(vm, receiver) {
            if let Some(list) = receiver.as_list().filter(|list| list.len() > 0) {
                (self.cache.stmt.profile).note_element(0, list.storage() as u32);
            }
            self.cache.note_layout(receiver);
            out.set(Slot(0), method);
            out.set(Slot(1), receiver);
            return Ok(2);
        }
        let callee = match self.found {
            Some(found) => frame.get(found),
            None => self.cache.other_member(vm, receiver)?,
        };
        self.cache.stmt.profile.note_stored_callee(callee.shape());
        out.set(Slot(0), callee);
        Ok(1)
    }
}

impl Linker<'_> {
    pub(super) fn lookup(
        &mut self,
        stmt: &'static Stmt,
        receiver: Slot,
        name: Symbol,
        found: Slot,
    ) -> Step {
        let cache = MethodCache::new(stmt, name);
        self.effect(move |vm, frame| {
            let receiver = frame.get(receiver);
            let member = match cache.method(vm, receiver) {
                Some(_) => Value::UNDEFINED,
                None => cache.other_member(vm, receiver)?,
            };
            frame.set(found, member);
            Ok(())
        })
    }

    pub(super) fn call(&mut self, stmt: &'static Stmt, call: &'static Call) -> Step {
        match call.callee {
            Callee::Value(ref callee) => {
                let native = match callee.kind {
                    ExprKind::Constant(constant) => self.vm.constant(constant).as_native(),
                    _ => None,
                };
                match native {
                    Some(native) if call.is_positional() => {
                        let args: Box<[_]> =
                            call.args.iter().map(|it| self.operand(it.expr())).collect();
                        self.call_with(stmt, call, move |vm, frame, out| {
                            evaluate_into(vm, frame, &args, out)?;
                            vm.at(stmt.pos);
                            vm.call_native(native, out.values(args.len()))
                        })
                    }
                    _ => {
                        let target = Plain(self.operand(callee), stmt);
                        self.call_target(stmt, call, target)
                    }
                }
            }
            Callee::Method {
                ref receiver,
                name,
                found,
            } => {
                let (receiver, cache) = (self.operand(receiver), MethodCache::new(stmt, name));
                self.call_target(
                    stmt,
                    call,
                    Method {
                        receiver,
                        cache,
                        found,
                    },
                )
            }
        }
    }

    fn call_target(
        &mut self,
        stmt: &'static Stmt,
        call: &'static Call,
        target: impl Target,
    ) -> Step {
        let args: Box<[_]> = call
            .args
            .iter()
            .map(|arg| self.operand(arg.expr()))
            .collect();
        if !call.is_positional() {
            return self.call_with(stmt, call, move |vm, frame, out| {
                let placed = target.place(vm, frame, out)?;
                evaluate_into(vm, frame, &args, out.after(placed))?;
                vm.at(stmt.pos);
                call_in_full(vm, call, out.values(placed + args.len()))
            });
        }
        match *args {
            [] => self.call_positional(stmt, call, target, []),
            [first] => self.call_positional(stmt, call, target, [first]),
            [first, second] => self.call_positional(stmt, call, target, [first, second]),
            _ => self.call_positional(stmt, call, target, args),
        }
    }

    fn call_positional(
        &mut self,
        stmt: &'static Stmt,
        call: &Call,
        target: impl Target,
        args: impl AsRef<[Operand]> + 'static,
    ) -> Step {
        self.call_with(stmt, call, move |vm, frame, out| {
            let placed = target.place(vm, frame, out)?;
            evaluate_into(vm, frame, args.as_ref(), out.after(placed))?;
            vm.at(stmt.pos);
            vm.invoke(out, placed - 1 + args.as_ref().len())
        })
    }

    /// `make_call` gets the frame and its room for arguments.
    fn call_with(
        &mut self,
        stmt: &'static Stmt,
        call: &Call,
        make_call: impl Fn(&mut Vm, Frame, Frame) -> Result<Value> + 'static,
    ) -> Step {
        let (result, slot_count) = (call.result, self.function.slot_count as usize);
        self.effect(move |vm, frame| {
            let value = make_call(vm, frame, frame.after(slot_count))?;
            stmt.profile.note(value.tag().bit());
            frame.set(result, value);
            Ok(())
        })
    }
}

/// Makes a call with keywords or spreads. `values` is the callee, any receiver, and the value
/// of each argument as written.
#[inline(never)]
fn call_in_full(vm: &mut Vm, call: &Call, values: &[Value]) -> Result<Value> {
    let (head, written) = values.split_at(values.len() - call.args.len());
    let (mut args, mut keywords) = (head[1..].to_vec(), Vec::<Keyword>::new());
    for (arg, &value) in call.args.iter().zip(written) {
        match (arg, value.view()) {
            (&Arg::Keyword(name, _), _) => {
                keywords.extend(vm.symbol_string(name).as_str().map(|name| (name, value)));
            }
            (Arg::Spread(_), View::List(list)) => {
                vm.check_room((args.len() + list.len()) * size_of::<Value>())?;
                args.extend(list.iter());
            }
            (Arg::SpreadKeywords(_), View::Dict(dict)) => {
                for (key, value) in dict.iter() {
                    let Some(name) = key.as_str() else {
                        raise!(
                            vm,
                            Type,
                            "a keyword must be a string, not {}",
                            vm.describe(key)
                        );
                    };
                    keywords.push((name, value));
                }
            }
            _ => args.push(value),
        }
    }
    vm.call_rooted(head[0], &args, &keywords)
}
