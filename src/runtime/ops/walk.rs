//! Iteration: the state of one pass over any iterable.
//!
//! The state is three plain values, so that a `for` loop can keep it in frame slots:
//!
//! | walking | source | cursor | limit |
//! |---|---|---|---|
//! | ints that cannot overflow | the step | the next int | the first int past the end |
//! | any other range | the range | the next index | 1 once it has ended |
//! | a list or an array | itself | the next index | |
//! | a string | the string | the next byte offset | |
//! | a dict | the dict | the next position | its version |
//! | a generator, or an object with `op_next` | itself | | |

use crate::runtime::heap::Gc;
use crate::runtime::value::{
    Array, Dict, ErrorKind, Items, List, Operator, Raised, Result, Storage, Store, Tag, Value,
    View, raise,
};
use crate::runtime::vm::{Frame, Vm};
use crate::tree::Slot;

#[derive(Clone, Copy)]
pub struct Walk {
    pub source: Value,
    pub cursor: i64,
    pub limit: i64,
}

impl Walk {
    /// Begins a walk whose source stays rooted until the running built-in returns.
    pub fn new(vm: &mut Vm, iterable: Value) -> Result<Walk> {
        let walk = Walk::begin(vm, iterable)?;
        vm.root(walk.source);
        Ok(walk)
    }

    /// Begins a walk whose source the caller must keep rooted.
    #[inline]
    pub fn begin(vm: &mut Vm, iterable: Value) -> Result<Walk> {
        if let Some(walk) = Walk::over_builtin(iterable) {
            return Ok(walk);
        }
        match vm.call_operator(Operator::Iter, iterable, &[]) {
            Some(result) => Walk::after_op_iter(vm, result?),
            None => {
                Walk::without_op_iter(vm, iterable).ok_or_else(|| not_iterable(vm, iterable, false))
            }
        }
    }

    /// Begins a walk over what `op_iter` has returned.
    #[inline]
    pub fn after_op_iter(vm: &mut Vm, source: Value) -> Result<Walk> {
        Walk::without_op_iter(vm, source).map_or_else(|| Walk::over_collection(vm, source), Ok)
    }

    /// Puts it in the three slots from `state`.
    #[inline(always)]
    pub fn store(self, frame: Frame, state: Slot) {
        let [source, cursor, limit] = state.walk_state();
        frame.set(source, self.source);
        frame.set(cursor, Value::int(self.cursor));
        frame.set(limit, Value::int(self.limit));
    }

    #[inline]
    fn without_op_iter(vm: &Vm, source: Value) -> Option<Walk> {
        let stepped =
            || (vm.operator_method(source, Operator::Next)).map(|_| Walk::over(source, 0));
        Walk::over_builtin(source).or_else(stepped)
    }

    /// What `op_iter` returns may be a set or its like, which has an `op_iter` built in.
    #[cold]
    fn over_collection(vm: &mut Vm, source: Value) -> Result<Walk> {
        let iterator = match source.as_foreign() {
            Some(_) => vm.call_operator(Operator::Iter, source, &[]).transpose()?,
            None => None,
        };
        let source = iterator.unwrap_or(source);
        Walk::without_op_iter(vm, source).ok_or_else(|| not_iterable(vm, source, true))
    }

    #[inline(always)]
    fn over(source: Value, limit: i64) -> Walk {
        Walk {
            source,
            cursor: 0,
            limit,
        }
    }

    #[inline(always)]
    fn over_builtin(source: Value) -> Option<Walk> {
        match source.view() {
            View::List(_) | View::Array(_) | View::Str(_) | View::Generator(_) => {
                Some(Walk::over(source, 0))
            }
            View::Dict(dict) => Some(Walk::over(source, dict.version() as i64)),
            View::Range(range) => {
                Walk::counted(range.start, range.end, range.step, range.inclusive)
                    .or(Some(Walk::over(source, 0)))
            }
            _ => None,
        }
    }

    /// The walk over a range, unless stepping past its end could overflow. `step` is not 0.
    #[inline(always)]
    pub fn counted(start: i64, end: i64, step: i64, inclusive: bool) -> Option<Walk> {
        let limit = end.checked_add(if inclusive { step.signum() } else { 0 })?;
        limit.checked_add(step - step.signum())?;
        Some(Walk {
            source: Value::int(step),
            cursor: start,
            limit,
        })
    }

    /// The next item, for a built-in that a timeout must be able to stop. This is a safepoint if
    /// the source is a generator or has `op_next`.
    #[inline(always)]
    pub fn next(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        vm.check_interrupt()?;
        self.advance(vm)
    }

    #[inline(always)]
    pub fn advance(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        let at = self.cursor;
        match self.source.view() {
            View::Int(step) => {
                let has_more = if step > 0 {
                    at < self.limit
                } else {
                    at > self.limit
                };
                self.cursor += if has_more { step } else { 0 };
                Ok(has_more.then_some(Value::int(at)))
            }
            View::List(list) => Ok(list.get(at as usize).inspect(|_| self.cursor += 1)),
            _ => self.advance_other(vm),
        }
    }

    fn advance_other(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        match self.source.view() {
            View::Str(string) => {
                let character = string.text()[self.cursor as usize..].chars().next();
                self.cursor += character.map_or(0, char::len_utf8) as i64;
                Ok(character.map(|character| vm.char_string(character)))
            }
            View::Array(array) => Ok(array
                .get(self.cursor as usize)
                .inspect(|_| self.cursor += 1)),
            View::Generator(generator) => {
                Ok(Some(vm.resume(generator)?).filter(|item| item.tag() != Tag::Unit))
            }
            View::Range(range) if self.limit == 0 => {
                let item = range.get((self.cursor as u64).into());
                self.cursor = self.cursor.wrapping_add(1);
                self.limit = (item.is_none() || self.cursor == 0).into();
                Ok(item.map(Value::int))
            }
            View::Dict(dict) => match self.advance_entry(vm, dict)? {
                Some((key, value)) => Ok(Some(vm.list_of(&[key, value])?.into())),
                None => Ok(None),
            },
            view => {
                if let (View::Foreign(foreign), false) = (view, vm.forbids_effects)
                    && let Some(item) = (vm.catalog().next_item)(vm, &foreign)
                {
                    return item;
                }
                let item = vm.call_operator(Operator::Next, self.source, &[]);
                Ok(item.transpose()?.filter(|item| item.tag() != Tag::Unit))
            }
        }
    }

    /// The next key and value of `dict`, which is the walk's source.
    #[inline]
    pub fn advance_entry(&mut self, vm: &mut Vm, dict: Gc<Dict>) -> Result<Option<(Value, Value)>> {
        if dict.version() as i64 != self.limit {
            return Err(vm.error_with_help(
                ErrorKind::Value,
                "a key was added or removed while the dict was being walked",
                "walk a copy instead: `dict.items()` or `dict.keys()`",
            ));
        }
        self.cursor = self.cursor.max(dict.first_position() as i64);
        while let Some((key, value)) = dict.entry(self.cursor as usize) {
            self.cursor += 1;
            if !key.is_undefined() {
                return Ok(Some((vm.key_copy(key)?, value)));
            }
        }
        Ok(None)
    }
}

#[cold]
fn not_iterable(vm: &mut Vm, source: Value, is_from_op_iter: bool) -> Raised {
    let found = vm.describe(source);
    let message = match is_from_op_iter {
        true => format!("`op_iter` returned {found}, which cannot be iterated over"),
        false => format!("{found} cannot be iterated over"),
    };
    let help = match source.tag() {
        Tag::Int => Some("count with a range: `0..n`"),
        Tag::Instance => Some("give its class an `op_iter` or `op_next` method"),
        _ if source.is_function() => {
            Some("call it, or put the items first: `map(items, function)`")
        }
        _ => None,
    };
    vm.raise_new(ErrorKind::Type, &message, help)
}

impl Store {
    fn list_of_array(&mut self, array: Gc<Array>) -> Result<Gc<List>> {
        let storage = array
            .kind()
            .bounds()
            .map_or(Storage::Float, |_| Storage::Int);
        let list = self.list_with_capacity(storage, array.len())?;
        let mut blocks = array.blocks();
        while let Some(items) = blocks.next() {
            match items {
                Items::Ints(ints) => list.push_all(self, ints.iter().map(|&it| Value::int(it)))?,
                Items::Floats(all) => {
                    list.push_all(self, all.iter().map(|&it| Value::float(it)))?
                }
                _ => {}
            }
            self.check_interrupt()?;
        }
        Ok(list)
    }

    /// The meaning of `range(start, end, step)`.
    pub fn range_of(&mut self, start: Value, end: Value, step: Value) -> Result<Value> {
        match [start, end, step].map(|bound| bound.as_int().ok_or(bound)) {
            [Ok(_), Ok(_), Ok(0)] => raise!(self, Value, "the step of a range cannot be 0"),
            [Ok(start), Ok(end), Ok(step)] => Ok(self.new_range(start, end, step, false).into()),
            [Err(bad), ..] | [_, Err(bad), _] | [.., Err(bad)] => {
                raise!(self, Type, "`range` takes ints, not {}", self.describe(bad))
            }
        }
    }
}

impl Vm {
    /// The meaning of `list(iterable)`. It roots the iterable itself.
    pub fn collect_list(&mut self, iterable: Value) -> Result<Gc<List>> {
        let list = match iterable.view() {
            View::List(list) => return self.list_slice(list, 0..list.len()),
            View::Array(array) => return self.list_of_array(array),
            View::Range(range) => {
                let len = usize::try_from(range.len()).unwrap_or(usize::MAX);
                self.list_with_capacity(Storage::Int, len)?
            }
            _ => self.new_list(),
        };
        self.with_roots(|vm| {
            vm.root(list);
            let mut walk = Walk::new(vm, iterable)?;
            while let Some(item) = walk.next(vm)? {
                list.push(vm, item)?;
            }
            Ok(list)
        })
    }
}
