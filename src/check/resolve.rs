//! The walk that ties every name of a file to its declaration.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::decl::{Class, Enum};
use super::patterns::Role;
use super::scope::Binding;
use super::{DeclId, DeclKind, Declarations, Resolution, Target, Unit};
use crate::syntax::ast::{
    Ast, Block, Condition, ExprId, ExprKind, Function, Ident, Item, ItemKind, Loop, LoopKind,
    Member, MemberKind, Name, PatternId, PatternKind, Stmt, Var,
};
use crate::syntax::{Diagnostic, Pos, Span, closest, with_stack};

pub(super) struct Resolver<'a> {
    pub unit: &'a Unit<'a>,
    pub ast: &'a Ast,
    pub decls: &'a mut Declarations,
    pub errors: &'a mut Vec<Diagnostic>,
    pub found: Resolution,
    /// For each name its declarations in scope, innermost last.
    pub visible: HashMap<Arc<str>, Vec<DeclId>>,
    pub visible_order: Vec<DeclId>,
    /// The first module-level variable or import of each name.
    pub below: HashMap<Arc<str>, DeclId>,
    /// What each module-level `var` and `const` declares.
    predeclared: HashMap<PatternId, Vec<DeclId>>,
    /// Where the latest module-level `var` or `const` ends.
    pub initialiser_end: Pos,
    pub scope: u32,
    pub scope_count: u32,
    /// How many functions are open.
    pub depth: u32,
    /// The innermost class.
    pub class: Option<(Name, &'a [Member])>,
    /// A glob import failed, so any name might exist.
    pub has_unknown_names: bool,
    /// Inside a module-level function, which can run before the lines above it have.
    pub in_hoisted_function: bool,
    /// No such function runs until the code here, which names one, does.
    pub first_mention: Pos,
    /// Uses in such functions, each with where its target is ready.
    pub undecided: Vec<(ExprId, Pos)>,
    jump_targets: Vec<JumpTarget>,
    may_return: bool,
    in_generator: bool,
}

struct JumpTarget {
    label: Option<Name>,
    is_loop: bool,
    depth: u32,
}

pub(super) fn resolve(
    unit: &Unit,
    decls: &mut Declarations,
    errors: &mut Vec<Diagnostic>,
) -> Resolution {
    let ast = unit.ast;
    let found = Resolution {
        references: vec![None; ast.exprs.len()],
        const_patterns: HashSet::new(),
        imported: vec![Vec::new(); ast.imports.len()],
        outermost: Vec::new(),
    };
    let mut resolver = Resolver {
        unit,
        ast,
        decls,
        errors,
        found,
        visible: HashMap::new(),
        visible_order: Vec::new(),
        below: HashMap::new(),
        predeclared: HashMap::new(),
        initialiser_end: Pos(0),
        scope: 0,
        scope_count: 0,
        depth: 0,
        class: None,
        has_unknown_names: false,
        in_hoisted_function: false,
        first_mention: if unit.shares_globals {
            Pos(0)
        } else {
            ast.span.end
        },
        undecided: Vec::new(),
        jump_targets: Vec::new(),
        may_return: false,
        in_generator: false,
    };
    resolver.predeclare();
    resolver.statements(&ast.body);
    let Resolver {
        mut found,
        undecided,
        first_mention,
        decls,
        ..
    } = resolver;
    for (id, ready_at) in undecided {
        if let Some(reference) = &mut found.references[id.0 as usize] {
            reference.is_sure = ready_at <= first_mention;
        }
    }
    found.outermost.sort_by_key(|&id| decls[id].span.start);
    found
}

impl<'a> Resolver<'a> {
    pub(super) fn error(
        &mut self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.errors
            .push(Diagnostic::new(message, span).with_help(help));
    }

    /// Ends early if the watch halts.
    fn watched<T>(&self, all: &'a [T]) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let watch = self.unit.watch;
        all.iter().take_while(|_| watch.allows_step())
    }

    /// Makes the module-level variables and imports first, as functions may name them from above.
    fn predeclare(&mut self) {
        let first = self.decls.next_id();
        for statement in self.watched(&self.ast.body.statements) {
            match statement {
                Stmt::Var(var) => {
                    let declared = self.declare_variables(var);
                    self.predeclared.insert(var.pattern, declared);
                }
                Stmt::Use(range) => {
                    for index in range.clone() {
                        self.found.imported[index] = self.declare_import(index);
                    }
                }
                _ => {}
            }
        }
        for id in (first.0..self.decls.next_id().0).map(DeclId) {
            if self.decls[id].outside.is_none() {
                let first = self.below.entry(self.decls[id].name.clone()).or_insert(id);
                if self.decls[*first].yields {
                    *first = id;
                }
            }
        }
    }

    fn declare_variables(&mut self, var: &Var) -> Vec<DeclId> {
        let declared = self.declare_pattern(var.pattern, var.is_const);
        if self.scope == 0 {
            for &id in &declared {
                self.decls[id].is_pub = var.is_pub;
                self.decls[id].ready_at = var.span.end;
            }
        }
        let whole = ([var.pattern], [var.value]);
        let (patterns, values) = self
            .ast
            .side_by_side(var.pattern, var.value)
            .unwrap_or((&whole.0, &whole.1));
        for (&pattern, &value) in patterns.iter().zip(values) {
            if let PatternKind::Binding {
                name: Some(name), ..
            } = self.ast[pattern].kind
                && let Some(id) = self.found.decl(name)
            {
                self.decls[id].literal = self.ast.literal(value);
            }
        }
        declared
    }

    fn statements(&mut self, block: &'a Block) {
        for statement in self.watched(&block.statements) {
            if let Stmt::Item(item) = statement {
                self.declare_item(item);
            }
        }
        for statement in self.watched(&block.statements) {
            self.statement(statement);
        }
        self.exprs(block.tail);
    }

    fn declare_item(&mut self, item: &Item) {
        let kind = match &item.kind {
            ItemKind::Function(_) => DeclKind::Function(Arc::default()),
            ItemKind::Class { is_linear, members } => {
                self.decls.has_linear_class |= is_linear;
                self.forbid_repeats(members.iter().map(|member| member.name), "class");
                DeclKind::Class(Arc::new(Class {
                    is_linear: *is_linear,
                    statics: HashMap::new(),
                }))
            }
            ItemKind::Enum(variants) => {
                self.forbid_repeats(variants.iter().map(|variant| variant.name), "enum");
                let mut declared = Enum::default();
                for variant in variants {
                    self.forbid_repeats(variant.payload.iter().copied(), "variant");
                    let name: Arc<str> = self.ast[variant.name.name].into();
                    if !declared.indices.contains_key(&name) {
                        declared
                            .indices
                            .insert(name.clone(), declared.variants.len());
                        declared.variants.push((name, variant.payload.len()));
                    }
                }
                DeclKind::Enum(Arc::new(declared))
            }
        };
        let id = self.declare(item.name, kind);
        self.decls[id].is_pub = item.is_pub;
        self.decls[id].ready_at = item.span.start;
        self.decls.note_variants(id);
        self.bring_into_scope(id);
    }

    fn forbid_repeats(&mut self, names: impl Iterator<Item = Ident>, owner: &str) {
        let mut seen = HashSet::new();
        for Ident { name, span } in names.filter(|ident| !seen.insert(ident.name)) {
            let message = format!("`{}` is declared twice in this {owner}", &self.ast[name]);
            self.error(span, message, "rename or remove one of them");
        }
    }

    fn statement(&mut self, statement: &'a Stmt) {
        match statement {
            Stmt::Expr(id) | Stmt::Yield(id, _) => self.expr(*id),
            Stmt::Var(var) => {
                if self.scope == 0 {
                    self.initialiser_end = var.span.end;
                }
                self.expr(var.value);
                let declared = self.predeclared.remove(&var.pattern);
                let declared = declared.unwrap_or_else(|| self.declare_variables(var));
                self.pattern_names(var.pattern, true);
                declared
                    .into_iter()
                    .for_each(|id| self.bring_into_scope(id));
            }
            Stmt::Assign { target, value, .. } => {
                self.assignment(*target);
                self.expr(*value);
            }
            Stmt::AssignPattern(pattern, value) => {
                self.pattern_names(*pattern, false);
                self.expr(*value);
            }
            Stmt::Item(item) => self.item(item),
            Stmt::Use(range) => {
                for index in range.clone() {
                    if self.scope != 0 {
                        self.found.imported[index] = self.declare_import(index);
                    }
                    let is_glob = self.ast.imports[index].item.is_none();
                    for id in self.found.imported[index].clone() {
                        // The block's own functions, classes and enums win over a glob's.
                        if !is_glob || self.rival(id).is_none() {
                            self.bring_into_scope(id);
                        }
                    }
                }
            }
        }
    }

    pub(super) fn assignment(&mut self, target: ExprId) {
        let expr = &self.ast[target];
        let ExprKind::Name(name) = expr.kind else {
            self.expr(target);
            if self.found[target].is_some() {
                let help = "only its own module can assign it: call a `pub fn` there";
                self.error(expr.span, "cannot assign to an item of a module", help);
            }
            return;
        };
        let (ident, name) = (self.ast.ident(target), &self.ast[name]);
        if self.lookup(name).is_none() {
            return self.unknown_name(ident, true);
        }
        let (what, help) = match self.name(target) {
            Some(Binding::Decl(id)) => {
                let decl = &mut self.decls[id];
                let help = match decl.kind {
                    DeclKind::Var => return decl.is_assigned = true,
                    DeclKind::Const => "declare it with `var` to let it change".into(),
                    DeclKind::Receiver => "assign its fields instead: `self.field = value`".into(),
                    DeclKind::Import(_) => {
                        "only its own module can assign it: call a `pub fn` there".into()
                    }
                    _ => "declare a variable with another name".into(),
                };
                (decl.kind.describe(), help)
            }
            _ => (
                "built in",
                format!("declare a variable of that name: `var {name} = …;`"),
            ),
        };
        if !self.is_doubtful(ident) {
            self.error(
                expr.span,
                format!("cannot assign to `{name}`, which is {what}"),
                help,
            );
        }
    }

    fn item(&mut self, item: &'a Item) {
        match &item.kind {
            ItemKind::Function(function) => {
                let outer = self.in_hoisted_function;
                self.in_hoisted_function |= self.scope == 0;
                self.function(function);
                self.in_hoisted_function = outer;
            }
            ItemKind::Class { members, .. } => {
                let outer = self
                    .class
                    .replace((self.ast.ident(item.name).name, members));
                self.watched(members).for_each(|member| self.member(member));
                self.class = outer;
            }
            ItemKind::Enum(_) => {}
        }
    }

    fn member(&mut self, member: &'a Member) {
        match &member.kind {
            MemberKind::Function(function) => self.function(function),
            MemberKind::Const { annotation, value } => {
                annotation.and_then(|id| self.type_name(id));
                self.expr(*value);
            }
            MemberKind::Field {
                annotation,
                default,
            } => {
                annotation.and_then(|id| self.type_name(id));
                self.inside_function(false, |resolver| resolver.exprs(*default));
            }
        }
    }

    fn inside_function(&mut self, may_return: bool, inside: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.may_return, may_return);
        let in_generator = std::mem::take(&mut self.in_generator);
        self.depth += 1;
        self.scoped(inside);
        self.depth -= 1;
        self.in_generator = in_generator;
        self.may_return = outer;
    }

    fn function(&mut self, function: &'a Function) {
        self.inside_function(true, |resolver| {
            function.result.and_then(|id| resolver.type_name(id));
            if let Some(receiver) = function.receiver {
                let id = resolver.declare(receiver, DeclKind::Receiver);
                resolver.bring_into_scope(id);
            }
            let mut seen = HashSet::new();
            for param in &function.params {
                resolver.exprs(param.default);
                for id in resolver.bind(param.pattern, Role::Declaration) {
                    let (name, span) = (resolver.decls[id].name.clone(), resolver.decls[id].span);
                    if !seen.insert(name.clone()) {
                        resolver.error(
                            span,
                            format!("two parameters are named `{name}`"),
                            "rename one of them",
                        );
                    }
                }
            }
            resolver.in_generator = function.is_generator;
            resolver.expr(function.body);
        });
    }

    fn exprs(&mut self, all: impl IntoIterator<Item = ExprId>) {
        all.into_iter().for_each(|id| self.expr(id));
    }

    pub(super) fn expr(&mut self, id: ExprId) {
        if self.unit.watch.allows_step() {
            with_stack(|| self.expr_here(id));
        }
    }

    fn expr_here(&mut self, id: ExprId) {
        let expr = &self.ast[id];
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Carried => {}
            ExprKind::Name(_) => _ = self.name(id),
            ExprKind::Interpolation(all)
            | ExprKind::List(all)
            | ExprKind::Dict(all)
            | ExprKind::Runs(all) => {
                self.exprs(all.iter().copied());
            }
            ExprKind::Unary(_, a) => self.expr(*a),
            ExprKind::Binary(_, a, b)
            | ExprKind::And(a, b)
            | ExprKind::Or(a, b)
            | ExprKind::Index(a, b) => {
                self.exprs([*a, *b]);
            }
            ExprKind::Slice(target, start, end) => {
                self.exprs([Some(*target), *start, *end].into_iter().flatten())
            }
            ExprKind::Field(owner, name) => self.field(id, *owner, *name),
            ExprKind::Call(call) => {
                self.exprs(call.piped);
                self.expr(call.callee);
                self.exprs(call.args.iter().map(|arg| arg.value));
            }
            ExprKind::Lambda(function) => self.function(function),
            ExprKind::Block(block) => self.scoped(|resolver| match block.label {
                Some(_) => {
                    resolver.jump_target(block.label, false, |resolver| resolver.statements(block))
                }
                None => resolver.statements(block),
            }),
            ExprKind::If(branches, otherwise) => {
                branches
                    .iter()
                    .for_each(|(condition, body)| self.guarded(condition, *body));
                self.exprs(*otherwise);
            }
            ExprKind::Match(subject, arms) => {
                self.expr(*subject);
                self.arms(arms, Role::Arm);
            }
            ExprKind::Loop(written) => self.any_loop(written),
            ExprKind::Try(written) => {
                self.expr(written.body);
                self.arms(&written.catches, Role::Catch);
                self.exprs(written.finally);
            }
            ExprKind::With(resources, body) => self.scoped(|resolver| {
                for resource in resources {
                    resolver.expr(resource.value);
                    if let Some(pattern) = resource.binding {
                        resolver.bind(pattern, Role::Declaration);
                    }
                }
                resolver.expr(*body);
            }),
            ExprKind::Borrow(borrow) => self.scoped(|resolver| {
                resolver.expr(borrow.owner);
                for id in resolver.bind(borrow.binding, Role::Declaration) {
                    resolver.decls[id].kind = DeclKind::Borrowed;
                }
                resolver.expr(borrow.body);
            }),
            ExprKind::Break(label, value) => {
                self.jump("break", *label, expr.span);
                self.exprs(*value);
            }
            ExprKind::Continue(label) => self.jump("continue", *label, expr.span),
            ExprKind::Return(value) => {
                if !self.may_return {
                    self.error(
                        expr.span,
                        "`return` outside a function",
                        "to end the script, call `exit()`",
                    );
                } else if self.in_generator && value.is_some() {
                    let help = "give the value with `yield value;`, and then `return;`";
                    self.error(expr.span, "a generator cannot return a value", help);
                }
                self.exprs(*value);
            }
        }
    }

    /// Resolves `owner.name` too if the owner is a module.
    fn field(&mut self, id: ExprId, owner: ExprId, name: Ident) {
        self.expr(owner);
        let Some(module) = self.found[owner] else {
            return;
        };
        if let Target::Module(_) | Target::StdModule(..) = module.target
            && let Some(item) = self.item_of(module.target, name)
        {
            self.refer(id, item, module.is_sure);
            if let Some(&(_, ready_at)) = self.undecided.last().filter(|last| last.0 == owner) {
                self.undecided.push((id, ready_at));
            }
        }
    }

    fn guarded(&mut self, condition: &Condition, body: ExprId) {
        self.expr(condition.value);
        self.scoped(|resolver| {
            if let Some(pattern) = condition.pattern {
                resolver.bind(pattern, Role::Condition);
            }
            resolver.expr(body);
        });
    }

    fn any_loop(&mut self, written: &Loop) {
        if let LoopKind::For(_, iterable) = written.kind {
            self.expr(iterable);
        }
        self.jump_target(written.label, true, |resolver| match written.kind {
            LoopKind::Forever => resolver.expr(written.body),
            LoopKind::While(condition) => resolver.guarded(&condition, written.body),
            LoopKind::For(pattern, _) => resolver.scoped(|resolver| {
                resolver.bind(pattern, Role::Declaration);
                resolver.expr(written.body);
            }),
        });
    }

    fn jump_target(&mut self, label: Option<Ident>, is_loop: bool, inside: impl FnOnce(&mut Self)) {
        let label = label.map(|label| label.name);
        self.jump_targets.push(JumpTarget {
            label,
            is_loop,
            depth: self.depth,
        });
        inside(self);
        self.jump_targets.pop();
    }

    fn jump(&mut self, keyword: &str, label: Option<Ident>, span: Span) {
        let is_meant = |target: &&JumpTarget| match label {
            Some(label) => target.label == Some(label.name),
            None => target.is_loop,
        };
        match (self.jump_targets.iter().rev().find(is_meant), label) {
            (Some(target), _) if target.depth != self.depth => {
                let help = "the loop or label is outside this function; use `return` to leave the function";
                self.error(span, format!("`{keyword}` cannot leave a function"), help);
            }
            (Some(target), _) if !target.is_loop && keyword == "continue" => {
                self.error(
                    span,
                    "`continue` needs a loop, and this label is on a block",
                    "leave a block with `break`",
                );
            }
            (Some(_), _) => {}
            (None, Some(label)) => {
                let name = &self.ast[label.name];
                let labels = self
                    .jump_targets
                    .iter()
                    .filter_map(|target| Some(&self.ast[target.label?]));
                let help = match self.may_suggest().then(|| closest(name, labels)).flatten() {
                    Some(near) => format!("did you mean `'{near}`?"),
                    None => format!("put `'{name}:` before a loop or block around this"),
                };
                self.error(label.span, format!("cannot find the label `'{name}`"), help);
            }
            (None, None) => {
                let help = "an arm of a `match` ends by itself; to leave a block, label it: `'done: { break 'done; }`";
                self.error(span, format!("`{keyword}` outside a loop"), help);
            }
        }
    }
}
