//! A recursive-descent parser that reports every syntax error it can in one run.
//!
//! An error after which the meaning is still plain is recorded and parsing goes on. Any other
//! abandons its statement, and `recover` finds the start of the next.

mod control;
mod expr;
mod item;
mod pattern;
mod recover;
mod stmt;

use super::ast::{Ast, Expr, ExprId, ExprKind, Ident, Name};
use super::lexer::{Lexed, lex};
use super::token::{Keyword, Token, TokenKind};
use super::{Diagnostic, MAX_NESTING, Pos, Span, Watch, too_deep, with_stack};

pub struct Parsed {
    /// Without the statements that have errors. None if even its blocks are in doubt.
    pub ast: Option<Ast>,
    pub errors: Vec<Diagnostic>,
    is_incomplete: bool,
}

pub fn parse(text: &str, watch: &Watch) -> Parsed {
    let lexed = lex(text, watch);
    if lexed.is_too_deep || watch.check().is_err() {
        return Parsed {
            ast: None,
            errors: lexed.errors,
            is_incomplete: false,
        };
    }
    let mut parser = Parser {
        text,
        watch,
        lexed,
        at: 0,
        nesting: 0,
        may_yield: false,
        fails_at_end: false,
        ast: Ast::default(),
    };
    let body = parser.statements(TokenKind::End);
    let span = Span {
        start: Pos(0),
        end: parser.token().span.end,
    };
    let Parser { lexed, mut ast, .. } = parser;
    ast.body = body;
    ast.span = span;
    ast.names = lexed.names.texts;
    ast.assignments.sort_unstable();
    let is_sound = lexed.errors.is_empty() || !(lexed.has_lone_brace || lexed.is_cut_short);
    Parsed {
        ast: is_sound.then_some(ast),
        errors: lexed.errors,
        is_incomplete: lexed.is_cut_short || parser.fails_at_end,
    }
}

/// Whether more lines could complete the text: it ends inside a bracket, string or comment, or
/// after an operator.
pub fn is_incomplete(text: &str) -> bool {
    parse(text, &Watch::unlimited()).is_incomplete
}

/// The statement is abandoned, and its error has been recorded.
struct Abandoned;

type Parse<T> = Result<T, Abandoned>;

struct Parser<'a> {
    text: &'a str,
    watch: &'a Watch<'a>,
    lexed: Lexed,
    at: usize,
    /// How many constructs that nest without a bracket are open.
    nesting: usize,
    /// Whether this is a generator's own body, where `yield` is no name.
    may_yield: bool,
    fails_at_end: bool,
    ast: Ast,
}

impl<'a> Parser<'a> {
    fn token_at(&self, index: usize) -> Token {
        let tokens = &self.lexed.tokens;
        tokens[index.min(tokens.len() - 1)]
    }

    fn token(&self) -> Token {
        self.token_at(self.at)
    }

    fn previous(&self) -> Token {
        self.token_at(self.at.saturating_sub(1))
    }

    fn peek(&self) -> TokenKind {
        self.token().kind
    }

    fn ahead(&self, distance: usize) -> TokenKind {
        self.token_at(self.at + distance).kind
    }

    /// The token after the group that opens `distance` tokens ahead.
    fn after_group(&self, distance: usize) -> Option<TokenKind> {
        let closer = self.token_at(self.at + distance).closer?;
        Some(self.token_at(closer as usize + 1).kind)
    }

    fn starts_line(&self, index: usize) -> bool {
        let gap = Span {
            start: self.token_at(index.saturating_sub(1)).span.end,
            end: self.token_at(index).span.start,
        };
        gap.start < gap.end && self.source(gap).contains('\n')
    }

    fn source(&self, span: Span) -> &'a str {
        &self.text[span.start.0 as usize..span.end.0 as usize]
    }

    /// The text of the name `distance` tokens ahead, if one is there.
    fn word(&self, distance: usize) -> Option<&'a str> {
        let token = self.token_at(self.at + distance);
        matches!(token.kind, TokenKind::Name(_)).then(|| self.source(token.span))
    }

    fn bump(&mut self) -> Token {
        let token = self.token();
        self.at += usize::from(token.kind != TokenKind::End);
        token
    }

    /// Once the watch has halted, goes to the end of the text, where every loop ends.
    fn step(&mut self) -> Parse<()> {
        if self.watch.allows_step() {
            return Ok(());
        }
        self.at = self.lexed.tokens.len() - 1;
        Err(Abandoned)
    }

    fn eat(&mut self, kind: TokenKind) -> bool {
        let found = self.peek() == kind;
        if found {
            self.bump();
        }
        found
    }

    fn at_keyword(&self, keyword: Keyword) -> bool {
        self.peek() == TokenKind::Keyword(keyword)
    }

    fn eat_keyword(&mut self, keyword: Keyword) -> bool {
        self.eat(TokenKind::Keyword(keyword))
    }

    fn expect(&mut self, kind: TokenKind, expected: &str) -> Parse<()> {
        if self.eat(kind) {
            Ok(())
        } else {
            self.unexpected(expected)
        }
    }

    /// From `start` through the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous().span)
    }

    fn intern(&mut self, text: &str) -> Name {
        self.lexed.names.intern(text)
    }

    /// Adds an expression that runs from `start` through the last token taken.
    fn add(&mut self, kind: ExprKind, start: Span, pos: Pos) -> ExprId {
        let span = self.since(start);
        self.ast.exprs.push(Expr { kind, span, pos });
        ExprId(self.ast.exprs.len() as u32 - 1)
    }

    fn add_name(&mut self, ident: Ident) -> ExprId {
        let id = self.add(ExprKind::Name(ident.name), ident.span, ident.span.start);
        self.ast.exprs[id.0 as usize].span = ident.span;
        id
    }

    fn ident(&mut self, expected: &str) -> Parse<Ident> {
        let Token { kind, span, .. } = self.token();
        match kind {
            TokenKind::Name(name) => {
                self.bump();
                Ok(Ident { name, span })
            }
            TokenKind::Keyword(word) if !self.starts_line(self.at) => {
                let word = word.text();
                let message = format!("expected {expected}, found the keyword `{word}`");
                self.fail(
                    span,
                    message,
                    format!("a keyword cannot be a name: write `{word}_`, say"),
                )
            }
            _ => self.unexpected(expected),
        }
    }

    /// A name where a keyword serves as one too.
    fn member_name(&mut self, expected: &str) -> Parse<Ident> {
        if let TokenKind::Keyword(keyword) = self.peek() {
            let span = self.bump().span;
            return Ok(Ident {
                name: self.intern(keyword.text()),
                span,
            });
        }
        self.ident(expected)
    }

    /// Parses from the opening bracket through `closer`, with a trailing comma allowed.
    fn comma_list(
        &mut self,
        closer: TokenKind,
        mut each: impl FnMut(&mut Self) -> Parse<()>,
    ) -> Parse<()> {
        let opener = self.bump();
        while !self.eat(closer) {
            if matches!(self.peek(), TokenKind::End | TokenKind::Semicolon) {
                return self.unclosed(opener, true);
            }
            self.step()?;
            each(self)?;
            if !self.eat(TokenKind::Comma) && self.peek() != closer {
                return self.unclosed(opener, true);
            }
        }
        Ok(())
    }

    fn close(&mut self, opener: Token, closer: TokenKind) -> Parse<()> {
        if self.eat(closer) {
            Ok(())
        } else {
            self.unclosed(opener, false)
        }
    }

    fn yielding<T>(&mut self, may_yield: bool, inner: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.may_yield, may_yield);
        let result = inner(self);
        self.may_yield = outer;
        result
    }

    /// Parses something that nests without a bracket; the lexer has counted the brackets.
    fn nested<T>(&mut self, inner: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        if self.nesting == MAX_NESTING {
            return self.abandon(too_deep(self.previous().span));
        }
        self.nesting += 1;
        let result = with_stack(|| inner(self));
        self.nesting -= 1;
        result
    }
}
