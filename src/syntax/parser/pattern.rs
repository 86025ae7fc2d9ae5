//! Patterns, those on the left of an assignment included, and the names of types.

use super::{Parse, Parser};
use crate::syntax::ast::{
    BinaryOp, ExprId, ExprKind, Ident, Literal, Pattern, PatternId, PatternKind,
};
use crate::syntax::token::TokenKind;
use crate::syntax::{Span, with_stack};

/// What the leaves of a pattern are.
#[derive(Clone, Copy, PartialEq)]
enum Leaves {
    Bindings,
    Targets,
}

impl Parser<'_> {
    pub(super) fn add_pattern(&mut self, kind: PatternKind, start: Span) -> PatternId {
        let span = self.since(start);
        self.ast.patterns.push(Pattern { kind, span });
        PatternId(self.ast.patterns.len() as u32 - 1)
    }

    pub(super) fn pattern(&mut self) -> Parse<PatternId> {
        const BAR: TokenKind = TokenKind::Op(BinaryOp::BitOr);
        let start = self.token().span;
        let first = self.single_pattern()?;
        if self.peek() != BAR {
            return Ok(first);
        }
        let mut all = vec![first];
        while self.eat(BAR) {
            all.push(self.single_pattern()?);
        }
        Ok(self.add_pattern(PatternKind::Either(all), start))
    }

    /// A pattern with no `|` outside its brackets.
    pub(super) fn single_pattern(&mut self) -> Parse<PatternId> {
        self.step()?;
        let start = self.token().span;
        let kind = with_stack(|| match (self.peek(), self.ahead(1)) {
            (TokenKind::OpenBracket, _) => self.list_pattern(Leaves::Bindings),
            (TokenKind::OpenBrace, _) => self.dict_pattern(Leaves::Bindings),
            (TokenKind::Name(_), TokenKind::Dot) => self.variant_pattern(),
            (TokenKind::Name(_), TokenKind::OpenParen | TokenKind::ColonColon) => {
                let help = "a variant is written with its enum and a dot: `Shape.Circle(radius)`";
                self.fail(start, "this is not a pattern", help)
            }
            (TokenKind::OpenParen, _) => {
                self.unexpected_with("a pattern", Some("there are no tuples: write `[a, b]`"))
            }
            (TokenKind::OpenQuote, _) => self.fail(
                start,
                "a pattern cannot hold `${…}`",
                "compare in a guard: `case s if s == \"…\"`",
            ),
            (TokenKind::Op(BinaryOp::Sub) | TokenKind::MinIntMagnitude, _) => {
                self.literal_pattern()
            }
            _ if self.literal().is_some() => self.literal_pattern(),
            _ => self.binding(),
        })?;
        Ok(self.add_pattern(kind, start))
    }

    pub(super) fn name_or_wildcard(&mut self, expected: &str) -> Parse<Option<ExprId>> {
        if self.eat(TokenKind::Underscore) {
            return Ok(None);
        }
        let name = self.ident(expected)?;
        Ok(Some(self.add_name(name)))
    }

    fn binding(&mut self) -> Parse<PatternKind> {
        let name = self.name_or_wildcard("a name or a pattern")?;
        // A `:` before a block belongs to the arm.
        let is_annotated = self.ahead(1) != TokenKind::OpenBrace && self.eat(TokenKind::Colon);
        let annotation = is_annotated.then(|| self.type_name()).transpose()?;
        Ok(PatternKind::Binding { name, annotation })
    }

    /// `Name` or `module.Name`.
    pub(super) fn type_name(&mut self) -> Parse<ExprId> {
        if self.word(0).is_none() {
            return self.unexpected_with(
                "a type",
                Some("a type is a name, such as `Int`, `List`, `Null` or a class"),
            );
        }
        let first = self.ident("a type")?;
        let mut id = self.add_name(first);
        if self.peek() == TokenKind::Dot {
            id = self.qualified(id)?;
        }
        if let TokenKind::Op(BinaryOp::Lt) | TokenKind::OpenBracket | TokenKind::Question =
            self.peek()
        {
            return self.fail(
                self.token().span,
                "a type is only a name",
                "write `List`, say, whatever it holds",
            );
        }
        Ok(id)
    }

    /// Parses the `.name` after `owner`.
    fn qualified(&mut self, owner: ExprId) -> Parse<ExprId> {
        let dot = self.bump().span;
        let name = self.member_name("a name after `.`")?;
        Ok(self.add(
            ExprKind::Field(owner, name),
            self.ast[owner].span,
            dot.start,
        ))
    }

    fn variant_pattern(&mut self) -> Parse<PatternKind> {
        let first = self.ident("an enum")?;
        let mut owner = self.add_name(first);
        if self.ahead(2) == TokenKind::Dot {
            owner = self.qualified(owner)?;
        }
        self.bump();
        let name = self.member_name("the name of a variant")?;
        let mut payload = Vec::new();
        if self.peek() == TokenKind::OpenParen {
            self.comma_list(TokenKind::CloseParen, |parser| {
                payload.push(parser.pattern()?);
                Ok(())
            })?;
        }
        Ok(PatternKind::Variant {
            owner,
            name,
            payload,
        })
    }

    fn signed_literal(&mut self) -> Parse<Literal> {
        let is_negative = self.eat(TokenKind::Op(BinaryOp::Sub));
        let literal = match self.literal() {
            Some(Literal::Float(_)) => {
                let help = "compare in a guard: `case x if x == 1.5`";
                return self.fail(self.token().span, "a float cannot be a pattern", help);
            }
            Some(Literal::Int(i64::MIN)) if is_negative => return self.int_too_large(),
            Some(Literal::Int(n)) if is_negative => Literal::Int(-n),
            Some(literal) if !is_negative => literal,
            None if self.peek() == TokenKind::MinIntMagnitude && is_negative => {
                Literal::Int(i64::MIN)
            }
            None if self.peek() == TokenKind::MinIntMagnitude => return self.int_too_large(),
            _ => {
                return self.unexpected_with(
                    "an int",
                    Some("compare with anything else in a guard: `case n if n < limit`"),
                );
            }
        };
        self.bump();
        Ok(literal)
    }

    fn literal_pattern(&mut self) -> Parse<PatternKind> {
        let span = self.token().span;
        let first = self.signed_literal()?;
        let inclusive = self.eat(TokenKind::Op(BinaryOp::RangeInclusive));
        if !inclusive && !self.eat(TokenKind::Op(BinaryOp::Range)) {
            return Ok(PatternKind::Literal(first));
        }
        match (first, self.signed_literal()?) {
            (Literal::Int(start), Literal::Int(end)) => Ok(PatternKind::Range {
                start,
                end,
                inclusive,
            }),
            _ => self.fail(
                self.since(span),
                "the ends of a range are ints",
                "compare anything else in a guard",
            ),
        }
    }

    fn part(&mut self, leaves: Leaves) -> Parse<PatternId> {
        use TokenKind::{CloseBrace, CloseBracket, Comma, OpenBrace, OpenBracket};
        if leaves == Leaves::Bindings {
            return self.pattern();
        }
        let start = self.token().span;
        let is_whole = matches!(self.after_group(0), Some(Comma | CloseBracket | CloseBrace));
        let kind = match self.peek() {
            OpenBracket | OpenBrace if is_whole => return self.target_pattern(),
            TokenKind::Underscore => {
                self.bump();
                PatternKind::Binding {
                    name: None,
                    annotation: None,
                }
            }
            _ => {
                let target = self.expression()?;
                self.require_target(target)?;
                PatternKind::Target(target)
            }
        };
        Ok(self.add_pattern(kind, start))
    }

    /// A list or dict pattern on the left of an assignment.
    pub(super) fn target_pattern(&mut self) -> Parse<PatternId> {
        let start = self.token();
        let kind = with_stack(|| match start.kind {
            TokenKind::OpenBracket => self.list_pattern(Leaves::Targets),
            _ => self.dict_pattern(Leaves::Targets),
        })?;
        Ok(self.add_pattern(kind, start.span))
    }

    fn list_pattern(&mut self, leaves: Leaves) -> Parse<PatternKind> {
        let mut items = Vec::new();
        let mut rest = None;
        self.comma_list(TokenKind::CloseBracket, |parser| {
            let start = parser.token().span;
            if parser.peek() == TokenKind::Op(BinaryOp::Range) {
                return parser.unexpected_with(
                    "a pattern",
                    Some("take the other items with `*rest` or `*_`"),
                );
            }
            let is_rest = parser.eat(TokenKind::Op(BinaryOp::Mul));
            if is_rest && rest.replace(items.len()).is_some() {
                parser.report(start, "a list pattern has one `*` at most", "remove one");
            }
            items.push(if is_rest && leaves == Leaves::Bindings {
                let kind = parser.binding()?;
                parser.add_pattern(kind, start)
            } else {
                parser.part(leaves)?
            });
            Ok(())
        })?;
        Ok(PatternKind::List { items, rest })
    }

    fn dict_pattern(&mut self, leaves: Leaves) -> Parse<PatternKind> {
        let mut entries = Vec::new();
        self.comma_list(TokenKind::CloseBrace, |parser| {
            let token = parser.token();
            let key = match token.kind {
                TokenKind::Str(name) => Ident {
                    name,
                    span: parser.bump().span,
                },
                _ => parser.member_name("a name or a string as a key")?,
            };
            let value = if parser.eat(TokenKind::Colon) {
                parser.part(leaves)?
            } else if let TokenKind::Name(_) = token.kind {
                let name = parser.add_name(key);
                let kind = match leaves {
                    Leaves::Bindings => PatternKind::Binding {
                        name: Some(name),
                        annotation: None,
                    },
                    Leaves::Targets => PatternKind::Target(name),
                };
                parser.add_pattern(kind, key.span)
            } else {
                return parser.unexpected_with(
                    "`:`",
                    Some("this key is no variable name: write `key: name`"),
                );
            };
            entries.push((key.name, value));
            Ok(())
        })?;
        Ok(PatternKind::Dict(entries))
    }
}
