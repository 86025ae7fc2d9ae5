//! What a loop carries from one round to the next: slots, and the parts of sunk objects.
//!
//! The head assumes that each round brings values of the kinds and objects of the form that it was
//! entered with. A back edge that brings others records what to assume in the next pass.

use std::rc::Rc;

use hotleaf_jit::{Block, Value as Ir};

use super::sink::{Objects, Sunk};
use super::value::{ANY, Val, only};
use super::{LAST_PASS, LAST_SINKING_PASS, Translator};
use crate::runtime::Tag;
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;
use crate::tier::exits::{Lesson, Resume};
use crate::tier::liveness::places;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tree::{LoopId, StmtId};

/// A slot at one loop's head, or a part of what it holds. It is the same from pass to pass.
pub type Place = u64;

fn part_of(whole: Place, part: usize) -> Place {
    (whole.rotate_left(23) ^ (part as u64 + 1)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
}

#[derive(Clone, Copy)]
enum Held {
    /// The same in every round.
    Fixed(Val),
    /// In parameters for these possible and likely kinds.
    Varying(Kinds, Kinds),
    Object(usize),
}

struct CarriedObject {
    place: Place,
    name: Ir,
    blueprint: Blueprint,
    parts: Vec<(Place, Held)>,
}

pub struct LoopHeader {
    block: Block,
    /// By their indexes in the state.
    slots: Vec<(usize, Place, Held)>,
    objects: Vec<CarriedObject>,
    /// The translator's count of allocations when the loop began.
    allocations: usize,
}

/// What a back edge brings.
#[derive(Default)]
struct Round {
    /// The name of what stands for each of the header's objects.
    names: Vec<Option<Ir>>,
    /// In the order of the header's parameters.
    varying: Vec<(Place, Kinds, Kinds, Val)>,
    changed: Vec<Place>,
    misfits: Vec<Place>,
}

impl Round {
    fn add(&mut self, header: &LoopHeader, objects: &Objects, place: Place, held: Held, val: Val) {
        let val = objects.resolve(val);
        let index = match held {
            Held::Fixed(old) => return self.changed.extend((!old.is_same(&val)).then_some(place)),
            Held::Varying(kinds, likely) => return self.varying.push((place, kinds, likely, val)),
            Held::Object(index) => index,
        };
        let old = &header.objects[index];
        let is_alike =
            |it: &&Rc<Sunk>| (it.blueprint, it.parts.len()) == (old.blueprint, old.parts.len());
        match (self.names[index], objects.sunk(val).filter(is_alike)) {
            (Some(name), _) if name == val.bits => {}
            (None, Some(sunk)) if !self.names.contains(&Some(val.bits)) => {
                self.names[index] = Some(val.bits);
                for (&(place, held), &part) in old.parts.iter().zip(&sunk.parts) {
                    self.add(header, objects, place, held, part);
                }
            }
            _ => self.misfits.push(old.place),
        }
    }
}

impl Translator<'_> {
    pub(super) fn loop_place(&self, head: StmtId) -> Place {
        part_of(self.top().path, head.index())
    }

    fn place_at(&self, head: StmtId, index: usize) -> Place {
        part_of(self.loop_place(head), index)
    }

    /// Goes on in the header of the loop whose head is the current statement.
    pub(super) fn enter_loop(&mut self, id: LoopId, next: StmtId) {
        let top = self.top();
        let (head, first, liveness) = (top.current, top.first, Rc::clone(&top.liveness));
        let written = places(liveness.before(head) & liveness.written_in(id));
        let mut written: Vec<_> = written.map(|place| first + place).collect();
        for &index in &written {
            let val = self.get_slot(liveness.slots[index - first]);
            self.state.slots[index].val = Some(val);
        }
        written.extend(self.changed_by_feeding(id));
        let (live, mut seen) = (self.live_indexes(Resume::At(head)), Vec::new());
        for &index in &live {
            if let Some(val) = self.state.slots[index].val {
                self.make_misfits(self.place_at(head, index), val, &mut seen);
            }
        }
        self.tidy_objects(&live);
        // Only the frames that wait for this one stay where they are.
        let waiting = self.activations[..self.activations.len() - 1].iter();
        let waiting = waiting.map(|it| it.routine.function.statements[it.current.index()].pos);
        let kept = waiting
            .zip(&self.state.positions)
            .take_while(|(now, known)| now == *known);
        self.state.positions.truncate(kept.count());
        if self.site.level < 2 {
            let lesson = Lesson::Distrust(self.site.level);
            let exit = self.snapshot(Some(ExitReason::Type), Resume::At(next), lesson);
            self.ir.checkpoint(exit);
        }

        let mut header = LoopHeader {
            block: self.ir.create_block(),
            slots: Vec::new(),
            objects: Vec::new(),
            allocations: self.allocations,
        };
        let mut args = Vec::new();
        for index in live {
            let is_carried = |&val: &Val| written.contains(&index) || self.unmade(val).is_some();
            if let Some(val) = self.state.slots[index].val.filter(is_carried) {
                let place = self.place_at(head, index);
                let (val, held) = self.carry(&mut header, &mut args, place, val, true);
                self.state.slots[index].val = Some(val);
                self.state.slots[index].is_stored = false;
                header.slots.push((index, place, held));
            }
        }
        self.ir.jump(header.block, &args);
        self.ir.switch_to(header.block);
        self.top_mut().headers.insert(head, Rc::new(header));
    }

    /// Makes the objects that cannot stay sunk in the loop, or are not likely to.
    fn make_misfits(&mut self, place: Place, val: Val, seen: &mut Vec<Ir>) {
        let Some(sunk) = self.unmade(val).filter(|_| !seen.contains(&val.bits)) else {
            return;
        };
        seen.push(val.bits);
        let is_to_be_filled = sunk.parts.is_empty()
            && matches!(sunk.blueprint, Blueprint::List | Blueprint::EmptyDict);
        if is_to_be_filled
            || self.findings.sinking_passes >= LAST_SINKING_PASS
            || self.findings.misfits.contains(&place)
        {
            self.made(val, Escape::Loop);
            return;
        }
        for (index, &part) in sunk.parts.iter().enumerate() {
            self.make_misfits(part_of(place, index), part, seen);
        }
    }

    /// The value as the header has it.
    fn carry(
        &mut self,
        header: &mut LoopHeader,
        args: &mut Vec<Ir>,
        place: Place,
        val: Val,
        is_mutable: bool,
    ) -> (Val, Held) {
        if let Some(known) = header.objects.iter().position(|it| it.name == val.bits) {
            return (val, Held::Object(known));
        }
        if let Some(sunk) = self.unmade(val) {
            let (mut carried, mut parts) = (Sunk::clone(&sunk), Vec::new());
            for (index, part) in carried.parts.iter_mut().enumerate() {
                let (place, is_mutable) = (part_of(place, index), sunk.blueprint.is_mutable(index));
                let held;
                (*part, held) = self.carry(header, args, place, *part, is_mutable);
                parts.push((place, held));
            }
            self.state.objects.insert(carried);
            header.objects.push(CarriedObject {
                place,
                name: val.bits,
                blueprint: sunk.blueprint,
                parts,
            });
            return (val, Held::Object(header.objects.len() - 1));
        }
        let (kinds, likely) = match self.findings.carried.get(&place) {
            None if !is_mutable => return (val, Held::Fixed(val)),
            found => found.copied().unwrap_or((0, 0)),
        };
        let kinds = match self.findings.widening_passes >= LAST_PASS && is_mutable {
            true => ANY,
            false => kinds | val.kinds,
        };
        let param = self.add_params(header.block, kinds, likely | val.likely);
        self.push_args(args, kinds, val);
        (param, Held::Varying(kinds, param.likely))
    }

    /// What the present state brings to a header, once whatever goes in a parameter has been made.
    fn brought(&mut self, header: &LoopHeader) -> Round {
        loop {
            let mut round = Round {
                names: vec![None; header.objects.len()],
                ..Round::default()
            };
            for &(index, place, held) in &header.slots {
                let val = self.state.slots[index].val.unwrap_or_else(|| {
                    self.get_slot(self.top().liveness.slots[index - self.top().first])
                });
                round.add(header, &self.state.objects, place, held, val);
            }
            let mut vals = round.varying.iter().map(|it| it.3);
            match vals.find(|&val| self.unmade(val).is_some()) {
                Some(val) => {
                    if !val.is(Tag::Str) {
                        self.ask_for_peeling();
                    }
                    self.made(val, Escape::Loop);
                }
                None => return round,
            }
        }
    }

    pub(super) fn back_edge(&mut self, head: StmtId, header: &LoopHeader) {
        let statements = &self.top().routine.function.statements;
        let is_trusted =
            self.request.speculates && statements[head.index()].profile.failures.get() == 0;
        let from = std::mem::replace(&mut self.top_mut().current, head);
        let (round, mut args) = (self.brought(header), Vec::new());
        self.must_sink_anew |= !(round.changed.is_empty() && round.misfits.is_empty());
        self.findings.misfits.extend(round.misfits);
        for place in round.changed {
            self.findings.carried.entry(place).or_default();
        }
        for (place, kinds, likely, mut val) in round.varying {
            let expected = only(kinds).filter(|&tag| val.is_likely(tag) && !val.is(tag));
            if let Some(tag) = expected.filter(|_| is_trusted) {
                let exit = self.snapshot(
                    Some(ExitReason::Type),
                    Resume::At(head),
                    Lesson::Distrust(0),
                );
                let matches = self.is_kind(val, kinds);
                let proof = self.ir.guard(matches, exit);
                let narrowed = self.assume(val, tag, proof);
                self.refine(std::mem::replace(&mut val, narrowed), narrowed);
            }
            let is_final = self.findings.widening_passes >= LAST_PASS;
            if val.kinds & !kinds != 0 || (val.likely & !likely != 0 && !is_final) {
                let wider = self.findings.carried.entry(place).or_default();
                *wider = (wider.0 | val.kinds, wider.1 | val.likely);
                self.must_widen = true;
            }
            self.push_args(&mut args, kinds, val);
        }
        self.poll_back_edge(head, self.allocations > header.allocations);
        if !(self.must_widen || self.must_sink_anew) {
            self.ir.jump(header.block, &args);
        }
        self.top_mut().current = from;
    }
}
