//! Allocation sinking. A new object is held as its parts, and is made only where it escapes.
//!
//! Until then its value's payload is a *name*: an IR value that no instruction may use. Every
//! object starts out so. It escapes when it is stored in one that has been made, is returned, or
//! is passed to code that is not inlined. An exit [rebuilds](crate::tier::blueprint) those that
//! have not. No sunk object holds itself, however indirectly.

use std::collections::BTreeMap;
use std::rc::Rc;

use hotleaf_jit::{Type, Value as Ir};

use super::value::{Val, only};
use super::{Emit, Translator};
use crate::runtime::{Tag, Value};
use crate::tier::blueprint::Blueprint;
use crate::tier::exits::Source;
use crate::tier::notes::Escape;
use crate::tier::unit::Kinds;
use crate::tree::Slot;

/// An object with more parts is made at once.
pub const MAX_PARTS: usize = 16;
/// Each sunk object adds to every snapshot, so past this many the new ones are made at once.
const MAX_OBJECTS: usize = 24;

#[derive(Clone)]
pub struct Sunk {
    /// The object itself.
    pub val: Val,
    pub blueprint: Blueprint,
    pub parts: Vec<Val>,
}

#[derive(Clone)]
enum Fate {
    Sunk(Rc<Sunk>),
    /// It has escaped during the current statement, and this is its address.
    Made(Ir),
}

/// What has become of each name.
#[derive(Clone, Default)]
pub struct Objects(BTreeMap<Ir, Fate>);

impl Objects {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn sunk(&self, val: Val) -> Option<&Rc<Sunk>> {
        match self.0.get(&val.bits)? {
            Fate::Sunk(sunk) => Some(sunk),
            Fate::Made(_) => None,
        }
    }

    pub fn all_sunk(&self) -> impl Iterator<Item = &Rc<Sunk>> {
        self.0.values().filter_map(|fate| match fate {
            Fate::Sunk(sunk) => Some(sunk),
            Fate::Made(_) => None,
        })
    }

    /// The value by its address, if it has been made.
    pub fn resolve(&self, val: Val) -> Val {
        match self.0.get(&val.bits) {
            Some(&Fate::Made(bits)) => Val { bits, ..val },
            _ => val,
        }
    }

    pub fn insert(&mut self, sunk: Sunk) {
        self.0.insert(sunk.val.bits, Fate::Sunk(Rc::new(sunk)));
    }

    pub fn change_blueprint(&mut self, val: Val, blueprint: Blueprint) {
        if let Some(Fate::Sunk(sunk)) = self.0.get_mut(&val.bits) {
            Rc::make_mut(sunk).blueprint = blueprint;
        }
    }

    pub fn note_made(&mut self, name: Val, address: Ir) {
        self.0.insert(name.bits, Fate::Made(address));
    }

    /// Adds to `found` the sunk objects that a value is or holds, each after those that it holds.
    pub fn gather(&self, val: Val, found: &mut Vec<Rc<Sunk>>) {
        if let Some(sunk) = self.sunk(val)
            && !found.iter().any(|known| Rc::ptr_eq(known, sunk))
        {
            (sunk.parts.iter()).for_each(|&part| self.gather(part, found));
            found.push(Rc::clone(sunk));
        }
    }

    /// Says where an exit gets a value, and adds what that takes to its snapshot.
    pub fn source(&self, val: Val, rebuilt: &[Rc<Sunk>], snapshot: &mut Vec<Ir>) -> Source {
        let val = self.resolve(val);
        if let Some(index) = rebuilt.iter().position(|it| it.val.bits == val.bits) {
            return Source::Object(index as u32);
        }
        let tag = only(val.kinds);
        snapshot.extend(tag.is_none().then_some(val.tag));
        snapshot.push(val.bits);
        Source::Snapshot(tag)
    }
}

impl Translator<'_> {
    /// A new object.
    pub(super) fn sink(&mut self, blueprint: Blueprint, parts: &[Val]) -> Val {
        let val = self.new_name(blueprint);
        let parts = parts.to_vec();
        let is_too_much = parts.len() > MAX_PARTS || self.state.objects.0.len() >= MAX_OBJECTS;
        self.state.objects.insert(Sunk {
            val,
            blueprint,
            parts,
        });
        match self.site.makes_objects || is_too_much {
            true => self.made(val, Escape::TooMany),
            false => val,
        }
    }

    pub(super) fn new_name(&mut self, blueprint: Blueprint) -> Val {
        let ((tag, detail), name) = (blueprint.kind(), self.ir.add_param(self.nowhere, Type::I64));
        Val {
            shape: Some(Value::shape_of(tag, detail)),
            ..self.typed(tag, name)
        }
    }

    /// The object, if it is sunk and its parts are its contents, as a window's are not.
    pub(super) fn sunk(&self, val: Val) -> Option<Rc<Sunk>> {
        self.unmade(val)
            .filter(|it| !matches!(it.blueprint, Blueprint::Window { .. }))
    }

    pub(super) fn unmade(&self, val: Val) -> Option<Rc<Sunk>> {
        self.state.objects.sunk(val).cloned()
    }

    pub(super) fn sunk_in(&self, slot: Slot) -> Option<Rc<Sunk>> {
        self.sunk(self.held_in(slot)?)
    }

    /// What a slot holds, if it is tracked.
    pub(super) fn held_in(&self, slot: Slot) -> Option<Val> {
        let top = self.top();
        self.state.slots[top.first + top.liveness.place(slot)?].val
    }

    /// The value as one that instructions can use. If it is sunk, it escapes here.
    pub(super) fn made(&mut self, val: Val, why: Escape) -> Val {
        let Some(sunk) = self.unmade(val) else {
            return self.state.objects.resolve(val);
        };
        let parts: Vec<_> = sunk.parts.iter().map(|&it| self.made(it, why)).collect();
        self.note_escape(sunk.blueprint, why);
        self.note_allocating(!val.is(Tag::Str));
        let bits = self.make(sunk.blueprint, &parts);
        self.note_allocating(false);
        self.state.objects.note_made(val, bits);
        Val { bits, ..val }
    }

    /// A part of a sunk object, read by a site that has `seen` these kinds.
    pub(super) fn part(&mut self, sunk: &Sunk, index: usize, seen: Kinds) -> Emit<Val> {
        let mut val = self.state.objects.resolve(sunk.parts[index]);
        if val.likely & seen != 0 {
            val.likely &= seen;
        }
        self.settle(val)
    }

    /// Stores in a part of an object, or adds one at the end, if it is sunk and can stay so.
    pub(super) fn set_part(&mut self, object: Val, index: usize, val: Val) -> bool {
        let mut held = Vec::new();
        self.state.objects.gather(val, &mut held);
        let stays_sunk = index < MAX_PARTS && held.iter().all(|it| it.val.bits != object.bits);
        let Some(sunk) = self.sunk(object).filter(|_| stays_sunk) else {
            return false;
        };
        let mut changed = Sunk::clone(&sunk);
        match changed.parts.get_mut(index) {
            Some(part) => *part = val,
            None => changed.parts.push(val),
        }
        self.state.objects.insert(changed);
        true
    }

    /// Between statements, forgets the names of the objects that are dead or have been made.
    pub(super) fn tidy_objects(&mut self, live: &[usize]) {
        let (old, mut kept) = (std::mem::take(&mut self.state.objects), Vec::new());
        for &index in live {
            if let Some(val) = &mut self.state.slots[index].val {
                *val = old.resolve(*val);
                old.gather(*val, &mut kept);
            }
        }
        for sunk in kept {
            let parts = sunk.parts.iter().map(|&part| old.resolve(part)).collect();
            self.state.objects.insert(Sunk { parts, ..*sunk });
        }
    }

    /// Makes sure that a collection finds all that these slots hold, and the parts of those that
    /// are sunk. Their own places in the frame are free for that. If those are too few, the
    /// objects escape.
    pub(super) fn root_slots(&mut self, live: &[usize]) {
        let vals = |this: &Self| -> Vec<(usize, Val)> {
            let held = live
                .iter()
                .filter_map(|&at| Some((at, this.state.slots[at].val?)));
            held.map(|(at, val)| (at, this.state.objects.resolve(val)))
                .collect()
        };
        loop {
            let (objects, vals) = (&self.state.objects, vals(self));
            let (homes, plain): (Vec<_>, Vec<_>) = vals
                .into_iter()
                .partition(|it| objects.sunk(it.1).is_some());
            let mut sunk = Vec::new();
            homes.iter().for_each(|it| objects.gather(it.1, &mut sunk));
            let (mut roots, mut last_holder) = (Vec::<Val>::new(), None);
            for holder in &sunk {
                for part in holder.parts.iter().map(|&part| objects.resolve(part)) {
                    let mut rooted = plain.iter().map(|it| &it.1).chain(&roots);
                    if part.needs_root()
                        && objects.sunk(part).is_none()
                        && !rooted.any(|it| it.is_same(&part))
                    {
                        roots.push(part);
                        last_holder = Some(holder.val);
                    }
                }
            }
            if let Some(holder) = last_holder.filter(|_| roots.len() > homes.len()) {
                self.made(holder, Escape::LiveAcrossCall);
                continue;
            }
            for (&(index, _), root) in homes.iter().zip(roots) {
                self.store_value(self.entry_address(index), root);
            }
            let needy = plain.into_iter().filter(|it| it.1.needs_root());
            return needy.for_each(|(index, _)| self.flush(index, Escape::LiveAcrossCall));
        }
    }
}
