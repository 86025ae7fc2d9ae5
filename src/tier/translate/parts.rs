//! Comparing lists and enum values of ints part by part, so that a sunk one need not be made.

use hotleaf_jit::{Cond, Load, Odds, Value as Ir};

use super::memory::{at, region};
use super::sink::Sunk;
use super::value::{self, INT, Val, only};
use super::{Emit, Translator};
use crate::runtime::{Storage, Tag, Variant, Vm};
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;

impl Translator<'_> {
    /// The verdict, if one of the operands is sunk and the other is expected to be like it.
    pub(super) fn compare_by_parts(&mut self, cond: Cond, operands: [Val; 2]) -> Emit<Option<Val>> {
        let is_equality = matches!(cond, Cond::Eq | Cond::Ne);
        let Some(sunk) = operands.iter().find_map(|&it| self.sunk(it)) else {
            return Ok(None);
        };
        let (tag, count) = (sunk.blueprint.kind().0, sunk.parts.len());
        let has_ints = |it: std::rc::Rc<Sunk>| it.parts.iter().all(|part| part.likely == INT);
        let is_alike =
            |&val: &Val| only(val.likely) == Some(tag) && self.sunk(val).is_none_or(has_ints);
        let is_comparable = tag == Tag::List || (tag == Tag::Variant && is_equality);
        if !is_comparable || self.site.level > 0 || !operands.iter().all(is_alike) {
            return Ok(None);
        }
        // Looking inside a container counts towards the depth limit.
        let nesting = self.vm_field(region::STACK, Vm::NESTING_OFFSET);
        let (nesting, limit) = (self.load_word(nesting), self.vm.limits().max_depth);
        self.guard_compare(Cond::Lt, nesting, limit as i64, ExitReason::Error)?;

        let (operands, mut are_alike) = (
            [
                self.narrow(operands[0], tag)?,
                self.narrow(operands[1], tag)?,
            ],
            self.ir.bool(true),
        );
        for operand in operands {
            let (own, wanted) = match sunk.blueprint {
                Blueprint::Variant(id) => (self.detail(operand), id.0.into()),
                _ => (self.list_len(operand), count as i64),
            };
            let matches = self.compare_with(Cond::Eq, own, wanted);
            are_alike = self.ir.and(are_alike, matches);
        }
        let verdict = self.choose(are_alike, Odds::Unknown, |this, are_alike| {
            let holds = match are_alike {
                true => {
                    let (left, right) = (
                        this.ints_of(operands[0], count)?,
                        this.ints_of(operands[1], count)?,
                    );
                    this.compare_in_order(cond, &left, &right)
                }
                false if is_equality => this.ir.bool(cond == Cond::Ne),
                false => return Err(this.fail(ExitReason::Type)),
            };
            Ok(this.typed(Tag::Bool, holds))
        });
        verdict.map(Some)
    }

    /// The parts of a list or variant that the last branch has shown to have this many.
    fn ints_of(&mut self, container: Val, count: usize) -> Emit<Vec<Ir>> {
        let (sunk, proof) = (self.sunk(container), self.ir.anchor());
        let part = |index: usize| {
            let val = match &sunk {
                Some(sunk) => sunk.parts[index],
                None if container.is(Tag::List) => {
                    let (list, position) = (
                        self.state.objects.resolve(container),
                        self.ir.int(index as i64),
                    );
                    self.load_from(&[Storage::Int], INT, list, position, proof)?
                }
                None => {
                    let address = at(
                        region::FIXED,
                        self.word(container),
                        size_of::<Variant>() + index * value::SIZE,
                    );
                    self.load_dynamic(address, INT, Load::new().immutable().after(proof))
                }
            };
            self.int(val)
        };
        (0..count).map(part).collect()
    }

    /// Compares the first ints that differ.
    fn compare_in_order(&mut self, cond: Cond, left: &[Ir], right: &[Ir]) -> Ir {
        let when_all_equal = self.ir.bool(matches!(cond, Cond::Eq | Cond::Le | Cond::Ge));
        left.iter()
            .zip(right)
            .rev()
            .fold(when_all_equal, |later, (&a, &b)| {
                let (are_equal, holds) =
                    (self.ir.compare(Cond::Eq, a, b), self.ir.compare(cond, a, b));
                self.ir.select(are_equal, later, holds)
            })
    }
}
