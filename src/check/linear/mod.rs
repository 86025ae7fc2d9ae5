//! Checking that each linear variable is consumed exactly once, and that no borrow escapes.
//!
//! This file walks the code in the order it runs and decides what each use of a name means.
//! `paths` keeps what the current path has consumed, and joins paths where they meet.

mod control;
mod paths;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::decl::Signature;
use super::{DeclId, DeclKind, Declarations, Resolution, Target, Unit};
use crate::syntax::ast::{
    ArgKind, Ast, Block, Borrow, Call, ExprId, ExprKind, Function, Item, ItemKind, MemberKind,
    ParamKind, PatternId, PatternKind, Stmt,
};
use crate::syntax::{Diagnostic, Span, with_stack};
use paths::Paths;

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    Discarded,
    /// As `Discarded`, for the value of a `borrow` block.
    LeftOver,
    /// A field, an element or a method of it is used.
    Inspected,
    /// It is handed to code that is trusted not to keep a borrowed value.
    Passed,
    Kept,
}

struct Checker<'a> {
    unit: &'a Unit<'a>,
    ast: &'a Ast,
    found: &'a Resolution,
    decls: &'a Declarations,
    paths: Paths<'a>,
    depth: u32,
    /// The variables that are lent out here.
    lent: HashSet<DeclId>,
    /// The names of `borrow mut`.
    writable: HashSet<DeclId>,
    /// Where functions name module-level variables, which may be declared linear further down.
    captures: HashMap<DeclId, Span>,
}

pub(super) fn check(
    unit: &Unit,
    found: &Resolution,
    decls: &mut Declarations,
    errors: &mut Vec<Diagnostic>,
) {
    let ast = unit.ast;
    if !decls.has_linear_class
        && !ast
            .exprs
            .iter()
            .any(|expr| matches!(expr.kind, ExprKind::Borrow(_)))
    {
        return;
    }
    ast.items()
        .for_each(|item| record_signatures(item, ast, found, decls));
    let mut checker = Checker {
        unit,
        ast,
        found,
        decls,
        paths: Paths::new(decls, errors),
        depth: 0,
        lent: HashSet::new(),
        writable: HashSet::new(),
        captures: HashMap::new(),
    };
    checker.block(
        &ast.body,
        if unit.shares_globals {
            Use::Kept
        } else {
            Use::Discarded
        },
    );
}

fn names_linear_class(id: ExprId, found: &Resolution, decls: &Declarations) -> bool {
    found
        .decl(id)
        .is_some_and(|id| matches!(&decls[id].kind, DeclKind::Class(class) if class.is_linear))
}

fn signature(
    function: &Function,
    ast: &Ast,
    found: &Resolution,
    decls: &Declarations,
) -> Signature {
    let is_linear = |id| names_linear_class(id, found, decls);
    let mut signature = Signature {
        gives_linear: function.result.is_some_and(is_linear),
        ..Signature::default()
    };
    for (position, param) in function.params.iter().enumerate() {
        if let PatternKind::Binding {
            name,
            annotation: Some(annotation),
        } = ast[param.pattern].kind
            && is_linear(annotation)
        {
            signature
                .linear_positions
                .extend((param.kind == ParamKind::Positional).then_some(position));
            signature
                .linear_keywords
                .extend(name.map(|name| ast[ast.ident(name).name].into()));
        }
    }
    signature
}

fn record_signatures(item: &Item, ast: &Ast, found: &Resolution, decls: &mut Declarations) {
    // An item inside a statement with a syntax error has no declaration.
    let Some(id) = found.decl(item.name) else {
        return;
    };
    match &item.kind {
        ItemKind::Function(function) => {
            decls[id].kind = DeclKind::Function(Arc::new(signature(function, ast, found, decls)))
        }
        ItemKind::Class { members, .. } => {
            let statics = members.iter().filter_map(|member| match &member.kind {
                MemberKind::Function(function) if function.receiver.is_none() => Some((
                    ast[member.name.name].into(),
                    signature(function, ast, found, decls),
                )),
                _ => None,
            });
            let statics = statics.collect();
            if let DeclKind::Class(class) = &mut decls[id].kind
                && let Some(class) = Arc::get_mut(class)
            {
                class.statics = statics;
            }
        }
        ItemKind::Enum(_) => {}
    }
}

impl<'a> Checker<'a> {
    fn block(&mut self, block: &Block, usage: Use) {
        let mark = self.paths.mark();
        block
            .statements
            .iter()
            .for_each(|statement| self.statement(statement));
        self.exprs(block.tail, usage);
        self.paths.end_scope(mark);
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Expr(id) => self.expr(*id, Use::Discarded),
            Stmt::Var(var) => self.initialise(var.pattern, var.value),
            Stmt::Assign { target, value, .. } => {
                self.target(*target);
                self.expr(*value, Use::Kept);
            }
            Stmt::AssignPattern(pattern, value) => self.initialise(*pattern, *value),
            Stmt::Item(item) => self.item(item),
            &Stmt::Yield(value, pos) => {
                self.expr(value, Use::Kept);
                self.paths.pause(control::keyword(pos, "yield"));
            }
            Stmt::Use(_) => {}
        }
    }

    fn item(&mut self, item: &Item) {
        match &item.kind {
            ItemKind::Function(function) => self.function(function),
            ItemKind::Class { members, .. } => {
                for member in members {
                    match &member.kind {
                        MemberKind::Function(function) => self.function(function),
                        MemberKind::Const { value, .. } => self.expr(*value, Use::Kept),
                        MemberKind::Field { default, .. } => {
                            self.inside_function(|checker| checker.exprs(*default, Use::Kept))
                        }
                    }
                }
            }
            ItemKind::Enum(_) => {}
        }
    }

    fn inside_function(&mut self, inside: impl FnOnce(&mut Self)) {
        let outer = self.paths.enter_function();
        self.depth += 1;
        inside(self);
        self.depth -= 1;
        self.paths.leave_function(outer);
    }

    fn function(&mut self, function: &Function) {
        self.inside_function(|checker| {
            for param in &function.params {
                if let Some(default) = param.default {
                    checker.perhaps(default, Use::Kept, checker.ast[default].span);
                }
                checker.bind(param.pattern, false);
            }
            checker.expr(function.body, Use::Kept);
        });
    }

    /// What matching against this pattern does with the whole value.
    fn use_by(&self, pattern: PatternId) -> Use {
        let binds_whole = |id: &PatternId| {
            matches!(
                self.ast[*id].kind,
                PatternKind::Binding { name: Some(_), .. }
            ) && !self.found.const_patterns.contains(id)
        };
        if self.ast.alternatives(&pattern).iter().any(binds_whole) {
            Use::Kept
        } else {
            Use::Passed
        }
    }

    fn initialise(&mut self, pattern: PatternId, value: ExprId) {
        let is_wildcard = matches!(
            self.ast[pattern].kind,
            PatternKind::Binding { name: None, .. }
        );
        self.expr(
            value,
            if is_wildcard {
                Use::Discarded
            } else {
                self.use_by(pattern)
            },
        );
        self.bind(pattern, self.is_linear(value));
    }

    /// Starts to follow the linear names of a pattern.
    fn bind(&mut self, pattern: PatternId, is_value_linear: bool) {
        match self.ast[pattern].kind {
            PatternKind::Binding {
                name: Some(name),
                annotation,
            } => {
                let is_annotated =
                    annotation.is_some_and(|id| names_linear_class(id, self.found, self.decls));
                if let Some(id) = self
                    .found
                    .decl(name)
                    .filter(|_| is_annotated || is_value_linear)
                {
                    self.paths.follow(id);
                    if let Some(&span) = self.captures.get(&id) {
                        self.forbid_capture(id, span);
                    }
                }
            }
            PatternKind::Target(target) => self.target(target),
            _ => with_stack(|| self.ast[pattern].for_each_child(|child| self.bind(child, false))),
        }
    }

    fn is_linear(&self, id: ExprId) -> bool {
        match &self.ast[id].kind {
            ExprKind::Name(_) => self.found.decl(id).is_some_and(|id| self.paths.follows(id)),
            ExprKind::Call(call) => {
                names_linear_class(call.callee, self.found, self.decls)
                    || self
                        .signature_of(call.callee)
                        .is_some_and(|signature| signature.gives_linear)
            }
            _ => false,
        }
    }

    fn kind_of(&self, id: ExprId) -> Option<&'a DeclKind> {
        Some(&self.decls[self.found.decl(id)?].kind)
    }

    /// The signature of a named function or static method.
    fn signature_of(&self, callee: ExprId) -> Option<&'a Signature> {
        match (self.kind_of(callee), &self.ast[callee].kind) {
            (Some(DeclKind::Function(signature)), _) => Some(signature),
            (None, ExprKind::Field(owner, name)) => match self.kind_of(*owner)? {
                DeclKind::Class(class) => class.statics.get(&self.ast[name.name]),
                _ => None,
            },
            _ => None,
        }
    }

    fn is_borrowed(&self, id: DeclId) -> bool {
        matches!(self.decls[id].kind, DeclKind::Borrowed)
    }

    fn require_writable(&mut self, borrowed: ExprId, span: Span) {
        if let Some(id) = self
            .found
            .decl(borrowed)
            .filter(|&id| self.is_borrowed(id) && !self.writable.contains(&id))
        {
            let message = format!("`{}` is borrowed for reading only", self.decls[id].name);
            self.paths.error(
                span,
                message,
                "lend it with `borrow mut` to assign its fields",
            );
        }
    }

    fn target(&mut self, target: ExprId) {
        let span = self.ast[target].span;
        if let Some(id) = self.found.decl(target).filter(|&id| self.paths.follows(id)) {
            let message = format!(
                "cannot assign to `{}`, which is linear",
                self.decls[id].name
            );
            return self.paths.reject(
                id,
                span,
                message,
                "consume it, and declare a new variable with `var`",
            );
        }
        if let ExprKind::Field(owner, _) = self.ast[target].kind {
            self.require_writable(owner, span);
        }
        self.expr(target, Use::Inspected);
    }

    fn forbid_capture(&mut self, id: DeclId, span: Span) {
        let what = if self.is_borrowed(id) {
            "borrowed"
        } else {
            "linear"
        };
        let message = format!(
            "a function cannot capture `{}`, which is {what}",
            self.decls[id].name
        );
        self.paths.reject(
            id,
            span,
            message,
            "pass it as an argument, or copy the field you need into a variable first",
        );
    }

    fn name(&mut self, id: DeclId, span: Span, usage: Use) {
        let decl = &self.decls[id];
        let name = &decl.name;
        if self.lent.contains(&id) {
            let message = format!("`{name}` cannot be named while it is lent");
            self.paths.reject(
                id,
                span,
                message,
                "inside the `borrow`, use the name after `as`",
            );
        } else if decl.depth != self.depth {
            if self.paths.follows(id) || self.is_borrowed(id) {
                self.forbid_capture(id, span);
            } else {
                self.captures.entry(id).or_insert(span);
            }
        } else if self.is_borrowed(id) && matches!(usage, Use::Kept | Use::LeftOver) {
            let help = "it can be read and passed as an argument, but not stored, returned, be the block's value, \
                        or go to a constructor or a linear parameter";
            self.paths.error(
                span,
                format!("`{name}` is only borrowed, and cannot be kept"),
                help,
            );
        } else {
            self.paths.use_variable(id, span, usage != Use::Inspected);
        }
    }

    fn exprs(&mut self, all: impl IntoIterator<Item = ExprId>, usage: Use) {
        all.into_iter().for_each(|id| self.expr(id, usage));
    }

    fn expr(&mut self, id: ExprId, usage: Use) {
        if self.unit.watch.allows_step() {
            with_stack(|| self.expr_here(id, usage));
        }
    }

    fn expr_here(&mut self, id: ExprId, usage: Use) {
        let expr = &self.ast[id];
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Carried => {}
            ExprKind::Name(_) => self
                .found
                .decl(id)
                .into_iter()
                .for_each(|decl| self.name(decl, expr.span, usage)),
            ExprKind::List(all) | ExprKind::Dict(all) => self.exprs(all.iter().copied(), Use::Kept),
            ExprKind::Interpolation(all) | ExprKind::Runs(all) => {
                self.exprs(all.iter().copied(), Use::Passed)
            }
            ExprKind::Unary(_, operand) => self.expr(*operand, Use::Passed),
            ExprKind::Binary(_, left, right) => self.exprs([*left, *right], Use::Passed),
            ExprKind::Field(owner, _) => self.expr(*owner, Use::Inspected),
            ExprKind::Index(owner, index) => {
                self.expr(*owner, Use::Inspected);
                self.expr(*index, Use::Passed);
            }
            ExprKind::Slice(owner, start, end) => {
                self.expr(*owner, Use::Inspected);
                self.exprs([*start, *end].into_iter().flatten(), Use::Passed);
            }
            ExprKind::Call(call) => {
                if matches!(usage, Use::Discarded | Use::LeftOver) && self.is_linear(id) {
                    let help = "keep it in a variable and consume that, or pass it on";
                    self.paths.error(
                        expr.span,
                        "the linear value that this call gives is discarded",
                        help,
                    );
                }
                self.call(call);
            }
            ExprKind::Lambda(function) => self.function(function),
            ExprKind::Borrow(borrow) => self.borrow(borrow, usage),
            // Whatever comes out of a block has been moved out of its variable.
            _ => self.control(
                expr,
                if usage == Use::Inspected {
                    Use::Passed
                } else {
                    usage
                },
            ),
        }
    }

    fn call(&mut self, call: &Call) {
        let is_constructor = match (self.kind_of(call.callee), &self.ast[call.callee].kind) {
            (None, ExprKind::Field(owner, _)) => {
                matches!(self.kind_of(*owner), Some(DeclKind::Enum(_)))
            }
            (kind, _) => matches!(kind, Some(DeclKind::Class(_))),
        };
        let (ast, signature) = (self.ast, self.signature_of(call.callee));
        let usage = |kind, position| {
            let is_linear = signature.is_some_and(|signature| match kind {
                ArgKind::Positional => signature.linear_positions.contains(&position),
                ArgKind::Keyword(name) => signature.linear_keywords.contains(&ast[name]),
                _ => false,
            });
            if is_constructor || is_linear {
                Use::Kept
            } else {
                Use::Passed
            }
        };
        self.exprs(call.piped, usage(ArgKind::Positional, 0));
        self.expr(call.callee, Use::Inspected);
        for (position, arg) in (usize::from(call.piped.is_some())..).zip(&call.args) {
            self.expr(arg.value, usage(arg.kind, position));
        }
        let calls = |name| {
            self.unit
                .library
                .global(name)
                .is_some_and(|item| self.found.target(call.callee) == Some(Target::Library(item)))
        };
        if calls("raise") || calls("exit") {
            self.paths.stop();
        }
    }

    fn borrow(&mut self, borrow: &Borrow, usage: Use) {
        self.expr(borrow.owner, Use::Inspected);
        if borrow.is_mut {
            self.require_writable(borrow.owner, self.ast[borrow.owner].span);
            if let PatternKind::Binding {
                name: Some(name), ..
            } = self.ast[borrow.binding].kind
            {
                self.writable.extend(self.found.decl(name));
            }
        }
        let owner = self
            .found
            .decl(borrow.owner)
            .filter(|&owner| self.lent.insert(owner));
        self.expr(
            borrow.body,
            if matches!(usage, Use::Discarded | Use::LeftOver) {
                Use::LeftOver
            } else {
                Use::Kept
            },
        );
        owner.iter().for_each(|owner| _ = self.lent.remove(owner));
    }
}
