//! A script value during translation: the IR values that hold it, and what is known of it.

use hotleaf_jit::{Block, Cond, Type, Value as Ir};

use super::{Emit, Translator};
use crate::runtime::{Tag, Value};
use crate::tier::ExitReason;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;

pub const SIZE: usize = size_of::<Value>();
pub const ANY: Kinds = (Tag::Foreign.bit() << 1) - 1;
pub const HEAP: Kinds = ANY & !(Tag::FIRST_HEAP.bit() - 1);
pub const INT: Kinds = Tag::Int.bit();
pub const FLOAT: Kinds = Tag::Float.bit();
pub const NUMBER: Kinds = INT | FLOAT;

/// The one tag of a set, if it has exactly one.
pub fn only(kinds: Kinds) -> Option<Tag> {
    Tag::from_number(kinds.trailing_zeros().into()).filter(|_| kinds.is_power_of_two())
}

#[derive(Clone, Copy)]
pub struct Val {
    /// A constant when there is one possible kind.
    pub tag: Ir,
    /// An `F64` or a `Bool` if that is the only possible kind, else the payload as an `I64`.
    pub bits: Ir,
    /// The tags that it can have.
    pub kinds: Kinds,
    /// Those of them that it has been seen to have.
    pub likely: Kinds,
    pub shape: Option<u32>,
    pub constant: Option<Value>,
}

impl Val {
    pub fn is(&self, tag: Tag) -> bool {
        self.kinds == tag.bit()
    }

    pub fn is_likely(&self, tag: Tag) -> bool {
        self.likely == tag.bit()
    }

    pub fn is_same(&self, other: &Val) -> bool {
        (self.tag, self.bits) == (other.tag, other.bits)
    }

    /// Whether the collector has to find it in a frame.
    pub fn needs_root(&self) -> bool {
        self.kinds & HEAP != 0 && self.constant.is_none()
    }
}

impl Translator<'_> {
    pub(super) fn constant(&mut self, value: Value) -> Val {
        let bits = match (value.as_float(), value.as_bool()) {
            (Some(float), _) => self.ir.float(float),
            (_, Some(truth)) => self.ir.bool(truth),
            _ => self.ir.int(value.bits() as i64),
        };
        if value.tag().is_heap() {
            self.manifest.constants.push(value);
        }
        Val {
            shape: Some(value.shape()),
            constant: Some(value),
            ..self.typed(value.tag(), bits)
        }
    }

    pub(super) fn typed(&mut self, tag: Tag, bits: Ir) -> Val {
        let has_payload = !matches!(tag, Tag::Null | Tag::Unit | Tag::Undefined);
        Val {
            tag: self.ir.int(tag as i64),
            bits: if has_payload { bits } else { self.ir.int(0) },
            kinds: tag.bit(),
            likely: tag.bit(),
            shape: None,
            constant: None,
        }
    }

    pub(super) fn dynamic(&mut self, tag: Ir, bits: Ir, likely: Kinds) -> Val {
        Val {
            tag,
            bits,
            kinds: ANY,
            likely,
            shape: None,
            constant: None,
        }
    }

    /// The payload as an `I64`.
    pub(super) fn word(&mut self, val: Val) -> Ir {
        let val = self.made(val, Escape::BuiltIn);
        match self.ir.type_of(val.bits) {
            Type::F64 => self.ir.float_to_bits(val.bits),
            Type::Bool => self.ir.bool_to_int(val.bits),
            _ => val.bits,
        }
    }

    /// The two arguments that pass it to a helper.
    pub(super) fn halves(&mut self, val: Val) -> [Ir; 2] {
        [val.tag, self.word(val)]
    }

    pub(super) fn compare_with(&mut self, cond: Cond, value: Ir, constant: i64) -> Ir {
        let constant = self.ir.int(constant);
        self.ir.compare(cond, value, constant)
    }

    /// Whether its tag is one of these.
    pub(super) fn is_kind(&mut self, val: Val, kinds: Kinds) -> Ir {
        let (inside, outside) = (val.kinds & kinds, val.kinds & !kinds);
        match (only(inside), only(outside)) {
            _ if inside == 0 || outside == 0 => self.ir.bool(outside == 0),
            (Some(tag), _) => self.compare_with(Cond::Eq, val.tag, tag as i64),
            (_, Some(tag)) => self.compare_with(Cond::Ne, val.tag, tag as i64),
            _ => {
                let (set, one) = (self.ir.int(inside.into()), self.ir.int(1));
                let shifted = self.ir.shr(set, val.tag);
                let bit = self.ir.and(shifted, one);
                self.ir.int_to_bool(bit)
            }
        }
    }

    /// The value as the kind that `proof` shows it to be.
    pub(super) fn assume(&mut self, val: Val, tag: Tag, proof: Ir) -> Val {
        if val.is(tag) {
            return val;
        }
        let word = self.word(val);
        let bits = match tag {
            Tag::Float => self.ir.bits_to_float(word),
            Tag::Bool => self.ir.int_to_bool(word),
            _ if tag.is_heap() => self.ir.pin(word, proof),
            _ => word,
        };
        self.typed(tag, bits)
    }

    /// The value as the kind that the branch just taken shows it to be.
    pub(super) fn assume_here(&mut self, val: Val, tag: Tag) -> Val {
        if val.is(tag) {
            return val;
        }
        let proof = self.ir.anchor();
        self.assume(val, tag, proof)
    }

    /// Guards that the value has this tag.
    pub(super) fn narrow(&mut self, val: Val, tag: Tag) -> Emit<Val> {
        self.narrow_or(val, tag, ExitReason::Type)
    }

    pub(super) fn narrow_or(&mut self, val: Val, tag: Tag, reason: ExitReason) -> Emit<Val> {
        if val.is(tag) {
            return Ok(val);
        }
        let matches = self.is_kind(val, tag.bit());
        let proof = self.guard(matches, reason)?;
        let narrowed = self.assume(val, tag, proof);
        self.refine(val, narrowed);
        Ok(narrowed)
    }

    /// Lets every slot that holds `old` benefit from what is now known of it.
    pub(super) fn refine(&mut self, old: Val, new: Val) {
        if self.site.open_choices == 0 {
            let vals = self
                .state
                .slots
                .iter_mut()
                .filter_map(|entry| entry.val.as_mut());
            vals.filter(|val| val.is_same(&old))
                .for_each(|val| *val = new);
        }
    }

    /// Guards that the value has this tag, and gives its address.
    pub(super) fn object(&mut self, val: Val, tag: Tag) -> Emit<Val> {
        let val = self.narrow(val, tag)?;
        Ok(self.made(val, Escape::BuiltIn))
    }

    pub(super) fn int(&mut self, val: Val) -> Emit<Ir> {
        Ok(self.narrow(val, Tag::Int)?.bits)
    }

    /// Parameters of `block` that can receive any value of these kinds.
    pub(super) fn add_params(&mut self, block: Block, kinds: Kinds, likely: Kinds) -> Val {
        match only(kinds) {
            Some(tag) => {
                let bits = self.ir.add_param(
                    block,
                    match tag {
                        Tag::Float => Type::F64,
                        Tag::Bool => Type::Bool,
                        _ => Type::I64,
                    },
                );
                self.typed(tag, bits)
            }
            None => {
                let [tag, bits] = [(); 2].map(|()| self.ir.add_param(block, Type::I64));
                Val {
                    kinds,
                    ..self.dynamic(tag, bits, likely)
                }
            }
        }
    }

    /// Parameters of `block` that can receive each of these values.
    pub(super) fn add_params_for(
        &mut self,
        block: Block,
        vals: impl Iterator<Item = Val> + Clone,
    ) -> Val {
        let union = |of: fn(Val) -> Kinds| vals.clone().map(of).fold(0, |all, one| all | one);
        let shape = vals
            .clone()
            .map(|val| val.shape)
            .reduce(|a, b| a.filter(|_| a == b));
        Val {
            shape: shape.flatten(),
            ..self.add_params(block, union(|val| val.kinds), union(|val| val.likely))
        }
    }

    /// Adds the arguments that pass `val` to parameters made for these kinds.
    pub(super) fn push_args(&mut self, args: &mut Vec<Ir>, kinds: Kinds, val: Val) {
        match only(kinds) {
            Some(_) => args.push(val.bits),
            None => args.extend(self.halves(val)),
        }
    }
}
