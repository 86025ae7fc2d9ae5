//! `in`. A sunk list or range is tested without being made.

use hotleaf_jit::{Cond, Odds, Value as Ir, Width};

use super::value::Val;
use super::{Emit, Halt, Translator};
use crate::runtime::{Operator, Str, Tag, Value};
use crate::tier::{ExitReason, helpers};
use crate::tree::{BinaryOp, Profile};

/// How many characters of a text that are not ASCII become comparisons.
const MAX_WIDE_CANDIDATES: usize = 12;

impl Translator<'_> {
    pub(super) fn membership(
        &mut self,
        profile: &Profile,
        op: &BinaryOp,
        needle: Val,
        container: Val,
    ) -> Emit<Val> {
        if let Some(elements) = self.sunk_elements(container)
            && let Some(verdict) = self.is_among(profile, needle, &elements)?
        {
            return Ok(self.typed(Tag::Bool, verdict));
        }
        if container.is(Tag::Range)
            && self.expects(profile, 0, needle, Tag::Int)
            && self.site.level == 0
        {
            let ([start, end, step], inclusive) = self.range_parts(container);
            self.guard_compare(Cond::Eq, step, 1, ExitReason::Type)?;
            let int = self.int(needle)?;
            let [above, below, reaches] = [(Cond::Ge, start), (Cond::Lt, end), (Cond::Le, end)]
                .map(|(cond, bound)| self.ir.compare(cond, int, bound));
            let within = self.ir.select(inclusive, reaches, below);
            let verdict = self.ir.and(above, within);
            return Ok(self.typed(Tag::Bool, verdict));
        }
        if self.expects(profile, 1, container, Tag::Dict) {
            let dict = self.narrow(container, Tag::Dict)?;
            return self.contains_key(profile, dict, needle);
        }
        let seen = profile.operand(1) & container.kinds;
        let set = self.set_shape();
        if seen == Tag::Foreign.bit() && self.site.level == 0 && profile.shapes().eq([set]) {
            let set = self.guard_shape(container, set, ExitReason::Type)?;
            let keys = self.call_reader(helpers::keys_of as *const (), &[set.bits]);
            let keys = self.typed(Tag::Dict, keys);
            let is_found = self.find_entry(keys, needle)?.1;
            return Ok(self.typed(Tag::Bool, is_found));
        }
        if seen & Tag::Instance.bit() != 0 {
            (seen == Tag::Instance.bit())
                .then_some(())
                .ok_or(Halt::Unsupported)?;
            let answer = self.pure_operator(profile, Operator::Contains, container, &[needle])?;
            return self.narrow_or(answer, Tag::Bool, ExitReason::Error);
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
        let wide = text.text().chars().filter(|it| !it.is_ascii()).count();
        if let Some(code) = self
            .known_code(needle)
            .filter(|_| wide <= MAX_WIDE_CANDIDATES)
        {
            return Ok(self.has_character(text.text(), code));
        }
        let string = self.object(needle, Tag::Str)?.bits;
        let len = self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET);
        let is_character = self.compare_with(Cond::Eq, len, 1);
        self.choose(
            is_character,
            Odds::LIKELY,
            |this, is_character| match is_character {
                true => {
                    let proof = this.ir.anchor();
                    let code = this.only_byte(string, proof);
                    Ok(this.has_character(text.text(), code))
                }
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
        let (needle, mut verdict) = (self.narrow(needle, tag)?, self.ir.bool(false));
        for &element in elements {
            let element = self.narrow(element, tag)?;
            let is_equal = match self.compare_characters(Cond::Eq, needle, element) {
                Some(is_equal) => is_equal,
                None if tag == Tag::Str && !super::compare::is_unique(element) => {
                    self.compare_strings(Cond::Eq, needle, element)?.bits
                }
                None => {
                    let [a, b] = [needle, element].map(|val| self.word(val));
                    self.ir.compare(Cond::Eq, a, b)
                }
            };
            verdict = self.ir.or(verdict, is_equal);
        }
        Ok(Some(verdict))
    }

    pub(super) fn has_character(&mut self, text: &str, code: Ir) -> Val {
        let set = text
            .bytes()
            .filter(u8::is_ascii)
            .fold(0u128, |set, byte| set | 1 << byte);
        let (first, run) = (set.trailing_zeros() % 128, set.count_ones());
        let mut verdict = if (set >> first).trailing_ones() == run {
            let first = self.ir.int(first.into());
            let distance = self.ir.sub(code, first);
            self.compare_with(Cond::ULt, distance, run.into())
        } else {
            let [low, high, one] =
                [set as i64, (set >> 64) as i64, 1].map(|word| self.ir.int(word));
            let is_low = self.compare_with(Cond::Lt, code, 64);
            let half = self.ir.select(is_low, low, high);
            // A shift takes its count modulo 64.
            let shifted = self.ir.shr(half, code);
            let bit = self.ir.and(shifted, one);
            let (is_set, is_ascii) = (
                self.ir.int_to_bool(bit),
                self.compare_with(Cond::Lt, code, 0x80),
            );
            self.ir.and(is_set, is_ascii)
        };
        for wide in text
            .chars()
            .filter(|it| !it.is_ascii())
            .take(MAX_WIDE_CANDIDATES)
        {
            let is_it = self.compare_with(Cond::Eq, code, u32::from(wide).into());
            verdict = self.ir.or(verdict, is_it);
        }
        self.typed(Tag::Bool, verdict)
    }
}
