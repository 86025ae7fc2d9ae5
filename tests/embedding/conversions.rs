//! Rust values to script values and back.

use std::collections::{BTreeMap, HashMap};

use hotleaf::{Engine, ErrorKind, FromScript, IntoScript, Value};

use crate::stressed;
use crate::tiers::in_every_tier;

#[track_caller]
fn assert_crosses<T>(value: T, text: &str)
where
    T: IntoScript + FromScript + Clone + PartialEq + std::fmt::Debug,
{
    let mut engine = stressed();
    engine.set("value", value.clone()).unwrap();
    assert_eq!(engine.eval::<String>("str(value)").unwrap(), text);
    assert_eq!(engine.get::<T>("value").unwrap(), value);
}

#[test]
fn values_cross_in_both_directions() {
    assert_crosses(
        (true, i64::MIN, 255u8, 0.5f32),
        "[true, -9223372036854775808, 255, 0.5]",
    );
    assert_crosses(('é', String::from("😀")), r#"["é", "😀"]"#);
    assert_crosses(vec![Some([1, 2]), None], "[[1, 2], null]");
    assert_crosses(
        HashMap::from([(String::from("a"), vec![1.0])]),
        "{a: [1.0]}",
    );
    assert_crosses(
        BTreeMap::from([((-1, 2), 'a'), ((1i64 << 40, 0), 'b')]),
        r#"{[-1, 2]: "a", [1099511627776, 0]: "b"}"#,
    );
    let pair = Value::List(vec![Value::Int(1), Value::Int(2)]);
    assert_crosses(Value::Dict(vec![(pair, Value::Null)]), "{[1, 2]: null}");
    assert_crosses(BTreeMap::from([(2, ()), (1, ())]), "{1: unit, 2: unit}");
    let entry = (
        Value::Null,
        Value::List(vec![Value::Float(2.0), Value::Bool(false)]),
    );
    assert_crosses(Value::Dict(vec![entry]), "{null: [2.0, false]}");
}

#[test]
fn what_does_not_fit_is_an_error() {
    fn refusal<T: FromScript>(source: &str) -> String {
        Engine::new().eval::<T>(source).err().unwrap().to_string()
    }
    assert_eq!(
        refusal::<i64>("1.0"),
        "TypeError: expected an int, found a float"
    );
    assert_eq!(
        refusal::<i64>("1;"),
        "TypeError: expected an int, found unit"
    );
    assert_eq!(refusal::<u8>("-1"), "OverflowError: -1 does not fit in u8");
    assert_eq!(
        refusal::<bool>("null"),
        "TypeError: expected a bool, found null"
    );
    assert_eq!(
        refusal::<Vec<String>>("[1]"),
        "TypeError: expected a string, found an int"
    );
    assert_eq!(
        refusal::<[i8; 2]>("[1]"),
        "ValueError: expected a list of length 2, found one of length 1"
    );
    assert_eq!(
        refusal::<hotleaf::Function>("1"),
        "TypeError: expected a function, found an int"
    );
    let mut engine = Engine::new();
    assert_eq!(
        engine.set("n", u64::MAX).unwrap_err().kind(),
        ErrorKind::Overflow
    );
    assert_eq!(
        engine
            .set("n", HashMap::from([((), 1)]))
            .unwrap_err()
            .kind(),
        ErrorKind::Type
    );
}

#[test]
fn other_values_cross_by_reference() {
    let mut engine = stressed();
    let copy: Value = engine
        .eval("class Point { var x; } var point = Point(1); [point]")
        .unwrap();
    engine.set("copy", &copy).unwrap();
    assert!(engine.eval::<bool>("copy[0] is point").unwrap());
}

#[test]
fn a_copy_is_bounded_in_depth_and_size() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().max_memory(1 << 20).build();
        let mut copy = |source: &str| engine.eval::<Value>(source).map_err(|error| error.kind());
        let deepest = copy("var v = 0; for _ in 0..128 { v = {k: v}; } v").unwrap();
        assert!(deepest.clone() == deepest && format!("{deepest:?}").contains("Int(0)"));
        assert_eq!(copy("[v]"), Err(ErrorKind::Recursion));
        assert_eq!(copy("var v = []; v.append(v)"), Err(ErrorKind::Recursion));
        assert_eq!(
            copy("var v = []; for _ in 0..60 { v = [v, v]; } v"),
            Err(ErrorKind::Memory)
        );
        let repeated = engine.eval::<Vec<String>>(r#"["x" * 10000] * 10000"#);
        assert_eq!(repeated.unwrap_err().kind(), ErrorKind::Memory);
    });
}

#[test]
fn an_array_is_copied_out_as_a_vec() {
    let mut engine = stressed();
    let bytes = r#""é".to_bytes()"#;
    assert_eq!(engine.eval::<Vec<u8>>(bytes).unwrap(), [195, 169]);
    let too_narrow = engine.eval::<Vec<i8>>(bytes).unwrap_err();
    assert_eq!(too_narrow.kind(), ErrorKind::Overflow);
    #[cfg(feature = "serde")]
    {
        let hotleaf::Serde(copy) = engine.eval::<hotleaf::Serde<[u8; 2]>>(bytes).unwrap();
        assert_eq!(copy, [195, 169]);
    }
}
