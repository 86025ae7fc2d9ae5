//! Streams that step by several elements, such as the channels of pixels or of stereo samples.
//!
//! The elements of one step make a *record*. Each lane loads and stores a whole one, and shifts
//! bring its fields in and out.

use super::super::Refusal;
use super::lanes::Lanes;
use super::masks::Mask;
use super::streams::Record;
use crate::ir::BinaryOp::{And, Or, Sar, Shl, Shr, Xor};
use crate::ir::{Access, Lane, LaneTest, Op, Type, Value, VectorOp, Width};
use crate::passes::range::Interval;

/// The sizes of a record and a lane for which the record has no load of its own.
const ODD_SHAPES: [(usize, usize); 3] = [(3, 4), (3, 8), (6, 8)];

/// The tables of [`shuffles`] for each odd shape, and for vectors of 16, 32 and 64 bytes.
static SHUFFLES: [[[[u8; 64]; 2]; 3]; 3] = {
    let (mut all, mut number) = ([[[[0; 64]; 2]; 3]; 3], 0);
    while number < 9 {
        all[number / 3][number % 3] = shuffles(ODD_SHAPES[number / 3], 16 << (number % 3));
        number += 1;
    }
    all
};

/// Odd records are moved by two accesses: the first two thirds of their bytes are shared out among
/// the lanes, and the last third goes above those. This gives the table that sorts such bytes into
/// records, and the one that undoes it.
const fn shuffles((record, lane): (usize, usize), vector: usize) -> [[u8; 64]; 2] {
    let (third, lanes) = (record / 3, vector / lane);
    // The last byte of a lane is spare, and zero.
    let (mut tables, mut byte) = ([[lane as u8 - 1; 64]; 2], 0);
    while byte < lanes * record {
        let shared = match byte.checked_sub(2 * third * lanes) {
            None => byte / (2 * third) * lane + byte % (2 * third),
            Some(rest) => rest / third * lane + 2 * third + rest % third,
        };
        let sorted = byte / record * lane + byte % record;
        (tables[0][sorted], tables[1][shared]) = (shared as u8, sorted as u8);
        byte += 1;
    }
    tables
}

fn unsigned(bytes: i64) -> Width {
    [Width::U8, Width::U16, Width::U32, Width::I64][bytes.ilog2() as usize]
}

impl Lanes<'_> {
    /// The one or two accesses that move a vector of records, and their base and index.
    fn parts(&mut self, record: &Record) -> (Vec<Access>, [Value; 2]) {
        let (access, base) = self.rebase(record.access, record.base, record.start.clone());
        let stride = self.strip.b.int(record.fields.len() as i64);
        let address = [base, self.strip.b.mul(self.cursor, stride)];
        let part = |bytes: i64, before: i64| Access {
            width: unsigned(bytes),
            offset: access.offset + (before * self.width) as i32,
            ..access
        };
        let parts = match record.bytes() {
            odd @ (3 | 6) => vec![part(odd / 3 * 2, 0), part(odd / 3, odd / 3 * 2)],
            bytes => vec![part(bytes, 0)],
        };
        (parts, address)
    }

    fn shuffle(&mut self, record: &Record, bytes: Value, undoes: bool) -> Result<Value, Refusal> {
        let own = (record.bytes() as usize, self.lane.bytes() as usize);
        let shape = (ODD_SHAPES.iter().position(|&it| it == own)).ok_or(self.unsupported())?;
        let size = self.cpu.vector_bytes().ilog2() as usize - 4;
        self.in_lanes(Lane::I8, |this| {
            let table = this.table(&SHUFFLES[shape][size][usize::from(undoes)]);
            if this.has(VectorOp::Shuffle) {
                return this.attempt(VectorOp::Shuffle, &[bytes, table]);
            }
            let [zero, half, none] = [0, 16, -1].map(|int| this.constant(int));
            let numbers = this.numbers();
            let moves = this.binary(Xor, table, numbers)?;
            let crosses = this.binary(And, moves, half)?;
            let stays = Mask::new(LaneTest::Eq, crosses, zero);
            let [near, far] = [stays, stays.negated()].map(|it| this.select(it, table, none));
            this.attempt(VectorOp::ShuffleHalves, &[bytes, near, far])
        })
    }

    /// A record in each lane, with zeros above it.
    fn load_record(&mut self, number: usize) -> Result<Value, Refusal> {
        if let Some(&known) = self.records.get(&number) {
            return Ok(known);
        }
        let record = &self.streams.records[number];
        let (parts, address) = self.parts(record);
        let load = |this: &mut Self, part| {
            (this.strip.b).push(Op::LoadLanes(part, this.lane), Type::Vector, &address, None)
        };
        let mut loaded = load(self, parts[0]);
        if let [low, high] = parts[..] {
            let high = load(self, high);
            let raised = self.shift(Shl, high, 8 * low.width.bytes())?;
            let shared = self.binary(Or, loaded, raised)?;
            loaded = self.shuffle(record, shared, false)?;
        }
        self.records.insert(number, loaded);
        Ok(loaded)
    }

    pub fn load_field(&mut self, (number, field): (usize, usize)) -> Result<Value, Refusal> {
        let (record, whole) = (&self.streams.records[number], self.load_record(number)?);
        let (width, lane_bits) = (record.access.width, i64::from(self.lane.bits()));
        let (bits, below) = (8 * width.bytes(), 8 * width.bytes() * field as i64);
        if width.is_signed() {
            let top = self.shift(Shl, whole, lane_bits - bits - below)?;
            return self.shift(Sar, top, lane_bits - bits);
        }
        let lowered = self.shift(Shr, whole, below)?;
        if field + 1 == record.fields.len() {
            return Ok(lowered);
        }
        let mask = self.constant(width.limits().1);
        self.binary(And, lowered, mask)
    }

    /// Stores the fields that change, and the others as they are.
    pub fn store_record(&mut self, number: usize) -> Result<(), Refusal> {
        let record = &self.streams.records[number];
        let bits = 8 * record.access.width.bytes();
        let (mask, mut kept, mut whole) = ((1 << bits) - 1, 0, self.constant(0));
        for (field, new) in (0..).zip(&record.fields) {
            let Some(new) = *new else {
                kept |= mask << (bits * field);
                continue;
            };
            let mut value = self.vector(new)?;
            let is_topmost = bits * (field + 1) == i64::from(self.lane.bits());
            if !is_topmost && !Interval::new(0, mask).contains(self.range(new)) {
                let mask = self.constant(mask);
                value = self.binary(And, value, mask)?;
            }
            let raised = self.shift(Shl, value, bits * field)?;
            whole = self.binary(Or, whole, raised)?;
        }
        if kept != 0 {
            let (old, kept) = (self.load_record(number)?, self.constant(kept));
            let others = self.binary(And, old, kept)?;
            whole = self.binary(Or, whole, others)?;
        }
        if let Some(fresh) = self.fresh {
            let old = self.load_record(number)?;
            whole = self.select(fresh, whole, old);
        }
        let (parts, address) = self.parts(record);
        if let [low, high] = parts[..] {
            let shared = self.shuffle(record, whole, true)?;
            self.store(low, address, shared, Interval::ALL)?;
            let rest = self.shift(Shr, shared, 8 * low.width.bytes())?;
            return self.store(high, address, rest, Interval::new(0, high.width.limits().1));
        }
        self.store(
            parts[0],
            address,
            whole,
            Interval::new(0, parts[0].width.limits().1),
        )
    }
}
