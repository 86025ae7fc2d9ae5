//! Which memory accesses can touch the same bytes, and what each loop writes.

use crate::ir::fold::with_constant;
use crate::ir::{Access, BinaryOp, Cfg, CheckedOp, Function, Op, Region, Value, Width};

/// The bytes that an access touches, with pins stripped and constants moved into the offset.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Location {
    base: Value,
    index: Value,
    offset: i64,
    scale: u8,
    pub region: Region,
    pub width: Width,
}

impl Location {
    /// `args` starts with the base and the index.
    pub fn new(f: &Function, access: Access, args: &[Value]) -> Self {
        let index = f.unpinned(args[1]);
        let (index, constant) = (f.bits(index).map(|bits| (Value::ZERO, bits)))
            .or_else(|| with_constant(f, Op::Binary(BinaryOp::Add), index))
            .or_else(|| with_constant(f, Op::Checked(CheckedOp::Add), index))
            .unwrap_or((index, 0));
        let Access {
            scale,
            region,
            width,
            ..
        } = access;
        let offset = constant
            .wrapping_mul(scale.into())
            .wrapping_add(access.offset.into());
        Self {
            base: f.unpinned(args[0]),
            index,
            offset,
            scale,
            region,
            width,
        }
    }

    /// Whether the access has no index.
    pub fn is_field(&self) -> bool {
        self.scale == 0
    }

    pub fn may_alias(&self, other: &Self) -> bool {
        let offsets_decide = self.is_field() && other.is_field()
            || (self.base, self.index, self.scale) == (other.base, other.index, other.scale);
        let distance = other.offset.wrapping_sub(self.offset);
        let overlap = -other.width.bytes() < distance && distance < self.width.bytes();
        self.region == other.region && (overlap || !offsets_decide)
    }
}

/// What some code may write.
#[derive(Clone, Default)]
struct Writes {
    /// The regions in which it may write anything.
    regions: u64,
    fields: Vec<Location>,
}

impl Writes {
    const MAX_FIELDS: usize = 32;

    fn add(&mut self, place: Location) {
        if self.fields.contains(&place) {
            return;
        }
        if place.is_field() && self.fields.len() < Self::MAX_FIELDS {
            self.fields.push(place);
        } else {
            self.regions |= place.region.mask();
        }
    }

    fn merge(&mut self, other: &Self) {
        self.regions |= other.regions;
        other.fields.iter().for_each(|&place| self.add(place));
    }
}

/// What a loop, with those inside it, may write.
#[derive(Clone, Default)]
pub(super) struct LoopWrites {
    hot: Writes,
    cold: Writes,
}

impl LoopWrites {
    pub fn of_each_loop(f: &mut Function, cfg: &Cfg) -> Vec<Self> {
        let mut loops = vec![Self::default(); cfg.loops.len()];
        for &block in cfg
            .order
            .iter()
            .filter(|&&block| cfg.loop_of(block) != crate::ir::NO_LOOP)
        {
            let nest = &mut loops[cfg.loop_of(block)];
            for position in 0..f[block].insts.len() {
                let value = f[block].insts[position];
                match f[value].op {
                    Op::Store(access) => {
                        f.resolve_args(value);
                        nest.part(cfg.is_cold(block))
                            .add(Location::new(f, access, &f[value].args));
                    }
                    Op::StoreLanes(access, _) => {
                        nest.part(cfg.is_cold(block)).regions |= access.region.mask();
                    }
                    Op::Call(call) => nest.part(cfg.is_cold(block)).regions |= call.writes,
                    _ => {}
                }
            }
        }
        for id in (1..loops.len()).rev() {
            let (outer, inner) = loops.split_at_mut(id);
            let outer = &mut outer[cfg.loops[id].parent];
            outer.hot.merge(&inner[0].hot);
            outer.cold.merge(&inner[0].cold);
        }
        loops
    }

    fn part(&mut self, cold: bool) -> &mut Writes {
        if cold { &mut self.cold } else { &mut self.hot }
    }

    pub fn may_change(&self, place: &Location) -> bool {
        [&self.hot, &self.cold].into_iter().any(|writes| {
            writes.regions & place.region.mask() != 0
                || writes.fields.iter().any(|field| field.may_alias(place))
        })
    }

    /// Whether the hot path changes a field only by storing to that very field, so that its value
    /// can be followed round the loop.
    pub fn can_carry(&self, place: &Location) -> bool {
        place.is_field()
            && self.hot.regions & place.region.mask() == 0
            && self
                .hot
                .fields
                .iter()
                .all(|field| field == place || !field.may_alias(place))
    }
}
