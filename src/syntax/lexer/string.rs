//! String literals, their escapes and insertions, and the other uses of quotes.

use super::{Lexer, starts_name};
use crate::syntax::Format;
use crate::syntax::token::TokenKind;

const CLOSE_IT: &str = "end it with `\"`; a quote inside it is written `\\\"`";

/// What ended a stretch of text in a string.
enum Stop {
    Quote,
    Insertion,
    EndOfFile,
}

impl Lexer<'_> {
    pub(super) fn string(&mut self) {
        let start = self.at;
        self.at += 1;
        match self.stretch() {
            (text, Stop::Quote) => {
                self.at += 1;
                self.push_text(&text, start);
            }
            (text, Stop::Insertion) => {
                self.quotes.push(self.out.tokens.len());
                self.push(TokenKind::OpenQuote, start);
                self.push_text(&text, start + 1);
                self.open_bracket(TokenKind::OpenInsertion, 2);
            }
            (_, Stop::EndOfFile) => self.cut_short(start, 1, "string", CLOSE_IT),
        }
    }

    /// Goes on with the innermost string after the `}` of an insertion.
    pub(super) fn resume_string(&mut self) {
        let start = self.at;
        let (text, stop) = self.stretch();
        self.push_text(&text, start);
        if let Stop::Insertion = stop {
            return self.open_bracket(TokenKind::OpenInsertion, 2);
        }
        let Some(quote) = self.quotes.pop() else {
            return;
        };
        if let Stop::Quote = stop {
            self.out.tokens[quote].closer = Some(self.out.tokens.len() as u32);
            self.at += 1;
            self.push(TokenKind::CloseQuote, self.at - 1);
        } else {
            let opened = self.out.tokens[quote].span.start.0;
            self.cut_short(opened as usize, 1, "string", CLOSE_IT);
        }
    }

    /// Takes a format, if the `:` here starts one. That of a label or an annotation does not.
    pub(super) fn format(&mut self) -> bool {
        const LONGEST_MISTAKE: usize = 32;
        if self.innermost() != Some(TokenKind::OpenInsertion) {
            return false;
        }
        let (start, text) = (self.at, &self.rest()[1..]);
        // No code that could follow such a colon reaches a `}` before one of the others.
        let malformed = || {
            let mut ahead = text.bytes().take(LONGEST_MISTAKE);
            let end = ahead.position(|byte| b"}{|=/\"\n".contains(&byte))?;
            text[end..].starts_with('}').then_some(end)
        };
        let Some(length) = Format::parse(text).map(|it| it.1).ok().or_else(malformed) else {
            return false;
        };
        self.at += 1 + length;
        self.push(TokenKind::Format, start);
        true
    }

    fn push_text(&mut self, text: &str, start: usize) {
        let name = self.out.names.intern(text);
        self.push(TokenKind::Str(name), start);
    }

    /// Reads text up to, but not including, what ends it.
    fn stretch(&mut self) -> (String, Stop) {
        let mut text = String::new();
        loop {
            text += self.take_while(|c| !matches!(c, '"' | '\\' | '$'));
            match self.rest().as_bytes() {
                [b'"', ..] => return (text, Stop::Quote),
                [b'$', b'{', ..] => return (text, Stop::Insertion),
                [b'$', ..] => {
                    self.at += 1;
                    text.push('$');
                }
                [] => return (text, Stop::EndOfFile),
                _ => text.extend(self.escape()),
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        let start = self.at;
        self.at += 1;
        let c = self.peek()?;
        self.at += c.len_utf8();
        match c {
            'n' => Some('\n'),
            'r' => Some('\r'),
            't' => Some('\t'),
            '0' => Some('\0'),
            '\\' | '"' | '\'' | '$' | '{' | '}' => Some(c),
            'u' => {
                let found = self.code_point();
                if found.is_none() {
                    let help =
                        "write one to six hex digits of a code point in braces: `\\u{1F600}`";
                    self.error(start, "this `\\u` escape names no character", help);
                }
                found
            }
            _ => {
                let message = match c {
                    '\n' => "a `\\` cannot end a line of a string".into(),
                    _ => format!("unknown escape `\\{}`", c.escape_debug()),
                };
                let help = match c {
                    'x' => "write a character by its number as `\\u{1B}`",
                    _ => "write `\\\\` for a backslash, or use a raw string: `r\"…\"`",
                };
                self.error(start, message, help);
                None
            }
        }
    }

    fn code_point(&mut self) -> Option<char> {
        self.eat("{").then_some(())?;
        let digits = self.take_while(|c| c.is_ascii_hexdigit());
        (self.eat("}") && digits.len() <= 6).then_some(())?;
        char::from_u32(u32::from_str_radix(digits, 16).ok()?)
    }

    pub(super) fn raw_string(&mut self) {
        let start = self.at;
        self.at += 2;
        let text = self.take_while(|c| c != '"');
        if self.eat("\"") {
            self.push_text(text, start);
        } else {
            self.cut_short(start, 2, "string", "end it with `\"`");
        }
    }

    /// A `'` starts a label only before `name:` or after `break` or `continue`.
    pub(super) fn label_or_quoted(&mut self) {
        use crate::syntax::token::Keyword::{Break, Continue};
        let start = self.at;
        self.at += 1;
        if self.peek().is_some_and(starts_name) {
            let word = self.take_while(unicode_ident::is_xid_continue);
            let before = self.out.tokens.last().map(|token| token.kind);
            let follows_jump = matches!(before, Some(TokenKind::Keyword(Break | Continue)));
            let after_colon = self
                .rest()
                .trim_start()
                .strip_prefix(':')
                .map(str::trim_start);
            let labels_something = after_colon.is_some_and(|after| {
                let starters = ["{", "loop", "while", "for", "/"];
                after.is_empty() || starters.iter().any(|starter| after.starts_with(starter))
            });
            let is_label =
                labels_something || follows_jump || self.closing_quote(&['\'']).is_none();
            if is_label && !self.rest().starts_with('\'') {
                let name = self.out.names.intern(word);
                return self.push(TokenKind::Label(name), start);
            }
        }
        self.at = start;
        self.foreign_string('\'');
    }

    /// The length of the text through the next of these quotes, if one comes soon on this line.
    fn closing_quote(&self, quotes: &[char]) -> Option<usize> {
        const FARTHEST: usize = 400;
        let mut ahead = self
            .rest()
            .char_indices()
            .take(FARTHEST)
            .take_while(|&(_, c)| c != '\n');
        ahead
            .find(|(_, c)| quotes.contains(c))
            .map(|(at, c)| at + c.len_utf8())
    }

    /// Text between quotes of the wrong kind.
    pub(super) fn foreign_string(&mut self, opener: char) {
        let start = self.at;
        self.at += opener.len_utf8();
        let (closers, what): (&[char], _) = match opener {
            '\'' => (&['\''], "single quotes"),
            '`' => (&['`'], "backticks"),
            _ => (&['”', '“', '’', '‘', '"'], "curly quotes"),
        };
        let closed = self.closing_quote(closers);
        self.at += closed.unwrap_or(0);
        let help =
            "write a string between straight double quotes: `\"text\"`, or `\"sum: ${a + b}\"`";
        self.error(start, format!("{what} do not make a string"), help);
        match closed {
            Some(_) => self.push_text("", start),
            None => self.push(TokenKind::Invalid, start),
        }
    }
}
