//! Specialising a site for the [shapes](Value::shape) that it has seen.

use std::rc::Rc;

use hotleaf_jit::{Cond, Odds, Value as Ir};

use super::value::{Val, only};
use super::{Emit, SLOW_PATHS, Translator};
use crate::runtime::{ClassLayout, RecordLayout, Tag, Value};
use crate::tier::ExitReason;
use crate::tree::{ClassId, Profile, Stmt};

impl Translator<'_> {
    /// Drops the shapes that have died from a statement's profiles. The code keeps the others
    /// alive, so that their ids cannot go to anything else while it guards on them.
    pub(super) fn adopt_profiles(&mut self, stmt: &Stmt) {
        let own = self.activations[0].routine.definition;
        let mut adopt = |profile: &Profile| {
            profile.retain_shapes(|shape| {
                let definition = self.vm.definition_of_shape(shape);
                self.manifest.constants.extend(definition.map(Value::from));
                let (tag, detail) = Value::split_shape(shape);
                let is_code = |_: &_| tag != Tag::Dict;
                self.manifest.borrows |= definition
                    .filter(is_code)
                    .is_some_and(|it| !it.shares_file_with(&own));
                definition.is_some()
                    || match tag {
                        Tag::Dict | Tag::Bound => detail == 0,
                        _ => !tag.has_detail() || matches!(tag, Tag::Foreign | Tag::Array),
                    }
            });
        };
        adopt(&stmt.profile);
        stmt.for_each_node(|expr| adopt(&expr.profile));
    }

    /// Guards that a function from a field or key is the only one that the call has found there.
    pub(super) fn as_usual_callee(&mut self, profile: &Profile, callee: Val) -> Emit<Val> {
        let usual = profile
            .stored_callee()
            .filter(|_| self.site.level == 0 && callee.shape.is_none());
        let Some((shape, definition)) =
            usual.and_then(|shape| Some((shape, self.vm.definition_of_shape(shape)?)))
        else {
            return Ok(callee);
        };
        self.manifest.constants.push(definition.into());
        self.manifest.borrows |=
            !definition.shares_file_with(&self.activations[0].routine.definition);
        self.guard_shape(callee, shape, ExitReason::Type)
    }

    /// The shapes to specialise a site for, or none if there have been too many.
    pub(super) fn shapes(&mut self, profile: &Profile, val: Val) -> Emit<Vec<u32>> {
        let plain = only(val.kinds).filter(|&tag| !tag.has_detail());
        if let Some(shape) = val.shape.or(plain.map(|tag| tag as u32)) {
            return Ok(vec![shape]);
        }
        let has_only_dicts = profile
            .shapes()
            .all(|shape| Value::split_shape(shape).0 == Tag::Dict);
        if profile.has(Profile::MEGAMORPHIC) && !(has_only_dicts && self.site.level < SLOW_PATHS) {
            return Ok(Vec::new());
        }
        let mut shapes = Vec::new();
        for shape in profile.shapes() {
            // A dict can change its keys, so those are checked at each use.
            let tag = Value::split_shape(shape).0;
            let shape = if tag.has_detail() { shape } else { tag as u32 };
            if tag.bit() & val.kinds != 0 && !shapes.contains(&shape) {
                shapes.push(shape);
            }
        }
        if shapes.is_empty() {
            self.cold()
        } else {
            Ok(shapes)
        }
    }

    pub(super) fn has_shape(&mut self, val: Val, shape: u32) -> Emit<Ir> {
        let (tag, detail) = Value::split_shape(shape);
        if !tag.has_detail() {
            return Ok(self.is_kind(val, tag.bit()));
        }
        let verdict = self.test_kind(val, tag, |this, object| {
            let own = this.detail(object);
            Ok(this.compare_with(Cond::Eq, own, detail.into()))
        });
        Ok(verdict?.bits)
    }

    /// The value as one of this shape, which `proof` shows it to be.
    pub(super) fn assume_shape(&mut self, val: Val, shape: u32, proof: Ir) -> Val {
        let (tag, _) = Value::split_shape(shape);
        let mut val = self.assume(val, tag, proof);
        if tag.has_detail() && val.shape.is_none() {
            val.bits = self.ir.pin(val.bits, proof);
        }
        Val {
            shape: Some(shape),
            ..val
        }
    }

    pub(super) fn guard_shape(&mut self, val: Val, shape: u32, reason: ExitReason) -> Emit<Val> {
        let narrowed = self.narrow_or(val, Value::split_shape(shape).0, reason)?;
        let matches = self.has_shape(narrowed, shape)?;
        let proof = self.guard(matches, reason)?;
        let shaped = self.assume_shape(narrowed, shape, proof);
        self.refine(narrowed, shaped);
        Ok(shaped)
    }

    /// If all the shapes have one tag, checks that once.
    fn narrow_for(&mut self, val: Val, shapes: &[u32], reason: ExitReason) -> Emit<Val> {
        let kinds = shapes
            .iter()
            .fold(0, |all, &shape| all | Value::split_shape(shape).0.bit());
        only(kinds).map_or(Ok(val), |tag| self.narrow_or(val, tag, reason))
    }

    /// The value that `arm` gives for whichever of the shapes `val` has. There is at least one.
    pub(super) fn by_shape(
        &mut self,
        val: Val,
        shapes: &[u32],
        arm: &mut dyn FnMut(&mut Self, Val, u32) -> Emit<Val>,
    ) -> Emit<Val> {
        let val = self.narrow_for(val, shapes, ExitReason::Type)?;
        let (shape, others) = (shapes[0], &shapes[1..]);
        if others.is_empty() {
            let val = self.guard_shape(val, shape, ExitReason::Type)?;
            return arm(self, val, shape);
        }
        let matches = self.has_shape(val, shape)?;
        self.choose(matches, Odds::Unknown, |this, matches| match matches {
            true => {
                let proof = this.ir.anchor();
                let val = this.assume_shape(val, shape, proof);
                arm(this, val, shape)
            }
            false => this.by_shape(val, others, arm),
        })
    }

    /// Translates the rest of the statement once for each of the shapes. There is at least one.
    pub(super) fn fork_by_shape(
        &mut self,
        val: Val,
        shapes: &[u32],
        reason: ExitReason,
        mut rest: impl FnMut(&mut Self, Val, u32) -> Emit<()>,
    ) -> Emit<()> {
        let val = self.narrow_for(val, shapes, reason)?;
        let (others, last) = (&shapes[..shapes.len() - 1], shapes[shapes.len() - 1]);
        self.site.is_polymorphic |= !others.is_empty();
        for &shape in others {
            let matches = self.has_shape(val, shape)?;
            self.fork(matches, Odds::Unknown, |this| {
                let proof = this.ir.anchor();
                let val = this.assume_shape(val, shape, proof);
                rest(this, val, shape)
            })?;
        }
        let val = self.guard_shape(val, last, reason)?;
        rest(self, val, last)
    }

    /// The layout behind the shape of an instance or a class.
    pub(super) fn layout_of(&self, shape: u32) -> Rc<ClassLayout> {
        Rc::clone(self.vm.class_layout(ClassId(Value::split_shape(shape).1)))
    }

    /// The layout behind a record's shape, which the code then keeps alive.
    pub(super) fn record_layout(&mut self, shape: u32) -> Rc<RecordLayout> {
        let layout = self.vm.record_layout_of(shape).map(Rc::clone);
        let layout = layout.expect("no collection comes between finding it and here");
        self.manifest.constants.push(layout.definition.into());
        layout
    }
}
