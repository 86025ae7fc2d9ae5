//! Sequences of statements, variable declarations and assignments.

use super::{Parse, Parser};
use crate::syntax::ast::{BinaryOp, Block, ExprId, ExprKind, Literal, PatternKind, Stmt, Var};
use crate::syntax::token::{Keyword, TokenKind};
use crate::syntax::{Span, foreign_word};

impl Parser<'_> {
    /// Parses up to `closer` or the end of the file.
    pub(super) fn statements(&mut self, closer: TokenKind) -> Block {
        let mut block = Block::default();
        while self.peek() != closer && self.peek() != TokenKind::End {
            block.statements.extend(block.tail.take().map(Stmt::Expr));
            if self.eat(TokenKind::Semicolon) {
                continue;
            }
            let start = self.at;
            match self.statement(closer == TokenKind::End) {
                Ok(Stmt::Expr(id)) => block.tail = Some(id),
                Ok(statement) => block.statements.push(statement),
                Err(_) => self.recover(start, closer),
            }
        }
        block
    }

    /// Parses a statement, up to its `;`.
    fn statement(&mut self, is_outermost: bool) -> Parse<Stmt> {
        self.step()?;
        let start = self.token().span;
        let is_pub = self.eat_keyword(Keyword::Pub);
        if is_pub && self.at_keyword(Keyword::Use) {
            self.report(
                start,
                "an import cannot be `pub`",
                "import it where it is needed, from its own module",
            );
        } else if is_pub && !is_outermost {
            self.report(
                start,
                "`pub` cannot stand inside a block",
                "move the declaration to the top level, or remove `pub`",
            );
        }
        if self.at_item() {
            return self.yielding(false, |parser| parser.item(is_pub, start));
        }
        let statement = if self.eat_keyword(Keyword::Use) {
            self.imports(start)?
        } else if self.eat_keyword(Keyword::Const) {
            self.variable(is_pub, true, start)?
        } else if self.eat_keyword(Keyword::Var) || self.eat_let() {
            self.variable(is_pub, false, start)?
        } else if is_pub {
            return self.unexpected("`fn`, `var`, `const`, `class` or `enum` after `pub`");
        } else if self.may_yield && self.word(0) == Some("yield") {
            self.bump();
            if matches!(self.peek(), TokenKind::Semicolon | TokenKind::CloseBrace) {
                return self.fail(
                    start,
                    "`yield` needs a value",
                    "write `yield null;` for none",
                );
            }
            if self.word(0) == Some("from") && self.word(1).is_some() {
                let help = "write `for item in items { yield item; }`";
                return self.fail(start, "there is no `yield from`", help);
            }
            Stmt::Yield(self.expression()?, start.start)
        } else if self.after_group(0) == Some(TokenKind::Assign)
            && matches!(self.peek(), TokenKind::OpenBracket | TokenKind::OpenBrace)
        {
            self.ast.assignments.push(start.start);
            let pattern = self.target_pattern()?;
            self.expect(TokenKind::Assign, "`=`")?;
            Stmt::AssignPattern(pattern, self.expression()?)
        } else if self.at_block_like() {
            return self.block_like().map(Stmt::Expr);
        } else {
            self.forbid_bad_start()?;
            self.expression_or_assignment()?
        };
        self.end_of_statement(start)?;
        Ok(statement)
    }

    /// Takes a `let`, which is an error, to mean `var`.
    pub(super) fn eat_let(&mut self) -> bool {
        let found = self.word(0) == Some("let")
            && matches!(self.ahead(1), TokenKind::Name(_) | TokenKind::Underscore);
        if found {
            let start = self.bump().span;
            self.at += usize::from(self.word(0) == Some("mut") && self.word(1).is_some());
            let help = "write `var`, or `const` for a name that is never assigned";
            self.report(self.since(start), "there is no `let`", help);
        }
        found
    }

    fn forbid_bad_start(&mut self) -> Parse<()> {
        let span = self.token().span;
        let is_doubled =
            self.ahead(1) == self.peek() && self.token_at(self.at + 1).span.start == span.end;
        let (message, help) = match self.peek() {
            TokenKind::Op(BinaryOp::Add) if is_doubled => {
                ("`++` goes after its target", "write `count++;`")
            }
            TokenKind::Op(BinaryOp::Sub) if is_doubled && self.ahead(3) == TokenKind::Semicolon => {
                ("`--` goes after its target", "write `count--;`")
            }
            TokenKind::Op(BinaryOp::Add) => (
                "a statement cannot start with `+`",
                "the statement before it has ended; if that is a block, put it in parentheses",
            ),
            TokenKind::CloseParen | TokenKind::CloseBracket | TokenKind::CloseBrace => (
                "this bracket closes nothing",
                "remove it, or add the one that opens it",
            ),
            TokenKind::Underscore if self.ahead(1) == TokenKind::Assign => (
                "`_` cannot be assigned",
                "to drop a value, write it as a statement of its own",
            ),
            _ => return Ok(()),
        };
        self.fail(span, message, help)
    }

    /// Checks that the statement from `start` ends here. Its `;` is left for the caller.
    pub(super) fn end_of_statement(&mut self, start: Span) -> Parse<()> {
        if let TokenKind::Semicolon | TokenKind::CloseBrace | TokenKind::End = self.peek() {
            return Ok(());
        }
        let first_word = self.source(start);
        if self.previous().span == start
            && !self.starts_line(self.at)
            && let Some(help) = foreign_word(first_word)
        {
            return self.fail(
                start,
                format!("`{first_word}` does not start a statement"),
                help,
            );
        }
        if self.peek() == TokenKind::Comma {
            let is_all_in_braces = self.previous().span == start
                && self.token_at(self.at.saturating_sub(2)).kind == TokenKind::OpenBrace;
            let help = match first_word {
                _ if is_all_in_braces => {
                    "a dict is `{x: x, y: y}`, and a set `Set([1, 2])` after `use std::collections::Set;`"
                }
                "var" | "const" | "let" => {
                    "declare each name by itself, or use a list: `var [a, b] = [1, 2];`"
                }
                "return" => "to return several values, use a list: `return [a, b];`",
                _ => "to handle several values at once, use a list: `[a, b] = [b, a]`",
            };
            return self.unexpected_with("`;`", Some(help));
        }
        if let TokenKind::CloseParen | TokenKind::CloseBracket = self.peek() {
            return self.forbid_bad_start();
        }
        let may_start = self.peek().starts_expression() || self.peek().starts_declaration();
        if !may_start {
            return self.unexpected("`;`");
        }
        // `switch (x) {` and `function (x) {` read as calls so far.
        let starred = self.source(self.since(start)).get(.."function*".len());
        let foreign = (starred.and_then(foreign_word)).or(foreign_word(first_word));
        let foreign = foreign.filter(|_| {
            self.peek() == TokenKind::OpenBrace
                && matches!(first_word, "switch" | "function" | "foreach")
        });
        let help = foreign
            .or(self.advice())
            .or(self.comment_advice(";"))
            .unwrap_or("add a `;` to end the statement");
        let missing = self.fail(self.previous().span, "expected `;` after this", help);
        // At the end of a line, nothing else is likely to be wrong.
        if self.starts_line(self.at) {
            Ok(())
        } else {
            missing
        }
    }

    fn variable(&mut self, is_pub: bool, is_const: bool, start: Span) -> Parse<Stmt> {
        if self.word(0) == Some("mut") && self.word(1).is_some() {
            let span = self.bump().span;
            self.report(
                span,
                "there is no `mut` here",
                "every `var` can be assigned: leave it out",
            );
        }
        let pattern = self.pattern()?;
        let span = self.ast[pattern].span;
        let value = if self.eat(TokenKind::Assign) {
            self.expression()?
        } else {
            self.end_of_statement(start)?;
            let needs_value = match self.ast[pattern].kind {
                _ if is_const => Some("a `const`"),
                PatternKind::Binding { annotation, .. } => {
                    annotation.map(|_| "an annotated variable")
                }
                _ => Some("a pattern"),
            };
            if let Some(what) = needs_value {
                self.report(span, format!("{what} needs a value"), "add `= value`");
            }
            self.add(ExprKind::Literal(Literal::Null), span, span.start)
        };
        Ok(Stmt::Var(Var {
            is_pub,
            is_const,
            pattern,
            value,
            span: self.since(start),
        }))
    }

    fn expression_or_assignment(&mut self) -> Parse<Stmt> {
        let target = self.expression()?;
        let operator = self.token().span;
        let step = self.step_operator();
        let op = match self.peek() {
            TokenKind::Assign => None,
            TokenKind::OpAssign(op) => Some(op),
            _ if step.is_some() => step,
            _ => return Ok(Stmt::Expr(target)),
        };
        self.require_target(target)?;
        self.ast.assignments.push(self.ast[target].span.start);
        self.bump();
        let value = if step.is_some() {
            self.bump();
            self.add(ExprKind::Literal(Literal::Int(1)), operator, operator.start)
        } else {
            self.expression()?
        };
        Ok(Stmt::Assign {
            target,
            op,
            value,
            pos: operator.start,
        })
    }

    pub(super) fn require_target(&mut self, id: ExprId) -> Parse<()> {
        let help = match self.ast[id].kind {
            ExprKind::Name(_) | ExprKind::Index(..) | ExprKind::Field(..) => return Ok(()),
            ExprKind::Slice(..) => "a slice is a copy: build the new list with `+`",
            ExprKind::Lambda(_) => {
                "assignment is a statement: put the lambda's body between `{` and `}`"
            }
            _ => "only a variable, `a[i]` or `a.field` can be; write `==` to compare",
        };
        self.fail(self.ast[id].span, "this cannot be assigned", help)
    }
}
