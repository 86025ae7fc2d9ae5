//! Explaining a syntax error, and finding where to go on after it.

use super::{Abandoned, Parse, Parser};
use crate::syntax::ast::BinaryOp;
use crate::syntax::token::{Keyword, Token, TokenKind};
use crate::syntax::{Diagnostic, Span, foreign_word};

impl Parser<'_> {
    /// Records an error that leaves the meaning plain.
    pub(super) fn report(
        &mut self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.lexed.faulty_lines.insert(self.previous().line);
        self.lexed
            .errors
            .push(Diagnostic::new(message, span).with_help(help));
    }

    pub(super) fn fail<T>(
        &mut self,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Parse<T> {
        self.abandon(Diagnostic::new(message, span).with_help(help))
    }

    /// Records the error, unless it is likely to follow from an earlier one.
    pub(super) fn abandon<T>(&mut self, error: Diagnostic) -> Parse<T> {
        let at_end = self.peek() == TokenKind::End;
        let tokens = &self.lexed.tokens[..=self.at];
        let culprit = tokens.partition_point(|token| token.span.start <= error.span.start);
        let is_first_on_line = self
            .lexed
            .faulty_lines
            .insert(self.token_at(culprit.saturating_sub(1)).line);
        let is_explained = self.peek() == TokenKind::Invalid
            || (at_end && (self.fails_at_end || self.lexed.is_cut_short));
        if is_first_on_line && !is_explained {
            self.lexed.errors.push(error);
        }
        self.fails_at_end |= at_end;
        Err(Abandoned)
    }

    fn found(&self) -> String {
        let token = self.token();
        match token.kind {
            TokenKind::End => "the end of the file".into(),
            TokenKind::Str(_) | TokenKind::OpenQuote => "a string".into(),
            _ => format!("`{}`", self.source(token.span)),
        }
    }

    pub(super) fn unexpected<T>(&mut self, expected: &str) -> Parse<T> {
        let help = self.advice();
        self.unexpected_with(expected, help)
    }

    pub(super) fn unexpected_with<T>(&mut self, expected: &str, help: Option<&str>) -> Parse<T> {
        // What is missing at the end of a line belongs to that line, not to the next.
        let ends_line = self.peek() == TokenKind::End
            || (self.starts_line(self.at)
                && !matches!(
                    self.previous().kind,
                    TokenKind::Semicolon
                        | TokenKind::OpenBrace
                        | TokenKind::CloseBrace
                        | TokenKind::Comma
                )
                && (self.peek().starts_declaration() || self.peek() == TokenKind::CloseBrace));
        let culprit = if ends_line {
            self.previous()
        } else {
            self.token()
        };
        let mut error = Diagnostic::new(
            format!("expected {expected}, found {}", self.found()),
            culprit.span,
        );
        error.help = help.map(String::from);
        self.abandon(error)
    }

    pub(super) fn unclosed<T>(&mut self, opener: Token, takes_commas: bool) -> Parse<T> {
        let (opening, closing) = match opener.kind {
            TokenKind::OpenParen => ("(", ")"),
            TokenKind::OpenBracket => ("[", "]"),
            TokenKind::OpenInsertion => ("${", "}"),
            _ => ("{", "}"),
        };
        if opener.closer.is_none() && self.advice().is_none() {
            let message = format!("this `{opening}` is never closed");
            let help = self.comment_advice(closing).map(String::from);
            let help = help.unwrap_or_else(|| format!("add the missing `{closing}`"));
            return self.fail(opener.span, message, help);
        }
        if takes_commas && self.starts_line(self.at) && self.peek().starts_expression() {
            return self.fail(
                self.previous().span,
                "expected `,` after this",
                "separate the items with commas",
            );
        }
        let comma = if takes_commas { "`,` or " } else { "" };
        self.unexpected(&format!("{comma}`{closing}`"))
    }

    /// Advice if the `missing` text is in a comment after the last token, as in `(n // 2)`.
    pub(super) fn comment_advice(&self, missing: &str) -> Option<&'static str> {
        let (start, end) = (self.previous().span.end, self.token().span.start);
        let gap = (start < end).then(|| self.source(Span { start, end }))?;
        let comment = gap.lines().next()?.trim().strip_prefix("//")?;
        let hides_it =
            comment.trim_end_matches(';').ends_with(missing) || comment.ends_with(missing);
        hides_it.then_some(
            "`//` starts a comment; to divide, write `/`, which gives an int for two ints",
        )
    }

    /// What the author is likely to have meant by the current token, which follows an operand.
    pub(super) fn advice(&self) -> Option<&'static str> {
        use TokenKind::{Assign, Colon, ColonColon, FatArrow, Name, OpAssign, OpenBrace, Question};
        let same_line = !self.starts_line(self.at);
        Some(match self.peek() {
            _ if self.step_operator().is_some() => {
                "`++` and `--` are statements, and have no value"
            }
            Assign => "write `==` to compare; assignment is a statement, and has no value",
            OpAssign(_) => "assignment is a statement, and has no value",
            FatArrow => "write a lambda as `|x| x + 1`",
            Question if self.ahead(1) == Question => {
                "write `if value != null { value } else { fallback }`"
            }
            Question if self.ahead(1) == TokenKind::Dot => {
                "leave out the `?`; if the value may be null, test it first: `if value != null`"
            }
            Question if !self.ahead(1).starts_expression() => {
                "leave out the `?`: an error travels to the caller by itself"
            }
            TokenKind::Str(_) | TokenKind::OpenQuote
                if self.source(self.previous().span) == "\"\"" =>
            {
                "write one `\"` at each end: any string may span lines"
            }
            ColonColon if self.source(self.previous().span) == "std" => {
                "import the module first, as in `use std::math;`, and then write `math.sqrt(x)`"
            }
            Question => "write `if condition { a } else { b }`",
            ColonColon => "`::` belongs in `use`; write `.` here, as in `Shape.Circle`",
            Colon if matches!(self.ahead(1), Name(_)) && !self.starts_line(self.at + 1) => {
                match self.ahead(2) {
                    TokenKind::OpenParen | TokenKind::Dot => {
                        "to pass a value to a call, write `value |> f()`"
                    }
                    _ => return None,
                }
            }
            TokenKind::Keyword(Keyword::If) if same_line => "write `if condition { a } else { b }`",
            TokenKind::Keyword(Keyword::For) if same_line => {
                "there are no comprehensions: write `items.map(|item| …)`"
            }
            TokenKind::Op(BinaryOp::Range | BinaryOp::RangeInclusive) => return None,
            OpenBrace
                if same_line
                    && self.ahead(2) == Colon
                    && matches!(self.previous().kind, Name(_)) =>
            {
                "make an instance by calling its class: `Point(x = 1, y = 2)`"
            }
            _ if same_line => {
                let before = Some(self.previous()).filter(|token| matches!(token.kind, Name(_)));
                let before = before.and_then(|token| foreign_word(self.source(token.span)));
                let is_infix =
                    |word: &&str| matches!(*word, "as" | "of" | "instanceof" | "then" | "do");
                return before.or_else(|| foreign_word(self.word(0).filter(is_infix)?));
            }
            _ => return None,
        })
    }

    /// Moves past the abandoned statement that began at token `start`.
    pub(super) fn recover(&mut self, start: usize, closer: TokenKind) {
        if self.step().is_err() {
            return;
        }
        let failed_at = self.at;
        // The semicolons of `for (…; …; …)` end nothing.
        let mut in_header = self.token_at(start).kind == TokenKind::Keyword(Keyword::For)
            && self.token_at(start + 1).kind == TokenKind::OpenParen;
        self.at = start;
        loop {
            let token = self.token();
            let is_past = self.at >= failed_at;
            if token.kind == TokenKind::End
                || (token.kind == closer && is_past)
                || (is_past && self.at > start && self.may_start_statement())
            {
                break;
            }
            self.at = token.closer.map_or(self.at, |closer| closer as usize) + 1;
            in_header &= token.kind != TokenKind::OpenBrace;
            if token.kind == TokenKind::Semicolon && is_past && !in_header {
                break;
            }
        }
        self.ast.has_gaps = true;
        if !self.may_declare(start) {
            return;
        }
        for token in &self.lexed.tokens[start..self.at] {
            if let TokenKind::Name(name) = token.kind {
                self.ast.doubtful.insert(name);
            }
        }
    }

    /// Whether the tokens from `start` on could have been meant as a declaration, in any language.
    fn may_declare(&self, start: usize) -> bool {
        let is_plain_use = matches!(
            self.token_at(start + 1).kind,
            TokenKind::OpenParen
                | TokenKind::OpenBracket
                | TokenKind::Dot
                | TokenKind::Op(_)
                | TokenKind::OpAssign(_)
        );
        let (first, tokens) = (self.token_at(start), &self.lexed.tokens[start..self.at]);
        !is_plain_use
            || !matches!(first.kind, TokenKind::Name(_))
            || self.source(first.span) == "let"
            || tokens.iter().any(|token| token.kind.starts_declaration())
    }

    fn may_start_statement(&self) -> bool {
        let follows_block = self.previous().kind == TokenKind::CloseBrace;
        self.starts_line(self.at)
            && (self.peek().starts_declaration()
                || (follows_block && self.peek().starts_expression()))
    }
}
