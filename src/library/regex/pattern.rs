//! Compiling a pattern within the limits, and once however often a script asks for it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashMap;
use regex::{Error, Regex, RegexBuilder};

use super::{REGEX, worker};
use crate::runtime::{Foreign, ForeignBox, Gc, Result, Rooted, Store, Vm, raise};

const MAX_SOURCE_BYTES: usize = 32 << 10;
/// The crate does not tell a pattern's size, so that is found by trying these limits in turn.
const SIZES: [usize; 7] = [
    4 << 10,
    16 << 10,
    64 << 10,
    256 << 10,
    1 << 20,
    3 << 20,
    10 << 20,
];
/// What a class such as `\w` may take before it is compiled, which no limit covers.
const CLASS_BYTES: usize = 8 << 10;
/// A longer source may take long enough to compile for a stop to have to wait.
const QUICK_SOURCE_BYTES: usize = 100;
/// The most that the patterns which are kept for reuse may take, unless the memory limit is low.
const CACHE_BYTES: usize = 32 << 20;

pub struct Pattern {
    pub regex: Arc<Regex>,
    /// About the most steps that a search can take for each byte of text.
    pub weight: usize,
    bytes: usize,
}

impl Foreign for Pattern {
    fn owned_bytes(&self) -> usize {
        self.bytes
    }
}

impl Pattern {
    /// The index of a group by its number or its name.
    pub fn group_named(&self, name: &str) -> Option<usize> {
        (name.parse().ok()).or_else(|| self.regex.capture_names().position(|it| it == Some(name)))
    }

    fn compile(store: &mut Store, source: &str) -> Result<Pattern> {
        let sizes = SIZES
            .into_iter()
            .filter(|_| source.len() <= MAX_SOURCE_BYTES);
        for size in sizes {
            let states = (64 << 10) + 2 * size;
            // It is compiled forwards and backwards, and literals get tables of their own.
            let bytes = 2 * size + states + 64 * source.len();
            if size > SIZES[0] && bytes > store.limits().max_memory / 2 {
                break;
            }
            store.check_interrupt()?;
            store.check_room(bytes + source.matches('\\').count() * CLASS_BYTES)?;
            let mut builder = RegexBuilder::new(source);
            builder.size_limit(size).dfa_size_limit(states);
            let built = match source.len() <= QUICK_SOURCE_BYTES && size <= 1 << 20 {
                true => builder.build(),
                false => worker::run(store, move || builder.build())?,
            };
            match built {
                Ok(regex) => {
                    let (regex, weight) = (Arc::new(regex), written_out(source).min(size));
                    return Ok(Pattern {
                        regex,
                        weight,
                        bytes,
                    });
                }
                Err(Error::CompiledTooBig(_)) => {}
                Err(error) => {
                    // The lines before the last repeat the pattern.
                    let text = error.to_string();
                    let reason = text.rsplit("error: ").next().unwrap_or_default();
                    raise!(store, Value, "the pattern is wrong: {reason}");
                }
            }
        }
        raise!(store, Value, "the pattern is too large")
    }
}

/// A bound on a pattern's length, were its counted repetitions written out.
fn written_out(source: &str) -> usize {
    let counts = source.split('{').skip(1).map(|after| {
        let inside = after.split('}').next().unwrap_or_default();
        let bounds = inside.split(',').filter_map(|it| it.trim().parse().ok());
        bounds.fold(1, usize::max)
    });
    counts.fold(source.len(), usize::saturating_mul)
}

#[derive(Default)]
struct Cache {
    patterns: HashMap<Box<str>, Rooted>,
    bytes: usize,
}

/// The boxed [`Pattern`] of this source. It is not rooted.
pub fn compiled(vm: &mut Vm, source: &str) -> Result<Gc<ForeignBox>> {
    let cache = Rc::clone(vm.patterns.get_or_init(Rc::<RefCell<Cache>>::default));
    let mut cache = cache.borrow_mut();
    if let Some(known) = (cache.patterns.get(source)).and_then(|it| it.get().as_foreign()) {
        return Ok(known);
    }
    // Those that are only kept must not be why there is no room.
    let pattern = Pattern::compile(vm, source).inspect_err(|_| {
        if vm.is_stopping() {
            *cache = Cache::default();
        }
    })?;
    if cache.bytes + pattern.bytes > CACHE_BYTES.min(vm.limits().max_memory / 4) {
        *cache = Cache::default();
    }
    cache.bytes += pattern.bytes;
    let boxed = vm.new_native_object(&REGEX, pattern);
    cache.patterns.insert(source.into(), vm.rooted(boxed));
    Ok(boxed.as_foreign().expect("it has just been boxed"))
}
