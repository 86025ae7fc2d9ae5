//! Fields and methods at a site that has met too many classes, found through a [`MemberTable`].

use std::rc::Rc;

use hotleaf_jit::{Cond, Load, Odds, Value as Ir, Width};

use super::memory::{at, region};
use super::value::Val;
use super::{Emit, Translator};
use crate::runtime::{Tag, Value};
use crate::tier::members::{Access, MemberTable};
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::{Profile, Symbol};

/// A member that an instance has been shown to have.
#[derive(Clone, Copy)]
pub struct Found {
    pub instance: Val,
    table: Ir,
    offset: Ir,
    proof: Ir,
}

impl Translator<'_> {
    /// Guards that the value is an instance with such a member, unless the site has had others.
    pub(super) fn find_member(
        &mut self,
        profile: &Profile,
        val: Val,
        name: Symbol,
        access: Access,
    ) -> Emit<Option<Found>> {
        let is_instance = |shape| Value::split_shape(shape).0 == Tag::Instance;
        // A site that only reads has a general form as well.
        let has_failed = access == Access::Read && self.site.level > 1;
        if has_failed || !profile.shapes().all(is_instance) {
            return Ok(None);
        }
        let instance = self.object(val, Tag::Instance)?;
        let table = Rc::new(MemberTable::new(name, access));
        self.manifest.constants.push(self.vm.symbol_string(name));
        let address = self.address_of(Rc::as_ptr(&table));
        self.manifest.member_tables.push(table);

        let (id, mask) = (
            self.detail(instance),
            self.ir.int(MemberTable::SIZE as i64 - 1),
        );
        let place = at(region::OUTSIDE, address, 0).indexed(self.ir.and(id, mask), 8);
        let [known, offset] = [0, 4].map(|half| {
            self.ir
                .load(Width::U32, place.plus(half), Load::new().volatile())
        });
        let is_known = self.ir.compare(Cond::Eq, known, id);
        let offset = self.choose_word(is_known, Odds::LIKELY, |this, is_known| match is_known {
            true => offset,
            false => this.call_seldom(
                helpers::member_offset as *const (),
                &[address, instance.bits],
                0,
            ),
        });
        let proof = self.guard_compare(Cond::Ne, offset, 0, ExitReason::Type)?;
        Ok(Some(Found {
            instance,
            table: address,
            offset,
            proof,
        }))
    }

    /// The load is volatile, since it could be of any class's region.
    pub(super) fn read_member(&mut self, found: Found, seen: Kinds) -> Emit<Val> {
        let address = at(region::OUTSIDE, found.instance.bits, 0).indexed(found.offset, 1);
        self.load_value(address, seen, Load::new().volatile())
    }

    pub(super) fn write_member(&mut self, found: Found, val: Val) {
        let val = self.made(val, crate::tier::notes::Escape::Stored);
        let args = [&[found.table, found.instance.bits], &self.halves(val)[..]].concat();
        self.call_helper(helpers::set_member as *const (), &args, region::ALL_FIELDS);
    }

    pub(super) fn method_closure(&mut self, found: Found) -> Val {
        let class = self.class_of(found.instance);
        let address = at(region::FIXED, class.bits, 0).indexed(found.offset, 1);
        self.load_typed(
            address,
            Tag::Closure,
            Load::new().immutable().after(found.proof),
        )
    }
}
