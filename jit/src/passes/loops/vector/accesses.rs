//! The loads and stores of the vector loop.

use super::super::Refusal;
use super::super::round::Place;
use super::lanes::Lanes;
use crate::ir::{Access, BinaryOp, Op, Type, Value, VectorOp};
use crate::passes::range::Interval;

impl Lanes<'_> {
    /// The base and index of a stream's lowest element in the present vector, and its offset.
    fn address(&mut self, place: &Place) -> (Access, [Value; 2], bool) {
        let (stream, mut access) = (&self.streams.of[&place.old], place.access);
        let mut start = stream.start.clone();
        start.constant =
            (start.constant).wrapping_sub(if stream.falls { self.width - 1 } else { 0 });
        if start.constant.unsigned_abs() < 1 << 16 && access.offset.unsigned_abs() < 1 << 16 {
            access.offset += std::mem::take(&mut start.constant) as i32 * i32::from(access.scale);
        }
        let base =
            *(self.bases.entry((stream.base, start.clone(), access.scale))).or_insert_with(|| {
                (self.strip).beforehand(|it| it.address(stream.base, &start, access.scale, 0))
            });
        let is_reversed = stream.falls != self.streams.falls;
        let index = if is_reversed {
            self.strip.b.neg(self.cursor)
        } else {
            self.cursor
        };
        (access, [base, index], is_reversed)
    }

    pub fn load(&mut self, node: Value) -> Result<Value, Refusal> {
        let mut places = self.strip.round.places.iter();
        let place = places
            .find(|it| it.old == node)
            .expect("every load is of a place");
        let (access, address, is_reversed) = self.address(place);
        let loaded = (self.strip.b).push(
            Op::LoadLanes(access, self.lane),
            Type::Vector,
            &address,
            None,
        );
        if is_reversed {
            self.attempt(VectorOp::Reverse, &[loaded])
        } else {
            Ok(loaded)
        }
    }

    pub fn store_streams(&mut self) -> Result<(), Refusal> {
        for place in self.strip.round.places.iter().filter(|it| !it.is_cell) {
            let Some(new) = place.new else { continue };
            self.strip
                .b
                .set_origin(self.strip.b.function[place.old].origin);
            let (mut value, (access, [base, index], is_reversed)) =
                (self.vector(new)?, self.address(place));
            if let Some(fresh) = self.fresh {
                let kept = self.load(place.old)?;
                value = self.select(fresh, value, kept);
            }
            let bytes = access.width.bytes();
            if bytes < self.lane.bytes().min(4) && !self.cpu.truncates_lanes() {
                let mask = (1 << (8 * bytes)) - 1;
                let kept = self.fresh.map_or(new, |_| place.old);
                if !Interval::new(0, mask).contains(self.range(new).hull(self.range(kept))) {
                    let mask = self.constant(mask);
                    value = self.binary(BinaryOp::And, value, mask)?;
                }
            }
            if is_reversed {
                value = self.attempt(VectorOp::Reverse, &[value])?;
            }
            let store = Op::StoreLanes(access, self.lane);
            self.strip
                .b
                .push(store, Type::Proof, &[base, index, value], None);
        }
        Ok(())
    }
}
