//! The lowered forms that the interpreter's speed depends on.

use insta::assert_snapshot;

use super::lowered;

#[test]
fn results_go_straight_to_their_destination() {
    assert_snapshot!(lowered(
        "fn f(n) {
            var x = if n < 0 and not n == true { f(1) } else { -1 };
            x = f(x);
            while true { x += 1; if x > n { break; } }
            if x in n { x } else { x + 1 }
        }"
    ));
}

#[test]
fn earlier_operands_move_only_if_later_ones_could_change_them() {
    assert_snapshot!(lowered(
        "fn f(a, b) {
            a = 1;
            print(a, b, a[0], f());
            print(a, b, { a = 2; 3 });
            b.push(\"${a}${f()}\");
            a[b + 1] += f();
        }"
    ));
}

#[test]
fn swaps_and_matches_on_literals_make_no_list() {
    assert_snapshot!(lowered(
        "fn f(a, b) {
            [a, b] = [b, a + b];
            [a, b] = [b, a];
            var [c, d] = [a % 3, b % 5];
            match [c, d] { [0, 0] { 1 } [0, _] | [_, 0] { 2 } _ { 3 } }
        }"
    ));
}

#[test]
fn loops_over_ranges_and_pairs_allocate_nothing() {
    assert_snapshot!(lowered(
        "fn f(xs) {
            for i in range(10) { print(i); }
            for i, x in enumerate(xs) { print(i, x); }
            for k, v in xs { print(k, v); }
        }"
    ));
}

#[test]
fn callbacks_expand_into_loops() {
    assert_snapshot!(lowered("fn f(xs, n) { (xs |> filter(|x| x > n)).any(f) }"));
}

#[test]
fn only_assigned_or_early_captures_need_cells() {
    assert_snapshot!(lowered(
        "fn f(fixed, changing) {
            fn again() { changing += fixed; again(); later() }
            fn later() { }
        }"
    ));
}

#[test]
fn constants_fold_only_where_they_are_sure_to_exist() {
    assert_snapshot!(lowered(
        "const [A, B, C] = [0, 1, 2];
        var count = 0;
        count += f(1);
        const LATE = 3;
        fn f(op) { match op { A | C { LATE } B { A } } }"
    ));
}

#[test]
fn finally_is_emitted_once() {
    assert_snapshot!(lowered(
        "fn f(c) { loop { try { if c { continue; } if f() { return 1; } } finally { print(); } } }"
    ));
}
