//! Whole strings: comparing, slicing and joining them.

use hotleaf_jit::{Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::Val;
use super::{Emit, Translator};
use crate::runtime::{Gc, Str, Tag};
use crate::tier::{ExitReason, helpers};

/// A constant string of up to this many bytes is compared by words that the code holds.
const MAX_UNROLLED_BYTES: usize = 24;

pub fn short_constant(val: Val) -> Option<Gc<Str>> {
    val.constant?
        .as_str()
        .filter(|it| it.byte_len() <= MAX_UNROLLED_BYTES)
}

impl Translator<'_> {
    pub(super) fn compare_strings(&mut self, cond: Cond, left: Val, right: Val) -> Emit<Val> {
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        for (known, other) in [(left, right), (right, left)] {
            if let Some(text) = short_constant(known).filter(|_| is_equality) {
                let other = self.word(other);
                let (len, data) = (
                    self.load_fixed(Width::U32, other, Str::BYTE_LEN_OFFSET),
                    self.load_fixed(Width::I64, other, Str::DATA_OFFSET),
                );
                // So short a string has always had its bytes.
                let is_as_long = self.compare_with(Cond::Eq, len, text.byte_len() as i64);
                let is_equal = self.starts_with_if(is_as_long, data, text.text())?;
                return Ok(self.verdict(is_equal.bits, cond == Cond::Ne));
            }
        }
        let [left, right] = [left, right].map(|string| self.word(string));
        let by_text = |this: &mut Self| {
            let order = this.call_reader(helpers::compare_strings as *const (), &[left, right]);
            let holds = this.compare_with(cond, order, 0);
            Ok(this.verdict(holds, false))
        };
        let [a, b] =
            [left, right].map(|string| self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET));
        if !is_equality {
            let [a, b] = [a, b].map(|len| self.compare_with(Cond::Eq, len, 1));
            let are_characters = self.ir.and(a, b);
            return self.choose(are_characters, Odds::Unknown, |this, are_characters| {
                if !are_characters {
                    return by_text(this);
                }
                let proof = this.ir.anchor();
                let [a, b] = [left, right].map(|string| this.only_byte(string, proof));
                let holds = this.ir.compare(cond, a, b);
                Ok(this.verdict(holds, false))
            });
        }
        // Addresses decide, unless these are two longer strings of one length.
        let are_same = self.ir.compare(Cond::Eq, left, right);
        let tests = [
            self.ir.compare(Cond::Ne, a, b),
            self.compare_with(Cond::Eq, a, 1),
        ];
        let is_decided = tests
            .into_iter()
            .fold(are_same, |any, test| self.ir.or(any, test));
        self.choose(
            is_decided,
            Odds::Percent(80),
            |this, is_decided| match is_decided {
                true => Ok(this.verdict(are_same, cond == Cond::Ne)),
                false => {
                    let are_equal =
                        this.call_reader(helpers::are_equal_strings as *const (), &[left, right]);
                    let are_equal = this.ir.int_to_bool(are_equal);
                    Ok(this.verdict(are_equal, cond == Cond::Ne))
                }
            },
        )
    }

    /// Whether the bytes at `data` start with the text, given that they `are_enough`.
    fn starts_with_if(&mut self, are_enough: Ir, data: Ir, text: &str) -> Emit<Val> {
        self.choose(are_enough, Odds::Unknown, |this, are_enough| {
            let (bytes, load) = (
                text.as_bytes(),
                Load::new().immutable().after(this.ir.anchor()),
            );
            let widths = [
                (8, Width::I64),
                (4, Width::U32),
                (2, Width::U16),
                (1, Width::U8),
            ];
            let mut verdict = this.ir.bool(are_enough);
            if let Some((size, width)) = widths
                .into_iter()
                .find(|it| are_enough && it.0 <= bytes.len())
            {
                // The last word may overlap the one before. Both back ends are little-endian.
                for start in (0..bytes.len())
                    .step_by(size)
                    .map(|it| it.min(bytes.len() - size))
                {
                    let wanted = bytes[start..start + size]
                        .iter()
                        .rev()
                        .fold(0, |word, &byte| word << 8 | i64::from(byte));
                    let found = this.ir.load(width, at(region::FIXED, data, start), load);
                    let matches = this.compare_with(Cond::Eq, found, wanted);
                    verdict = this.ir.and(verdict, matches);
                }
            }
            Ok(this.typed(Tag::Bool, verdict))
        })
    }

    /// `string.starts_with(part)`, or `ends_with`.
    pub(super) fn has_affix(&mut self, string: Val, part: &str, is_suffix: bool) -> Emit<Val> {
        let string = self.word(string);
        let (mut data, len) = (
            self.string_data(string)?,
            self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET),
        );
        let size = self.ir.int(part.len() as i64);
        if is_suffix {
            let rest = self.ir.sub(len, size);
            data = self.ir.add(data, rest);
        }
        let are_enough = self.ir.compare(Cond::Ge, len, size);
        self.starts_with_if(are_enough, data, part)
    }

    /// Where a slice of something this long starts and ends.
    pub(super) fn slice_bounds(&mut self, len: Ir, ends: [Val; 2]) -> Emit<[Ir; 2]> {
        let mut bounds = [self.ir.int(0), len];
        for (bound, end) in bounds
            .iter_mut()
            .zip(ends)
            .filter(|it| !it.1.is(Tag::Undefined))
        {
            let (int, zero) = (self.int(end)?, self.ir.int(0));
            let (is_negative, from_end) =
                (self.compare_with(Cond::Lt, int, 0), self.ir.add(int, len));
            let (before, after) = (self.ir.max(from_end, zero), self.ir.min(int, len));
            *bound = self.ir.select(is_negative, before, after);
        }
        Ok([bounds[0], self.ir.max(bounds[0], bounds[1])])
    }

    pub(super) fn slice_string(&mut self, string: Val, ends: [Val; 2]) -> Emit<Val> {
        let string = self.object(string, Tag::Str)?;
        let len = self.string_len(string);
        let [start, end] = self.slice_bounds(len, ends)?;
        self.string_from(
            helpers::slice_string as *const (),
            &[string.bits, start, end],
        )
    }

    /// `string[start:end] == text`, without the slice if the string is ASCII.
    pub(super) fn slice_equals(&mut self, string: Val, ends: [Val; 2], text: Val) -> Emit<Val> {
        let string = self.object(string, Tag::Str)?;
        let (len, bytes) = (
            self.string_len(string),
            self.load_fixed(Width::U32, string.bits, Str::BYTE_LEN_OFFSET),
        );
        let is_ascii = self.ir.compare(Cond::Eq, len, bytes);
        self.choose(is_ascii, Odds::LIKELY, |this, is_ascii| {
            let Some(known) = short_constant(text).filter(|_| is_ascii) else {
                let slice = this.slice_string(string, ends)?;
                return this.compare_strings(Cond::Eq, slice, text);
            };
            let ([start, end], data) = (
                this.slice_bounds(len, ends)?,
                this.string_data(string.bits)?,
            );
            let (count, data) = (this.ir.sub(end, start), this.ir.add(data, start));
            let is_as_long = this.compare_with(Cond::Eq, count, known.byte_len() as i64);
            this.starts_with_if(is_as_long, data, known.text())
        })
    }

    pub(super) fn concat(&mut self, left: Val, right: Val) -> Emit<Val> {
        let args = [
            self.object(left, Tag::Str)?.bits,
            self.object(right, Tag::Str)?.bits,
        ];
        self.string_from(helpers::concat as *const (), &args)
    }

    /// Calls a pure helper that returns a string's address, or 0.
    fn string_from(&mut self, helper: *const (), args: &[Ir]) -> Emit<Val> {
        let string = self.call_helper(helper, args, 0);
        let proof = self.guard_compare(Cond::Ne, string, 0, ExitReason::Error)?;
        let string = self.ir.pin(string, proof);
        Ok(self.typed(Tag::Str, string))
    }
}
