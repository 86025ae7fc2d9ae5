//! The expressions that end in a block, and the jumps out of them.

use super::{Parse, Parser};
use crate::syntax::ast::{
    Arm, BinaryOp, Borrow, Condition, ExprId, ExprKind, Ident, Loop, LoopKind, PatternId,
    PatternKind, Resource, Try,
};
use crate::syntax::token::{Keyword, TokenKind};
use crate::syntax::{Span, with_stack};

impl Parser<'_> {
    pub(super) fn at_block_like(&self) -> bool {
        use Keyword::{For, If, Loop, Match, Try, While, With};
        match self.peek() {
            TokenKind::Keyword(If | Match | While | For | Loop | Try | With)
            | TokenKind::Label(_) => true,
            TokenKind::OpenBrace => !self.at_dict(),
            TokenKind::Name(_) => {
                self.word(0) == Some("borrow")
                    && matches!(
                        self.ahead(1),
                        TokenKind::Name(_) | TokenKind::Keyword(Keyword::SelfValue)
                    )
            }
            _ => false,
        }
    }

    pub(super) fn block_like(&mut self) -> Parse<ExprId> {
        let start = self.token().span;
        let label = self.label();
        if label.is_some() {
            self.expect(TokenKind::Colon, "`:` after the label")?;
        }
        if self.peek() == TokenKind::OpenBrace {
            return self.labelled_block(label, start);
        }
        let keyword = self.token();
        if label.is_some()
            && !matches!(
                keyword.kind,
                TokenKind::Keyword(Keyword::While | Keyword::For | Keyword::Loop)
            )
        {
            return self.unexpected_with("a loop or a block after the label", None);
        }
        self.bump();
        let kind = match keyword.kind {
            TokenKind::Keyword(Keyword::If) => self.if_chain()?,
            TokenKind::Keyword(Keyword::Match) => self.match_arms()?,
            TokenKind::Keyword(Keyword::Try) => self.try_clauses(keyword.span)?,
            TokenKind::Keyword(Keyword::With) => self.with_resources()?,
            TokenKind::Keyword(word) => {
                let kind = match word {
                    Keyword::While => LoopKind::While(self.condition()?),
                    Keyword::For => self.for_header()?,
                    _ => LoopKind::Forever,
                };
                ExprKind::Loop(Loop {
                    label,
                    kind,
                    body: self.block()?,
                })
            }
            _ => self.borrow()?,
        };
        Ok(self.add(kind, start, keyword.span.start))
    }

    fn label(&mut self) -> Option<Ident> {
        let TokenKind::Label(name) = self.peek() else {
            return None;
        };
        Some(Ident {
            name,
            span: self.bump().span,
        })
    }

    pub(super) fn block(&mut self) -> Parse<ExprId> {
        if self.peek() == TokenKind::OpenBrace {
            return self.labelled_block(None, self.token().span);
        }
        let braces = "a body goes between `{` and `}`, even a single statement";
        let help = match self.peek() {
            TokenKind::Colon => "a body goes between `{` and `}`, with no `:` before it",
            TokenKind::Keyword(_) => braces,
            _ => self.advice().unwrap_or(braces),
        };
        self.unexpected_with("`{`", Some(help))
    }

    fn labelled_block(&mut self, label: Option<Ident>, start: Span) -> Parse<ExprId> {
        let opener = self.bump();
        let mut block = with_stack(|| self.statements(TokenKind::CloseBrace));
        self.close(opener, TokenKind::CloseBrace)?;
        block.label = label;
        Ok(self.add(ExprKind::Block(block), start, opener.span.start))
    }

    /// The expression between a keyword and its block.
    fn header(&mut self) -> Parse<ExprId> {
        self.nested(Self::expression)
    }

    fn condition(&mut self) -> Parse<Condition> {
        let pattern = if self.eat_keyword(Keyword::Var) || self.eat_let() {
            let pattern = self.pattern()?;
            self.expect(TokenKind::Assign, "`=`")?;
            Some(pattern)
        } else {
            None
        };
        Ok(Condition {
            pattern,
            value: self.header()?,
        })
    }

    fn if_chain(&mut self) -> Parse<ExprKind> {
        let mut branches = Vec::new();
        loop {
            branches.push((self.condition()?, self.block()?));
            let is_foreign = matches!(self.word(0), Some("elif" | "elsif" | "elseif"));
            if is_foreign && matches!(self.ahead(1), TokenKind::Name(_) | TokenKind::Keyword(_)) {
                let span = self.bump().span;
                self.report(
                    span,
                    format!("there is no `{}`", self.source(span)),
                    "write `else if`",
                );
            } else if !self.eat_keyword(Keyword::Else) {
                return Ok(ExprKind::If(branches, None));
            } else if !self.eat_keyword(Keyword::If) {
                return Ok(ExprKind::If(branches, Some(self.block()?)));
            }
        }
    }

    fn for_header(&mut self) -> Parse<LoopKind> {
        let start = self.token().span;
        if self.peek() == TokenKind::OpenParen {
            let help = "write `for i in 0..count { … }`, `for item in items { … }` or `for a, b in pairs { … }`";
            return self.fail(start, "a `for` loop takes no parentheses", help);
        }
        let mut pattern = self.pattern()?;
        if self.peek() == TokenKind::Comma {
            let mut items = vec![pattern];
            while self.eat(TokenKind::Comma) && !self.at_keyword(Keyword::In) {
                items.push(self.pattern()?);
            }
            pattern = self.add_pattern(PatternKind::List { items, rest: None }, start);
        }
        if !self.eat_keyword(Keyword::In) {
            return self.unexpected_with("`in`", Some("write `for item in items { … }`"));
        }
        Ok(LoopKind::For(pattern, self.header()?))
    }

    fn match_arms(&mut self) -> Parse<ExprKind> {
        let subject = self.header()?;
        let opener = self.token();
        self.expect(TokenKind::OpenBrace, "`{`")?;
        let mut arms = Vec::new();
        while !matches!(self.peek(), TokenKind::CloseBrace | TokenKind::End) {
            if self.at_keyword(Keyword::Else) {
                return self.unexpected_with(
                    "a pattern",
                    Some("the arm for everything else is `case _ { … }`"),
                );
            }
            self.eat_keyword(Keyword::Case);
            let pattern = self.pattern()?;
            let guard = self
                .eat_keyword(Keyword::If)
                .then(|| self.header())
                .transpose()?;
            if let TokenKind::FatArrow | TokenKind::Arrow = self.peek() {
                let span = self.token().span;
                let message = format!("an arm of a `match` takes no `{}`", self.source(span));
                return self.fail(
                    span,
                    message,
                    "write the pattern and then a block: `case 1 { … }`",
                );
            }
            self.eat(TokenKind::Colon);
            arms.push(Arm {
                pattern,
                guard,
                body: self.block()?,
            });
            self.eat(TokenKind::Comma);
        }
        self.close(opener, TokenKind::CloseBrace)?;
        Ok(ExprKind::Match(subject, arms))
    }

    fn try_clauses(&mut self, keyword: Span) -> Parse<ExprKind> {
        let body = self.block()?;
        let mut catches = Vec::new();
        while self.eat_keyword(Keyword::Catch) {
            let goes_on = matches!(
                self.after_group(0),
                Some(TokenKind::OpenBrace | TokenKind::Op(BinaryOp::BitOr))
            );
            if self.peek() == TokenKind::OpenParen
                || (self.peek() == TokenKind::OpenBrace && !goes_on)
            {
                let help =
                    "write `catch error { … }`, `catch error: ValueError { … }` or `catch _ { … }`";
                return self.unexpected_with("a pattern after `catch`", Some(help));
            }
            let pattern = self.pattern()?;
            if self.at_keyword(Keyword::If) {
                return self.unexpected_with(
                    "`{`",
                    Some("a `catch` takes no guard: test inside it, and `raise` the error again"),
                );
            }
            catches.push(Arm {
                pattern,
                guard: None,
                body: self.block()?,
            });
        }
        let finally = self
            .eat_keyword(Keyword::Finally)
            .then(|| self.block())
            .transpose()?;
        if catches.is_empty() && finally.is_none() {
            return self.fail(
                keyword,
                "this `try` has neither `catch` nor `finally`",
                match self.word(0) {
                    Some("except") => {
                        "in place of `except ValueError`, write `catch error: ValueError`"
                    }
                    _ => "add `catch error { … }`",
                },
            );
        }
        Ok(ExprKind::Try(Try {
            body,
            catches,
            finally,
        }))
    }

    fn with_resources(&mut self) -> Parse<ExprKind> {
        let mut resources = Vec::new();
        loop {
            let mut binding = None;
            if matches!(self.peek(), TokenKind::Name(_) | TokenKind::Underscore)
                && self.ahead(1) == TokenKind::Assign
            {
                binding = Some(self.pattern()?);
                self.bump();
            }
            resources.push(Resource {
                binding,
                value: self.header()?,
            });
            if self.word(0) == Some("as") {
                return self.unexpected_with("`{`", Some("write `with name = resource { … }`"));
            }
            if !self.eat(TokenKind::Comma) || self.at_last_block() {
                return Ok(ExprKind::With(resources, self.block()?));
            }
        }
    }

    /// After a comma in `with`: whether a `{` here opens the body and not one more resource.
    fn at_last_block(&self) -> bool {
        self.peek() == TokenKind::OpenBrace
            && !(self.at_dict()
                && matches!(
                    self.after_group(0),
                    Some(TokenKind::OpenBrace | TokenKind::Comma)
                ))
    }

    fn borrow(&mut self) -> Parse<ExprKind> {
        // In `borrow mut as r`, `mut` is the variable.
        let is_mut = self.word(0) == Some("mut") && self.word(2) == Some("as");
        self.at += usize::from(is_mut);
        let expected = "the variable to lend";
        let owner = if self.at_keyword(Keyword::SelfValue) {
            self.member_name(expected)?
        } else {
            self.ident(expected)?
        };
        let owner = self.add_name(owner);
        if self.word(0) != Some("as") {
            return self.unexpected_with("`as`", Some("write `borrow variable as name { … }`"));
        }
        self.bump();
        let binding = self.plain_binding()?;
        Ok(ExprKind::Borrow(Borrow {
            is_mut,
            owner,
            binding,
            body: self.block()?,
        }))
    }

    fn plain_binding(&mut self) -> Parse<PatternId> {
        let start = self.token().span;
        let name = self.name_or_wildcard("a name")?;
        Ok(self.add_pattern(
            PatternKind::Binding {
                name,
                annotation: None,
            },
            start,
        ))
    }

    pub(super) fn jump(&mut self) -> Parse<ExprKind> {
        let keyword = self.bump().kind;
        if keyword == TokenKind::Keyword(Keyword::Continue) {
            return Ok(ExprKind::Continue(self.label()));
        }
        let is_break = keyword == TokenKind::Keyword(Keyword::Break);
        // In `break 'a: loop { … }` the label belongs to the value.
        let label = if is_break && self.ahead(1) != TokenKind::Colon {
            self.label()
        } else {
            None
        };
        let value = self
            .peek()
            .starts_expression()
            .then(|| self.nested(Self::expression))
            .transpose()?;
        Ok(if is_break {
            ExprKind::Break(label, value)
        } else {
            ExprKind::Return(value)
        })
    }
}
