//! Built-ins that become a few instructions, and those that are called without leaving registers.
//!
//! Each form here handles the usual arguments and guards against the rest, so the library's own
//! version stays the definition.

use hotleaf_jit::{BinaryOp, CheckedOp, Cond, FloatCond, Odds, UnaryOp, Value as Ir};

use super::text::short_constant;
use super::value::{NUMBER, Val, only};
use super::{Emit, Translator};
use crate::runtime::{INT_LIMIT, Native, Tag, Value};
use crate::tier::unit::Kinds;
use crate::tier::{ExitReason, helpers};
use crate::tree::Profile;

/// The kinds of value whose type's name does not depend on anything else.
const NAMED_BY_TAG: Kinds = NUMBER
    | Tag::Null.bit()
    | Tag::Unit.bit()
    | Tag::Bool.bit()
    | Tag::Str.bit()
    | Tag::List.bit()
    | Tag::Dict.bit()
    | Tag::Range.bit()
    | Tag::Closure.bit();

impl Translator<'_> {
    /// The result of a built-in, or `None` if it has to be called in full.
    pub(super) fn call_native(
        &mut self,
        profile: &Profile,
        native: &'static Native,
        args: &[Val],
    ) -> Emit<Option<Val>> {
        if let Some(result) = self.intrinsic(profile, native.name, args)? {
            return Ok(Some(result));
        }
        let is_method = native.signature.contains("(self");

        // An instance's methods may be called, and walking a foreign object may use it up.
        let objects = Tag::Instance.bit() | Tag::Foreign.bit();
        let mut operands = args.iter().skip(usize::from(is_method));
        if !native.is_pure()
            || args.iter().any(|arg| arg.likely == Tag::Generator.bit())
            || self.site.level > 0
            || operands.any(|arg| arg.likely & objects != 0)
        {
            return Ok(None);
        }
        let [frame, count] = self.spill(args);
        let args = [frame, count, self.address_of(native)];
        self.call_pure(helpers::call_pure as *const (), &args, profile.results())
            .map(Some)
    }

    fn intrinsic(&mut self, profile: &Profile, name: &str, args: &[Val]) -> Emit<Option<Val>> {
        let likely = |index: usize| args.get(index).and_then(|arg| only(arg.likely));
        let result = match (name, args, likely(0)) {
            ("is_unit", &[val], _) => {
                let is_unit = self.is_kind(val, Tag::Unit.bit());
                self.typed(Tag::Bool, is_unit)
            }
            ("assert", &[condition] | &[condition, _], _) => {
                let holds = self.truth(condition)?;
                self.guard(holds, ExitReason::Error)?;
                self.constant(Value::UNIT)
            }
            (
                "len" | "is_empty",
                &[container],
                Some(tag @ (Tag::List | Tag::Array | Tag::Str | Tag::Dict)),
            ) => {
                let container = self.narrow(container, tag)?;
                let len = match tag {
                    Tag::List => self.list_len(container),
                    Tag::Array => self.array_len(container),
                    Tag::Str => self.string_len(container),
                    _ => self.dict_len(container),
                };
                let is_empty = self.compare_with(Cond::Eq, len, 0);
                if name == "len" {
                    self.typed(Tag::Int, len)
                } else {
                    self.typed(Tag::Bool, is_empty)
                }
            }
            ("append", &[list, val], _) if list.is(Tag::List) => {
                self.append(profile.storages(), list, val)?;
                list
            }
            ("swap", &[list, a, b], _) if list.is(Tag::List) && self.site.level == 0 => {
                self.swap(profile, list, [a, b])?
            }
            ("pop", &[list], _) if list.is(Tag::List) => self.pop(profile, list)?,
            ("pop", &[list, index], _) if list.is(Tag::List) => {
                self.remove(profile, list, index)?
            }
            ("starts_with" | "ends_with", &[string, part], _) if string.is(Tag::Str) => {
                match short_constant(part) {
                    Some(part) => self.has_affix(string, part.text(), name == "ends_with")?,
                    None => return Ok(None),
                }
            }
            ("is_digit" | "is_alpha" | "is_space", &[string], _) if self.site.level == 0 => {
                let Some(code) = self.known_code(string) else {
                    return Ok(None);
                };
                self.guard_compare(Cond::ULt, code, 0x80, ExitReason::Type)?;
                let is_member: fn(&char) -> bool = match name {
                    "is_digit" => char::is_ascii_digit,
                    "is_alpha" => char::is_ascii_alphabetic,
                    _ => |it| it.is_whitespace(),
                };
                self.has_character(&String::from_iter(('\0'..='\x7F').filter(is_member)), code)
            }
            ("type", &[val], _) if val.likely & !NAMED_BY_TAG == 0 && self.site.level == 0 => {
                self.type_name(val)?
            }
            ("str", &[string], _) if string.is(Tag::Str) => string,
            ("str", &[int], _) if int.is(Tag::Int) => {
                self.build(helpers::interpolate as *const (), args, Tag::Str)?
            }
            ("get", &[dict, key, ref default @ ..], _)
                if dict.is(Tag::Dict) && default.len() < 2 =>
            {
                let default = default
                    .first()
                    .copied()
                    .unwrap_or_else(|| self.constant(Value::NULL));
                let seen = match profile.results() & !Tag::Null.bit() {
                    0 => profile.results(),
                    stored => stored,
                };
                self.key_or(
                    profile,
                    if self.site.level == 0 {
                        seen
                    } else {
                        profile.results()
                    },
                    [dict, key],
                    Some(default),
                )?
            }
            ("contains" | "has", &[dict, key], _) if dict.is(Tag::Dict) => {
                self.contains_key(profile, dict, key)?
            }
            ("set", &[dict, key, val], _) if dict.is(Tag::Dict) => {
                self.set_key(profile, dict, key, val)?;
                dict
            }
            // These three begin with ASCII alone, and widen once the statement has failed.
            ("code_at", &[string, index], _) if string.is(Tag::Str) => {
                let code = self.code_at(string, index, self.site.level > 0)?;
                self.typed(Tag::Int, code)
            }
            ("ord", &[string], Some(Tag::Str)) => {
                let code = match self.known_code(string) {
                    Some(code) => code,
                    None => {
                        let (string, first) =
                            (self.object(string, Tag::Str)?, self.constant(Value::int(0)));
                        let len = self.string_len(string);
                        self.guard_compare(Cond::Eq, len, 1, ExitReason::Error)?;
                        self.code_at(string, first, self.site.level > 0)?
                    }
                };
                self.typed(Tag::Int, code)
            }
            ("chr", &[code], Some(Tag::Int)) if self.site.level < 2 => {
                const FIRST_SURROGATE: i64 = 0xD800;
                let (code, is_ascii) = (self.int(code)?, self.site.level == 0);
                self.guard_compare(
                    Cond::ULt,
                    code,
                    if is_ascii { 0x80 } else { FIRST_SURROGATE },
                    ExitReason::Type,
                )?;
                self.character(code, is_ascii)
            }
            ("range", [_] | [_, _] | [_, _, _], _) if all_likely(args, Tag::Int.bit()) => {
                let mut parts = [0, 0, 1].map(|int| self.ir.int(int));
                for (part, &arg) in parts[usize::from(args.len() == 1)..].iter_mut().zip(args) {
                    *part = self.int(arg)?;
                }
                self.guard_compare(Cond::Ne, parts[2], 0, ExitReason::Error)?;
                self.new_range(parts, false)
            }
            ("items_now" | "items_to_pair", &[range, ..], _) if range.is(Tag::Range) => range,
            ("items_reversed", &[range], _) if range.is(Tag::Range) && self.site.level == 0 => {
                let ([start, end, step], inclusive) = self.range_parts(range);
                if self.ir.as_int(step) != Some(1) {
                    return Ok(None);
                }
                let [zero, one, back] = [0, 1, -1].map(|int| self.ir.int(int));
                let past_last = self.ir.select(inclusive, zero, one);
                let last = self.checked(CheckedOp::Sub, end, past_last)?;
                self.new_range([last, start, back], true)
            }
            ("items_now" | "items_to_pair" | "items_reversed", &[list, ref other @ ..], _)
                if self.may_open_window(list) =>
            {
                self.whole_window(list, other.first().copied(), name == "items_reversed")?
            }
            (_, &[list], _) if list.is(Tag::List) => return self.of_sunk_list(profile, name, list),
            ("sqrt", &[number], _) | ("float", &[number], _) if number.likely & !NUMBER == 0 => {
                let float = self.float(number)?;
                let result = if name == "sqrt" {
                    self.ir.unary(UnaryOp::Sqrt, float)
                } else {
                    float
                };
                self.typed(Tag::Float, result)
            }
            ("int", &[truth], Some(Tag::Bool)) => {
                let truth = self.narrow(truth, Tag::Bool)?;
                let int = self.word(truth);
                self.typed(Tag::Int, int)
            }
            (_, _, Some(tag @ (Tag::Int | Tag::Float))) if all_likely(args, tag.bit()) => {
                return match tag {
                    Tag::Int => self.int_intrinsic(name, args),
                    _ => self.float_intrinsic(name, args),
                };
            }
            _ => return Ok(None),
        };
        Ok(Some(result))
    }

    /// The name of the type of a value whose likely kinds are all [`NAMED_BY_TAG`].
    fn type_name(&mut self, val: Val) -> Emit<Val> {
        let is_expected = self.is_kind(val, val.likely);
        self.guard(is_expected, ExitReason::Type)?;
        let mut name = None;
        for tag in (0..32)
            .filter_map(Tag::from_number)
            .filter(|tag| tag.bit() & val.likely != 0)
        {
            let symbol = self.vm.intern(tag.name());
            let (own, is_it) = (
                self.constant(self.vm.symbol_string(symbol)),
                self.is_kind(val, tag.bit()),
            );
            name = Some(name.map_or(own, |other: Val| {
                let bits = self.ir.select(is_it, own.bits, other.bits);
                self.typed(Tag::Str, bits)
            }));
        }
        name.map_or_else(|| self.cold(), Ok)
    }

    /// A built-in whose one argument is a list, if that is sunk.
    fn of_sunk_list(&mut self, profile: &Profile, name: &str, list: Val) -> Emit<Option<Val>> {
        let Some(mut elements) = self.sunk_elements(list) else {
            return Ok(None);
        };
        match name {
            "min" | "max" if elements.len() > 1 => self.intrinsic(profile, name, &elements),
            "sum" if all_likely(&elements, Tag::Int.bit()) && self.site.level == 0 => {
                let mut total = self.ir.int(0);
                for element in elements {
                    let int = self.int(element)?;
                    total = self.checked(CheckedOp::Add, total, int)?;
                }
                Ok(Some(self.typed(Tag::Int, total)))
            }
            "list" | "items_now" => self.new_list(&elements).map(Some),
            "reversed" | "items_reversed" => {
                elements.reverse();
                self.new_list(&elements).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn int_intrinsic(&mut self, name: &str, args: &[Val]) -> Emit<Option<Val>> {
        let ints = args
            .iter()
            .map(|&arg| self.int(arg))
            .collect::<Emit<Vec<Ir>>>()?;
        let result = match (name, &ints[..]) {
            ("int" | "floor" | "ceil" | "round" | "trunc", &[int]) => int,
            ("abs", &[int]) => {
                let zero = self.ir.int(0);
                let negated = self.checked(CheckedOp::Sub, zero, int)?;
                self.ir.max(int, negated)
            }
            ("count_ones", &[int]) => self.ir.unary(UnaryOp::Popcnt, int),
            ("leading_zeros", &[int]) => self.ir.unary(UnaryOp::Clz, int),
            ("trailing_zeros", &[int]) => self.ir.unary(UnaryOp::Ctz, int),
            ("min", &[first, _, ..]) => ints[1..].iter().fold(first, |a, &b| self.ir.min(a, b)),
            ("max", &[first, _, ..]) => ints[1..].iter().fold(first, |a, &b| self.ir.max(a, b)),
            ("clamp", &[int, low, high]) => {
                let are_in_order = self.ir.compare(Cond::Le, low, high);
                self.guard(are_in_order, ExitReason::Error)?;
                let raised = self.ir.max(int, low);
                self.ir.min(raised, high)
            }
            ("wrapping_add", &[a, b]) => self.ir.add(a, b),
            ("wrapping_sub", &[a, b]) => self.ir.sub(a, b),
            ("wrapping_mul", &[a, b]) => self.ir.mul(a, b),
            ("rotate_left" | "rotate_right", &[int, count]) => {
                self.guard_compare(Cond::ULe, count, u32::MAX.into(), ExitReason::Error)?;
                let op = if name == "rotate_left" {
                    BinaryOp::Rotl
                } else {
                    BinaryOp::Rotr
                };
                self.ir.binary(op, int, count)
            }
            ("rem_euclid", &[int, divisor]) => {
                let proof = self.guard_compare(Cond::Gt, divisor, 0, ExitReason::Error)?;
                self.modulo(int, divisor, proof)
            }
            ("mul_mod", &[a, b, modulus]) => {
                let proof = self.guard_compare(Cond::Gt, modulus, 0, ExitReason::Error)?;
                let overflows = self.ir.overflows(CheckedOp::Mul, a, b);
                let fits = self.ir.not(overflows);
                self.choose_word(fits, Odds::Percent(90), |this, fits| match fits {
                    true => {
                        let product = this.ir.mul(a, b);
                        this.modulo(product, modulus, proof)
                    }
                    false => {
                        this.call_reader(helpers::product_modulo as *const (), &[a, b, modulus])
                    }
                })
            }
            _ => return Ok(None),
        };
        Ok(Some(self.typed(Tag::Int, result)))
    }

    /// The remainder that is never negative, for a divisor that `proof` shows to be positive.
    fn modulo(&mut self, int: Ir, divisor: Ir, proof: Ir) -> Ir {
        let rest = self.ir.rem(int, divisor, proof);
        let (is_negative, raised) = (
            self.compare_with(Cond::Lt, rest, 0),
            self.ir.add(rest, divisor),
        );
        self.ir.select(is_negative, raised, rest)
    }

    fn float_intrinsic(&mut self, name: &str, args: &[Val]) -> Emit<Option<Val>> {
        let floats = args
            .iter()
            .map(|&arg| Ok(self.narrow(arg, Tag::Float)?.bits));
        let floats = floats.collect::<Emit<Vec<Ir>>>()?;
        let (tag, result) = match (name, &floats[..]) {
            ("abs", &[float]) => (Tag::Float, self.ir.unary(UnaryOp::FloatAbs, float)),
            ("is_nan", &[float]) => (
                Tag::Bool,
                self.ir.float_compare(FloatCond::Ne, float, float),
            ),
            ("int" | "trunc", &[float]) => (Tag::Int, self.truncate(float)?),
            ("floor" | "ceil", &[float]) => {
                let op = if name == "floor" {
                    UnaryOp::Floor
                } else {
                    UnaryOp::Ceil
                };
                let whole = self.ir.unary(op, float);
                (Tag::Int, self.truncate(whole)?)
            }
            ("clamp", &[float, low, high]) => {
                let are_swapped = self.ir.float_compare(FloatCond::Lt, high, low);
                let are_in_order = self.ir.not(are_swapped);
                self.guard(are_in_order, ExitReason::Error)?;
                let [is_low, is_high] = [(float, low), (high, float)]
                    .map(|(a, b)| self.ir.float_compare(FloatCond::Lt, a, b));
                let lowered = self.ir.select(is_high, high, float);
                (Tag::Float, self.ir.select(is_low, low, lowered))
            }
            ("round", &[float]) => (Tag::Int, self.round(float)?),
            ("min" | "max", &[first, _, ..]) => {
                let beats = if name == "min" {
                    FloatCond::Lt
                } else {
                    FloatCond::Gt
                };
                let better = |best, &other| {
                    let is_better = self.ir.float_compare(beats, other, best);
                    self.ir.select(is_better, other, best)
                };
                (Tag::Float, floats[1..].iter().fold(first, better))
            }
            _ => return Ok(None),
        };
        Ok(Some(self.typed(tag, result)))
    }

    fn truncate(&mut self, float: Ir) -> Emit<Ir> {
        let (size, limit) = (
            self.ir.unary(UnaryOp::FloatAbs, float),
            self.ir.float(INT_LIMIT),
        );
        let fits = self.ir.float_compare(FloatCond::Lt, size, limit);
        self.guard(fits, ExitReason::Error)?;
        Ok(self.ir.float_to_int(float))
    }

    /// Rounds halves away from zero. The fraction is exact, so no sum can round it first.
    fn round(&mut self, float: Ir) -> Emit<Ir> {
        let (int, whole) = (self.truncate(float)?, self.ir.unary(UnaryOp::Trunc, float));
        let fraction = self
            .ir
            .float_binary(hotleaf_jit::FloatOp::Sub, float, whole);
        let [up, down] = [(FloatCond::Ge, 0.5), (FloatCond::Le, -0.5)].map(|(cond, half)| {
            let half = self.ir.float(half);
            let passes = self.ir.float_compare(cond, fraction, half);
            self.ir.bool_to_int(passes)
        });
        let raised = self.ir.add(int, up);
        Ok(self.ir.sub(raised, down))
    }
}

fn all_likely(args: &[Val], kinds: Kinds) -> bool {
    args.iter().all(|arg| arg.likely == kinds)
}
