//! Plain words for kinds, shapes, expressions and statements.

use crate::runtime::{ArrayKind, Storage, Tag, Value, VariantId, Vm};
use crate::syntax::Pos;
use crate::tier::unit::Kinds;
use crate::tree::{
    Arg, BinaryOp, Call, Callee, ClassId, Constant, Expr, ExprKind, Function, FunctionId, Profile,
    Slot, StmtId, StmtKind,
};

/// More alternatives than this say nothing of a value.
const MOST_ALTERNATIVES: usize = 4;
/// How many levels of an expression are spelt out, and how far back a temporary is followed.
const SPELLING_DEPTH: usize = 3;
const TEMPORARY_REACH: usize = 64;

/// The names of these kinds; none if they are too many to mean anything.
pub fn kind_names(kinds: Kinds) -> Vec<String> {
    let tags = (0..Kinds::BITS).filter_map(|bit| Tag::from_number(bit.into()));
    let mut names = Vec::new();
    for tag in tags.filter(|tag| kinds & tag.bit() != 0) {
        if !names.iter().any(|name| name == tag.name()) {
            names.push(tag.name().to_owned());
        }
    }
    if names.len() > MOST_ALTERNATIVES {
        names.clear();
    }
    names
}

/// "list of ints" and the like, for each storage in a set.
pub fn storage_names(storages: u32) -> Vec<String> {
    let all = [
        (Storage::Int, "list of ints"),
        (Storage::Float, "list of floats"),
        (Storage::Bool, "list of bools"),
        (Storage::Any, "list of any values"),
    ];
    let present = all.iter().filter(|it| storages & it.0 as u32 != 0);
    present.map(|it| it.1.to_owned()).collect()
}

pub fn shape_name(vm: &Vm, shape: u32) -> String {
    let class = |id| vm.name(vm.class_layout(ClassId(id)).name);
    match Value::split_shape(shape) {
        (Tag::Instance, id) => class(id).into(),
        (Tag::Class, id) => format!("class {}", class(id)),
        (Tag::Closure, id) => {
            let function = &vm.routine(FunctionId(id)).function;
            match function.name {
                Some(_) => format!("function `{}`", function.title),
                None => {
                    let line = vm.sources().locate(function.span.start).line;
                    format!("lambda from line {line}")
                }
            }
        }
        (Tag::Variant, id) => {
            let variant = vm.variant(VariantId(id));
            let owner = vm.name_of_type(variant.definition.into());
            format!("{owner}.{}", vm.name(variant.name))
        }
        (Tag::Bound, id @ 1..) => format!(
            "bound method `{}`",
            vm.routine(FunctionId(id - 1)).function.title
        ),
        (Tag::Dict, _) if vm.record_layout_of(shape).is_some() => {
            let keys = vm
                .record_layout_of(shape)
                .into_iter()
                .flat_map(|it| it.keys());
            let keys: Vec<_> = keys
                .filter_map(|key| Some(key.as_str()?.text().to_owned()))
                .collect();
            format!("dict `{{{}}}`", keys.join(", "))
        }
        (Tag::Generator, id) => {
            format!("generator `{}`", vm.routine(FunctionId(id)).function.title)
        }
        (Tag::Array, kind) => format!("array of `{}`", ArrayKind::from_detail(kind).name()),
        (tag, _) => tag.name().into(),
    }
}

/// "an int or a Point".
pub fn one_of(names: &[String]) -> String {
    let with_article = |name: &String| match &**name {
        "null" | "unit" => name.clone(),
        _ if name.starts_with("function `") || name.starts_with("class ") => format!("the {name}"),
        _ if name.starts_with("lambda ") => format!("the {name}"),
        _ if name.starts_with(['a', 'e', 'i', 'o', 'A', 'E', 'I', 'O']) => format!("an {name}"),
        _ => format!("a {name}"),
    };
    let names: Vec<_> = names.iter().map(with_article).collect();
    names.join(" or ")
}

/// Writes the expressions of one statement much as the script does.
#[derive(Clone, Copy)]
pub struct Speller<'a> {
    pub vm: &'a Vm,
    pub function: &'a Function,
    pub at: StmtId,
}

impl Speller<'_> {
    /// The variable, field or element that this names, unless it is any other expression.
    pub fn place(self, expr: &Expr) -> Option<String> {
        match &expr.kind {
            &ExprKind::Local(slot) => self.function.variable(slot, self.at).map(Into::into),
            &ExprKind::Global(id) => Some(self.vm.global(id).name.to_string()),
            &ExprKind::CellValue(_, name) => Some(self.vm.name(name).into()),
            ExprKind::Capture(_) => self.word_at(expr.pos),
            ExprKind::Field(target, name) | ExprKind::Key(target, name) => {
                Some(format!("{}.{}", self.place(target)?, self.vm.name(*name)))
            }
            ExprKind::Index(target, _) => Some(format!("{}[…]", self.place(target)?)),
            _ => None,
        }
    }

    /// The expression in backticks, or "a value".
    pub fn expr(self, expr: &Expr) -> String {
        quoted(self.spell(expr, SPELLING_DEPTH))
    }

    pub fn slot(self, slot: Slot) -> String {
        quoted(self.spell_slot(slot, SPELLING_DEPTH))
    }

    /// What a walk goes over, given the first slot of its state.
    pub fn walked(self, state: Slot) -> String {
        let earlier = self.function.statements[..self.at.index()]
            .iter()
            .enumerate();
        let spelling = earlier.rev().find_map(|(index, stmt)| match &stmt.kind {
            StmtKind::Iterate {
                state: it,
                iterable,
            } if *it == state => Some(self.moved_to(index).spell(iterable, SPELLING_DEPTH)),
            StmtKind::IterateRange { state: it, .. } if *it == state => Some(None),
            _ => None,
        });
        (spelling.flatten()).map_or("what the loop walks".into(), |text| format!("`{text}`"))
    }

    pub fn call(self, call: &Call) -> String {
        let spelling = self.spell_call(call, SPELLING_DEPTH);
        spelling.map_or("the call".into(), |text| format!("`{text}`"))
    }

    /// The whole statement, as the reason why it has no compiled form.
    pub fn statement(self) -> String {
        use StmtKind::*;
        let stmt = &self.function.statements[self.at.index()];
        match &stmt.kind {
            Call(call) => {
                let has = |test: fn(&Arg) -> bool| call.args.iter().any(test);
                let detail = match () {
                    () if has(|arg| matches!(arg, Arg::Spread(_) | Arg::SpreadKeywords(_))) => {
                        ", which spreads something other than a short list or record"
                    }
                    () if has(|arg| matches!(arg, Arg::Keyword(..))) => ", which names arguments",
                    () if stmt.profile.has(Profile::MEGAMORPHIC) => {
                        ", which has had many different targets"
                    }
                    () => "",
                };
                format!("{}{detail}", self.call(call))
            }
            Set(_, value) | Return(value) | Append(_, value) => self.evaluating(value),
            SetGlobal { value, .. } | SetCell { value, .. } => self.evaluating(value),
            Branch { condition, .. } => self.evaluating(condition),
            SetIndex { target, .. } => format!("storing an element of {}", self.expr(target)),
            SetField { name, .. } => format!("storing the field `{}`", self.vm.name(*name)),
            Lookup { name, .. } => format!("finding the method `{}`", self.vm.name(*name)),
            Iterate { iterable, .. } => format!("starting to walk {}", self.expr(iterable)),
            IterateRange { .. } => "starting to walk a range".into(),
            &Next { state, .. } => format!("taking the next item of {}", self.walked(state)),
            SetMember { .. } => "declaring a class".into(),
            Raise(_) | Mismatch(_) | Reraise { .. } => "raising an error".into(),
            Catch { .. } => "catching an error".into(),
            Open(_) => "opening the resource of a `with`".into(),
            Close(_) => "closing the resource of a `with`".into(),
            Resume { .. } => "resuming a generator".into(),
            Yield { .. } => "a `yield`".into(),
            Import(_) => "a `use`".into(),
            Jump | Switch { .. } | LoopHead(_) => "a jump".into(),
        }
    }

    fn evaluating(self, value: &Expr) -> String {
        match value.kind {
            ExprKind::Class(_) => "declaring a class".into(),
            ExprKind::Interpolate(_) => "building a string".into(),
            _ => format!("computing {}", self.expr(value)),
        }
    }

    /// Captures and built-ins keep no name, but are at the position of theirs.
    fn word_at(self, pos: Pos) -> Option<String> {
        let at = self.vm.sources().locate(pos);
        let rest = at.line_text.get(at.bytes_before..)?;
        let name = rest.split(|c| !unicode_ident::is_xid_continue(c)).next();
        name.filter(|name| !name.is_empty()).map(Into::into)
    }

    fn moved_to(self, index: usize) -> Self {
        let at = StmtId(index as u32);
        Speller { at, ..self }
    }

    fn spell(self, expr: &Expr, depth: usize) -> Option<String> {
        let depth = depth.checked_sub(1)?;
        let part = |part: &Expr| match (self.spell(part, depth), &part.kind) {
            (Some(text), ExprKind::Binary(..)) => format!("({text})"),
            (text, _) => text.unwrap_or("…".into()),
        };
        Some(match &expr.kind {
            &ExprKind::Local(slot) => self.spell_slot(slot, depth + 1)?,
            ExprKind::Constant(Constant::Int(int)) => int.to_string(),
            ExprKind::Constant(Constant::Float(float)) => format!("{float:?}"),
            &ExprKind::Constant(Constant::Library(_)) => self.word_at(expr.pos)?,
            ExprKind::Index(target, index) => {
                let index = self.spell(index, depth).unwrap_or("…".into());
                format!("{}[{index}]", part(target))
            }
            ExprKind::Field(target, name) | ExprKind::Key(target, name) => {
                format!("{}.{}", part(target), self.vm.name(*name))
            }
            ExprKind::Binary(BinaryOp::HasType, ..) => return None,
            &ExprKind::Binary(op, ref left, ref right) => {
                format!("{} {} {}", part(left), op.spelling(), part(right))
            }
            ExprKind::Checked(value, _) => self.spell(value, depth + 1)?,
            _ => self.place(expr)?,
        })
    }

    /// A variable by its name, and a temporary by what was last put in it.
    fn spell_slot(self, slot: Slot, depth: usize) -> Option<String> {
        if let Some(name) = self.function.variable(slot, self.at) {
            return Some(name.into());
        }
        let earlier = self.function.statements[..self.at.index()]
            .iter()
            .enumerate();
        let mut nearby = earlier.rev().take(TEMPORARY_REACH);
        nearby.find_map(|(index, stmt)| match &stmt.kind {
            StmtKind::Set(it, value) if *it == slot => {
                Some(self.moved_to(index).spell(value, depth.checked_sub(1)?))
            }
            StmtKind::Call(call) if call.result == slot => {
                Some(self.moved_to(index).spell_call(call, depth))
            }
            _ => {
                let mut is_written = false;
                stmt.for_each_write(stmt.next, |written| is_written |= written == slot);
                is_written.then_some(None)
            }
        })?
    }

    fn spell_call(self, call: &Call, depth: usize) -> Option<String> {
        let args = if call.args.is_empty() { "()" } else { "(…)" };
        let depth = depth.checked_sub(1)?;
        Some(match &call.callee {
            Callee::Value(callee) => format!("{}{args}", self.spell(callee, depth)?),
            Callee::Method { receiver, name, .. } => {
                let receiver = self.spell(receiver, depth).unwrap_or("…".into());
                format!("{receiver}.{}{args}", self.vm.name(*name))
            }
        })
    }
}

fn quoted(spelling: Option<String>) -> String {
    spelling.map_or("a value".into(), |text| format!("`{text}`"))
}
