//! No input makes the front end panic, or lower to something that the verifier rejects.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::{compile, compile_watched, errors};
use crate::syntax::{Halt, Watch};

const TOKENS: &str = "and break case catch class const continue else enum false finally fn for if in is loop match \
    not null or pub return self static super true try use var while with xor linear borrow mut as let std math \
    a a b b E E.A print range map _ 0 1 1.5 9223372036854775808 \"s\" \" \"${ r\" 'l 'l: ' ` é # \\ \n /* */ // \
    ( ( ) ) [ [ ] ] { { { } } } , , ; ; ; . : :: = = += ++ -- + - * ** | || |> .. ..= < == -> => ! && ?";

/// Each `@` stands for an expression. The names are those that `well_formed` declares.
const FORMS: &[&str] = &[
    "(@ + @)",
    "(@ not in @)",
    "(@ and @)",
    "(@ or not @)",
    "(@ | f(@))",
    "(@)[@]",
    "(@)[@:@]",
    "[@, @]",
    "({[@]: @})",
    "\"${@}${@}\"",
    "f(@, *@, k = @)",
    "(@).m(@)",
    "(@ |> (@)(@))",
    "E.A(@)",
    "raise(@)",
    "(@).map(|x| [x, a, b])",
    "(@).reduce(f, @)",
    "any(@, f)",
    "(|| a)",
    "({ a = @; @ })",
    "({ b += @; })",
    "({ [a, b[@]] = [@, @]; })",
    "({ {x: a, y: [*b]} = @; })",
    "({ (@).x += @; })",
    "({ var [a, b: Int] = @; @ })",
    "({ var a = @; @; || { a = 1; } })",
    "({ g(); fn g() { g } class C { var x: C = a; const N = @; } @ })",
    "(if @ { @ } else if var [a] = @ { @ })",
    "(match @ { 1 | 2 { @ } 3 { @ } [a] | {a} if @ { @ } })",
    "(match [@, @] { [1, a] { @ } _ { @ } })",
    "(match @ { E.A(b) { @ } E.B { @ } })",
    "(while @ { @ })",
    "(for a, b in @ { @ })",
    "(for a, b in (@).enumerate() { @ })",
    "(for a, b in zip(@, reversed(@)) { @ })",
    "(for a, b in (@).reversed().zip(f) { @ })",
    "(for a in (@)..(@) { @ })",
    "('l: { @ })",
    "(try { @ } catch a: Int { @ })",
    "(try { @ } catch _ { @ } finally { @ })",
    "(with a = @, (@) { @ })",
    "(break @)",
    "(break 'l @)",
    "(return @)",
];

fn expression() -> impl Strategy<Value = String> {
    let leaf =
        select(&["a", "b", "1", "true", "f", "(continue)", "(break)"][..]).prop_map(String::from);
    leaf.prop_recursive(4, 60, 5, |inner| {
        (select(FORMS), prop::collection::vec(inner, 5)).prop_map(|(form, parts)| {
            let mut pieces = form.split('@');
            let first = pieces.next().unwrap_or_default().to_owned();
            pieces
                .zip(parts)
                .fold(first, |text, (piece, part)| text + &part + piece)
        })
    })
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_bytes(bytes in prop::collection::vec(any::<u8>(), 0..60), text in ".{0,60}") {
        for bytes in [&bytes, text.as_bytes()] {
            let result = compile(bytes, &[]);
            prop_assert!(result.err().is_none_or(|errors| !errors.is_empty()));
        }
    }

    #[test]
    fn token_soup(tokens in prop::collection::vec(select(TOKENS.split(' ').collect::<Vec<_>>()), 0..40)) {
        for text in (0..tokens.len()).flat_map(|skip| [tokens[skip..].join(" "), tokens[skip..].concat()]) {
            let result = compile(text.as_bytes(), &[]);
            prop_assert!(result.err().is_none_or(|errors| !errors.is_empty()));
        }
    }

    #[test]
    fn well_formed(body in expression(), result in select(&["", "-> Int"][..])) {
        let source = format!("enum E {{ A(v), B }} linear class K {{ }} fn f(a, b) {result} {{ 'l: loop {{ a = {body}; }} }}");
        prop_assert_eq!(errors(&source), [""; 0]);
    }

    #[test]
    fn halted_at_any_step(body in expression()) {
        let source = format!("enum E {{ A(v), B }} linear class K {{ var x; fn m() {{ }} }} fn f(a, b) {{ 'l: loop {{ a = {body}; }} }}");
        let halt_after = |steps: usize| {
            let taken = Cell::new(0);
            let asks_to_stop = || taken.replace(taken.get() + 1) == steps;
            let ending = compile_watched(source.as_bytes(), &[], &Watch::restless(&asks_to_stop));
            (ending.err(), taken.get())
        };
        let (halt, all) = halt_after(usize::MAX);
        prop_assert_eq!(halt, None);
        for steps in (0..all).rev().step_by(1 + all / 40) {
            prop_assert_eq!(halt_after(steps), (Some(Halt::Asked), steps + 1));
        }
    }

    #[test]
    fn well_formed_but_for_a_gap(body in expression(), start in any::<prop::sample::Index>(), length in 1..6_usize) {
        let mut source = format!("enum E {{ A(v), B }} linear class K {{ }} fn f(a: K, b) {{ 'l: loop {{ {body}; }} }}");
        let start = start.index(source.len() - length);
        source.replace_range(start..start + length, "");
        let result = compile(source.as_bytes(), &[]);
        prop_assert!(result.err().is_none_or(|errors| !errors.is_empty()));
    }
}
