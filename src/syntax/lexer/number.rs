//! Int and float literals.

use super::{Lexer, starts_name};
use crate::syntax::token::TokenKind;

/// A message and its help.
type Fault = (String, &'static str);

impl Lexer<'_> {
    pub(super) fn number(&mut self) {
        let start = self.at;
        let read = match self.rest().as_bytes() {
            [b'0', b'x', ..] => self.radix_int(16),
            [b'0', b'o', ..] => self.radix_int(8),
            [b'0', b'b', ..] => self.radix_int(2),
            _ => self.decimal(),
        };
        let kind = read.unwrap_or_else(|(message, help)| {
            self.error(start, message, help);
            TokenKind::Int(0)
        });
        self.push(kind, start);
    }

    fn radix_int(&mut self, radix: u32) -> Result<TokenKind, Fault> {
        self.at += 2;
        let written = self.take_while(unicode_ident::is_xid_continue);
        let help = match radix {
            16 => "`0x` takes the digits 0 to 9 and a to f",
            8 => "`0o` takes the digits 0 to 7",
            _ => "`0b` takes the digits 0 and 1",
        };
        if let Some(bad) = written.chars().find(|&c| c != '_' && !c.is_digit(radix)) {
            return Err((format!("`{bad}` is not a digit in base {radix}"), help));
        }
        if written.is_empty() {
            return Err(("this number has no digits".into(), help));
        }
        match u64::from_str_radix(&without_separators(written)?, radix) {
            Ok(bits) => Ok(TokenKind::Int(bits as i64)),
            Err(_) => Err((
                "this number does not fit in 64 bits".into(),
                "ints have 64 bits",
            )),
        }
    }

    fn decimal(&mut self) -> Result<TokenKind, Fault> {
        let start = self.at;
        let is_digit = |c: char| c.is_ascii_digit() || c == '_';
        let whole = self.take_while(is_digit);
        if let Some(after) = self.rest().strip_prefix('.')
            && !after.starts_with(|c| c == '.' || starts_name(c))
        {
            self.at += 1;
            self.take_while(is_digit);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] =
            self.rest().as_bytes()
        {
            self.at += 2;
            self.take_while(is_digit);
        }
        let written = &self.text[start..self.at];
        let suffix = self.take_while(unicode_ident::is_xid_continue);
        if !suffix.is_empty() {
            let help = "leave it out: numbers take no suffix, and a name cannot start with a digit";
            return Err((format!("unexpected `{suffix}` after a number"), help));
        }
        if written
            .split(['.', 'e', 'E'])
            .any(|part| part.ends_with('_'))
        {
            return Err(misplaced_separator());
        }
        let digits = without_separators(written)?;
        if whole.len() > 1 && whole.starts_with('0') {
            let help = "leave out the zero, or write `0o755` for octal";
            return Err(("a decimal number cannot start with 0".into(), help));
        }
        if written.len() > whole.len() {
            return match digits.parse::<f64>() {
                Ok(value) if value.is_finite() => Ok(TokenKind::Float(value)),
                _ => Err((
                    "this number is too large for a float".into(),
                    "floats reach about 1.8e308; `std::math` has `inf`",
                )),
            };
        }
        match digits.parse::<i64>() {
            Ok(value) => Ok(TokenKind::Int(value)),
            Err(_) if digits.parse() == Ok(i64::MIN.unsigned_abs()) => {
                Ok(TokenKind::MinIntMagnitude)
            }
            Err(_) => Err((
                "this number is too large for an int".into(),
                "ints reach 9223372036854775807; add `.0` for a float",
            )),
        }
    }
}

fn misplaced_separator() -> Fault {
    (
        "a `_` in a number must stand between digits".into(),
        "remove the `_`",
    )
}

fn without_separators(digits: &str) -> Result<String, Fault> {
    if digits.starts_with('_') || digits.ends_with('_') {
        return Err(misplaced_separator());
    }
    Ok(digits.replace('_', ""))
}
