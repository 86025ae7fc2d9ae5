//! Characters. One that is taken from a string stays a code point for as long as it can.

use hotleaf_jit::{Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::Val;
use super::{Emit, Translator};
use crate::runtime::{Str, StringIndex, Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::{ExitReason, helpers};

impl Translator<'_> {
    pub(super) fn character(&mut self, code: Ir, is_ascii: bool) -> Val {
        let code = self.typed(Tag::Int, code);
        self.sink(Blueprint::Character { is_ascii }, &[code])
    }

    /// The code point of a value that is known to be a string of one.
    pub(super) fn known_code(&mut self, val: Val) -> Option<Ir> {
        if let Some(sunk) = self.sunk(val).filter(|_| val.is(Tag::Str)) {
            return Some(sunk.parts[0].bits);
        }
        let string = val.constant?.as_str().filter(|string| string.len() == 1)?;
        Some(self.ir.int(u32::from(string.text().chars().next()?).into()))
    }

    /// Compares two values without looking at any string, if one is a sunk character.
    pub(super) fn compare_characters(&mut self, cond: Cond, left: Val, right: Val) -> Option<Ir> {
        let is_other_length = |val: Val| val.constant.and_then(Value::as_str).is_some();
        match (self.known_code(left), self.known_code(right)) {
            (Some(a), Some(b)) => Some(self.ir.compare(cond, a, b)),
            _ if !matches!(cond, Cond::Eq | Cond::Ne) => None,
            (Some(_), None) if is_other_length(right) => Some(self.ir.bool(cond == Cond::Ne)),
            (None, Some(_)) if is_other_length(left) => Some(self.ir.bool(cond == Cond::Ne)),
            _ => None,
        }
    }

    pub(super) fn string_len(&mut self, string: Val) -> Ir {
        if let Some(string) = string.constant.and_then(Value::as_str) {
            return self.ir.int(string.len() as i64);
        }
        if self.sunk(string).is_some() {
            return self.ir.int(1);
        }
        let string = self.word(string);
        self.load_fixed(Width::U32, string, Str::CHAR_LEN_OFFSET)
    }

    /// The one byte of a string that `proof` shows to have no more.
    pub(super) fn only_byte(&mut self, string: Ir, proof: Ir) -> Ir {
        let data = self.load_fixed(Width::I64, string, Str::DATA_OFFSET);
        self.ir.load(
            Width::U8,
            at(region::FIXED, data, 0),
            Load::new().immutable().after(proof),
        )
    }

    /// The address of a string's bytes. One that has none yet gets them from the interpreter.
    pub(super) fn string_data(&mut self, string: Ir) -> Emit<Ir> {
        let data = self.load_word(at(region::STRINGS, string, Str::DATA_OFFSET));
        let proof = self.guard_compare(Cond::Ne, data, 0, ExitReason::Type)?;
        Ok(self.ir.pin(data, proof))
    }

    /// The first byte of the character at an offset that `proof` shows to be inside the string,
    /// and its code point. Unless the text `is_wide`, that must be ASCII.
    pub(super) fn decode(
        &mut self,
        [string, data]: [Ir; 2],
        offset: Ir,
        proof: Ir,
        is_wide: bool,
    ) -> [Ir; 2] {
        let address = at(region::FIXED, data, 0).indexed(offset, 1);
        let byte = self
            .ir
            .load(Width::U8, address, Load::new().immutable().after(proof));
        if !is_wide {
            return [byte, byte];
        }
        let is_ascii = self.compare_with(Cond::Lt, byte, 0x80);
        let code = self.choose_word(is_ascii, Odds::Percent(80), |this, is_ascii| {
            if is_ascii {
                return byte;
            }
            let is_short = this.compare_with(Cond::Lt, byte, 0xF0);
            this.choose_word(is_short, Odds::LIKELY, |this, is_short| match is_short {
                true => this.decode_short(data, offset, byte),
                false => this.call_seldom(helpers::decode as *const (), &[string, offset], 0),
            })
        });
        [byte, code]
    }

    /// The code point of a sequence of two or three bytes, which starts with `lead`.
    fn decode_short(&mut self, data: Ir, offset: Ir, lead: Ir) -> Ir {
        let followed = |this: &mut Self, so_far: Ir, distance: usize| {
            let (address, proof) = (
                at(region::FIXED, data, distance).indexed(offset, 1),
                this.ir.anchor(),
            );
            let byte = this
                .ir
                .load(Width::U8, address, Load::new().immutable().after(proof));
            let [six, mask] = [6, 0x3F].map(|int| this.ir.int(int));
            let (high, low) = (this.ir.shl(so_far, six), this.ir.and(byte, mask));
            this.ir.or(high, low)
        };
        // The lead of three bytes has a zero where that of two has its highest bit.
        let mask = self.ir.int(0x1F);
        let first = self.ir.and(lead, mask);
        let two = followed(self, first, 1);
        let is_two = self.compare_with(Cond::Lt, lead, 0xE0);
        self.choose_word(is_two, Odds::Unknown, |this, is_two| {
            if is_two { two } else { followed(this, two, 2) }
        })
    }

    /// The code point at an index. Unless the site `is_unusual`, the text must be all ASCII and
    /// the index not negative.
    pub(super) fn code_at(&mut self, string: Val, index: Val, is_unusual: bool) -> Emit<Ir> {
        let (len, string) = (self.string_len(string), self.word(string));
        let bytes = self.load_fixed(Width::U32, string, Str::BYTE_LEN_OFFSET);
        let is_ascii = self.ir.compare(Cond::Eq, len, bytes);
        if !is_unusual {
            self.guard(is_ascii, ExitReason::Type)?;
        }
        let data = self.string_data(string)?;
        let (position, proof) = self.position(index, len, is_unusual)?;
        let offset = match is_unusual {
            true => self.choose_word(is_ascii, Odds::Unknown, |this, is_ascii| match is_ascii {
                true => position,
                false => this.byte_offset(string, position, proof),
            }),
            false => position,
        };
        Ok(self.decode([string, data], offset, proof, is_unusual)[1])
    }

    /// Where a character starts in a string that the last branch has shown not to be ASCII.
    fn byte_offset(&mut self, string: Ir, position: Ir, is_inside: Ir) -> Ir {
        let (address, proof) = (
            at(region::STRINGS, string, StringIndex::WORD_OFFSET),
            self.ir.anchor(),
        );
        let (table, one) = (
            self.ir.load(Width::I64, address, Load::new().after(proof)),
            self.ir.int(1),
        );
        let low_bit = self.ir.and(table, one);
        let has_table = self.compare_with(Cond::Eq, low_bit, 0);
        self.choose_word(has_table, Odds::LIKELY, |this, has_table| {
            if !has_table {
                return this.call_seldom(
                    helpers::byte_offset as *const (),
                    &[string, position],
                    region::STRINGS.mask(),
                );
            }
            let constants = [
                StringIndex::GROUP.ilog2() as usize,
                StringIndex::GROUP - 1,
                StringIndex::GROUP_BYTES,
            ];
            let [shift, mask, size] = constants.map(|it| this.ir.int(it as i64));
            let (group, place) = (this.ir.shr(position, shift), this.ir.and(position, mask));
            let distance = this.ir.mul(group, size);
            let start = at(
                region::FIXED,
                this.ir.add(table, distance),
                size_of::<StringIndex>(),
            );
            let proof = this.ir.anchor();
            let load = Load::new()
                .immutable()
                .after(this.ir.both(proof, is_inside));
            let coarse = this.ir.load(Width::U32, start, load);
            let fine = this
                .ir
                .load(Width::U8, start.plus(4).indexed(place, 1), load);
            this.ir.add(coarse, fine)
        })
    }
}
