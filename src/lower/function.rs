//! Lowering modules, functions, classes and enums.

use std::sync::Arc;

use super::builder::{Builder, constant, local};
use super::expr::test;
use super::variable::Stored;
use super::verify::verify;
use super::{Dest, Lowerer, OpenFunction};
use crate::check::{DeclId, DeclKind, Target};
use crate::syntax::ast::{self, ExprId, ItemKind, Literal, MemberKind, PatternKind};
use crate::syntax::{Span, with_stack};
use crate::tree::{
    Class, ClassId, Constant, Enum, EnumId, Expr, ExprKind, Field, FieldDefault, FieldType,
    Function, FunctionId, FunctionKind, GeneratorBody, Global, GlobalId, Home, Member, Module,
    Param, ParamKind, Slot, StmtKind, Symbol, Test, Variant,
};

/// What a function is, apart from its code.
#[derive(Clone, Copy)]
pub(super) struct Heading {
    pub kind: FunctionKind,
    pub name: Option<Symbol>,
    pub class: Option<ClassId>,
    pub span: Span,
}

impl<'a> Lowerer<'a> {
    pub(super) fn module(&mut self, name: &str, shares_globals: bool) -> Module {
        let (ast, found) = (self.ast, self.found);
        self.add_outside_declarations();
        self.add_enums();
        for (id, _) in self.decls.iter().filter(|(_, it)| it.outside.is_none()) {
            self.choose_storage(id, shares_globals);
        }
        self.code.fix_slots();
        self.statements(&ast.body);
        self.send_or_unit(ast.body.tail, ast.span.end, Dest::Return);

        let mut variables = Vec::new();
        for &id in &found.outermost {
            if let DeclKind::Var | DeclKind::Const = self.decls[id].kind {
                let home = self
                    .stored(id)
                    .global
                    .map_or_else(|| Home::Slot(self.slot_of(id)), Home::Global);
                variables.push((self.new_symbol(&self.decls[id].name), home));
            }
        }
        let decls = self.decls;
        let export = |id| Some((self.new_symbol(&decls[id].name), self.stored(id).global?));
        let exports = decls
            .exports(&found.outermost)
            .into_iter()
            .filter_map(export)
            .collect();
        let heading = Heading {
            kind: FunctionKind::Module,
            name: None,
            class: None,
            span: ast.span,
        };
        let code = std::mem::replace(&mut self.code, Builder::new(ast.span.start));
        let body = self.add_function(heading, Vec::new(), 0, code);
        let name = self.new_symbol(name);
        Module {
            name,
            body,
            exports,
            variables,
        }
    }

    /// Gives each declaration of another file a global, and an enum if it is one, to be linked.
    fn add_outside_declarations(&mut self) {
        for (id, decl) in self.decls.iter() {
            let Some((_, known)) = &decl.outside else {
                continue;
            };
            let literal = known.literal.as_ref().filter(|_| !known.is_assigned);
            let value = match (&decl.kind, literal) {
                (DeclKind::Enum(_), _) => {
                    let (name, variants) = (self.new_symbol(&decl.name), Vec::new());
                    self.script.enums.push(Enum { name, variants });
                    Some(Constant::Enum(EnumId(self.script.enums.len() as u32 - 1)))
                }
                (_, Some((Literal::Str(_), text))) => Some(Constant::Str(self.new_symbol(text))),
                (_, literal) => literal.map(|&(literal, _)| self.literal(literal)),
            };
            // A shared name is never sure to exist, so this holds only of a module's items.
            let global = Some(self.add_global(id, !known.is_assigned));
            self.stored[id.0 as usize] = Stored { global, value };
        }
    }

    fn add_global(&mut self, id: DeclId, is_constant: bool) -> GlobalId {
        let name = self.decls[id].name.clone();
        self.script.globals.push(Global { name, is_constant });
        GlobalId(self.script.globals.len() as u32 - 1)
    }

    /// Numbers the file's enums first, as code above a declaration may name it.
    fn add_enums(&mut self) {
        let ast = self.ast;
        for item in ast.items() {
            let ItemKind::Enum(variants) = &item.kind else {
                continue;
            };
            let variant = |variant: &ast::Variant| Variant {
                name: self.symbol(variant.name.name),
                payload: variant
                    .payload
                    .iter()
                    .map(|part| self.symbol(part.name))
                    .collect(),
            };
            let variants = variants.iter().map(variant).collect();
            let (name, id) = (
                self.symbol(ast.ident(item.name).name),
                self.decl_of(item.name),
            );
            self.stored[id.0 as usize].value =
                Some(Constant::Enum(EnumId(self.script.enums.len() as u32)));
            self.script.enums.push(Enum { name, variants });
        }
    }

    fn choose_storage(&mut self, id: DeclId, shares_globals: bool) {
        let decl = &self.decls[id];
        let is_shared = shares_globals && decl.scope == 0;
        let changes = decl.is_assigned || (is_shared && matches!(decl.kind, DeclKind::Var));
        let literal = decl
            .literal
            .filter(|_| !changes)
            .map(|literal| self.literal(literal));
        let earlier = self.decls.shared.get(&decl.name).filter(|_| is_shared);
        let global = match (
            &decl.kind,
            earlier.map(|&earlier| (&self.decls[earlier].kind, earlier)),
        ) {
            _ if decl.scope != 0 => None,
            (DeclKind::Import(_), _) if !is_shared => None,
            (DeclKind::Import(Some(Target::Decl(target))), _) => self.stored(*target).global,
            // Older functions see a new definition.
            (DeclKind::Function(_), Some((DeclKind::Function(_), earlier)))
            | (DeclKind::Class(_), Some((DeclKind::Class(_), earlier))) => {
                self.stored(earlier).global
            }
            _ if decl.is_assigned && !(is_shared || decl.is_pub || decl.is_captured) => {
                self.slot_of(id);
                None
            }
            _ => Some(self.add_global(id, !changes)),
        };
        self.stored[id.0 as usize] = Stored {
            global,
            value: literal.or(self.stored(id).value),
        };
    }

    pub(super) fn add_function(
        &mut self,
        heading: Heading,
        params: Vec<Param>,
        capture_count: u32,
        mut code: Builder,
    ) -> FunctionId {
        if self.watch.check().is_err() {
            return FunctionId(0);
        }
        let arguments = (1 + heading.kind.receivers() + params.len()) as u32;
        code.link();
        // Packing could hide a read of a slot that was never written, so check on both sides of it.
        debug_assert_eq!(
            verify(
                &code.statements,
                &code.loops,
                arguments,
                code.slots.len() as u32
            ),
            Ok(())
        );
        let (slot_count, variables, tenancies) = code.pack_slots();
        debug_assert_eq!(
            verify(&code.statements, &code.loops, arguments, slot_count),
            Ok(())
        );
        let Heading {
            kind,
            name,
            class,
            span,
        } = heading;
        let Builder {
            statements, loops, ..
        } = code;
        let function = Function {
            kind,
            name,
            title: self.title(kind, class, name),
            span,
            params,
            capture_count,
            slot_count,
            generator: GeneratorBody::of(&statements, &tenancies),
            tenancies,
            statements,
            loops,
            variables,
        };
        self.script.functions.push(function);
        FunctionId(self.script.functions.len() as u32 - 1)
    }

    fn title(&self, kind: FunctionKind, class: Option<ClassId>, name: Option<Symbol>) -> Arc<str> {
        let text = |name: Symbol| &*self.script.symbols[name.index()];
        let class = class.map(|class| text(self.script.classes[class.index()].name));
        match (class, name.map(text)) {
            _ if kind == FunctionKind::Module => "<top level>".into(),
            (Some(class), Some(name)) => format!("{class}.{name}").into(),
            (None, Some(name)) => name.into(),
            (_, None) => "<lambda>".into(),
        }
    }

    /// Lowers an inner function with `body`, which gives its parameters, and makes its closure.
    fn closure(
        &mut self,
        heading: Heading,
        inner: OpenFunction,
        body: impl FnOnce(&mut Self) -> Vec<Param>,
    ) -> (FunctionId, Expr) {
        let pos = heading.span.start;
        let inner = OpenFunction {
            depth: self.function.depth + 1,
            ..inner
        };
        let outer = std::mem::replace(&mut self.function, inner);
        let outer_code = std::mem::replace(&mut self.code, Builder::new(pos));
        let height = std::mem::take(&mut self.height);
        let params = with_stack(|| body(self));
        self.height = height;
        let code = std::mem::replace(&mut self.code, outer_code);
        let captures = std::mem::replace(&mut self.function, outer).captures;
        let id = with_stack(|| self.add_function(heading, params, captures.len() as u32, code));
        let captures = captures
            .into_iter()
            .map(|captured| self.holder(captured, pos))
            .collect();
        (id, Expr::new(ExprKind::Closure(id, captures), pos))
    }

    fn function(
        &mut self,
        function: &ast::Function,
        heading: Heading,
        own_name: Option<DeclId>,
    ) -> (FunctionId, Expr) {
        let inner = OpenFunction {
            own_name,
            result: function.result,
            ..OpenFunction::default()
        };
        self.closure(heading, inner, |lowerer| {
            if let Some(receiver) = function.receiver {
                lowerer.slot_of(lowerer.decl_of(receiver));
            }
            let slots: Vec<_> = function
                .params
                .iter()
                .map(|param| lowerer.slot_for(param.pattern))
                .collect();
            lowerer.code.fix_slots();
            let params = function
                .params
                .iter()
                .zip(slots)
                .map(|(param, slot)| lowerer.param(param, slot))
                .collect();
            match function.is_generator {
                true => lowerer.generator(function, heading),
                false => lowerer.send(function.body, Dest::Return),
            }
            params
        })
    }

    fn param(&mut self, param: &ast::Param, slot: Slot) -> Param {
        let pattern = &self.ast[param.pattern];
        let pos = pattern.span.start;
        if let Some(default) = param.default {
            let given = self.code.label();
            self.code
                .require(test(Test::Undefined, local(slot, pos)), given);
            self.send(default, Dest::Slot(slot));
            self.code.place(given);
        }
        self.destructure(param.pattern, local(slot, pos));
        let name = match pattern.kind {
            PatternKind::Binding { name, .. } => {
                name.map(|name| self.symbol(self.ast.ident(name).name))
            }
            _ => None,
        };
        let kind = match param.kind {
            ast::ParamKind::Positional => ParamKind::Positional,
            ast::ParamKind::Rest => ParamKind::Rest,
            ast::ParamKind::KeywordOnly => ParamKind::KeywordOnly,
            ast::ParamKind::Options => ParamKind::Options,
        };
        Param {
            name,
            kind,
            has_default: param.default.is_some(),
        }
    }

    pub(super) fn lambda(&mut self, function: &ast::Function) -> Expr {
        let heading = Heading {
            kind: FunctionKind::Lambda,
            name: None,
            class: None,
            span: function.span,
        };
        self.function(function, heading, None).1
    }

    pub(super) fn item(&mut self, item: &'a ast::Item) {
        let (id, name) = (
            self.decl_of(item.name),
            self.symbol(self.ast.ident(item.name).name),
        );
        match &item.kind {
            ItemKind::Function(function) => {
                let heading = Heading {
                    kind: FunctionKind::Named,
                    name: Some(name),
                    class: None,
                    span: item.span,
                };
                let (_, closure) =
                    self.function(function, heading, Some(id).filter(|&id| self.is_plain(id)));
                self.declare(id, closure);
            }
            ItemKind::Enum(_) => {
                let value = self.stored(id).value.expect("the enums are numbered first");
                self.declare(id, constant(value, item.span.start));
            }
            ItemKind::Class { members, .. } => self.class(id, name, members, item.span),
        }
    }

    fn class(&mut self, decl: DeclId, name: Symbol, written: &[ast::Member], span: Span) {
        let id = ClassId(self.script.classes.len() as u32);
        self.script.classes.push(Class {
            name,
            fields: Vec::new(),
            members: Vec::new(),
        });
        let class = if self.is_plain(decl) {
            self.slot_of(decl)
        } else {
            self.code.temporary()
        };
        self.code
            .set(class, Expr::new(ExprKind::Class(id), span.start));
        for member in written {
            let name = self.symbol(member.name.name);
            let heading = |kind, span| Heading {
                kind,
                name: Some(name),
                class: Some(id),
                span,
            };
            match &member.kind {
                MemberKind::Function(function) => {
                    let is_method = function.receiver.is_some();
                    let kind = if is_method {
                        FunctionKind::Method
                    } else {
                        FunctionKind::Named
                    };
                    let (function, closure) =
                        self.function(function, heading(kind, function.span), None);
                    let member = if is_method {
                        Member::Method(name, function)
                    } else {
                        Member::Static(name, function)
                    };
                    self.add_member(id, class, member, closure);
                }
                &MemberKind::Field {
                    annotation,
                    default,
                } => {
                    let default = match default.map(|default| (default, self.ast.literal(default)))
                    {
                        None if annotation.is_some() => FieldDefault::Required,
                        None => FieldDefault::Literal(Constant::Null),
                        Some((_, Some(literal))) => FieldDefault::Literal(self.literal(literal)),
                        Some((default, None)) => {
                            let heading =
                                heading(FunctionKind::FieldDefault, self.ast[default].span);
                            let (_, closure) =
                                self.closure(heading, OpenFunction::default(), |lowerer| {
                                    lowerer.send(default, Dest::Return);
                                    Vec::new()
                                });
                            FieldDefault::Computed(self.add_member(
                                id,
                                class,
                                Member::Hidden,
                                closure,
                            ))
                        }
                    };
                    let annotation =
                        annotation.map(|annotation| self.field_type(annotation, id, class));
                    self.script.classes[id.index()].fields.push(Field {
                        name,
                        default,
                        annotation,
                    });
                }
                MemberKind::Const { .. } => {}
            }
        }
        self.declare(decl, local(class, span.start));
        for member in written {
            if let MemberKind::Const { annotation, value } = member.kind {
                let value = self.value(value);
                let value = self.annotated(value, annotation, member.name.span.start);
                let member = Member::Const(self.symbol(member.name.name));
                self.add_member(id, class, member, value);
            }
        }
    }

    fn add_member(&mut self, id: ClassId, class: Slot, member: Member, value: Expr) -> u32 {
        let members = &mut self.script.classes[id.index()].members;
        members.push(member);
        let (member, pos) = (members.len() as u32 - 1, value.pos);
        self.code.emit(
            StmtKind::SetMember {
                class,
                member,
                value,
            },
            pos,
        );
        member
    }

    fn field_type(&mut self, annotation: ExprId, id: ClassId, class: Slot) -> FieldType {
        let named = self.value(annotation);
        let holder = match named.kind {
            ExprKind::Constant(value) => return FieldType::Constant(value),
            ExprKind::Global(global) => return FieldType::Global(global),
            ExprKind::CellValue(cell, _) => *cell,
            _ => named,
        };
        FieldType::Member(self.add_member(id, class, Member::Hidden, holder))
    }
}
