//! Deep nesting is limited, flat input is not, and neither needs much stack.

use super::errors;

fn errors_on_small_stack(source: String) -> Vec<String> {
    let thread = std::thread::Builder::new().stack_size(256 * 1024);
    thread
        .spawn(move || errors(&source))
        .unwrap()
        .join()
        .unwrap()
}

/// What comes first, opens a level, stands innermost, closes a level and comes last.
const NESTINGS: &[[&str; 5]] = &[
    ["", "(", "1", ")", ""],
    ["", "[", "", "]", ""],
    ["", "{a: ", "1", "}", ""],
    ["", "{", "1", "}", ""],
    ["", "1 + (", "1", ")", ""],
    ["", "len(", "1", ")", ""],
    ["", "\"${", "1", "}\"", ""],
    ["", "not ", "true", "", ""],
    ["", "2 ** ", "1", "", ""],
    ["var x = 1; ", "|| ", "x", "", ""],
    ["", "fn f() {", "", "}", ""],
    ["", "if true {", "", "}", ""],
    ["", "if ", "true", " { true }", ""],
    ["", "for i in 0..1 {", "break", "}", ""],
    ["", "try {", "", "} finally { }", ""],
    ["", "len.map(|x| ", "x", ")", ""],
    ["var ", "[", "x", "]", " = 1;"],
    ["var x; ", "[", "x", "]", " = 1;"],
    ["linear class K { } var k = K(); ", "{", "k", "}", ""],
];

fn nested([first, open, inner, close, last]: [&str; 5], depth: usize) -> String {
    format!(
        "{first}{}{inner}{}{last}",
        open.repeat(depth),
        close.repeat(depth)
    )
}

#[test]
fn a_thousand_levels_compile() {
    for &nesting in NESTINGS {
        assert_eq!(
            errors_on_small_stack(nested(nesting, 1000)),
            [""; 0],
            "{nesting:?}"
        );
    }
}

#[test]
fn any_more_are_one_error() {
    for &nesting in NESTINGS {
        for depth in [1001, 50_000] {
            let found = errors_on_small_stack(nested(nesting, depth));
            assert!(
                matches!(&found[..], [error] if error.contains("more than 1000 deep")),
                "{nesting:?}: {found:?}"
            );
        }
    }
}

fn repeated(count: usize, each: impl Fn(usize) -> String) -> String {
    (0..count).map(each).collect()
}

#[test]
fn flat_input_is_not_nesting() {
    for source in [
        format!("1{}", " + 1".repeat(100_000)),
        format!("if true{} {{ }}", " and len(1)".repeat(20_000)),
        format!("1{}", ".map(|x| x)[0].y".repeat(5_000)),
        format!("1{}", " |> len()".repeat(20_000)),
        format!("[{}]", "1, len(2), ".repeat(50_000)),
        format!(
            "var x = len(1); if x == 0 {{ }}{}",
            repeated(10_000, |n| format!(" else if x == {n} {{ {n} }}"))
        ),
        format!(
            "match 1 {{ {} }}",
            repeated(10_000, |n| format!("case {n} {{ {n} }} "))
        ),
        repeated(50_000, |n| format!("var v{n} = {n}; v{n} += 1; ")),
        format!("var x = 0; loop {{ {} }}", "x += len(x); ".repeat(20_000)),
        format!("with {} {{ }}", "1, ".repeat(5_000)),
        format!(
            "enum E {{ {} }} match 1 {{ {} }}",
            repeated(10_000, |n| format!("V{n}(x), ")),
            repeated(10_000, |n| format!("E.V{n}(x) {{ x }} "))
        ),
    ] {
        let start: String = source.chars().take(40).collect();
        assert_eq!(errors_on_small_stack(source), [""; 0], "{start}");
    }
}

fn match_on_bools(count: usize, arms: impl Iterator<Item = Vec<(usize, bool)>>) -> String {
    let arm = |demands: Vec<(usize, bool)>| {
        let part = |at| {
            demands
                .iter()
                .find(|demand| demand.0 == at)
                .map_or("_, ".into(), |demand| format!("{}, ", demand.1))
        };
        format!("E.V({}) {{ }} ", repeated(count, part))
    };
    format!(
        "enum E {{ V({}) }} match 1 {{ {} }}",
        repeated(count, |n| format!("p{n}, ")),
        arms.map(arm).collect::<String>()
    )
}

#[test]
fn wide_matches_are_checked_quickly() {
    let arms = (0..60)
        .map(|at| vec![(at, true)])
        .chain([(0..60).map(|at| (at, false)).collect()]);
    assert_eq!(errors(&match_on_bools(60, arms)), [""; 0]);
}

/// The arms say that 13 pigeons do not fit in 12 holes, which takes exponentially many steps to show.
#[test]
fn a_match_too_hard_to_check_is_an_error() {
    const HOLES: usize = 12;
    let homeless = (0..=HOLES).map(|pigeon| {
        (0..HOLES)
            .map(|hole| (pigeon * HOLES + hole, false))
            .collect()
    });
    let pairs = (0..=HOLES).flat_map(|one| (0..one).map(move |other| [one, other]));
    let crowded = pairs.flat_map(|pair| {
        (0..HOLES).map(move |hole| pair.map(|pigeon| (pigeon * HOLES + hole, true)).to_vec())
    });
    let found = errors(&match_on_bools(
        (HOLES + 1) * HOLES,
        homeless.chain(crowded),
    ));
    assert!(
        matches!(&found[..], [error] if error.contains("too intricate")),
        "{found:?}"
    );
}
