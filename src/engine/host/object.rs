//! Rust values that scripts hold, as their own or on loan.

use std::any::{TypeId, type_name};
use std::cell::{Cell, Ref, RefCell, RefMut};
use std::ptr::NonNull;
use std::rc::Rc;

use super::guard::QuietDrop;
use crate::engine::convert::{Pull, Push, mismatch};
use crate::engine::{Context, Handle};
use crate::runtime::{ErrorKind, Foreign, Raised, Result, Type, Value as Raw, raise};

/// Marks a Rust type that scripts may hold. [`Engine::register_type`](crate::Engine::register_type)
/// then gives it a name, methods and fields.
///
/// Giving a script such a value moves it into the engine, which drops it some time after the
/// script has let go. Host functions take it as `&T` or `&mut T`, or as `T` if it is `Clone`.
pub trait HostType: 'static {}

enum Place<T> {
    Owned(T),
    /// The flag is lowered when the loan ends.
    Lent(NonNull<T>, Rc<Cell<bool>>),
}

impl<T> Place<T> {
    #[inline]
    fn get(&self) -> Option<&T> {
        match self {
            Place::Owned(data) => Some(data),
            // SAFETY: while the flag is up, `lend` holds the only other reference and does not use
            // it. A borrow lasts for one host function, which ends before the loan around it does.
            Place::Lent(data, is_on_loan) if is_on_loan.get() => Some(unsafe { data.as_ref() }),
            Place::Lent(..) => None,
        }
    }

    #[inline]
    fn get_mut(&mut self) -> Option<&mut T> {
        match self {
            Place::Owned(data) => Some(data),
            // SAFETY: as in `get`, and each loan makes just one place.
            Place::Lent(data, is_on_loan) if is_on_loan.get() => Some(unsafe { data.as_mut() }),
            Place::Lent(..) => None,
        }
    }
}

struct Object<T>(QuietDrop<RefCell<Place<T>>>);

impl<T: HostType> Foreign for Object<T> {}

fn registered_type<T: HostType>(context: &mut Context) -> Result<Type> {
    match context.shared.types.borrow().get(&TypeId::of::<T>()) {
        Some(&kind) => Ok(kind),
        None => raise!(
            context.vm,
            Type,
            "`{}` has not been given to `register_type`",
            type_name::<T>()
        ),
    }
}

fn new_object<T: HostType>(context: &mut Context, place: Place<T>) -> Result<Raw> {
    let kind = registered_type::<T>(context)?;
    Ok(context
        .vm
        .new_foreign(kind, Object(QuietDrop::new(RefCell::new(place)))))
}

/// The object in a value that stays rooted while it is borrowed, as a host function's arguments do.
#[inline]
fn object_in<'a, T: HostType>(context: &mut Context, value: &'a Raw) -> Result<&'a Object<T>> {
    let boxed = value.as_foreign();
    match boxed
        .as_ref()
        .and_then(|boxed| boxed.downcast::<Object<T>>())
    {
        // SAFETY: objects never move, and this one is rooted for as long as `value` is borrowed.
        Some(object) => Ok(unsafe { &*std::ptr::from_ref(object) }),
        None => Err(not_of_type::<T>(context, *value)),
    }
}

#[cold]
fn not_of_type<T: HostType>(context: &mut Context, value: Raw) -> Raised {
    match registered_type::<T>(context) {
        Ok(kind) => {
            let wanted = format!("a value of type {}", context.vm.name_of_type(kind.into()));
            mismatch(context, &wanted, value)
        }
        Err(raised) => raised,
    }
}

#[cold]
fn unavailable(context: &mut Context, value: Raw, reason: &str) -> Raised {
    let message = format!("this {} {reason}", context.vm.type_name(value));
    context.vm.error(ErrorKind::Value, &message)
}

const IN_USE: &str = "is already in use by a host function";
const RETURNED: &str = "was only lent, and the loan has ended";

#[inline]
pub fn borrow<'a, T: HostType>(context: &mut Context, value: &'a Raw) -> Result<Ref<'a, T>> {
    let place = object_in(context, value)?.0.try_borrow();
    let place = place.map_err(|_| unavailable(context, *value, IN_USE))?;
    Ref::filter_map(place, Place::get).map_err(|_| unavailable(context, *value, RETURNED))
}

#[inline]
pub fn borrow_mut<'a, T: HostType>(context: &mut Context, value: &'a Raw) -> Result<RefMut<'a, T>> {
    let place = object_in(context, value)?.0.try_borrow_mut();
    let place = place.map_err(|_| unavailable(context, *value, IN_USE))?;
    RefMut::filter_map(place, Place::get_mut).map_err(|_| unavailable(context, *value, RETURNED))
}

impl<T: HostType> Push for T {
    fn push(self, context: &mut Context) -> Result<Raw> {
        new_object(context, Place::Owned(self))
    }
}

impl<T: HostType + Clone> Pull for T {
    fn pull(context: &mut Context, value: Raw) -> Result<Self> {
        borrow::<T>(context, &value).map(|data| T::clone(&data))
    }
}

pub struct Loan<T>(Place<T>);

impl<T: HostType> Loan<T> {
    pub fn into_handle(self, context: &mut Context) -> Result<Handle> {
        new_object(context, self.0).map(|object| Handle::new(context, object))
    }
}

/// Makes `data` usable through the loan until `body` ends, by a panic too.
pub fn lend<T, R>(data: &mut T, body: impl FnOnce(Loan<T>) -> R) -> R {
    struct EndOnDrop(Rc<Cell<bool>>);

    impl Drop for EndOnDrop {
        fn drop(&mut self) {
            self.0.set(false);
        }
    }

    let is_on_loan = EndOnDrop(Rc::new(Cell::new(true)));
    body(Loan(Place::Lent(data.into(), Rc::clone(&is_on_loan.0))))
}
