//! Lets the caller end a compile early, since a large function takes a noticeable time.

use crate::Error;

/// The caller's test of whether to give up. Each walk over the whole function asks it first, and
/// the slowest walks ask at every block.
#[derive(Clone, Copy)]
pub struct Cancel<'a>(&'a dyn Fn() -> bool);

impl<'a> Cancel<'a> {
    pub const NEVER: Cancel<'static> = Cancel(&|| false);

    pub fn when(is_wanted: &'a dyn Fn() -> bool) -> Self {
        Self(is_wanted)
    }

    pub(crate) fn check(self) -> Result<(), Error> {
        match self.0() {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }
}
