//! What the unary and binary operators mean.

use super::{compare, format};
use crate::runtime::heap::Gc;
use crate::runtime::value::{
    ErrorKind, HasStore, List, Operator, Raised, Result, Store, Str, Tag, Value, View, raise,
};
use crate::runtime::vm::Vm;
use crate::tree::{BinaryOp, UnaryOp};

/// An operator on two ints, unless it raises or makes something other than an int or a bool.
#[inline(always)]
pub fn on_ints(op: BinaryOp, a: i64, b: i64) -> Option<Value> {
    let shift = || ((b as u64) < 64).then_some(b as u32);
    // Narrow division is much faster on many CPUs.
    let is_narrow = || (a | b) as u64 >> 32 == 0;
    Some(Value::int(match op {
        BinaryOp::Add => a.checked_add(b)?,
        BinaryOp::Sub => a.checked_sub(b)?,
        BinaryOp::Mul => a.checked_mul(b)?,
        BinaryOp::Div if is_narrow() => (a as u32).checked_div(b as u32)?.into(),
        BinaryOp::Rem if is_narrow() => (a as u32).checked_rem(b as u32)?.into(),
        BinaryOp::Div => a.checked_div(b)?,
        BinaryOp::Rem if b != 0 => a.wrapping_rem(b),
        BinaryOp::Pow => int_power(a, b)?,
        BinaryOp::BitAnd => a & b,
        BinaryOp::BitOr => a | b,
        BinaryOp::BitXor => a ^ b,
        BinaryOp::Shl => a << shift()?,
        BinaryOp::Shr => a >> shift()?,
        BinaryOp::ShrUnsigned => (a as u64 >> shift()?) as i64,
        BinaryOp::Is => return Some(Value::bool(a == b)),
        _ => return compare::by_operator(op, a, b).map(Value::bool),
    }))
}

/// An operator on two floats, if it takes floats.
#[inline(always)]
pub fn on_floats(op: BinaryOp, a: f64, b: f64) -> Option<Value> {
    Some(Value::float(match op {
        BinaryOp::Add => a + b,
        BinaryOp::Sub => a - b,
        BinaryOp::Mul => a * b,
        BinaryOp::Div => a / b,
        BinaryOp::Rem => a % b,
        BinaryOp::Pow => float_power(a, b),
        _ => return compare::by_operator(op, a, b).map(Value::bool),
    }))
}

/// A square is one correctly rounded product, whatever the platform's `pow` would give.
#[inline]
pub fn float_power(base: f64, exponent: f64) -> f64 {
    match exponent == 2.0 {
        true => base * base,
        false => base.powf(exponent),
    }
}

fn int_power(base: i64, exponent: i64) -> Option<i64> {
    let exponent = u64::try_from(exponent).ok()?;
    // Only 0, 1 and -1 survive a large exponent, and for them its parity decides.
    base.checked_pow(exponent.min(64 + exponent % 2) as u32)
}

pub fn is_arithmetic(op: BinaryOp) -> bool {
    use BinaryOp::*;
    matches!(op, Add | Sub | Mul | Div | Rem | Pow)
}

/// The value of a condition.
#[inline(always)]
pub fn truth(vm: &mut Store, value: Value) -> Result<bool> {
    match value.tag() {
        Tag::Bool | Tag::Null => Ok(value.bits() != 0),
        _ => Err(not_a_condition(vm, value)),
    }
}

#[cold]
fn not_a_condition(vm: &mut Store, value: Value) -> Raised {
    let help = match value.tag() {
        Tag::Int | Tag::Float => "compare it: `value != 0`",
        Tag::Str | Tag::List | Tag::Dict => {
            "test for content with `not value.is_empty()`; to fall back on a default, use `if` and not `or`"
        }
        Tag::Unit => "a `;` after a function's last expression makes it return unit",
        _ if value.is_function() => "call it: `value()`",
        _ => "test for a value with `value != null`, or bind it with `if var name = value`",
    };
    let message = format!(
        "a condition must be a bool or null, not {}",
        vm.describe(value)
    );
    vm.error_with_help(ErrorKind::Type, &message, help)
}

pub fn binary(vm: &mut Vm, op: BinaryOp, left: Value, right: Value) -> Result<Value> {
    use BinaryOp::*;
    let verdict = match op {
        Eq => compare::equals(vm, left, right),
        Ne => compare::differs(vm, left, right),
        Lt | Le | Gt | Ge => compare::order(vm, op, left, right),
        In => compare::contains(vm, right, left),
        Is => compare::is(vm, left, right),
        HasType => vm.matches_annotation(left, right),
        Xor => Ok(truth(vm, left)? != truth(vm, right)?),
        _ => return compute(vm, op, left, right),
    };
    verdict.map(Value::bool)
}

fn compute(vm: &mut Vm, op: BinaryOp, left: Value, right: Value) -> Result<Value> {
    use BinaryOp::*;
    match (op, left.view(), right.view()) {
        (Add, View::Str(a), View::Str(b)) => return vm.concat(a, b).map(Value::from),
        (Add, View::List(a), View::List(b)) => return join_lists(vm, a, b).map(Value::from),
        (Mul, View::Str(string), View::Int(times)) => return repeat_string(vm, string, times),
        (Mul, View::List(list), View::Int(times)) => {
            let times = repeat_count(vm, times)?;
            return vm.list_repeat(list, times).map(Value::from);
        }
        (Range | RangeInclusive, View::Int(start), View::Int(end)) => {
            return Ok(vm.new_range(start, end, 1, op == RangeInclusive).into());
        }
        (Pow, View::Int(_), View::Int(..0)) => {}
        (_, View::Int(a), View::Int(b)) => {
            return on_ints(op, a, b).ok_or_else(|| int_failure(vm, op, a, b));
        }
        _ => {}
    }
    let floats = left.as_number().zip(right.as_number());
    if let Some(result) = floats.and_then(|(a, b)| on_floats(op, a, b)) {
        return Ok(result);
    }
    let result = method_of(op).and_then(|method| vm.call_operator(method, left, &[right]));
    result.unwrap_or_else(|| Err(wrong_operands(vm, op, left, right)))
}

fn join_lists(vm: &mut Vm, a: Gc<List>, b: Gc<List>) -> Result<Gc<List>> {
    let joined = vm.list_with_capacity(a.storage().join(b.storage()), a.len() + b.len())?;
    joined.extend_from(vm, a, 0..a.len())?;
    joined.extend_from(vm, b, 0..b.len())?;
    Ok(joined)
}

fn repeat_count(vm: &mut Vm, times: i64) -> Result<usize> {
    if times < 0 {
        raise!(vm, Value, "cannot repeat something {times} times");
    }
    Ok(usize::try_from(times).unwrap_or(usize::MAX))
}

fn repeat_string(vm: &mut Vm, string: Gc<Str>, times: i64) -> Result<Value> {
    let times = repeat_count(vm, times)?;
    vm.string_repeat(string, times).map(Value::from)
}

#[cold]
fn int_failure(vm: &mut Vm, op: BinaryOp, a: i64, b: i64) -> Raised {
    use BinaryOp::*;
    match op {
        Div | Rem if b == 0 => vm.error(ErrorKind::ZeroDivision, "division by zero"),
        Shl | Shr | ShrUnsigned => {
            let message = format!("a shift count must be from 0 to 63, not {b}");
            vm.error(ErrorKind::Value, &message)
        }
        _ => vm.error_with_help(
            ErrorKind::Overflow,
            &format!("{a} {} {b} does not fit in an int", op.spelling()),
            "ints have 64 bits: use floats, or a method such as `wrapping_mul`",
        ),
    }
}

pub fn method_of(op: BinaryOp) -> Option<Operator> {
    Some(match op {
        BinaryOp::Add => Operator::Add,
        BinaryOp::Sub => Operator::Sub,
        BinaryOp::Mul => Operator::Mul,
        BinaryOp::Div => Operator::Div,
        BinaryOp::Rem => Operator::Mod,
        BinaryOp::Pow => Operator::Pow,
        BinaryOp::BitAnd => Operator::BitAnd,
        BinaryOp::BitOr => Operator::BitOr,
        BinaryOp::BitXor => Operator::BitXor,
        BinaryOp::Shl => Operator::Shl,
        BinaryOp::Shr => Operator::Shr,
        BinaryOp::Lt => Operator::Lt,
        BinaryOp::Le => Operator::Le,
        BinaryOp::Gt => Operator::Gt,
        BinaryOp::Ge => Operator::Ge,
        _ => return None,
    })
}

#[cold]
pub fn wrong_operands(vm: &mut Vm, op: BinaryOp, left: Value, right: Value) -> Raised {
    use BinaryOp::*;
    let help = match (op, left.tag(), right.tag(), method_of(op)) {
        (_, Tag::Instance, _, Some(method)) => {
            format!(
                "give `{}` an `{}` method",
                vm.type_name(left),
                method.name()
            )
        }
        (_, Tag::Unit, ..) | (_, _, Tag::Unit, _) => {
            "a `;` after a function's last expression makes it return unit".into()
        }
        _ if left.is_function() || right.is_function() => {
            "a function or method is called with parentheses: `value()`".into()
        }
        (Add, Tag::List, ..) => "add one element with `list.append(value)`".into(),
        (Add, Tag::Str, ..) | (Add, _, Tag::Str, _) => {
            "convert with `str(value)`, or interpolate: \"text ${value}\"".into()
        }
        (Rem, Tag::Str, ..) => "format by interpolating: \"text ${value}\"".into(),
        (Mul, Tag::Int, Tag::Str | Tag::List, _) => "put the count on the right".into(),
        (BitAnd | BitOr | BitXor, Tag::Bool, ..) => "bools combine with `and`, `or`, `xor`".into(),
        (_, Tag::Str, Tag::Int | Tag::Float, _) | (_, Tag::Int | Tag::Float, Tag::Str, _) => {
            "read a number from a string with `int(text)` or `float(text)`".into()
        }
        (_, Tag::Float, Tag::Int | Tag::Float, _) | (_, Tag::Int, Tag::Float, _) => {
            "this operator takes ints: convert with `int(value)`".into()
        }
        (_, Tag::Null, ..) | (_, _, Tag::Null, _) => {
            "give the variable a first value, or check for null: `if value != null`".into()
        }
        _ => String::new(),
    };
    let (left, right) = (vm.describe(left), vm.describe(right));
    let message = format!("cannot apply `{}` to {left} and {right}", op.spelling());
    vm.raise_new(
        ErrorKind::Type,
        &message,
        Some(&*help).filter(|help| !help.is_empty()),
    )
}

pub fn unary(vm: &mut Vm, op: UnaryOp, operand: Value) -> Result<Value> {
    let (spelling, method) = match (op, operand.view()) {
        (UnaryOp::Not, _) => return Ok(Value::bool(!truth(vm, operand)?)),
        (UnaryOp::Neg, View::Int(i64::MIN)) => {
            raise!(vm, Overflow, "-({}) does not fit in an int", i64::MIN)
        }
        (UnaryOp::Neg, View::Int(int)) => return Ok(Value::int(-int)),
        (UnaryOp::Neg, View::Float(float)) => return Ok(Value::float(-float)),
        (UnaryOp::BitNot, View::Int(int)) => return Ok(Value::int(!int)),
        (UnaryOp::Plus, View::Int(_) | View::Float(_)) => return Ok(operand),
        (UnaryOp::BitOrOperand, _) => return bit_or_operand(vm, operand),
        (UnaryOp::Format(spec), _) => {
            return vm.build_string(|vm, out| format::write(vm, out, operand, &spec));
        }
        (UnaryOp::Spread, _) => return vm.collect_list(operand).map(Value::from),
        (UnaryOp::SpreadKeywords, View::Dict(dict)) => return dict.copy(vm).map(Value::from),
        (UnaryOp::SpreadKeywords, _) => ("**", None),
        (UnaryOp::Plus, _) => ("+", None),
        (UnaryOp::Neg, _) => ("-", Some(Operator::Neg)),
        (UnaryOp::BitNot, _) => ("~", Some(Operator::BitNot)),
    };
    match method.and_then(|method| vm.call_operator(method, operand, &[])) {
        Some(result) => result,
        None => raise!(
            vm,
            Type,
            "cannot apply `{spelling}` to {}",
            vm.describe(operand)
        ),
    }
}

fn bit_or_operand(vm: &mut Vm, operand: Value) -> Result<Value> {
    if operand.tag() != Tag::Int && vm.operator_method(operand, Operator::BitOr).is_none() {
        let found = vm.describe(operand);
        raise!(
            vm,
            Type,
            "`|` is bitwise or, and cannot take {found}; the pipe is `|>`"
        );
    }
    Ok(operand)
}
