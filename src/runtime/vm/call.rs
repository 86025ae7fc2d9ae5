//! Calling any value, and binding arguments to parameters.

use super::{Frame, Native, Run, Vm};
use crate::runtime::heap::{Activity, Gc};
use crate::runtime::value::{
    Closure, ErrorKind, Operator, Raised, Result, Store, Str, Tag, Type, Value, View,
};
use crate::syntax::closest;
use crate::tree::{Function, FunctionKind, ParamKind, Slot};

/// An argument given by name.
pub type Keyword = (Gc<Str>, Value);

const MOST_KEYWORDS_SEARCHED: usize = 32;

impl Store {
    fn constructor_of(&self, kind: Value) -> Option<Value> {
        let View::Type(kind) = kind.view() else {
            return None;
        };
        match kind {
            Type::ARRAY => self.array_constructor,
            _ => self.foreign_types[kind.foreign_index()?].constructor,
        }
    }

    pub fn is_callable(&self, value: Value) -> bool {
        match value.view() {
            View::Class(_) => true,
            View::Type(kind) => kind.error_kind().is_some() || self.constructor_of(value).is_some(),
            _ => value.is_function() || self.operator_method(value, Operator::Call).is_some(),
        }
    }

    /// The method that gives an instance or foreign object an operator.
    #[inline]
    pub fn operator_method(&self, receiver: Value, operator: Operator) -> Option<Value> {
        match receiver.view() {
            View::Instance(instance) => {
                let (member, _) = instance.class.layout().operator(operator)?;
                Some(instance.class.members()[member].get())
            }
            View::Foreign(foreign) => {
                self.foreign_types[foreign.kind().foreign_index()?].method(operator.name())
            }
            _ => None,
        }
    }
}

impl Vm {
    /// Calls a value. This is a safepoint; it roots the callee and the arguments itself.
    #[inline]
    pub fn call(&mut self, callee: Value, args: &[Value]) -> Result<Value> {
        self.call_after(&[callee], args)
    }

    /// Calls a method that was found on the receiver.
    #[inline]
    pub fn call_method(&mut self, method: Value, receiver: Value, args: &[Value]) -> Result<Value> {
        self.call_after(&[method, receiver], args)
    }

    #[inline(always)]
    fn call_after(&mut self, first: &[Value], args: &[Value]) -> Result<Value> {
        if self.forbids_effects {
            return Err(Raised::in_flight());
        }
        let count = first.len() - 1 + args.len();
        self.with_frame(1 + count, |vm, frame| {
            frame.fill(first);
            frame.after(first.len()).fill(args);
            if first[0].tag() == Tag::Closure {
                return vm.busy_with(Activity::Script as usize, |vm| vm.invoke(frame, count));
            }
            vm.safepoint()?;
            vm.nested(|vm| vm.invoke_other(frame, count))
        })
    }

    /// Calls the value in `frame`'s first slot with the `count` values after it. They must lie
    /// within the running frame's room for arguments.
    #[inline(always)]
    pub fn invoke(&mut self, frame: Frame, count: usize) -> Result<Value> {
        match frame.get(Slot(0)).as_closure() {
            Some(closure) if closure.routine().arity == count => {
                self.enter(closure.routine(), frame)
            }
            _ => self.invoke_other(frame, count),
        }
    }

    #[inline(never)]
    fn invoke_other(&mut self, frame: Frame, count: usize) -> Result<Value> {
        let (callee, args) = (frame.get(Slot(0)), frame.after(1).values(count));
        match callee.view() {
            View::Native(native) => self.call_native(native.get(), args),
            View::Class(class) => self.construct(class, args, &[]),
            View::Host(function) => self.call_host(function, args),
            _ => self.call_rooted(callee, args, &[]),
        }
    }

    /// Calls a built-in with rooted arguments.
    #[inline(always)]
    pub fn call_native(&mut self, native: &Native, args: &[Value]) -> Result<Value> {
        if args.len() < native.min_args || args.len() > native.max_args {
            return Err(self.wrong_native_count(native, args.len()));
        }
        self.busy_with(std::ptr::from_ref(native) as usize, |vm| match native.run {
            Run::Reads(run) | Run::Changes(run) => run(&mut vm.store, args),
            Run::Asks(run) | Run::Calls(run) => vm.with_roots(|vm| run(vm, args)),
        })
    }

    #[inline(always)]
    pub(super) fn busy_with<T>(&mut self, activity: usize, body: impl FnOnce(&mut Vm) -> T) -> T {
        let before = self.heap.activity.replace(activity);
        let result = body(self);
        self.heap.activity.replace(before);
        result
    }

    /// The general call. The callee and all the arguments must be rooted.
    pub fn call_rooted(
        &mut self,
        callee: Value,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let redirect = |vm: &mut Vm, method: Value, receiver: Option<Value>| {
            let args: Vec<Value> = receiver.into_iter().chain(args.iter().copied()).collect();
            match method.tag() {
                Tag::Closure | Tag::Native => vm.call_rooted(method, &args, keywords),
                _ => vm.nested(|vm| vm.call_rooted(method, &args, keywords)),
            }
        };
        match callee.view() {
            View::Closure(closure) => self.call_closure(closure, args, keywords),
            View::Native(native) => self.call_native_by_name(native.get(), args, keywords),
            View::Class(class) => self.construct(class, args, keywords),
            View::Constructor(it) => self.construct_variant(it.variant_id(), args, keywords),
            View::Bound(bound) if keywords.is_empty() => {
                self.with_frame(2 + args.len(), |vm, frame| {
                    frame.fill(&[bound.method, bound.receiver]);
                    frame.after(2).fill(args);
                    vm.invoke(frame, 1 + args.len())
                })
            }
            View::Bound(bound) => redirect(self, bound.method, Some(bound.receiver)),
            View::Host(function) => {
                if let Some((keyword, _)) = keywords.first() {
                    return Err(self.unknown_keyword(&function.name, keyword.text(), []));
                }
                self.call_host(function, args)
            }
            View::Type(kind) => match (kind.error_kind(), self.constructor_of(callee)) {
                (Some(kind), _) => self.construct_error(kind, args, keywords),
                (_, Some(constructor)) => redirect(self, constructor, None),
                _ => Err(self.not_callable(callee)),
            },
            _ => match self.operator_method(callee, Operator::Call) {
                Some(method) => redirect(self, method, Some(callee)),
                None => Err(self.not_callable(callee)),
            },
        }
    }

    /// Calls an operator's method if the receiver has one.
    #[inline]
    pub fn call_operator(
        &mut self,
        operator: Operator,
        receiver: Value,
        args: &[Value],
    ) -> Option<Result<Value>> {
        let method = self.operator_method(receiver, operator)?;
        Some(self.call_method(method, receiver, args))
    }

    fn call_native_by_name(
        &mut self,
        native: &Native,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        if keywords.is_empty() || args.len() < native.min_args {
            return self.call_native(native, args);
        }
        let mut all = args.to_vec();
        for &(keyword, value) in keywords {
            let Some(position) = native.keyword_position(keyword.text(), args.len()) else {
                return Err(self.unknown_native_keyword(native, keyword.text()));
            };
            all.resize(all.len().max(position + 1), Value::UNDEFINED);
            if !std::mem::replace(&mut all[position], value).is_undefined() {
                return Err(self.given_twice(native.name, keyword.text()));
            }
        }
        self.call_native(native, &all)
    }

    fn call_closure(
        &mut self,
        closure: Gc<Closure>,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let routine = closure.routine();
        self.with_frame(routine.parameter_slots, |vm, frame| {
            frame.set(Slot(0), closure.into());
            let receivers = routine.function.kind.receivers();
            frame.after(1).fill(&args[..receivers]);
            let parameters = frame.after(1 + receivers);
            vm.bind(&routine.function, parameters, &args[receivers..], keywords)?;
            vm.enter(routine, frame)
        })
    }

    /// Fills the parameters' slots, leaving undefined those that take their default.
    fn bind(
        &mut self,
        function: &Function,
        slots: Frame,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<()> {
        let mut rest = args;
        let mut options = None;
        for (index, param) in function.params.iter().enumerate() {
            let value = match param.kind {
                ParamKind::Positional => rest.split_off_first().copied(),
                ParamKind::Rest => Some(self.list_of(std::mem::take(&mut rest))?.into()),
                ParamKind::KeywordOnly => None,
                ParamKind::Options => Some((*options.insert(self.new_dict())).into()),
            };
            slots.set(Slot(index as u32), value.unwrap_or(Value::UNDEFINED));
        }
        if !rest.is_empty() {
            let name = &function.title;
            let optional = function.params.iter().filter(|param| param.has_default);
            let most = args.len() - rest.len();
            let least = most.saturating_sub(optional.count());
            return Err(self.wrong_count(name, least..=most, args.len(), None));
        }
        let nameable = function.params.iter().map(|param| match param.kind {
            ParamKind::Positional | ParamKind::KeywordOnly => param.name,
            ParamKind::Rest | ParamKind::Options => None,
        });
        // Searching for each of many keywords would take quadratic time.
        let places = (keywords.len() > MOST_KEYWORDS_SEARCHED).then(|| {
            let named = nameable.clone().zip(0..);
            named
                .filter_map(|(name, index)| Some((self.name(name?).to_owned(), index)))
                .collect::<foldhash::HashMap<_, usize>>()
        });
        for &(keyword, value) in keywords {
            let is_named = |name| self.name(name) == keyword.text();
            let index = match &places {
                Some(places) => places.get(keyword.text()).copied(),
                None => nameable.clone().position(|name| name.is_some_and(is_named)),
            };
            match (index.map(|index| Slot(index as u32)), options) {
                (Some(slot), _) if slots.get(slot).is_undefined() => slots.set(slot, value),
                (None, Some(options)) if options.find(self, keyword.into())?.is_none() => {
                    options.set(self, keyword.into(), value)?;
                }
                (None, None) => {
                    let known = nameable.flatten().map(|name| self.name(name).to_owned());
                    let known: Vec<_> = known.collect();
                    return Err(self.unknown_keyword(&function.title, keyword.text(), known));
                }
                _ => return Err(self.given_twice(&function.title, keyword.text())),
            }
        }
        for (index, param) in function.params.iter().enumerate() {
            if !param.has_default && slots.get(Slot(index as u32)).is_undefined() {
                return Err(self.missing_argument(function, index));
            }
        }
        Ok(())
    }

    #[cold]
    fn missing_argument(&mut self, function: &Function, index: usize) -> Raised {
        let name = &function.title;
        let message = match function.params[index].name {
            Some(param) => format!("`{name}` needs a value for `{}`", self.name(param)),
            None => format!("`{name}` needs argument {}", index + 1),
        };
        let help = match (function.kind, index) {
            (FunctionKind::Lambda, 1) => {
                "a callback gets one value: `sort` takes a key, as in `|item| item.age`, and a pair comes apart with `|[a, b]|`"
            }
            _ => "pass one, or give the parameter a default: `name = value`",
        };
        self.error_with_help(ErrorKind::Argument, &message, help)
    }

    #[cold]
    fn unknown_native_keyword(&mut self, native: &Native, keyword: &str) -> Raised {
        let (name, signature) = (native.name, native.signature);
        let help = match (name, keyword) {
            ("print" | "eprint", "sep") => "write `separator`".into(),
            _ => format!("built-ins take only optional parameters by keyword: `{signature}`"),
        };
        let message = format!("`{name}` takes no keyword argument `{keyword}`");
        self.error_with_help(ErrorKind::Argument, &message, &help)
    }

    #[cold]
    fn wrong_native_count(&mut self, native: &Native, given: usize) -> Raised {
        let hidden = usize::from(native.signature.contains("(self"));
        let wanted = native.min_args - hidden..=native.max_args.saturating_sub(hidden);
        let usage = native.signature.replace("self, ", "").replace("self", "");
        let help = match (native.name, given) {
            ("round", 2) => {
                "`\"${number:.2}\"` and `number.to_fixed(2)` give text with two decimals".into()
            }
            _ => format!("it is called as `{usage}`"),
        };
        self.wrong_count(
            native.name,
            wanted,
            given.saturating_sub(hidden),
            Some(&help),
        )
    }

    #[cold]
    pub fn wrong_count(
        &mut self,
        name: &str,
        wanted: std::ops::RangeInclusive<usize>,
        given: usize,
        help: Option<&str>,
    ) -> Raised {
        let (least, most) = wanted.into_inner();
        let (bound, count) = match given < least {
            _ if least == most => ("", least),
            true => ("at least ", least),
            false => ("at most ", most),
        };
        let plural = if count == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {bound}{count} argument{plural}, but got {given}");
        self.raise_new(ErrorKind::Argument, &message, help)
    }

    #[cold]
    pub(super) fn unknown_keyword(
        &mut self,
        name: &str,
        keyword: &str,
        known: impl Into<Vec<String>>,
    ) -> Raised {
        let known = known.into();
        let near = closest(keyword, known.iter().map(String::as_str));
        let help = near.map(|near| format!("did you mean `{near}`?"));
        let message = format!("`{name}` has no parameter named `{keyword}`");
        self.raise_new(ErrorKind::Argument, &message, help.as_deref())
    }

    #[cold]
    pub(super) fn given_twice(&mut self, name: &str, keyword: &str) -> Raised {
        let message = format!("`{name}` got two values for `{keyword}`");
        self.error(ErrorKind::Argument, &message)
    }

    #[cold]
    pub fn not_callable(&mut self, callee: Value) -> Raised {
        let help = match (callee.tag(), self.name_of_type(callee)) {
            (Tag::Type, "String") => Some("`str(value)` converts to a string".to_owned()),
            (Tag::Type, "Error") => {
                Some("make a specific one, such as `ValueError(\"text\")`".into())
            }
            (Tag::Type, name @ ("Int" | "Float" | "Bool" | "List" | "Dict" | "Range")) => {
                Some(format!("the function is spelled `{}`", name.to_lowercase()))
            }
            (Tag::Enum, name) => Some(format!("name one of its variants: `{name}.Variant(…)`")),
            (Tag::Instance, _) => Some("give its class an `op_call` method".into()),
            (Tag::List | Tag::Array | Tag::Dict | Tag::Str, _) => {
                Some("index with brackets: `value[i]`".into())
            }
            (Tag::Variant, _) => Some("a variant without payload takes no parentheses".into()),
            _ => None,
        };
        let message = format!("{} cannot be called", self.describe(callee));
        self.raise_new(ErrorKind::Type, &message, help.as_deref())
    }
}
