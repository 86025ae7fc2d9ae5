//! Conversions through serde.

use std::collections::BTreeMap;

use hotleaf::{ErrorKind, Serde};
use serde::{Deserialize, Serialize};

use crate::stressed;
use crate::tiers::in_every_tier;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Empty,
    Circle { radius: f64 },
    Rect(u8, u8),
    Group(Vec<Shape>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Drawing {
    title: Option<String>,
    layers: BTreeMap<i32, Shape>,
}

fn drawing() -> Drawing {
    let group = Shape::Group(vec![Shape::Circle { radius: 2.0 }, Shape::Rect(1, 2)]);
    Drawing {
        title: None,
        layers: BTreeMap::from([(1, Shape::Empty), (2, group)]),
    }
}

#[test]
fn serde_types_cross_as_lists_and_dicts() {
    let mut engine = stressed();
    engine.set("drawing", Serde(drawing())).unwrap();
    let text = r#"{title: null, layers: {1: "Empty", 2: {Group: [{Circle: {radius: 2.0}}, {Rect: [1, 2]}]}}}"#;
    assert_eq!(engine.eval::<String>("str(drawing)").unwrap(), text);
    assert_eq!(
        engine.get::<Serde<Drawing>>("drawing").unwrap().0,
        drawing()
    );
}

#[test]
fn instances_and_enum_values_are_read_by_name() {
    let mut engine = stressed();
    engine.register_fn("is_it", |Serde(given): Serde<Drawing>| given == drawing());
    let source = "class Drawing { var layers; var title; }
        enum Shape { Empty, Circle(radius), Rect(w, h), Group(shapes) }
        is_it(Drawing({1: Shape.Empty, 2: Shape.Group([Shape.Circle(2), Shape.Rect(1, 2)])}))";
    assert!(engine.eval::<bool>(source).unwrap());
    let mut refusal = |source| {
        engine
            .eval::<Serde<Drawing>>(source)
            .unwrap_err()
            .to_string()
    };
    assert_eq!(refusal("{}"), "ValueError: missing field `layers`");
    assert_eq!(
        refusal("{layers: print}"),
        "TypeError: expected plain data, found a function"
    );
    assert_eq!(
        refusal("{title: 1}"),
        "TypeError: expected a string, found integer `1`"
    );
    assert_eq!(
        engine.set("n", Serde(u64::MAX)).unwrap_err().kind(),
        ErrorKind::Overflow
    );
}

#[test]
fn deep_data_fits_a_small_stack_or_is_refused() {
    in_every_tier(|tier| {
        let mut engine = tier.builder().build();
        engine
            .eval::<()>(r#"fn nest(n) { (0..n).reduce(|s, _| ({Group: [s]}), "Empty") }"#)
            .unwrap();
        assert!(engine.call::<Serde<Shape>>("nest", (64,)).is_ok());
        let error = engine.call::<Serde<Shape>>("nest", (5000,)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Recursion);
    });
}
