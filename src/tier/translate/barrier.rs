//! The write barrier in compiled code, which makes the same test as [`Header::would_hide`].
//!
//! A store of a number has none, nor has a store that fills a new object.

use hotleaf_jit::{Call, Callee, Cond, Load, Odds, Value as Ir, Width};

use super::Translator;
use super::memory::{at, region};
use super::value::{HEAP, Val};
use crate::runtime::{Header, Tag, Vm};
use crate::tier::helpers;

impl Translator<'_> {
    /// Tells the collector, if it needs to know, that `val` has been stored in `object`.
    pub(super) fn note_store(&mut self, object: Val, val: Val) {
        if val.kinds & HEAP == 0 {
            return;
        }
        let object = self.state.objects.resolve(object).bits;
        let (val, done) = (self.state.objects.resolve(val), self.ir.create_block());
        let go_on_if = |this: &mut Self, cond: Ir, odds: Odds| {
            let next = match odds == Odds::UNLIKELY {
                true => this.ir.create_cold_block(),
                false => this.ir.create_block(),
            };
            this.ir.branch(cond, next, done, odds);
            this.ir.switch_to(next);
        };
        if val.kinds & !HEAP != 0 {
            let is_object = self.compare_with(Cond::UGe, val.tag, Tag::FIRST_HEAP as i64);
            go_on_if(self, is_object, Odds::Unknown);
        }
        let (state, shift) = (
            self.state_of(object),
            self.ir.int(Header::WATCH_SHIFT.into()),
        );
        let watch = self.ir.shr(state, shift);
        let is_watched = self.compare_with(Cond::Ne, watch, 0);
        go_on_if(self, is_watched, Odds::Unknown);
        let child = self.state_of(val.bits);
        let common = self.ir.and(watch, child);
        let is_hidden = self.compare_with(Cond::Eq, common, 0);
        go_on_if(self, is_hidden, Odds::UNLIKELY);
        let vm: *const Vm = self.vm;
        let args = [self.address_of(vm), object, val.bits];
        // Nothing that it changes is loaded but by the volatile loads here.
        let call = Call {
            result: None,
            writes: region::OUTSIDE.mask(),
            cold: true,
        };
        let helper = Callee::Address(helpers::note_hidden as *const () as usize);
        self.ir.call(helper, &args, call);
        self.ir.jump(done, &[]);
        self.ir.switch_to(done);
    }

    fn state_of(&mut self, object: Ir) -> Ir {
        let address = at(region::OUTSIDE, object, Header::STATE_OFFSET);
        self.ir.load(Width::U8, address, Load::new().volatile())
    }
}
