//! Lists as keys. One that is sunk is looked up or stored without being made.

use hotleaf_jit::{Cond, Odds, Value as Ir};

use super::value::{INT, Val};
use super::{Emit, Translator};
use crate::library;
use crate::runtime::{Native, PackedKey, Tag};
use crate::tier::blueprint::Blueprint;
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};

/// The kinds of stored key that a script gets a copy of.
const LIST_KEYS: Kinds = Tag::Key.bit() | Tag::List.bit();

impl Translator<'_> {
    pub(super) fn set_shape(&self) -> u32 {
        self.vm.catalog().type_of(&library::SET).shape_of_members()
    }

    /// Whether a built-in does nothing with its second argument but use it as a key.
    pub(super) fn takes_key(&self, native: &Native, args: &[Val]) -> bool {
        let [receiver, _, ..] = args else {
            return false;
        };
        match native.name {
            "pop" | "add_to_group" => receiver.is(Tag::Dict),
            "add" | "remove" | "discard" | "contains" => receiver.shape == Some(self.set_shape()),
            _ => false,
        }
    }

    /// What stands for the value as a key, for the rest of this statement.
    pub(super) fn as_key(&mut self, val: Val) -> Emit<Val> {
        let Some(mut elements) = self.sunk_elements(val) else {
            return Ok(val);
        };
        let is_int = |it: &Val| it.is(Tag::Int) || (it.likely == INT && self.site.level == 0);
        let field = PackedKey::field(elements.len()).filter(|_| elements.iter().all(is_int));
        let Some((bits, bias)) = field else {
            return Ok(self.lent_key(&elements, false));
        };
        let [shift, bias] = [bits.into(), bias].map(|it| self.ir.int(it));
        let (mut word, mut all_fields) = (self.ir.int(elements.len() as i64), self.ir.int(0));
        for element in &mut elements {
            *element = self.narrow(*element, Tag::Int)?;
            let (field, earlier) = (self.ir.add(element.bits, bias), self.ir.shl(word, shift));
            (word, all_fields) = (self.ir.or(earlier, field), self.ir.or(all_fields, field));
        }
        let fits = self.compare_with(Cond::ULt, all_fields, 1 << bits);
        self.choose(fits, Odds::LIKELY, |this, fits| match fits {
            true => Ok(this.typed(Tag::Key, word)),
            false => Ok(this.lent_key(&elements, true)),
        })
    }

    fn lent_key(&mut self, elements: &[Val], is_rare: bool) -> Val {
        let (helper, args) = (helpers::lent_key as *const (), self.spill(elements));
        let list = match is_rare {
            true => self.call_seldom(helper, &args, 0),
            false => self.call_helper(helper, &args, 0),
        };
        self.typed(Tag::List, list)
    }

    /// A key that has been loaded from a dict, as a script sees it. `seen` are the kinds that the
    /// site has given, if it notes them.
    pub(super) fn key_read_back(&mut self, mut key: Val, seen: Option<Kinds>) -> Emit<Val> {
        let is_first_try = self.site.level == 0;
        if is_first_try && seen == Some(Tag::List.bit()) {
            let packed = self.narrow(key, Tag::Key)?;
            return self.unpacked_pair(packed.bits);
        }
        let is_plain = self.is_kind(key, !LIST_KEYS);
        key.likely = seen.unwrap_or(key.likely);
        if is_first_try && seen.is_none_or(|seen| seen & LIST_KEYS == 0) {
            self.guard(is_plain, ExitReason::Type)?;
            return self.settle(key);
        }
        let copy = self.choose(is_plain, Odds::Unknown, |this, is_plain| match is_plain {
            true => Ok(key),
            false => {
                let args = this.halves(key);
                this.call_pure(helpers::key_copy as *const (), &args, Tag::List.bit())
            }
        })?;
        self.settle(copy)
    }

    fn unpacked_pair(&mut self, word: Ir) -> Emit<Val> {
        let (bits, bias) = PackedKey::field(2).expect("a pair can be packed");
        let [top, half, none, mask, bias] = [
            PackedKey::LEN_SHIFT.into(),
            bits.into(),
            0,
            2 * bias - 1,
            bias,
        ]
        .map(|it| self.ir.int(it));
        let len = self.ir.shr(word, top);
        self.guard_compare(Cond::Eq, len, 2, ExitReason::Type)?;
        let ints = [half, none].map(|shift| {
            let shifted = self.ir.shr(word, shift);
            let field = self.ir.and(shifted, mask);
            let int = self.ir.sub(field, bias);
            self.typed(Tag::Int, int)
        });
        Ok(self.sink(Blueprint::List, &ints))
    }
}
