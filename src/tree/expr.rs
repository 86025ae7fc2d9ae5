//! Expressions: trees without calls or control flow, whose children evaluate left to right.
//!
//! An expression may raise, and an operator may reach a user's method, which can change anything
//! but the slots of the running frame. So when lowering hoists a later operand, each earlier one
//! moves into a temporary first, unless it is a constant, a constant global known to be defined,
//! or a slot that the hoisted code does not write.

use super::{ClassId, EnumId, FunctionId, GlobalId, LibraryItem, ModuleId, Profile, Slot, Symbol};
use crate::syntax::{BinaryOp, Format, Pos, UnaryOp};

/// A node. Lowering keeps trees at most [`Expr::MAX_DEPTH`] deep, so they can be walked by plain
/// recursion.
#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    /// Where its errors point: the operator, the `[` of an index, the `.` of a field.
    pub pos: Pos,
    pub profile: Profile,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Constant {
    Null,
    Unit,
    Bool(bool),
    Int(i64),
    Float(f64),
    Str(Symbol),
    Library(LibraryItem),
    Enum(EnumId),
    Module(ModuleId),
}

#[derive(Debug)]
pub enum ExprKind {
    /// Also stands for a never-assigned variable that is sure to exist and has a literal value.
    Constant(Constant),
    Local(Slot),
    /// A NameError while undefined.
    Global(GlobalId),
    /// One of the running closure's captures: the variable's value if it is never assigned and
    /// exists when the closure is made, else its cell.
    Capture(u32),
    /// A fresh cell with this content, or undefined.
    NewCell(Option<Box<Expr>>),
    /// A cell's content; a NameError for this name while undefined.
    CellValue(Box<Expr>, Symbol),
    /// A new function value with these captures, each a `Local`, `Capture` or `Constant`.
    Closure(FunctionId, Vec<Expr>),
    /// A new generator with this body, of the running closure and then the body's arguments.
    Generator(FunctionId, Vec<Expr>),
    /// A new class value whose members are all undefined.
    Class(ClassId),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    /// Target, start and end.
    Slice(Box<Expr>, Option<Box<Expr>>, Option<Box<Expr>>),
    Field(Box<Expr>, Symbol),
    List(Vec<Expr>),
    /// Keys and values in turn. A bad key is reported at its own position.
    Dict(Vec<Expr>),
    /// Joins the parts, applying `str` to each before the next is evaluated. A part that must
    /// move into a temporary moves as `Interpolate([part])`.
    Interpolate(Vec<Expr>),
    /// An enum value by its variant's index, where the enum is known and sure to exist and the
    /// payload count is right. Other constructions are fields and method calls on the type.
    Variant(EnumId, u32, Vec<Expr>),
    /// A payload of a value that has passed [`Test::Variant`].
    Payload(Box<Expr>, u32),
    /// The key or field of a value that has passed [`Test::HasKey`].
    Key(Box<Expr>, Symbol),
    /// A bool; never raises.
    Test(Test, Box<Expr>),
    /// The first operand, if it is of the type that the second gives; else a TypeError.
    Checked(Box<Expr>, Box<Expr>),
}

/// The questions that patterns and other lowered forms ask of a value. List patterns take their
/// parts with `Index` (negative after a `*rest`) and `Slice`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Test {
    /// A parameter that the caller left out.
    Undefined,
    /// Neither null nor unit.
    Present,
    /// An int within these inclusive bounds.
    IntBetween(i64, i64),
    ListOfLength(u32),
    ListOfAtLeast(u32),
    /// A dict, instance or error: what `{}` matches.
    Record,
    /// A dict with this string key, or an instance or error with this field.
    HasKey(Symbol),
    Variant(EnumId, u32),
    /// A list, an array or a range.
    Sequence,
    /// One of those or a generator, whose `map` and kin are the built-in ones.
    Mappable,
    Dict,
    /// A function written in the script.
    Closure,
}

impl Expr {
    pub const MAX_DEPTH: usize = 32;

    pub fn new(kind: ExprKind, pos: Pos) -> Self {
        let profile = Profile::default();
        Self { kind, pos, profile }
    }

    /// As a part of a string: what gives its value, and the format to write that in.
    pub fn as_insertion(&self) -> (&Expr, Option<&Format>) {
        match &self.kind {
            ExprKind::Unary(UnaryOp::Format(format), value) => (value, Some(format)),
            _ => (self, None),
        }
    }

    /// Calls `visit` on each direct child, in evaluation order.
    pub fn for_each_child<'a>(&'a self, mut visit: impl FnMut(&'a Expr)) {
        use ExprKind::*;
        match &self.kind {
            Constant(_) | Local(_) | Global(_) | Capture(_) | Class(_) | NewCell(None) => {}
            NewCell(Some(a)) | CellValue(a, _) | Unary(_, a) | Field(a, _) => visit(a),
            Payload(a, _) | Key(a, _) | Test(_, a) => visit(a),
            Binary(_, a, b) | Index(a, b) | Checked(a, b) => {
                visit(a);
                visit(b);
            }
            Slice(target, start, end) => {
                visit(target);
                start.iter().chain(end).for_each(|bound| visit(bound));
            }
            Closure(_, all)
            | Generator(_, all)
            | List(all)
            | Dict(all)
            | Interpolate(all)
            | Variant(_, _, all) => {
                all.iter().for_each(visit);
            }
        }
    }

    /// Calls `visit` on each slot that evaluation reads.
    pub fn for_each_read(&self, visit: &mut impl FnMut(Slot)) {
        match self.kind {
            ExprKind::Local(slot) => visit(slot),
            ExprKind::Capture(_) => visit(Slot(0)),
            _ => self.for_each_child(|child| child.for_each_read(visit)),
        }
    }
}
