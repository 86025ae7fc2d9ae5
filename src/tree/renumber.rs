//! Rewriting every id and position in a tree, which is how loading gives a file's trees their
//! places in an engine, and learns what each of them refers to.

use super::{
    Arg, Callee, Class, ClassId, Constant, Enum, EnumId, Expr, ExprKind, FieldDefault, FieldType,
    Function, FunctionId, GlobalId, Home, Member, Module, ModuleId, Stmt, StmtKind, Symbol, Test,
};
use crate::syntax::Pos;

/// Is shown each id and position once.
pub trait Renumber: Sized {
    fn pos(&mut self, pos: &mut Pos);
    fn symbol(&mut self, symbol: &mut Symbol);
    fn global(&mut self, id: &mut GlobalId);
    fn function(&mut self, id: &mut FunctionId);
    fn class(&mut self, id: &mut ClassId);
    fn enumeration(&mut self, id: &mut EnumId);
    fn module(&mut self, id: &mut ModuleId);
}

impl Constant {
    fn renumber(&mut self, ids: &mut impl Renumber) {
        use Constant::*;
        match self {
            Str(symbol) => ids.symbol(symbol),
            Enum(id) => ids.enumeration(id),
            Module(id) => ids.module(id),
            Null | Unit | Bool(_) | Int(_) | Float(_) | Library(_) => {}
        }
    }
}

impl Expr {
    fn renumber(&mut self, ids: &mut impl Renumber) {
        use ExprKind::*;
        ids.pos(&mut self.pos);
        match &mut self.kind {
            Constant(constant) => constant.renumber(ids),
            Global(id) => ids.global(id),
            Closure(id, _) | Generator(id, _) => ids.function(id),
            Class(id) => ids.class(id),
            CellValue(_, name) | Field(_, name) | Key(_, name) => ids.symbol(name),
            Test(self::Test::HasKey(name), _) => ids.symbol(name),
            Variant(id, ..) | Test(self::Test::Variant(id, _), _) => ids.enumeration(id),
            _ => {}
        }
        match &mut self.kind {
            Constant(_) | Local(_) | Global(_) | Capture(_) | Class(_) | NewCell(None) => {}
            NewCell(Some(a)) | CellValue(a, _) | Unary(_, a) | Field(a, _) => a.renumber(ids),
            Payload(a, _) | Key(a, _) | Test(_, a) => a.renumber(ids),
            Binary(_, a, b) | Index(a, b) | Checked(a, b) => renumber_all([&mut **a, b], ids),
            Slice(target, start, end) => {
                let parts = [Some(target), start.as_mut(), end.as_mut()];
                renumber_all(parts.into_iter().flatten().map(|part| &mut **part), ids);
            }
            Closure(_, all)
            | Generator(_, all)
            | List(all)
            | Dict(all)
            | Interpolate(all)
            | Variant(_, _, all) => {
                renumber_all(all, ids);
            }
        }
    }
}

fn renumber_all<'a>(exprs: impl IntoIterator<Item = &'a mut Expr>, ids: &mut impl Renumber) {
    exprs.into_iter().for_each(|expr| expr.renumber(ids));
}

impl Stmt {
    fn renumber(&mut self, ids: &mut impl Renumber) {
        use StmtKind::*;
        ids.pos(&mut self.pos);
        match &mut self.kind {
            Set(_, value) | Append(_, value) | SetMember { value, .. } => value.renumber(ids),
            Return(value) | Raise(value) | Mismatch(value) => value.renumber(ids),
            Branch { condition, .. } => condition.renumber(ids),
            Iterate { iterable, .. } => iterable.renumber(ids),
            SetGlobal { global, value, .. } => {
                ids.global(global);
                value.renumber(ids);
            }
            SetCell { cell, value, name } => {
                name.iter_mut().for_each(|name| ids.symbol(name));
                renumber_all([cell, value], ids);
            }
            SetField {
                target,
                name,
                value,
            } => {
                ids.symbol(name);
                renumber_all([target, value], ids);
            }
            SetIndex {
                target,
                index,
                value,
            } => renumber_all([target, index, value], ids),
            IterateRange {
                start, end, step, ..
            } => {
                renumber_all([start, end].into_iter().chain(step), ids);
            }
            Call(call) => {
                match &mut call.callee {
                    Callee::Value(callee) => callee.renumber(ids),
                    Callee::Method { receiver, name, .. } => {
                        ids.symbol(name);
                        receiver.renumber(ids);
                    }
                }
                call.args.iter_mut().for_each(|arg| arg.renumber(ids));
            }
            Lookup { name, .. } => ids.symbol(name),
            Import(id) => ids.module(id),
            Jump | LoopHead(_) | Resume { .. } | Yield { .. } | Open(_) | Close(_) => {}
            Switch { .. } | Next { .. } | Catch { .. } | Reraise { .. } => {}
        }
    }
}

impl Arg {
    fn renumber(&mut self, ids: &mut impl Renumber) {
        match self {
            Arg::Keyword(name, value) => {
                ids.symbol(name);
                value.renumber(ids);
            }
            Arg::Positional(value) | Arg::Spread(value) | Arg::SpreadKeywords(value) => {
                value.renumber(ids);
            }
        }
    }
}

impl Function {
    pub fn renumber(&mut self, ids: &mut impl Renumber) {
        ids.pos(&mut self.span.start);
        ids.pos(&mut self.span.end);
        let params = self.params.iter_mut().map(|param| &mut param.name);
        (params.chain([&mut self.name]).flatten()).for_each(|name| ids.symbol(name));
        self.loops.iter_mut().for_each(|it| ids.pos(&mut it.pos));
        self.statements.iter_mut().for_each(|it| it.renumber(ids));
    }
}

impl Class {
    pub fn renumber(&mut self, ids: &mut impl Renumber) {
        ids.symbol(&mut self.name);
        for field in &mut self.fields {
            ids.symbol(&mut field.name);
            if let FieldDefault::Literal(constant) = &mut field.default {
                constant.renumber(ids);
            }
            match &mut field.annotation {
                Some(FieldType::Constant(constant)) => constant.renumber(ids),
                Some(FieldType::Global(id)) => ids.global(id),
                Some(FieldType::Member(_)) | None => {}
            }
        }
        for member in &mut self.members {
            match member {
                Member::Method(name, id) | Member::Static(name, id) => {
                    ids.symbol(name);
                    ids.function(id);
                }
                Member::Const(name) => ids.symbol(name),
                Member::Hidden => {}
            }
        }
    }
}

impl Enum {
    pub fn renumber(&mut self, ids: &mut impl Renumber) {
        ids.symbol(&mut self.name);
        for variant in &mut self.variants {
            ids.symbol(&mut variant.name);
            variant.payload.iter_mut().for_each(|name| ids.symbol(name));
        }
    }
}

impl Module {
    pub fn renumber(&mut self, ids: &mut impl Renumber) {
        ids.symbol(&mut self.name);
        ids.function(&mut self.body);
        for (name, global) in &mut self.exports {
            ids.symbol(name);
            ids.global(global);
        }
        for (name, home) in &mut self.variables {
            ids.symbol(name);
            if let Home::Global(global) = home {
                ids.global(global);
            }
        }
    }
}
