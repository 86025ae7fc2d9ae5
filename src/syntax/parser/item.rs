//! Functions, lambdas, classes, enums and imports.

use super::expr::Level;
use super::{Parse, Parser};
use crate::syntax::ast::{
    BinaryOp, ExprId, ExprKind, Function, Ident, Import, Item, ItemKind, Member, MemberKind, Param,
    ParamKind, PatternKind, Stmt, Variant,
};
use crate::syntax::token::{Keyword, TokenKind};
use crate::syntax::{Span, foreign_word};

const BAR: TokenKind = TokenKind::Op(BinaryOp::BitOr);

impl Parser<'_> {
    pub(super) fn at_item(&self) -> bool {
        matches!(
            self.peek(),
            TokenKind::Keyword(Keyword::Fn | Keyword::Class | Keyword::Enum)
        ) || (self.ahead(1) == TokenKind::Keyword(Keyword::Class) && self.word(0) == Some("linear"))
            || self.at_generator()
    }

    fn at_generator(&self) -> bool {
        self.ahead(1) == TokenKind::Keyword(Keyword::Fn) && self.word(0) == Some("gen")
    }

    pub(super) fn item(&mut self, is_pub: bool, start: Span) -> Parse<Stmt> {
        // That is `gen` before `fn`, or `linear` before `class`.
        let has_prefix = self.word(0).is_some();
        self.at += usize::from(has_prefix);
        let keyword = self.bump().kind;
        let ident = self.ident("a name")?;
        let name = self.add_name(ident);
        let kind = match keyword {
            TokenKind::Keyword(Keyword::Fn) => {
                ItemKind::Function(self.function(None, has_prefix.then_some(ident), start)?)
            }
            TokenKind::Keyword(Keyword::Enum) => ItemKind::Enum(self.variants()?),
            _ => ItemKind::Class {
                is_linear: has_prefix,
                members: self.members()?,
            },
        };
        Ok(Stmt::Item(Box::new(Item {
            is_pub,
            name,
            kind,
            span: self.since(start),
        })))
    }

    /// Parses from the `(` of a named function. `generator` is its name, if it is one.
    fn function(
        &mut self,
        receiver: Option<ExprId>,
        generator: Option<Ident>,
        start: Span,
    ) -> Parse<Function> {
        self.ast.generators.extend(generator.map(|it| it.name));
        let is_generator = generator.is_some();
        if self.peek() != TokenKind::OpenParen {
            return self.unexpected_with(
                "`(`",
                Some("write `fn name(a, b) { … }`, or `fn name() { … }`"),
            );
        }
        let mut params = Vec::new();
        self.comma_list(TokenKind::CloseParen, |parser| {
            parser.parameter(&mut params, Level::Any)
        })?;
        let result = self
            .eat(TokenKind::Arrow)
            .then(|| self.type_name())
            .transpose()?;
        if self.peek() == TokenKind::Colon && self.ahead(2) == TokenKind::OpenBrace {
            return self.unexpected_with("`{`", Some("write the result's type after `->`"));
        }
        let body = self.yielding(is_generator, Self::block)?;
        Ok(Function {
            receiver,
            is_generator,
            params,
            result,
            body,
            span: self.since(start),
        })
    }

    pub(super) fn lambda(&mut self) -> Parse<ExprKind> {
        let opener = self.bump();
        let mut params = Vec::new();
        if opener.kind == BAR {
            while !self.eat_closing_bar() {
                self.parameter(&mut params, Level::BitOr)?;
                if !self.eat(TokenKind::Comma) && !matches!(self.peek(), BAR | TokenKind::BarBar) {
                    return self.unexpected("`,` or `|`");
                }
            }
        }
        let body = if (self.peek(), self.ahead(1)) == (TokenKind::OpenBrace, TokenKind::CloseBrace)
        {
            self.block()?
        } else {
            self.nested(Self::expression)?
        };
        let span = self.since(opener.span);
        Ok(ExprKind::Lambda(Box::new(Function {
            receiver: None,
            is_generator: false,
            params,
            result: None,
            body,
            span,
        })))
    }

    /// Takes a `|`, or the first half of the `||` in `|a||b| a + b`.
    fn eat_closing_bar(&mut self) -> bool {
        let token = &mut self.lexed.tokens[self.at];
        if token.kind == TokenKind::BarBar {
            token.kind = BAR;
            token.span.start.0 += 1;
            return true;
        }
        self.eat(BAR)
    }

    /// A default holds only operators tighter than `floor`.
    fn parameter(&mut self, params: &mut Vec<Param>, floor: Level) -> Parse<()> {
        let start = self.token().span;
        let receiver = [self.peek(), self.ahead(1), self.ahead(2)];
        let is_self = |kind| kind == TokenKind::Keyword(Keyword::SelfValue);
        let is_reference = receiver[0] == TokenKind::Op(BinaryOp::BitAnd);
        if let Some(offset) = receiver
            .into_iter()
            .position(is_self)
            .filter(|&at| at == 0 || is_reference)
        {
            self.at += offset + 1;
            let help = "leave it out: every method of a class has `self`";
            self.report(
                self.since(start),
                "`self` is not written as a parameter",
                help,
            );
            return Ok(());
        }
        let last = params.last().copied();
        let follows_rest = last.is_some_and(|last| last.kind != ParamKind::Positional);
        let kind = if self.eat(TokenKind::Op(BinaryOp::Mul)) {
            ParamKind::Rest
        } else if self.eat(TokenKind::Op(BinaryOp::Pow)) {
            ParamKind::Options
        } else if follows_rest {
            ParamKind::KeywordOnly
        } else {
            ParamKind::Positional
        };
        let pattern = self.single_pattern()?;
        let has_default = self.eat(TokenKind::Assign);
        let default = has_default
            .then(|| self.nested(|parser| parser.tighter_than(floor)))
            .transpose()?;
        let shape = &self.ast[pattern].kind;
        let is_binding = matches!(shape, PatternKind::Binding { .. });
        let is_named = matches!(shape, PatternKind::Binding { name: Some(_), .. });
        let is_structure = matches!(
            shape,
            PatternKind::List { .. } | PatternKind::Dict(_) | PatternKind::Variant { .. }
        );
        let fault = match kind {
            _ if last.is_some_and(|last| last.kind == ParamKind::Options) => {
                Some(("no parameter can follow the `**` one", "move it forward"))
            }
            ParamKind::Rest if follows_rest => {
                Some(("a function has one `*` parameter at most", "remove one"))
            }
            ParamKind::Rest | ParamKind::Options if has_default || !is_binding => Some((
                "a `*` or `**` parameter is a plain name",
                "it is empty when nothing is left for it",
            )),
            ParamKind::KeywordOnly if !is_named => Some((
                "a parameter after `*` needs a name",
                "it can only be passed by keyword",
            )),
            ParamKind::Positional if !is_binding && !is_structure => Some((
                "a parameter is a name, or a list or dict pattern",
                "test its value with `match`",
            )),
            ParamKind::Positional
                if !has_default && last.is_some_and(|last| last.default.is_some()) =>
            {
                Some((
                    "a parameter without a default cannot follow one that has a default",
                    "move it forward, or give it a default",
                ))
            }
            _ => None,
        };
        if let Some((message, help)) = fault {
            self.report(self.since(start), message, help);
        }
        params.push(Param {
            kind,
            pattern,
            default,
        });
        Ok(())
    }

    fn members(&mut self) -> Parse<Vec<Member>> {
        if (self.peek(), self.ahead(1)) == (TokenKind::OpenParen, TokenKind::CloseParen) {
            self.at += 2;
        }
        let opener = self.token();
        if !self.eat(TokenKind::OpenBrace) {
            let help =
                "write `class Name { var field; fn method() { … } }`; there is no inheritance";
            return self.unexpected_with("`{`", Some(help));
        }
        let mut members = Vec::new();
        while !matches!(self.peek(), TokenKind::CloseBrace | TokenKind::End) {
            let start = self.at;
            if !self.eat(TokenKind::Semicolon) {
                match self.member() {
                    Ok(member) => members.push(member),
                    Err(_) => self.recover(start, TokenKind::CloseBrace),
                }
            }
        }
        self.close(opener, TokenKind::CloseBrace)?;
        Ok(members)
    }

    fn member(&mut self) -> Parse<Member> {
        self.step()?;
        let start = self.token().span;
        self.eat_keyword(Keyword::Pub);
        let is_static = self.eat_keyword(Keyword::Static);
        let is_generator = self.at_generator();
        self.at += usize::from(is_generator);
        if self.eat_keyword(Keyword::Fn) {
            let name = self.member_name("a name")?;
            let receiver = (!is_static).then(|| {
                let receiver = Ident {
                    name: self.intern("self"),
                    span: name.span,
                };
                self.add_name(receiver)
            });
            return Ok(Member {
                name,
                kind: MemberKind::Function(self.function(
                    receiver,
                    is_generator.then_some(name),
                    start,
                )?),
            });
        }
        if is_static {
            return self.unexpected_with(
                "`fn` after `static`",
                Some("a value that the class holds is a `const`"),
            );
        }
        let is_const = self.eat_keyword(Keyword::Const);
        if !(is_const || self.eat_keyword(Keyword::Var) || self.eat_let()) {
            let help = self.word(0).and_then(foreign_word).unwrap_or(
                "a class holds `var field = default;`, `const NAME = value;` and `fn method() { … }`",
            );
            return self.unexpected_with("`var`, `const` or `fn`", Some(help));
        }
        let name = self.member_name("a name")?;
        let annotation = self
            .eat(TokenKind::Colon)
            .then(|| self.type_name())
            .transpose()?;
        let default = self
            .eat(TokenKind::Assign)
            .then(|| self.expression())
            .transpose()?;
        if self.peek() == TokenKind::Comma {
            return self.unexpected_with(
                "`;`",
                Some("declare each field on its own: `var x; var y;`"),
            );
        }
        self.end_of_statement(start)?;
        let kind = match default {
            Some(value) if is_const => MemberKind::Const { annotation, value },
            None if is_const => {
                return self.fail(name.span, "a `const` needs a value", "add `= value`");
            }
            _ => MemberKind::Field {
                annotation,
                default,
            },
        };
        Ok(Member { name, kind })
    }

    fn variants(&mut self) -> Parse<Vec<Variant>> {
        let shape = Some("write `enum Shape { Circle(radius), Empty }`");
        if self.peek() != TokenKind::OpenBrace {
            return self.unexpected_with("`{`", shape);
        }
        let mut variants = Vec::new();
        self.comma_list(TokenKind::CloseBrace, |parser| {
            let name = parser.member_name("the name of a variant")?;
            let mut payload = Vec::new();
            if parser.peek() == TokenKind::OpenParen {
                parser.comma_list(TokenKind::CloseParen, |parser| {
                    payload.push(parser.member_name("a name for the payload")?);
                    Ok(())
                })?;
                if payload.is_empty() {
                    parser.report(
                        parser.since(name.span),
                        "this variant has no payload",
                        "leave out the `()`",
                    );
                }
            }
            if let TokenKind::Assign | TokenKind::OpenBrace = parser.peek() {
                return parser.unexpected_with("`,` or `}`", shape);
            }
            variants.push(Variant { name, payload });
            Ok(())
        })?;
        Ok(variants)
    }

    /// Parses what follows `use`.
    pub(super) fn imports(&mut self, start: Span) -> Parse<Stmt> {
        let mut supers = 0;
        while self.eat_keyword(Keyword::Super) {
            self.expect(TokenKind::ColonColon, "`::`")?;
            supers += 1;
        }
        let mut path = Vec::new();
        while self.ahead(1) == TokenKind::ColonColon {
            path.push(self.ident("the name of a module")?);
            self.bump();
        }
        let is_listed = self.peek() == TokenKind::OpenBrace;
        let mut items = Vec::new();
        if is_listed {
            self.comma_list(TokenKind::CloseBrace, |parser| {
                items.push(parser.imported_name()?);
                Ok(())
            })?;
        } else if !path.is_empty() && self.eat(TokenKind::Op(BinaryOp::Mul)) {
            items.push((None, None));
        } else {
            items.push(self.imported_name()?);
        }
        if let TokenKind::Dot | TokenKind::Op(BinaryOp::Div) = self.peek() {
            return self.unexpected_with("`;`", Some("separate the parts of a path with `::`"));
        }
        let (span, first) = (self.since(start), self.ast.imports.len());
        if items.is_empty() {
            return self.fail(
                span,
                "this `use` imports nothing",
                "name an item between the braces",
            );
        }
        for (item, alias) in items {
            self.ast.imports.push(Import {
                supers,
                path: path.clone(),
                item,
                alias,
                is_listed,
                span,
            });
        }
        Ok(Stmt::Use(first..self.ast.imports.len()))
    }

    fn imported_name(&mut self) -> Parse<(Option<Ident>, Option<Ident>)> {
        let item = self.ident("a name to import")?;
        let is_renamed = self.word(0) == Some("as");
        self.at += usize::from(is_renamed);
        Ok((
            Some(item),
            is_renamed
                .then(|| self.ident("a name after `as`"))
                .transpose()?,
        ))
    }
}
