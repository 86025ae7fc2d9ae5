//! Conversions of sequences, tuples and maps, which are copied.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use super::{Pull, Push, PushAll, mismatch};
use crate::engine::Context;
use crate::runtime::{Gc, List, Result, Value as Raw, View, raise};

pub(super) fn push_list(
    context: &mut Context,
    items: impl IntoIterator<Item = impl Push>,
) -> Result<Raw> {
    let list = context.vm.new_list();
    for item in items {
        context.vm.check_interrupt()?;
        let item = item.push(context)?;
        list.push(context.vm, item)?;
    }
    Ok(list.into())
}

pub(super) fn push_dict(
    context: &mut Context,
    entries: impl IntoIterator<Item = (impl Push, impl Push)>,
) -> Result<Raw> {
    let dict = context.vm.new_dict();
    for (key, value) in entries {
        context.vm.check_interrupt()?;
        let (key, value) = (key.push(context)?, value.push(context)?);
        dict.set(context.vm, key, value)?;
    }
    Ok(dict.into())
}

/// Converts each item, having counted the room it takes.
pub(super) fn pull_each<I, T, C: FromIterator<T>>(
    context: &mut Context,
    items: impl Iterator<Item = I>,
    pull: impl Fn(&mut Context, I) -> Result<T>,
) -> Result<C> {
    let charged = |item| {
        context
            .charge(size_of::<T>())
            .and_then(|()| pull(context, item))
    };
    items.map(charged).collect()
}

fn pull_dict<K: Pull, V: Pull, C: FromIterator<(K, V)>>(
    context: &mut Context,
    value: Raw,
) -> Result<C> {
    let dict = (value.as_dict()).ok_or_else(|| mismatch(context, "a dict", value))?;
    pull_each(context, dict.iter(), |context, (key, value)| {
        let key = context.vm.key_copy(key)?;
        context.vm.root(key);
        Ok((K::pull(context, key)?, V::pull(context, value)?))
    })
}

fn list_of_len(context: &mut Context, value: Raw, len: usize) -> Result<Gc<List>> {
    match value.as_list() {
        Some(list) if list.len() == len => Ok(list),
        Some(list) => raise!(
            context.vm,
            Value,
            "expected a list of length {len}, found one of length {}",
            list.len()
        ),
        None => Err(mismatch(context, "a list", value)),
    }
}

impl<T: Push> Push for Vec<T> {
    fn push(self, context: &mut Context) -> Result<Raw> {
        push_list(context, self)
    }
}

impl<T: Push, const N: usize> Push for [T; N] {
    fn push(self, context: &mut Context) -> Result<Raw> {
        push_list(context, self)
    }
}

impl<T: Push + Clone> Push for &[T] {
    fn push(self, context: &mut Context) -> Result<Raw> {
        push_list(context, self.iter().cloned())
    }
}

impl<T: Push + Clone> Push for &Vec<T> {
    fn push(self, context: &mut Context) -> Result<Raw> {
        self.as_slice().push(context)
    }
}

impl<T: Pull> Pull for Vec<T> {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        match value.view() {
            View::List(list) => pull_each(context, list.iter(), T::pull),
            View::Array(array) => pull_each(context, array.iter(), T::pull),
            _ => Err(mismatch(context, "a list", value)),
        }
    }
}

impl<T: Pull, const N: usize> Pull for [T; N] {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        list_of_len(context, value, N)?;
        let items = Vec::pull(context, value)?.try_into();
        Ok(items.unwrap_or_else(|_| unreachable!("the length was checked")))
    }
}

impl<K: Push, V: Push, S> Push for HashMap<K, V, S> {
    fn push(self, context: &mut Context) -> Result<Raw> {
        push_dict(context, self)
    }
}

impl<K: Pull + Eq + Hash, V: Pull, S: BuildHasher + Default> Pull for HashMap<K, V, S> {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        pull_dict(context, value)
    }
}

impl<K: Push, V: Push> Push for BTreeMap<K, V> {
    fn push(self, context: &mut Context) -> Result<Raw> {
        push_dict(context, self)
    }
}

impl<K: Pull + Ord, V: Pull> Pull for BTreeMap<K, V> {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        pull_dict(context, value)
    }
}

impl PushAll for () {
    type Values = [Raw; 0];

    #[inline]
    fn push_all(self, _: &mut Context) -> Result<Self::Values> {
        Ok([])
    }
}

impl<T: Push> PushAll for Vec<T> {
    type Values = Vec<Raw>;

    fn push_all(self, context: &mut Context) -> Result<Self::Values> {
        self.into_iter().map(|item| item.push(context)).collect()
    }
}

macro_rules! tuples {
    ($($len:literal: $($index:tt $item:ident),+;)*) => {$(
        impl<$($item: Push),+> PushAll for ($($item,)+) {
            type Values = [Raw; $len];

            #[inline]
            fn push_all(self, context: &mut Context) -> Result<Self::Values> {
                Ok([$(self.$index.push(context)?),+])
            }
        }

        impl<$($item: Push),+> Push for ($($item,)+) {
            fn push(self, context: &mut Context) -> Result<Raw> {
                let items = self.push_all(context)?;
                context.vm.list_of(&items).map(Raw::from)
            }
        }

        impl<$($item: Pull),+> Pull for ($($item,)+) {
            fn pull(context: &mut Context, value: Raw) -> Result<Self> {
                let list = list_of_len(context, value, $len)?;
                Ok(($($item::pull(context, list.get($index).unwrap_or(Raw::NULL))?,)+))
            }
        }
    )*};
}

tuples! {
    1: 0 A;
    2: 0 A, 1 B;
    3: 0 A, 1 B, 2 C;
    4: 0 A, 1 B, 2 C, 3 D;
    5: 0 A, 1 B, 2 C, 3 D, 4 E;
    6: 0 A, 1 B, 2 C, 3 D, 4 E, 5 F;
    7: 0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G;
    8: 0 A, 1 B, 2 C, 3 D, 4 E, 5 F, 6 G, 7 H;
}
