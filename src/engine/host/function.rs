//! Turning typed closures into host functions.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::rc::Rc;

use super::guard::QuietDrop;
use super::parameter::{Outcome, Parameter};
use crate::engine::Context;
use crate::engine::context::Shared;
use crate::runtime::{ErrorKind, Raised, Result, Value as Raw, Vm};

/// A closure or function that scripts can call. `Signature` is inferred.
///
/// - It takes up to eight parameters, whose types must be written out: any
///   [`FromScript`](crate::FromScript) type, `&str`, or `&T` or `&mut T` of a
///   [`HostType`](crate::HostType). Scripts may leave out the last ones if they are `Option`s.
/// - It returns an [`IntoScript`](crate::IntoScript) type, or a `Result` of one whose error
///   implements `Display`. The script can catch that error: an [`Error`](crate::Error) as its own
///   kind, an [`io::Error`](std::io::Error) as an `IOError`, any other as a `ValueError`.
/// - It may be `FnMut`, unless it takes [`&mut Context`](Context) before its parameters. Such a
///   function can call the script, which may call it again, so it is `Fn`; or see [`HostFnMut`].
///
/// A borrowed argument cannot outlive the call:
///
/// ```compile_fail
/// let mut kept: Vec<&'static str> = Vec::new();
/// hotleaf::Engine::new().register_fn("keep", move |text: &'static str| kept.push(text));
/// ```
#[diagnostic::on_unimplemented(
    message = "scripts cannot call `{Self}`",
    note = "write out each parameter's type, and see `hotleaf::HostFn` for the types allowed"
)]
pub trait HostFn<Signature>: IntoBody<Signature> {}

impl<F: IntoBody<S>, S> HostFn<S> for F {}

/// A [`HostFn`] that takes [`&mut Context`](Context) and is only `FnMut`. Calling it again while it
/// runs is a `RecursionError`.
pub trait HostFnMut<Signature>: IntoExclusiveBody<Signature> {}

impl<F: IntoExclusiveBody<S>, S> HostFnMut<S> for F {}

pub type Body = dyn Fn(&mut Context, &Name, &[Raw]) -> Result<Raw>;

pub trait IntoBody<Signature> {
    fn into_body(self) -> Box<Body>;
}

pub trait IntoExclusiveBody<Signature> {
    fn into_exclusive_body(self) -> Box<Body>;
}

/// How messages speak of a host function.
pub struct Name {
    pub text: String,
    /// How many of its first arguments a script does not write between the parentheses.
    pub receivers: usize,
}

pub(in crate::engine) fn add(vm: &mut Vm, shared: &Rc<Shared>, name: Name, body: Box<Body>) -> Raw {
    let shared = Rc::clone(shared);
    let (text, body) = (name.text.clone(), QuietDrop::new(body));
    let run = move |vm: &mut Vm, args: &[Raw]| {
        Context::new(vm, &shared).guarded(|context| body(context, &name, args))
    };
    vm.add_host_function(text, Box::new(run))
}

impl Name {
    #[inline(always)]
    fn check_count(&self, context: &mut Context, is_optional: &[bool], given: usize) -> Result<()> {
        let last_required = is_optional.iter().rposition(|is_optional| !is_optional);
        let (least, most) = (
            last_required.map_or(0, |index| index + 1),
            is_optional.len(),
        );
        if (least..=most).contains(&given) {
            return Ok(());
        }
        let [least, most, given] = [least, most, given].map(|it| it.saturating_sub(self.receivers));
        Err(context
            .vm
            .wrong_count(&self.text, least..=most, given, None))
    }

    /// Says in the error in flight which argument it is about.
    #[cold]
    fn blame_argument(&self, context: &mut Context, index: usize, raised: Raised) -> Raised {
        if context.vm.is_stopping() || index < self.receivers {
            return raised;
        }
        let caught = context.vm.catch();
        let Some(error) = caught.as_error() else {
            return context.vm.raise(caught);
        };
        let (number, fault) = (index + 1 - self.receivers, error.message.text());
        let message = format!("argument {number} of `{}`: {fault}", self.text);
        context.vm.error(error.kind, &message)
    }

    #[cold]
    fn entered_again(&self, context: &mut Context) -> Raised {
        let message = format!("`{}` cannot be called again while it is running", self.text);
        context.vm.error(ErrorKind::Recursion, &message)
    }
}

/// Checks and converts the arguments, calls the function, and converts its result.
macro_rules! call_with_arguments {
    ($function:expr, $context:ident, $name:ident, $args:ident, [$($lent:ident)?],
     $($index:tt $parameter:ident $held:ident)*) => {{
        // Picks the one of the function's two signatures that takes what is passed.
        #[inline(always)]
        fn call<R, $($lent,)? $($parameter),*>(
            mut function: impl FnMut($($lent,)? $($parameter),*) -> R,
            ($(first_of!($context $lent),)? $($held,)*): ($($lent,)? $($parameter,)*),
        ) -> R {
            function($(first_of!($context $lent),)? $($held),*)
        }
        $name.check_count($context, &[$($parameter::IS_OPTIONAL),*], $args.len())?;
        $(let mut $held = $parameter::hold($context, $args.get($index).unwrap_or(&Raw::NULL))
            .map_err(|raised| $name.blame_argument($context, $index, raised))?;)*
        let passed = ($(&mut *first_of!($context $lent),)? $($parameter::pass(&mut $held),)*);
        let outcome: R = call($function, passed);
        match $context.vm.is_stopping() {
            true => Err(Raised::in_flight()),
            false => outcome.deliver($context),
        }
    }};
}

macro_rules! first_of {
    ($first:ident $second:ident) => {
        $first
    };
}

/// Tells the two shapes of signature apart.
pub struct Plain<S>(PhantomData<S>);
pub struct WithContext<S>(PhantomData<S>);

// The bound with the parameters as written lets the compiler infer them. The bound with `Passed`
// makes the function take borrows of any lifetime, so that it cannot keep them.
macro_rules! host_functions {
    ($([$($index:tt $parameter:ident $marker:ident $held:ident),*])*) => {$(
        impl<F: 'static, R: Outcome<O>, O, $($parameter: Parameter<$marker>, $marker),*>
            IntoBody<Plain<(R, O, $($parameter, $marker),*)>> for F
        where
            for<'f> &'f mut F: FnMut($($parameter),*) -> R + FnMut($($parameter::Passed<'_>),*) -> R,
        {
            fn into_body(self) -> Box<Body> {
                exclusive(self, |function, context, name, args| {
                    call_with_arguments!(function, context, name, args, [], $($index $parameter $held)*)
                })
            }
        }

        impl<F: 'static, R: Outcome<O>, O, $($parameter: Parameter<$marker>, $marker),*>
            IntoBody<WithContext<(R, O, $($parameter, $marker),*)>> for F
        where
            for<'f> &'f F: Fn(&mut Context, $($parameter),*) -> R
                + Fn(&mut Context, $($parameter::Passed<'_>),*) -> R,
        {
            fn into_body(self) -> Box<Body> {
                Box::new(move |context, name, args| {
                    call_with_arguments!(&self, context, name, args, [C], $($index $parameter $held)*)
                })
            }
        }

        impl<F: 'static, R: Outcome<O>, O, $($parameter: Parameter<$marker>, $marker),*>
            IntoExclusiveBody<(R, O, $($parameter, $marker),*)> for F
        where
            for<'f> &'f mut F: FnMut(&mut Context, $($parameter),*) -> R
                + FnMut(&mut Context, $($parameter::Passed<'_>),*) -> R,
        {
            fn into_exclusive_body(self) -> Box<Body> {
                exclusive(self, |function, context, name, args| {
                    call_with_arguments!(function, context, name, args, [C], $($index $parameter $held)*)
                })
            }
        }
    )*};
}

fn exclusive<F: 'static>(
    function: F,
    call: fn(&mut F, &mut Context, &Name, &[Raw]) -> Result<Raw>,
) -> Box<Body> {
    let function = RefCell::new(function);
    Box::new(move |context, name, args| match function.try_borrow_mut() {
        Ok(mut function) => call(&mut function, context, name, args),
        Err(_) => Err(name.entered_again(context)),
    })
}

host_functions! {
    []
    [0 P0 M0 p0]
    [0 P0 M0 p0, 1 P1 M1 p1]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2, 3 P3 M3 p3]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2, 3 P3 M3 p3, 4 P4 M4 p4]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2, 3 P3 M3 p3, 4 P4 M4 p4, 5 P5 M5 p5]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2, 3 P3 M3 p3, 4 P4 M4 p4, 5 P5 M5 p5, 6 P6 M6 p6]
    [0 P0 M0 p0, 1 P1 M1 p1, 2 P2 M2 p2, 3 P3 M3 p3, 4 P4 M4 p4, 5 P5 M5 p5, 6 P6 M6 p6, 7 P7 M7 p7]
}
