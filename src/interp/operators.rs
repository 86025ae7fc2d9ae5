//! The nodes of the commonest expressions: arithmetic, comparisons, indexing and fields.
//!
//! Each is generic over its operands and is inlined into the statement that takes its result.
//! It handles numbers, lists and instances on the spot, and leaves the rest to the runtime.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::Linker;
use super::node::{Eval, Operand, Tree, holding, specialise, unlikely};
use crate::runtime::{
    Frame, Gc, Instance, Lease, MemberKind, Result, Tag, Value, View, Vm, access, arith, member,
};
use crate::tree::{BinaryOp, Expr, ExprKind, Profile, Symbol};

/// What takes an expression's value: makes the one node that holds both.
pub trait Sink {
    type Node;

    fn take<E: Eval>(self, linker: &mut Linker, value: E) -> Self::Node;
}

/// The operators that have nodes of their own; a node's `OP` is an index into this.
const INLINE: [BinaryOp; 17] = {
    use BinaryOp::*;
    [
        Add,
        Sub,
        Mul,
        Div,
        Rem,
        BitAnd,
        BitOr,
        BitXor,
        Shl,
        Shr,
        ShrUnsigned,
        Eq,
        Ne,
        Lt,
        Le,
        Gt,
        Ge,
    ]
};

#[derive(Clone)]
struct Binary<const OP: usize, A, B>(A, B, &'static Expr);

impl<const OP: usize, A, B> Binary<OP, A, B> {
    /// Hands `done` the result on two ints or two floats, and leaves all else to `other`.
    #[inline(always)]
    fn on_numbers<T>(
        &self,
        left: Value,
        right: Value,
        done: impl Fn(Value) -> T,
        other: impl FnOnce() -> T,
    ) -> T {
        let op = INLINE[OP];
        if let (Some(a), Some(b)) = (left.as_int(), right.as_int()) {
            if matches!(op, BinaryOp::Div | BinaryOp::Rem) {
                self.2.profile.note_division(a, b);
            }
            if let Some(result) = arith::on_ints(op, a, b) {
                return done(result);
            }
            unlikely();
        } else {
            unlikely();
            // A float remainder is a call, for which every use of the node would save registers.
            if let (Some(a), Some(b), false) =
                (left.as_float(), right.as_float(), op == BinaryOp::Rem)
                && let Some(result) = arith::on_floats(op, a, b)
            {
                return done(result);
            }
        }
        other()
    }
}

impl<const OP: usize, A: Eval, B: Eval> Eval for Binary<OP, A, B> {
    const IS_QUICK: bool = A::IS_LEAF && B::IS_LEAF;

    #[inline(always)]
    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value> {
        let op = INLINE[OP];
        let left = self.0.eval(vm, frame)?;
        let right = holding::<A, B>(vm, frame, left, &self.1)?;
        self.on_numbers(
            left,
            right,
            Ok,
            #[inline(always)]
            || {
                if matches!(op, BinaryOp::Eq | BinaryOp::Ne)
                    && right.tag() == Tag::Null
                    && !vm.has_custom_equality()
                {
                    return Ok(Value::bool(
                        (left.tag() == Tag::Null) == (op == BinaryOp::Eq),
                    ));
                }
                binary(vm, self.2, left, right)
            },
        )
    }

    #[inline(always)]
    fn quick(&self, frame: Frame) -> Option<Value> {
        self.on_numbers(self.0.quick(frame)?, self.1.quick(frame)?, Some, || None)
    }
}

/// Any binary operator on any operands.
#[inline(never)]
pub fn binary(vm: &mut Vm, expr: &Expr, left: Value, right: Value) -> Result<Value> {
    let ExprKind::Binary(op, ..) = expr.kind else {
        unreachable!("linked from a binary expression")
    };
    expr.profile.note_operand(0, left.tag().bit());
    expr.profile.note_operand(1, right.tag().bit());
    match (op == BinaryOp::In, left.tag(), right.tag()) {
        (true, _, Tag::Instance | Tag::Dict | Tag::Foreign) => {
            expr.profile.note_shape(right.layout_shape())
        }
        (false, Tag::Instance, _) => expr.profile.note_shape(left.shape()),
        _ => {}
    }
    vm.at(expr.pos);
    let result = arith::binary(vm, op, left, right)?;
    expr.profile.note(result.tag().bit());
    Ok(result)
}

#[derive(Clone)]
struct Index<A, B>(A, B, &'static Expr);

impl<A, B> Index<A, B> {
    #[inline(always)]
    fn element(&self, target: Value, index: Value) -> Option<Value> {
        let list = target.as_list()?;
        let element = list.get(index.as_int()? as usize)?;
        self.2
            .profile
            .note_element(element.tag().bit(), list.storage() as u32);
        Some(element)
    }
}

impl<A: Eval, B: Eval> Eval for Index<A, B> {
    const IS_QUICK: bool = A::IS_LEAF && B::IS_LEAF;

    #[inline(always)]
    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value> {
        let target = self.0.eval(vm, frame)?;
        let index = holding::<A, B>(vm, frame, target, &self.1)?;
        if let Some(element) = self.element(target, index) {
            return Ok(element);
        }
        unlikely();
        get_item(vm, self.2, target, index)
    }

    #[inline(always)]
    fn quick(&self, frame: Frame) -> Option<Value> {
        self.element(self.0.quick(frame)?, self.1.quick(frame)?)
    }
}

#[inline(never)]
fn get_item(vm: &mut Vm, expr: &Expr, target: Value, index: Value) -> Result<Value> {
    note_indexing(&expr.profile, target, index);
    vm.at(expr.pos);
    let item = access::get_item(vm, target, index)?;
    expr.profile.note(item.tag().bit());
    Ok(item)
}

#[inline]
pub fn note_indexing(profile: &Profile, target: Value, index: Value) {
    profile.note_operand(0, target.tag().bit());
    profile.note_operand(1, index.tag().bit());
    let is_negative = index.as_int().is_some_and(|index| index < 0);
    if is_negative && target.tag() != Tag::Dict {
        profile.note(Profile::UNUSUAL);
    }
    match target.view() {
        View::List(list) => {
            let storage = if list.len() > 0 {
                list.storage() as u32
            } else {
                0
            };
            profile.note_element(0, storage);
        }
        View::Str(string) if !string.is_ascii() => profile.note(Profile::UNUSUAL),
        View::Instance(_) | View::Dict(_) | View::Array(_) => {
            profile.note_shape(target.layout_shape())
        }
        _ => {}
    }
}

/// Remembers where one site last found its field.
#[derive(Clone)]
pub struct FieldCache {
    pub name: Symbol,
    key: Value,
    /// A shape that has the field, and the field's index there.
    last: Cell<(u32, usize)>,
    /// Keeps another class from getting that shape.
    lease: RefCell<Option<Rc<Lease>>>,
}

impl FieldCache {
    pub fn new(vm: &Vm, name: Symbol) -> FieldCache {
        FieldCache {
            name,
            key: vm.symbol_string(name),
            last: Cell::new((u32::MAX, 0)),
            lease: RefCell::default(),
        }
    }

    /// The field of an instance of the class last seen here.
    #[inline(always)]
    pub fn field(&self, target: Value) -> Option<(Gc<Instance>, usize)> {
        let (shape, index) = self.last.get();
        let instance = target.as_instance()?;
        (target.shape() == shape).then_some((instance, index))
    }

    /// The position of the key in a dict laid out like the one last seen here, and its value.
    #[inline(always)]
    pub fn entry(&self, target: Value) -> Option<(usize, Value)> {
        let (shape, position) = self.last.get();
        let (key, value) = target.as_dict()?.entry(position)?;
        (target.layout_shape() == shape && key.is_identical(self.key)).then_some((position, value))
    }

    #[inline(always)]
    pub fn read(&self, vm: &mut Vm, expr: &Expr, target: Value) -> Result<Value> {
        match self.field(target) {
            Some((instance, index)) => Ok(instance.field(index).get()),
            None => get_field(vm, expr, self, target),
        }
    }

    /// Learns where `target` keeps the field. A site that stores never caches an annotated one.
    pub fn learn(&self, vm: &mut Vm, profile: &Profile, target: Value, stores: bool) {
        profile.note_shape(target.layout_shape());
        match target.view() {
            View::Instance(instance) => {
                let layout = instance.class.layout();
                if let Some(MemberKind::Field(index)) = layout.find(self.name)
                    && !(stores && layout.fields[index].annotation.is_some())
                {
                    self.last.set((target.shape(), index));
                    self.lease.replace(Some(layout.lease.clone()));
                }
            }
            View::Dict(dict) => match dict.find(vm, self.key) {
                Ok(Some(position)) => {
                    self.last.set((target.layout_shape(), position));
                    if dict.record_layout().is_some() {
                        return;
                    }
                    let is_literal_key = self.entry(target).is_some();
                    profile.note(if is_literal_key { 0 } else { Profile::UNUSUAL });
                    profile.note_operand(1, 1 << position.min(31));
                }
                _ => profile.note(Profile::UNUSUAL),
            },
            _ => {}
        }
    }
}

#[derive(Clone)]
struct Field<A>(A, FieldCache, &'static Expr);

impl<A: Eval> Eval for Field<A> {
    #[inline(always)]
    fn eval(&self, vm: &mut Vm, frame: Frame) -> Result<Value> {
        let target = self.0.eval(vm, frame)?;
        let value = self.1.read(vm, self.2, target)?;
        self.2.profile.note(value.tag().bit());
        Ok(value)
    }
}

#[inline(never)]
fn get_field(vm: &mut Vm, expr: &Expr, cache: &FieldCache, target: Value) -> Result<Value> {
    if let Some((_, value)) = cache.entry(target) {
        return Ok(value);
    }
    cache.learn(vm, &expr.profile, target, false);
    vm.at(expr.pos);
    member::get_field(vm, target, cache.name)
}

/// Hands `$sink` the node for `$expr` if its operator is `INLINE[n]` for one of the `n`s.
macro_rules! inline_binary {
    ($linker:ident, $expr:ident, $sink:ident, $($n:literal)*) => {
        if let ExprKind::Binary(op, left, right) = &$expr.kind {
            $(if *op == INLINE[$n] {
                let [a, b] = $linker.operands([left, right]);
                return specialise!([a, b] $sink.take($linker, Binary::<$n, _, _>(a, b, $expr)));
            })*
        }
    };
}

impl Linker<'_> {
    /// Links an expression whose value is likely to be computed with.
    pub(super) fn fuse_value<S: Sink>(&mut self, expr: &'static Expr, sink: S) -> S::Node {
        inline_binary!(self, expr, sink, 0 1 2 3 4 5 6 7 8 9 10);
        self.fuse_load(expr, sink)
    }

    /// Links an expression whose value is likely to be a bool.
    pub(super) fn fuse_test<S: Sink>(&mut self, expr: &'static Expr, sink: S) -> S::Node {
        inline_binary!(self, expr, sink, 11 12 13 14 15 16);
        self.fuse_load(expr, sink)
    }

    fn fuse_load<S: Sink>(&mut self, expr: &'static Expr, sink: S) -> S::Node {
        match &expr.kind {
            ExprKind::Index(target, index) => {
                let [a, b] = self.operands([target, index]);
                specialise!([a, b] sink.take(self, Index(a, b, expr)))
            }
            ExprKind::Field(target, name) => {
                let (a, cache) = (self.operand(target), FieldCache::new(self.vm, *name));
                specialise!([a] sink.take(self, Field(a, cache, expr)))
            }
            _ => {
                let value = self.operand(expr);
                specialise!([value] sink.take(self, value))
            }
        }
    }

    /// The node of an expression that this module handles.
    pub(super) fn fused_tree(&mut self, expr: &'static Expr) -> Option<Tree> {
        match &expr.kind {
            ExprKind::Binary(op, ..) if INLINE[11..].contains(op) => {
                Some(self.fuse_test(expr, Alone))
            }
            ExprKind::Binary(op, ..) if !INLINE.contains(op) => None,
            ExprKind::Binary(..) | ExprKind::Index(..) | ExprKind::Field(..) => {
                Some(self.fuse_value(expr, Alone))
            }
            _ => None,
        }
    }
}

/// Makes an expression a node by itself.
struct Alone;

impl Sink for Alone {
    type Node = Tree;

    fn take<E: Eval>(self, linker: &mut Linker, value: E) -> Self::Node {
        linker.arena.add(move |vm, frame| value.eval(vm, frame))
    }
}
