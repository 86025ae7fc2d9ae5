//! Splitting text into tokens.
//!
//! The lexer pairs brackets as it goes, so that the parser can look past a group in one step.
//! Where it knows what a foreign spelling means, it reports it and emits the token that was meant.

mod number;
mod string;

use std::collections::{HashMap, HashSet};

use super::ast::{BinaryOp, Name};
use super::token::{Keyword, Token, TokenKind};
use super::{Diagnostic, MAX_NESTING, Pos, Span, Watch, foreign_word, too_deep};

#[derive(Default)]
pub struct Names {
    pub texts: Vec<Box<str>>,
    table: HashMap<Box<str>, Name>,
}

impl Names {
    pub fn intern(&mut self, text: &str) -> Name {
        if let Some(&name) = self.table.get(text) {
            return name;
        }
        let name = Name(self.texts.len() as u32);
        self.texts.push(text.into());
        self.table.insert(text.into(), name);
        name
    }
}

#[derive(Default)]
pub struct Lexed {
    /// The last is [`TokenKind::End`].
    pub tokens: Vec<Token>,
    pub names: Names,
    pub errors: Vec<Diagnostic>,
    /// The lines that have an error.
    pub faulty_lines: HashSet<u32>,
    /// The text ends inside a string or comment.
    pub is_cut_short: bool,
    /// The tokens stop at a bracket that is nested too deep.
    pub is_too_deep: bool,
    /// Some `{` or `}` has no partner, so the blocks are not those the author meant.
    pub has_lone_brace: bool,
}

pub fn lex(text: &str, watch: &Watch) -> Lexed {
    let mut lexer = Lexer {
        text,
        watch,
        at: 0,
        counted: 0,
        line: 1,
        open: Vec::new(),
        quotes: Vec::new(),
        out: Lexed::default(),
    };
    if text.starts_with("#!") {
        lexer.skip_line();
    }
    while let Some(c) = lexer
        .peek()
        .filter(|_| !lexer.out.is_too_deep && watch.allows_step())
    {
        lexer.token(c);
    }
    lexer.finish()
}

struct Lexer<'a> {
    text: &'a str,
    watch: &'a Watch<'a>,
    at: usize,
    /// `line` is the line of this offset.
    counted: usize,
    line: u32,
    /// The token indices of the brackets that are still open.
    open: Vec<usize>,
    /// The token indices of the quotes whose insertions are still open.
    quotes: Vec<usize>,
    out: Lexed,
}

fn starts_name(c: char) -> bool {
    c == '_' || unicode_ident::is_xid_start(c)
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        if found {
            self.at += prefix.len();
        }
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn skip_line(&mut self) {
        self.take_while(|c| c != '\n');
    }

    fn span(&self, start: usize, end: usize) -> Span {
        let pos = |offset| Pos(offset as u32);
        Span {
            start: pos(start),
            end: pos(end),
        }
    }

    fn line_at(&mut self, offset: usize) -> u32 {
        let between = self.counted.min(offset)..self.counted.max(offset);
        let newlines = self.text.as_bytes()[between]
            .iter()
            .filter(|&&byte| byte == b'\n');
        let newlines = newlines.count() as u32;
        self.line = if offset < self.counted {
            self.line - newlines
        } else {
            self.line + newlines
        };
        self.counted = offset;
        self.line
    }

    /// Adds the token that runs from `start` to the current place.
    fn push(&mut self, kind: TokenKind, start: usize) {
        let (span, line) = (self.span(start, self.at), self.line_at(start));
        self.watch.count_token();
        self.out.tokens.push(Token {
            kind,
            span,
            line,
            closer: None,
        });
    }

    /// Reports the text from `start` to the current place.
    fn error(&mut self, start: usize, message: impl Into<String>, help: impl Into<String>) {
        let line = self.line_at(start);
        self.out.faulty_lines.insert(line);
        let error = Diagnostic::new(message, self.span(start, self.at));
        self.watch.count_token();
        self.out.errors.push(error.with_help(help));
    }

    /// Reports a string or comment, opened by the `length` bytes at `start`, that never ends.
    fn cut_short(&mut self, start: usize, length: usize, what: &str, help: &str) {
        if !self.out.is_cut_short {
            self.at = start + length;
            self.error(start, format!("this {what} is never closed"), help);
        }
        self.out.is_cut_short = true;
        self.at = self.text.len();
        self.push(TokenKind::Invalid, start);
    }

    fn token(&mut self, c: char) {
        let start = self.at;
        match self.rest().as_bytes() {
            _ if c.is_whitespace() => self.at += c.len_utf8(),
            [b'/', b'/', ..] => self.skip_line(),
            [b'/', b'*', ..] => self.block_comment(),
            [b'r', b'"', ..] => self.raw_string(),
            [b'f', b'"' | b'\'', ..] => {
                self.at += 1;
                let help = "leave out the `f`, and insert values with `\"${value}\"`";
                self.error(start, "strings take no `f` prefix", help);
            }
            [b'"', ..] => self.string(),
            [b':', ..] if self.format() => {}
            [b'\'', ..] => self.label_or_quoted(),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number(),
            [b'#', b'[', ..] => {
                self.at += 2;
                let help = "remove this line: every value can be printed, and `op_eq` gives a class its `==`";
                self.error(start, "there are no attributes", help);
                self.skip_line();
            }
            [b'#', ..] => {
                self.at += 1;
                self.error(start, "`#` does not start a comment", "write `// comment`");
                self.skip_line();
            }
            _ if starts_name(c) => self.word(),
            _ if matches!(c, '`' | '“' | '”' | '‘' | '’' | '„') => self.foreign_string(c),
            _ => self.punctuation(c),
        }
    }

    fn block_comment(&mut self) {
        let start = self.at;
        let mut depth = 0_usize;
        loop {
            if self.eat("/*") {
                depth += 1;
            } else if self.eat("*/") {
                depth -= 1;
                if depth == 0 {
                    return;
                }
            } else if let Some(c) = self.peek() {
                self.at += c.len_utf8();
            } else {
                return self.cut_short(
                    start,
                    2,
                    "comment",
                    "comments nest: each `/*` needs its own `*/`",
                );
            }
        }
    }

    fn word(&mut self) {
        let start = self.at;
        let word = self.take_while(unicode_ident::is_xid_continue);
        let kind = match Keyword::from_text(word) {
            Some(keyword) => TokenKind::Keyword(keyword),
            None if word == "_" => TokenKind::Underscore,
            None if self.rest().starts_with("!(") || self.rest().starts_with("![") => {
                self.at += 1;
                let help = foreign_word(word).unwrap_or("call a function without the `!`");
                self.error(
                    start,
                    format!("`{word}!` is a macro, and there are none"),
                    help,
                );
                TokenKind::Invalid
            }
            None => TokenKind::Name(self.out.names.intern(word)),
        };
        self.push(kind, start);
    }

    fn punctuation(&mut self, c: char) {
        use BinaryOp::*;
        use TokenKind::*;
        let start = self.at;
        let (length, kind) = match self.rest().as_bytes() {
            [b'(', ..] => return self.open_bracket(OpenParen, 1),
            [b'[', ..] => return self.open_bracket(OpenBracket, 1),
            [b'{', ..] => return self.open_bracket(OpenBrace, 1),
            [b')', ..] => return self.close_bracket(OpenParen, CloseParen),
            [b']', ..] => return self.close_bracket(OpenBracket, CloseBracket),
            [b'}', ..] => return self.close_brace(),
            [b';', ..] => {
                self.abandon_round_and_square();
                (1, Semicolon)
            }
            [b'&', b'&', ..] => return self.misspelt(2, Keyword(self::Keyword::And), "and"),
            [b'=', b'=', b'=', ..] => return self.misspelt(3, Op(Eq), "=="),
            [b'!', b'=', b'=', ..] => return self.misspelt(3, Op(Ne), "!="),
            [b'<', b'>', ..] | [b'~', b'=', ..] => return self.misspelt(2, Op(Ne), "!="),
            [b':', b'=', ..] => return self.misspelt(2, Invalid, "var name = value"),
            [b'!', b'=', ..] => (2, Op(Ne)),
            [b'!', ..] => return self.misspelt(1, Keyword(self::Keyword::Not), "not"),
            [b'=', b'=', ..] => (2, Op(Eq)),
            [b'=', b'>', ..] => (2, FatArrow),
            [b'=', ..] => (1, Assign),
            [b'-', b'>', ..] => (2, Arrow),
            [b'|', b'>', ..] => (2, Pipe),
            [b'|', b'|', ..] => (2, BarBar),
            [b'.', b'.', b'=', ..] => (3, Op(RangeInclusive)),
            [b'.', b'.', ..] => (2, Op(Range)),
            [b'.', ..] => (1, Dot),
            [b':', b':', ..] => (2, ColonColon),
            [b':', ..] => (1, Colon),
            [b',', ..] => (1, Comma),
            [b'~', ..] => (1, Tilde),
            [b'?', ..] => (1, Question),
            [b'>', b'>', b'>', ..] => self.arithmetic(3, ShrUnsigned),
            [b'>', b'>', ..] => self.arithmetic(2, Shr),
            [b'<', b'<', ..] => self.arithmetic(2, Shl),
            [b'*', b'*', ..] => self.arithmetic(2, Pow),
            [b'>', b'=', ..] => (2, Op(Ge)),
            [b'<', b'=', ..] => (2, Op(Le)),
            [b'>', ..] => (1, Op(Gt)),
            [b'<', ..] => (1, Op(Lt)),
            [b'+', ..] => self.arithmetic(1, Add),
            [b'-', ..] => self.arithmetic(1, Sub),
            [b'*', ..] => self.arithmetic(1, Mul),
            [b'/', ..] => self.arithmetic(1, Div),
            [b'%', ..] => self.arithmetic(1, Rem),
            [b'&', ..] => self.arithmetic(1, BitAnd),
            [b'|', ..] => self.arithmetic(1, BitOr),
            [b'^', ..] => self.arithmetic(1, BitXor),
            _ => return self.stray_character(c),
        };
        self.at += length;
        self.push(kind, start);
    }

    /// An operator of `length` bytes, or its assigning form.
    fn arithmetic(&self, length: usize, op: BinaryOp) -> (usize, TokenKind) {
        match self.rest().as_bytes().get(length) {
            Some(b'=') => (length + 1, TokenKind::OpAssign(op)),
            _ => (length, TokenKind::Op(op)),
        }
    }

    fn misspelt(&mut self, length: usize, meant: TokenKind, spelling: &str) {
        let start = self.at;
        self.at += length;
        let written = &self.text[start..self.at];
        self.error(
            start,
            format!("there is no `{written}` operator"),
            format!("write `{spelling}`"),
        );
        self.push(meant, start);
    }

    fn stray_character(&mut self, c: char) {
        let start = self.at;
        self.take_while(|next| next == c);
        let help = match c {
            '−' | '–' | '—' => "write `-`",
            '×' => "write `*`",
            '÷' => "write `/`",
            '≤' => "write `<=`",
            '≥' => "write `>=`",
            '≠' => "write `!=`",
            '；' | '\u{37e}' => "write `;`",
            '，' => "write `,`",
            '\\' => "a statement can go on over several lines without a `\\`",
            '$' => "names take no `$`; `${value}` works only inside a string",
            _ => "remove it, or put it inside a string",
        };
        let shown = c.escape_debug().to_string();
        let shown = if c == '\\' { "\\" } else { &shown };
        self.error(start, format!("unexpected character `{shown}`"), help);
        self.push(TokenKind::Invalid, start);
    }

    fn innermost(&self) -> Option<TokenKind> {
        self.open.last().map(|&index| self.out.tokens[index].kind)
    }

    fn open_bracket(&mut self, kind: TokenKind, length: usize) {
        self.open.push(self.out.tokens.len());
        self.at += length;
        self.push(kind, self.at - length);
        if self.open.len() > MAX_NESTING {
            self.out
                .errors
                .push(too_deep(self.span(self.at - length, self.at)));
            self.out.is_too_deep = true;
        }
    }

    fn close_bracket(&mut self, opener: TokenKind, closer: TokenKind) {
        if self.innermost() == Some(opener)
            && let Some(index) = self.open.pop()
        {
            self.out.tokens[index].closer = Some(self.out.tokens.len() as u32);
        }
        self.at += 1;
        self.push(closer, self.at - 1);
    }

    /// Neither `;` nor `}` can stand directly inside `(` or `[`, so these were left unclosed.
    fn abandon_round_and_square(&mut self) {
        while let Some(TokenKind::OpenParen | TokenKind::OpenBracket) = self.innermost() {
            self.open.pop();
        }
    }

    fn close_brace(&mut self) {
        self.abandon_round_and_square();
        if self.innermost() == Some(TokenKind::OpenInsertion) {
            self.close_bracket(TokenKind::OpenInsertion, TokenKind::CloseInsertion);
            self.resume_string();
        } else {
            self.out.has_lone_brace |= self.open.is_empty();
            self.close_bracket(TokenKind::OpenBrace, TokenKind::CloseBrace);
        }
    }

    fn finish(mut self) -> Lexed {
        self.abandon_round_and_square();
        self.out.has_lone_brace |= !self.open.is_empty();
        self.push(TokenKind::End, self.at);
        self.out
    }
}
