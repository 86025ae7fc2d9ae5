//! The IR that each optimisation leaves.

use super::script::script;
use crate::aarch64::Aarch64;
use crate::{Cancel, Options, passes};

macro_rules! cases {
    ($copies_loops:literal; $($name:ident: $text:literal,)*) => {$(
        #[test]
        fn $name() {
            let mut function = script($text);
            let options = Options { copies_loops: $copies_loops, ..Options::default() };
            passes::run(&mut function, &options, &Aarch64::new(&options), Cancel::NEVER).unwrap();
            insta::assert_snapshot!(stringify!($name), function, $text);
        }
    )*};
}

cases! {
    false;
    folding: "x = 6 * 7; if x > 40 { y = a * 1 } else { y = call(a) } return (y & 255) & 15",
    failing_guard_ends_its_block: "if a > 0 { x = a % 0; call(x) } return a",
    trivial_and_dead_parameters: "while a != 0 { x = x ^ a; a = a >> 1 } return b",
    dead_code_keeps_its_checks: "x = a ^ b; y = a.0; z = a + b; return 0",
    jump_threading: "if a > 0 and b > 0 { return 1 } return 2",
    empty_merges: "if a > 0 { if b > 0 { x = a.0 } else { x = a.1 } } return x",
    value_numbering: "return a * b + b * a + a % b + a % b",
    guard_implied_by_a_branch: "if b != 0 { return a % b } return 0",
    store_to_load_forwarding: "a.0 = c; b.1 = 5; x = a.0; b.0 = 6; return x ^ a.0",
    load_across_a_merge: "if b > 0 { a.0 = 1 } else { a.0 = c } return a.0",
    neighbouring_items_do_not_alias: "x = a[b]; a[b + 1] = 0; return x ^ a[b]",
    redundant_stores: "a.0 = a.0; a.1 = 1; a.1 = 2; a.2 = 3; x = b + 1; a.2 = x",
    field_carried_round_a_loop: "while b != 0 { a.0 = a.0 ^ b; b = b >> 1 }",
    field_reloaded_after_a_cold_call: "while b != 0 { if b == 7 { cold { call(b) } } b = b >> a.0 }",
    hoisting_through_a_nest: "while i < c { j = 0; while j < c { x = x ^ a[b] ^ a[i]; j = j + 1 } i = i + 1 } return x",
    no_hoisting_past_a_store: "while i < c { a[i] = a[b]; i = i + 1 }",
    counted_loop_needs_no_checks: "while i < len(a) { x = x ^ a[i]; i = i + 1 } return x",
    countdown_needs_no_checks: "i = len(a) - 1; while i >= 0 { x = x ^ a[i]; i = i - 1 } return x",
    masked_arithmetic_cannot_overflow: "return ((a & 65535) * (b & 255) + 1) & 4294967295",
    signed_division_by_a_constant: "return a / 7 ^ b / 8",
    unsigned_division_by_a_constant: "if a >= 0 { return a % 10 ^ a % 16 ^ (a & 65535) / 10 } return 0",
    remainder_of_a_small_sum: "return ((a & 511) + (b & 511)) % 1000",
    divisibility: "if a % 4 == 0 { return a / 4 } if a % 3 == 0 { return 1 } return 0",
    narrow_division: "if a >= 0 { return (a & 65535) % (b & 255) ^ a / c } return 0",
    multiply_by_shifting: "x = a & 65535; return x * 31 ^ x * 9 ^ x * 8",
    if_conversion: "if a % 2 == 0 { a = a / 2 } else { a = 3 * a + 1 } return a",
    if_conversion_excuses_a_guard: "if a > b { guard c > 0; a = a ^ c } return a",
    predictable_branch_stays: "if 2 % a > b { a = b } return a",
    compare_chain_to_switch: "if a == 10 { return 5 } else if a == 11 { return 7 } else if a == 13 { return 1 } else if a == 14 { return 8 }",
}

cases! {
    true;
    short_loop_is_unrolled: "while a != 1 { a = a >> 1; poll b } return a",
    counted_loop_is_predicated: "while i < c { x = x * 3 ^ a[i + d]; i = i + 1; poll b } return x",
    map_is_vectorised: "while i < c { a[i] = b[i] + b[i + 1] & 255; i = i + 1; poll d }",
}
