//! A text form of lowered functions, for tests.
//!
//! `s3` is a slot, `c0` a capture and `@name` a global. `-> 7` is a successor other than the next
//! line, and `! 9` a handler.

use crate::tree::{
    Arg, Callee, Constant, Expr, ExprKind, Function, LibraryItem, Script, Stmt, StmtKind, Symbol,
    Test,
};

pub struct Printer<'a> {
    pub script: &'a Script,
    pub library_name: &'a dyn Fn(LibraryItem) -> String,
}

impl Printer<'_> {
    /// Every function of the script.
    pub fn functions(&self) -> String {
        let all = self.script.functions.iter().enumerate();
        all.map(|(id, function)| self.function(id, function))
            .collect()
    }

    fn function(&self, id: usize, function: &Function) -> String {
        let name = function
            .name
            .map_or(format!("{:?}", function.kind), |name| {
                self.text(name).into()
            });
        let mut text = format!("fn{id} {name}, {} slots\n", function.slot_count);
        for (index, statement) in function.statements.iter().enumerate() {
            text += &format!("{index:3}  {}", self.statement(statement));
            let mut continues = false;
            statement.for_each_successor(|_| continues = true);
            if continues && statement.next.index() != index + 1 {
                text += &format!(" -> {}", statement.next.0);
            }
            if let Some(handler) = statement.handler {
                text += &format!(" ! {}", handler.0);
            }
            text.push('\n');
        }
        text
    }

    fn text(&self, symbol: Symbol) -> &str {
        &self.script.symbols[symbol.index()]
    }

    fn statement(&self, statement: &Stmt) -> String {
        use StmtKind::*;
        let show = |expr| self.expr(expr);
        match &statement.kind {
            Jump => "jump".into(),
            Set(slot, value) => format!("s{} = {}", slot.0, show(value)),
            SetGlobal {
                global,
                value,
                declares,
            } => {
                let name = &self.script.globals[global.index()].name;
                format!(
                    "@{name} {} {}",
                    if *declares { ":=" } else { "=" },
                    show(value)
                )
            }
            SetCell { cell, value, .. } => format!("*{} = {}", show(cell), show(value)),
            SetIndex {
                target,
                index,
                value,
            } => format!("{}[{}] = {}", show(target), show(index), show(value)),
            SetField {
                target,
                name,
                value,
            } => format!("{}.{} = {}", show(target), self.text(*name), show(value)),
            SetMember {
                class,
                member,
                value,
            } => format!("member {member} of s{} = {}", class.0, show(value)),
            Append(list, value) => format!("append {} to s{}", show(value), list.0),
            Call(call) => {
                let args: Vec<_> = call.args.iter().map(|arg| self.arg(arg)).collect();
                format!(
                    "s{} = call {}({})",
                    call.result.0,
                    self.callee(&call.callee),
                    args.join(", ")
                )
            }
            Lookup {
                receiver,
                name,
                found,
            } => format!("s{} = lookup s{}.{}", found.0, receiver.0, self.text(*name)),
            Branch {
                condition,
                otherwise,
            } => format!("if {} else {}", show(condition), otherwise.0),
            Switch {
                value,
                first,
                targets,
            } => {
                let targets: Vec<_> = targets.iter().map(|target| target.0).collect();
                format!("switch s{} from {first} {targets:?}", value.0)
            }
            LoopHead(id) => format!("loop {}", id.0),
            Iterate { state, iterable } => format!("s{} = iterate {}", state.0, show(iterable)),
            IterateRange {
                state,
                start,
                end,
                step,
                inclusive,
            } => {
                let step = step
                    .as_ref()
                    .map_or(String::new(), |step| format!(" by {}", show(step)));
                let dots = if *inclusive { "..=" } else { ".." };
                format!(
                    "s{} = iterate {}{dots}{}{step}",
                    state.0,
                    show(start),
                    show(end)
                )
            }
            Next {
                state,
                item,
                done,
                pair,
            } => {
                let pair = pair.iter().map(|pair| {
                    format!(", or s{} s{} and {}", pair.key.0, pair.value.0, pair.body.0)
                });
                format!(
                    "s{} = next s{} else {}{}",
                    item.0,
                    state.0,
                    done.0,
                    pair.collect::<String>()
                )
            }
            Return(value) => format!("return {}", show(value)),
            Raise(value) => format!("raise {}", show(value)),
            Mismatch(value) => format!("mismatch {}", show(value)),
            Catch {
                error,
                origin: None,
            } => format!("s{} = catch", error.0),
            Catch {
                error,
                origin: Some(origin),
            } => format!("s{} s{} = catch", error.0, origin.0),
            Reraise { error, origin } => format!("reraise s{} s{}", error.0, origin.0),
            Open(slot) => format!("open s{}", slot.0),
            Close(slot) => format!("close s{}", slot.0),
            Resume { arguments } => format!("resume with {arguments}"),
            Yield {
                value,
                closing: None,
            } => format!("yield s{}", value.0),
            Yield {
                value,
                closing: Some(id),
            } => format!("yield s{} or close at {}", value.0, id.0),
            Import(module) => format!("import {}", self.constant(Constant::Module(*module))),
        }
    }

    fn callee(&self, callee: &Callee) -> String {
        match callee {
            Callee::Value(value) => self.expr(value),
            Callee::Method {
                receiver,
                name,
                found,
            } => {
                let found = found.map_or(String::new(), |found| format!("@s{}", found.0));
                format!("{}.{}{found}", self.expr(receiver), self.text(*name))
            }
        }
    }

    fn arg(&self, arg: &Arg) -> String {
        let prefix = match arg {
            Arg::Positional(_) => String::new(),
            Arg::Keyword(name, _) => format!("{} = ", self.text(*name)),
            Arg::Spread(_) => "*".into(),
            Arg::SpreadKeywords(_) => "**".into(),
        };
        prefix + &self.expr(arg.expr())
    }

    fn constant(&self, constant: Constant) -> String {
        match constant {
            Constant::Null => "null".into(),
            Constant::Unit => "unit".into(),
            Constant::Bool(value) => value.to_string(),
            Constant::Int(value) => value.to_string(),
            Constant::Float(value) => format!("{value:?}"),
            Constant::Str(text) => format!("{:?}", self.text(text)),
            Constant::Library(item) => (self.library_name)(item),
            Constant::Enum(id) => self.text(self.script.enums[id.index()].name).into(),
            Constant::Module(id) => format!("module {}", id.0),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        use ExprKind::*;
        let mut children = Vec::new();
        expr.for_each_child(|child| children.push(self.expr(child)));
        let name = match &expr.kind {
            Constant(constant) => return self.constant(*constant),
            Local(slot) => return format!("s{}", slot.0),
            Capture(index) => return format!("c{index}"),
            Global(global) => {
                return format!("@{}", &self.script.globals[global.index()].name);
            }
            Class(id) => {
                return format!("class {}", self.text(self.script.classes[id.index()].name));
            }
            CellValue(..) => return format!("*{}", children[0]),
            Index(..) => return format!("{}[{}]", children[0], children[1]),
            Field(_, name) => return format!("{}.{}", children[0], self.text(*name)),
            List(_) => return format!("[{}]", children.join(", ")),
            Slice(_, start, end) => format!(
                "Slice{}{}",
                if start.is_some() { "From" } else { "" },
                if end.is_some() { "To" } else { "" }
            ),
            NewCell(_) => "Cell".into(),
            Generator(id, _) => format!("Generator<fn{}>", id.0),
            Closure(id, _) => format!("fn{}", id.0),
            Unary(op, _) => format!("{op:?}"),
            Binary(op, ..) => format!("{op:?}"),
            Dict(_) => "Dict".into(),
            Interpolate(_) => "Interpolate".into(),
            Variant(id, index, _) => self
                .text(self.script.enums[id.index()].variants[*index as usize].name)
                .into(),
            Payload(_, index) => format!("Payload{index}"),
            Key(_, key) => format!("Key<{}>", self.text(*key)),
            Test(self::Test::HasKey(key), _) => format!("HasKey<{}>", self.text(*key)),
            Test(self::Test::Variant(id, index), _) => {
                format!(
                    "Is<{}>",
                    self.text(self.script.enums[id.index()].variants[*index as usize].name)
                )
            }
            Test(test, _) => format!("{test:?}"),
            Checked(..) => "Checked".into(),
        };
        format!("{name}({})", children.join(", "))
    }
}
