//! Arrays, whose elements are loaded and stored as the machine numbers that they are.

use hotleaf_jit::{Address, Cond, Load, Value as Ir, Width};

use super::memory::{at, region};
use super::value::Val;
use super::{Emit, SLOW_PATHS, Translator};
use crate::runtime::{Array, ArrayKind, Tag, Value};
use crate::tier::ExitReason;
use crate::tree::Profile;

fn width(kind: ArrayKind) -> Width {
    match kind {
        ArrayKind::U8 => Width::U8,
        ArrayKind::I16 => Width::I16,
        ArrayKind::I32 => Width::I32,
        ArrayKind::U32 => Width::U32,
        ArrayKind::I64 => Width::I64,
        ArrayKind::F32 => Width::F32,
        ArrayKind::F64 => Width::F64,
    }
}

pub fn kind_of(shape: u32) -> ArrayKind {
    ArrayKind::from_detail(Value::split_shape(shape).1)
}

impl Translator<'_> {
    pub(super) fn array_len(&mut self, array: Val) -> Ir {
        self.load_length(at(region::ARRAYS, array.bits, Array::LEN_OFFSET))
    }

    fn array_address(&mut self, array: Val, kind: ArrayKind, position: Ir) -> Address {
        let data = self.load_word(at(region::ARRAYS, array.bits, Array::DATA_OFFSET));
        at(region::ARRAY_ELEMENTS, data, 0).indexed(position, kind.width() as u8)
    }

    /// Loads the element at a position that `proof` shows to be inside the array.
    pub(super) fn load_from_array(
        &mut self,
        (array, kind): (Val, ArrayKind),
        position: Ir,
        proof: Ir,
    ) -> Val {
        let address = self.array_address(array, kind, position);
        let bits = self.ir.load(width(kind), address, Load::new().after(proof));
        self.typed(kind.bounds().map_or(Tag::Float, |_| Tag::Int), bits)
    }

    /// The value that `access` gives for each kind of array that the site has indexed. It is told
    /// the position, and the proof that the array has it.
    fn by_array_kind(
        &mut self,
        profile: &Profile,
        [array, index]: [Val; 2],
        mut access: impl FnMut(&mut Self, (Val, ArrayKind), Ir, Ir) -> Emit<Val>,
    ) -> Emit<Val> {
        let array = self.narrow(array, Tag::Array)?;
        let mut shapes = self.shapes(profile, array)?;
        // A slow path teaches nothing, so a new kind would stay on it for ever.
        if shapes.is_empty() || (self.site.level >= SLOW_PATHS && array.shape.is_none()) {
            let all = ArrayKind::ALL.map(|kind| Value::shape_of(Tag::Array, kind as u32));
            let unseen: Vec<_> = all.into_iter().filter(|it| !shapes.contains(it)).collect();
            shapes.extend(unseen);
        }
        self.by_shape(array, &shapes, &mut |this, array, shape| {
            let len = this.array_len(array);
            let (position, proof) = this.position(index, len, profile.has(Profile::UNUSUAL))?;
            access(this, (array, kind_of(shape)), position, proof)
        })
    }

    pub(super) fn array_element(&mut self, profile: &Profile, array: Val, index: Val) -> Emit<Val> {
        self.by_array_kind(profile, [array, index], |this, array, position, proof| {
            Ok(this.load_from_array(array, position, proof))
        })
    }

    pub(super) fn set_array_element(
        &mut self,
        profile: &Profile,
        [array, index]: [Val; 2],
        val: Val,
    ) -> Emit<()> {
        let store = |this: &mut Self, (array, kind), position, proof| {
            let element = this.as_element(kind, val)?;
            let address = this.array_address(array, kind, position);
            this.ir.store_after(width(kind), address, element, proof);
            Ok(this.constant(Value::UNIT))
        };
        self.by_array_kind(profile, [array, index], store).map(drop)
    }

    /// Guards that an element of this kind can be the value.
    fn as_element(&mut self, kind: ArrayKind, val: Val) -> Emit<Ir> {
        let Some((least, most)) = kind.bounds() else {
            return self.float(val);
        };
        let int = self.int(val)?;
        if kind != ArrayKind::I64 {
            let start = self.ir.int(least);
            let distance = self.ir.sub(int, start);
            self.guard_compare(Cond::ULe, distance, most - least, ExitReason::Error)?;
        }
        Ok(int)
    }
}
