//! `in`. A list or range that is written in place is tested without being made.

use hotleaf_jit::{Cond, Odds, Value as Ir, Width};

use super::value::Val;
use super::{Emit, Halt, Translator};
use crate::runtime::{Str, Tag, Value};
use crate::tree::{BinaryOp, Expr, ExprKind, Profile};

/// The longest list literal that becomes comparisons.
const MAX_CANDIDATES: usize = 12;

impl Translator<'_> {
    pub(super) fn membership(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        needle: Val,
        container: &Expr,
    ) -> Emit<Val> {
        let container = match &container.kind {
            ExprKind::List(elements) if elements.len() <= MAX_CANDIDATES => {
                let elements = self.exprs(elements)?;
                if let Some(verdict) = self.is_among(profile, needle, &elements)? {
                    return Ok(self.typed(Tag::Bool, verdict));
                }
                self.new_list(&elements)?
            }
            ExprKind::Binary(kind @ (BinaryOp::Range | BinaryOp::RangeInclusive), start, end)
                if self.expects(profile, 0, needle, Tag::Int) && self.site.level == 0 =>
            {
                let (start, end) = (self.expr(start)?, self.expr(end)?);
                let (int, start, end) = (self.int(needle)?, self.int(start)?, self.int(end)?);
                let within = if *kind == BinaryOp::Range {
                    Cond::Lt
                } else {
                    Cond::Le
                };
                let (above, below) = (
                    self.ir.compare(Cond::Ge, int, start),
                    self.ir.compare(within, int, end),
                );
                let verdict = self.ir.and(above, below);
                return Ok(self.typed(Tag::Bool, verdict));
            }
            _ => self.expr(container)?,
        };
        if self.expects(profile, 1, container, Tag::Dict) {
            let dict = self.narrow(container, Tag::Dict)?;
            return self.contains_key(dict, needle);
        }
        if profile.operand(1) & container.kinds & Tag::Instance.bit() != 0 {
            return Err(Halt::Unsupported);
        }
        let in_full = |this: &mut Self| {
            let verdict = this.generic_binary(profile, op, needle, container)?;
            Ok(this.assume_here(verdict, Tag::Bool))
        };
        let text = container.constant.and_then(Value::as_str);
        let Some(text) =
            text.filter(|text| text.len() < 256 && self.expects(profile, 0, needle, Tag::Str))
        else {
            return in_full(self);
        };
        let string = self.narrow(needle, Tag::Str)?.bits;
        let len = self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET);
        let is_character = self.compare_with(Cond::Eq, len, 1);
        self.choose(
            is_character,
            Odds::LIKELY,
            |this, is_character| match is_character {
                true => Ok(this.has_character(text.text(), string)),
                false => in_full(this),
            },
        )
    }

    /// Whether one of the elements equals the needle, if all are ints or all are strings.
    fn is_among(&mut self, profile: &Profile, needle: Val, elements: &[Val]) -> Emit<Option<Ir>> {
        let fits = |&tag: &Tag| {
            let is_alike = |val: &Val| val.is(tag) || (val.is_likely(tag) && self.site.level == 0);
            self.expects(profile, 0, needle, tag) && elements.iter().all(is_alike)
        };
        let Some(tag) = [Tag::Int, Tag::Str].into_iter().find(fits) else {
            return Ok(None);
        };
        let (needle, mut verdict) = (self.narrow(needle, tag)?.bits, self.ir.bool(false));
        for &element in elements {
            let element = self.narrow(element, tag)?;
            let is_equal = match tag == Tag::Int || super::compare::is_unique(element) {
                true => self.ir.compare(Cond::Eq, needle, element.bits),
                false => self.compare_strings(Cond::Eq, needle, element.bits)?.bits,
            };
            verdict = self.ir.or(verdict, is_equal);
        }
        Ok(Some(verdict))
    }

    /// Whether `text` holds the one byte of `string`, which is therefore ASCII.
    fn has_character(&mut self, text: &str, string: Ir) -> Val {
        let set = text
            .bytes()
            .filter(u8::is_ascii)
            .fold(0u128, |set, byte| set | 1 << byte);
        let (first, proof) = (self.ir.int(0), self.ir.anchor());
        let code = self.string_byte(string, first, proof);
        let [low, high, one] = [set as i64, (set >> 64) as i64, 1].map(|word| self.ir.int(word));
        let is_low = self.compare_with(Cond::Lt, code, 64);
        let half = self.ir.select(is_low, low, high);
        // A shift takes its count modulo 64.
        let shifted = self.ir.shr(half, code);
        let bit = self.ir.and(shifted, one);
        let verdict = self.ir.int_to_bool(bit);
        self.typed(Tag::Bool, verdict)
    }
}
