//! Why a script took as long as it did: what the tier assumed, did and gave up on.
//!
//! All that `hotleaf explain` knows is here. The tier only keeps raw [notes](crate::tier::notes)
//! when it is asked to. The first firing of each exit works out its `cause` from them, `sampler`
//! finds where the time goes, `gather` joins the two into `findings`, and `text` and `html` write
//! those out in the same `phrases`.

#[cfg(feature = "jit")]
mod cause;
#[cfg(feature = "jit")]
mod escapes;
mod findings;
#[cfg(feature = "jit")]
mod gather;
pub mod html;
#[cfg(feature = "jit")]
mod listing;
mod phrases;
#[cfg(feature = "jit")]
mod places;
#[cfg_attr(
    not(any(target_os = "linux", target_os = "macos")),
    path = "no_sampler.rs"
)]
pub mod sampler;
pub mod text;
#[cfg(feature = "jit")]
mod types;
#[cfg(feature = "jit")]
mod vectors;
mod words;

use std::time::Duration;

pub use findings::{Explanation, Samples};

use crate::runtime::Vm;
use crate::tier::Jit;

/// What both writers show.
pub struct Report<'a> {
    pub script: &'a str,
    pub duration: Duration,
    pub explanation: Explanation,
}

/// Has the code that `jit` makes from now on keep what an explanation needs.
pub fn prepare(jit: &Jit) {
    #[cfg(feature = "jit")]
    jit.driver().keep_notes(cause::of);
    #[cfg(not(feature = "jit"))]
    let _ = jit;
}

#[cfg(feature = "jit")]
pub fn gather(vm: &Vm, jit: &Jit, samples: &Samples) -> Explanation {
    gather::gather(vm, jit.driver(), samples)
}

#[cfg(not(feature = "jit"))]
pub fn gather(vm: &Vm, jit: &Jit, _: &Samples) -> Explanation {
    Explanation {
        unavailable: jit.stats(vm).unavailable,
        ..Explanation::default()
    }
}

/// Has `listener` told the address, size and name of each piece of machine code as it is made.
#[cfg(feature = "jit")]
pub fn announce_code(jit: &Jit, listener: impl Fn(usize, usize, &str) + 'static) {
    _ = jit.driver().listener.set(Box::new(move |vm, unit| {
        let (owner, code) = ((unit.routine.id, unit.region), unit.code.get());
        let at = vm.sources().locate(places::start_of(vm, owner));
        let name = format!("{} ({}:{})", places::title(vm, owner), at.file, at.line);
        code.inspect(|code| listener(code.entry() as usize, code.size(), &name));
    }));
}

#[cfg(not(feature = "jit"))]
pub fn announce_code(_: &Jit, _: impl Fn(usize, usize, &str) + 'static) {}
