//! The arguments of a call: spreading lists and dicts into them, and binding them to parameters.

use hotleaf_jit::{Cond, Odds, Value as Ir};

use super::sink::MAX_PARTS;
use super::value::Val;
use super::{Emit, Halt, Translator};
use crate::runtime::{Native, Routine, Tag, Value};
use crate::tier::ExitReason;
use crate::tier::blueprint::Blueprint;
use crate::tree::{Arg, Call, Callee, ExprKind, ParamKind, Profile, Symbol, UnaryOp};

const MAX_ARGUMENTS: usize = 32;
/// For how many lengths of a spread list a call is translated.
const MAX_LENGTHS: u32 = 4;

#[derive(Clone, Default)]
pub struct Args {
    pub positional: Vec<Val>,
    pub keywords: Vec<(Symbol, Val)>,
}

impl Args {
    pub fn of(positional: &[Val]) -> Args {
        Args {
            positional: positional.to_vec(),
            keywords: Vec::new(),
        }
    }

    pub fn after(&self, receiver: Val) -> Args {
        let mut args = self.clone();
        args.positional.insert(0, receiver);
        args
    }

    /// The argument for each of these names, unless one is unknown, given twice or too many.
    pub fn bind(&self, names: &[Option<Symbol>]) -> Emit<Vec<Option<Val>>> {
        let mut bound: Vec<_> = self.positional.iter().copied().map(Some).collect();
        if bound.len() > names.len() {
            return Err(Halt::Unsupported);
        }
        bound.resize(names.len(), None);
        match place_keywords(&self.keywords, names, &mut bound)?[..] {
            [] => Ok(bound),
            _ => Err(Halt::Unsupported),
        }
    }
}

/// Puts each keyword's value at the place of its name, and returns those that have none.
fn place_keywords(
    keywords: &[(Symbol, Val)],
    names: &[Option<Symbol>],
    bound: &mut [Option<Val>],
) -> Emit<Vec<(Symbol, Val)>> {
    let mut others = Vec::new();
    for &(keyword, val) in keywords {
        match names.iter().position(|&name| name == Some(keyword)) {
            Some(index) if bound[index].replace(val).is_some() => return Err(Halt::Unsupported),
            Some(_) => {}
            None => others.push((keyword, val)),
        }
    }
    Ok(others)
}

impl Translator<'_> {
    /// The callee or the receiver, and the first `count` arguments.
    pub(super) fn evaluate_call(&mut self, call: &Call, count: usize) -> Emit<(Val, Args)> {
        let (Callee::Value(first)
        | Callee::Method {
            receiver: first, ..
        }) = &call.callee;
        let (first, mut args) = (self.expr(first)?, Args::default());
        for arg in &call.args[..count] {
            if args.positional.len() + args.keywords.len() > MAX_ARGUMENTS {
                return Err(Halt::Unsupported);
            }
            let val = self.expr(arg.expr())?;
            match arg {
                Arg::Positional(_) => args.positional.push(val),
                Arg::Keyword(name, _) => args.keywords.push((*name, val)),
                Arg::Spread(_) => args
                    .positional
                    .extend(&self.sunk(val).ok_or(Halt::Unsupported)?.parts),
                Arg::SpreadKeywords(_) => {
                    for (key, val) in self.sunk_entries(val).ok_or(Halt::Unsupported)? {
                        let name = key.as_str().ok_or(Halt::Unsupported)?;
                        args.keywords.push((self.vm.intern(name.text()), val));
                    }
                }
            }
        }
        Ok((first, args))
    }

    /// Translates the rest of a call, once for each length that a last `*list` has had.
    pub(super) fn with_arguments(
        &mut self,
        call: &Call,
        rest: &mut dyn FnMut(&mut Self, Val, &Args) -> Emit<()>,
    ) -> Emit<()> {
        let Some((profile, operand)) = call.args.last().and_then(|arg| match &arg.expr().kind {
            ExprKind::Unary(UnaryOp::Spread, operand) => Some((&arg.expr().profile, operand)),
            _ => None,
        }) else {
            let (first, args) = self.evaluate_call(call, call.args.len())?;
            return rest(self, first, &args);
        };
        let (first, args) = self.evaluate_call(call, call.args.len() - 1)?;
        let mut go_on = |this: &mut Self, elements: &[Val]| {
            let mut args = args.clone();
            args.positional.extend(elements);
            rest(this, first, &args)
        };
        let list = self.expr(operand)?;
        if let Some(elements) = self.sunk_elements(list) {
            return go_on(self, &elements);
        }
        let lengths = self.spread_lengths(profile)?;
        let (&last, others) = lengths.split_last().ok_or(Halt::Unsupported)?;
        let list = self.object(list, Tag::List)?;
        let len = self.list_len(list);
        self.site.is_polymorphic |= !others.is_empty();
        for &count in others {
            let matches = self.compare_with(Cond::Eq, len, count);
            self.fork(matches, Odds::Unknown, |this| {
                let proof = this.ir.anchor();
                let elements = this.first_elements(profile, list, count, proof)?;
                go_on(this, &elements)
            })?;
        }
        let proof = self.guard_compare(Cond::Eq, len, last, ExitReason::Type)?;
        let elements = self.first_elements(profile, list, last, proof)?;
        go_on(self, &elements)
    }

    /// The lengths of what a site has spread, or none unless that was a few sizes of short list.
    fn spread_lengths(&mut self, profile: &Profile) -> Emit<Vec<i64>> {
        let set = profile.operand(1);
        if profile.operand(0) == 0 {
            return self.cold();
        }
        let is_regular = profile.operand(0) == Tag::List.bit()
            && set >> MAX_PARTS <= 1
            && set.count_ones() <= MAX_LENGTHS;
        Ok((0..32)
            .filter(|count| is_regular && set >> count & 1 != 0)
            .collect())
    }

    fn first_elements(
        &mut self,
        profile: &Profile,
        list: Val,
        count: i64,
        proof: Ir,
    ) -> Emit<Vec<Val>> {
        let element = |index| {
            let position = self.ir.int(index);
            self.load_element(profile, list, position, proof)
        };
        (0..count).map(element).collect()
    }

    /// The copy that `*list` takes, if its length is known or can be guarded.
    pub(super) fn spread(&mut self, profile: &Profile, list: Val) -> Emit<Option<Val>> {
        let elements = match self.sunk_elements(list) {
            Some(elements) => elements,
            None => {
                let [count] = self.spread_lengths(profile)?[..] else {
                    return Ok(None);
                };
                let list = self.object(list, Tag::List)?;
                let len = self.list_len(list);
                let proof = self.guard_compare(Cond::Eq, len, count, ExitReason::Type)?;
                self.first_elements(profile, list, count, proof)?
            }
        };
        Ok(Some(self.sink(Blueprint::List, &elements)))
    }

    /// The value of each parameter, `self` included.
    pub(super) fn bind_parameters(&mut self, routine: &Routine, args: &Args) -> Emit<Vec<Val>> {
        let (params, mut rest) = (&routine.function.params, &args.positional[..]);
        let receivers = routine.function.kind.receivers();
        let mut vals = rest
            .split_off(..receivers)
            .ok_or(Halt::Unsupported)?
            .to_vec();
        let (mut bound, mut names) = (Vec::new(), Vec::new());
        for param in params {
            bound.push(match param.kind {
                ParamKind::Positional => rest.split_off_first().copied(),
                ParamKind::Rest if rest.len() > MAX_PARTS => return Err(Halt::Unsupported),
                ParamKind::Rest => Some(self.sink(Blueprint::List, std::mem::take(&mut rest))),
                ParamKind::KeywordOnly | ParamKind::Options => None,
            });
            names.push(
                param.name.filter(|_| {
                    matches!(param.kind, ParamKind::Positional | ParamKind::KeywordOnly)
                }),
            );
        }
        let others = place_keywords(&args.keywords, &names, &mut bound)?;
        match params
            .iter()
            .position(|param| param.kind == ParamKind::Options)
        {
            _ if !rest.is_empty() => return Err(Halt::Unsupported),
            Some(index) => {
                let (keys, values): (Vec<_>, Vec<_>) = others
                    .iter()
                    .map(|&(name, val)| (self.vm.symbol_string(name), val))
                    .unzip();
                bound[index] = Some(self.new_record(&keys, &values).ok_or(Halt::Unsupported)?);
            }
            None if !others.is_empty() => return Err(Halt::Unsupported),
            None => {}
        }
        let undefined = self.constant(Value::UNDEFINED);
        for (val, param) in bound.into_iter().zip(params) {
            vals.push(
                val.or(param.has_default.then_some(undefined))
                    .ok_or(Halt::Unsupported)?,
            );
        }
        Ok(vals)
    }

    /// A built-in's arguments by position.
    pub(super) fn bind_native(&mut self, native: &Native, args: &Args) -> Emit<Vec<Val>> {
        let (mut all, given) = (args.positional.clone(), args.positional.len());
        for &(keyword, val) in &args.keywords {
            let position = native.keyword_position(self.vm.name(keyword), given);
            let position = position
                .filter(|&it| it >= given && given >= native.min_args)
                .ok_or(Halt::Unsupported)?;
            all.resize(all.len().max(position + 1), self.constant(Value::UNDEFINED));
            if !std::mem::replace(&mut all[position], val).is(Tag::Undefined) {
                return Err(Halt::Unsupported);
            }
        }
        Ok(all)
    }
}
