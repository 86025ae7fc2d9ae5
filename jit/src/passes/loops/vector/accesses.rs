//! The loads and stores of the vector loop.

use super::super::Refusal;
use super::super::linear::Linear;
use super::super::round::Place;
use super::lanes::Lanes;
use crate::ir::{Access, BinaryOp, Op, Type, Value, VectorOp};
use crate::passes::range::Interval;

impl Lanes<'_> {
    /// The base from which the cursor indexes a stream, with the access's offset to suit.
    pub fn rebase(
        &mut self,
        mut access: Access,
        base: Value,
        mut start: Linear,
    ) -> (Access, Value) {
        if start.constant.unsigned_abs() < 1 << 16 && access.offset.unsigned_abs() < 1 << 16 {
            access.offset += std::mem::take(&mut start.constant) as i32 * i32::from(access.scale);
        }
        let base = *(self.bases.entry((base, start.clone(), access.scale))).or_insert_with(|| {
            (self.strip).beforehand(|it| it.address(base, &start, access.scale, 0))
        });
        (access, base)
    }

    /// The base and index of a stream's lowest element in the present vector, and its offset.
    fn address(&mut self, place: &Place) -> (Access, [Value; 2], bool) {
        let stream = &self.streams.of[&place.old];
        let mut start = stream.start.clone();
        start.constant =
            (start.constant).wrapping_sub(if stream.falls { self.width - 1 } else { 0 });
        let (access, base) = self.rebase(place.access, stream.base, start);
        let is_reversed = stream.falls != self.streams.falls;
        let index = if is_reversed {
            self.strip.b.neg(self.cursor)
        } else {
            self.cursor
        };
        (access, [base, index], is_reversed)
    }

    pub fn load(&mut self, node: Value) -> Result<Value, Refusal> {
        if let Some(field) = self.streams.of[&node].field {
            return self.load_field(field);
        }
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
        for (number, record) in self.streams.records.iter().enumerate() {
            if record.fields.iter().any(Option::is_some) {
                self.store_record(number)?;
            }
        }
        for place in self.strip.round.places.iter().filter(|it| !it.is_cell) {
            let Some(new) = place
                .new
                .filter(|_| self.streams.of[&place.old].field.is_none())
            else {
                continue;
            };
            self.strip
                .b
                .set_origin(self.strip.b.function[place.old].origin);
            let (access, address, is_reversed) = self.address(place);
            let (mut value, mut range) = (self.vector(new)?, self.range(new));
            if let Some(fresh) = self.fresh {
                let kept = self.load(place.old)?;
                (value, range) = (self.select(fresh, value, kept), Interval::ALL);
            }
            if is_reversed {
                value = self.attempt(VectorOp::Reverse, &[value])?;
            }
            self.store(access, address, value, range)?;
        }
        Ok(())
    }

    /// Stores the low bits of lanes that lie in `range`.
    pub fn store(
        &mut self,
        access: Access,
        [base, index]: [Value; 2],
        mut value: Value,
        range: Interval,
    ) -> Result<(), Refusal> {
        let bytes = access.width.bytes();
        if bytes < self.lane.bytes().min(4) && !self.cpu.truncates_lanes() {
            let mask = (1 << (8 * bytes)) - 1;
            if !Interval::new(0, mask).contains(range) {
                let mask = self.constant(mask);
                value = self.binary(BinaryOp::And, value, mask)?;
            }
        }
        let store = Op::StoreLanes(access, self.lane);
        self.strip
            .b
            .push(store, Type::Proof, &[base, index, value], None);
        self.records.clear();
        Ok(())
    }
}
