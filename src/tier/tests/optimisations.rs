//! The optimised IR of one short script for each thing that the tier does to make code fast.

use insta::assert_snapshot;

use super::run_prepared;
use crate::tier::Settings;

/// Any greater number may be an address.
const MAX_SHOWN: u64 = 1 << 20;

/// The hot path of the code that the script compiles last, which must not need the interpreter.
/// Of a loop it shows what repeats, and of a function the first block that makes a call.
#[track_caller]
fn hot_path(source: &str, expected: &str, unrolls: bool) -> String {
    let settings = Settings {
        keeps_loops_rolled: !unrolls,
        baseline_cpu: true,
        ..Settings::default()
    };
    let machine = run_prepared(settings, source, expected, |jit| {
        jit.driver.keep_notes(|_, _, _, _| String::new())
    });
    let units = machine.jit.driver.units(&machine.vm);
    let unit = units.last().expect("nothing was compiled");
    assert!(unit.manifest.notes.lone_statements.is_empty());
    let ir = &unit.code.get().unwrap().listing().unwrap().ir;
    let blocks = blocks(ir);
    let shown = match unit.region {
        Some(_) => within_loops(&blocks),
        None => blocks
            .iter()
            .find(|it| it.lines.concat().contains("call"))
            .into_iter()
            .collect(),
    };
    let lines = shown.into_iter().flat_map(|block| &block.lines);
    let mut names = Vec::new();
    lines.map(|line| stable(line, &mut names) + "\n").collect()
}

struct Block<'a> {
    label: &'a str,
    lines: Vec<&'a str>,
}

/// The blocks that are not cold, without origins, snapshots and the marks that `explain` needs.
fn blocks(ir: &str) -> Vec<Block<'_>> {
    let mut blocks = Vec::new();
    for line in ir.lines().filter(|line| !line.contains(" r15[")) {
        if !line.starts_with(' ') {
            let (label, lines) = (words(line).next().unwrap(), Vec::new());
            blocks.push(Block { label, lines });
        }
        let line = ["  @", " else exit"]
            .iter()
            .fold(line, |line, mark| line.split(mark).next().unwrap());
        blocks.last_mut().unwrap().lines.push(line);
    }
    blocks.retain(|block| !block.lines[0].ends_with("cold"));
    blocks
}

fn is_separator(c: char) -> bool {
    !c.is_alphanumeric() && c != '.'
}

fn words(line: &str) -> impl Iterator<Item = &str> {
    line.split(is_separator)
}

/// The blocks that can reach themselves.
fn within_loops<'a, 'b>(blocks: &'a [Block<'b>]) -> Vec<&'a Block<'b>> {
    let targets = |block: &Block<'b>| words(block.lines[block.lines.len() - 1]);
    let is_in_loop = |start: &&Block<'b>| {
        let mut reached: Vec<_> = targets(start).collect();
        for _ in blocks {
            let sources = blocks.iter().filter(|block| reached.contains(&block.label));
            reached.extend(sources.flat_map(targets).collect::<Vec<_>>());
            reached.sort_unstable();
            reached.dedup();
        }
        reached.contains(&start.label)
    };
    blocks.iter().filter(is_in_loop).collect()
}

/// Numbers values and blocks as they appear, and writes `#` for an address with any offset.
fn stable(line: &str, names: &mut Vec<String>) -> String {
    let mut text = String::new();
    for piece in line.split_inclusive(is_separator) {
        let word = piece.trim_end_matches(is_separator);
        let is_number = |digits: &str| digits.parse::<u64>().is_ok();
        match word.split_at_checked(1) {
            Some((kind @ ("v" | "b"), digits)) if is_number(digits) => {
                if !names.iter().any(|name| name == word) {
                    names.push(word.into());
                }
                let mut alike = names.iter().filter(|name| name.starts_with(kind));
                text += &format!("{kind}{}", alike.position(|name| name == word).unwrap());
            }
            _ if is_number(word) && text.ends_with("[# + ") => text.truncate(text.len() - 3),
            _ if word.parse().is_ok_and(|number: u64| number > MAX_SHOWN) => text.push('#'),
            _ => text += word,
        }
        text += &piece[word.len()..];
    }
    text
}

/// Each test is a script, with the text of its value.
macro_rules! snapshots {
    ($($name:ident: $source:literal => $expected:literal;)+) => {$(
        #[test]
        fn $name() {
            let (source, mut settings) = ($source, insta::Settings::clone_current());
            settings.set_prepend_module_to_snapshot(false);
            settings.bind(|| assert_snapshot!(stringify!($name), hot_path(source, $expected, false), source));
        }
    )+};
}

#[test]
fn a_short_loop_polls_once_in_four_iterations() {
    let ir = hot_path(
        "fn f() { var x = 1; while x != 1000 { x = (x ^ 1024) + 1 & 1023; } x } f()",
        "1000",
        true,
    );
    assert_eq!(
        (ir.matches("xor").count(), ir.matches("poll").count()),
        (4, 1),
        "{ir}"
    );
}

#[test]
fn generators_that_feed_a_loop_leave_no_trace_in_it() {
    let chain = "gen fn upto(n) { for i in 0..n { yield i; } }
        gen fn odd(all) { for i in all { if i & 1 == 1 { yield i; } } }
        fn f() { var n = 1; for i in odd(upto(9000)) { n = n * 3 + i & 255; } n } f()";
    let short = "gen fn both(a, b) { yield a; yield b; }
        fn f() { var n = 0; for i in 0..9000 { for k in both(i, 1) { n = n * 3 + k & 255; } } n } f()";
    let drained = "gen fn upto(n) { for i in 0..n { yield i; } }
        gen fn masked(all, bits) { for i in all { yield i & bits; } }
        fn f() { sum(masked(upto(9000), 2)) } f()";
    for (source, expected) in [(chain, "141"), (short, "236"), (drained, "9000")] {
        let ir = hot_path(source, expected, true);
        let touches_memory = ["load.i64", "store", "call"]
            .iter()
            .any(|it| ir.contains(it));
        assert!(ir.contains("and") && !touches_memory, "{ir}");
    }
}

snapshots! {
    a_dividend_is_expected_to_have_no_sign:
        "fn f(xs) { var n = 0; for x in xs { n += x % 8; } n } f([9] * 1000)"
        => "1000";
    a_divisor_that_never_changes_is_a_constant:
        "fn f(m) { var n = 0; for i in 0..1000 { n += i / m; } n } f(256)"
        => "1464";
    a_divisibility_test_divides_floats:
        "fn f(x) { var n = 0; for d in 1..1000 { if x % d == 0 { n += 1; } } n } f(360)"
        => "24";
    a_power_of_two_is_a_shift:
        "fn f() { var n = 0; for i in 0..1000 { n += 2 ** (i & 1); } n } f()"
        => "1500";
    membership_makes_no_list_or_range:
        "fn f() { var n = 0; for i in 0..1000 { n += int(i in [1, 7]) + int(i in 5..=9); } n } f()"
        => "7";
    a_character_is_looked_up_in_a_bit_set:
        "fn f(s) { var n = 0; for c in s { n += int(c in \"a1\"); } n } f(\"ab12\" * 250)"
        => "500";
    ints_are_unboxed:
        "fn f() { var [i, n] = [0, 0]; while i < 1000 { n += i * i; i += 1; } n } f()"
        => "332833500";
    floats_are_unboxed:
        "fn f() { var x = 0.0; for i in 0..1000 { x = x * 0.5 + 1.0; } x } f()"
        => "2.0";
    fields_are_unboxed:
        "class Body { var x; var speed; }
        fn f(body) { for i in 0..1000 { body.x += body.speed; } body.x } f(Body(0.0, 0.5))"
        => "500.0";
    enum_payloads_are_unboxed:
        "enum Op { Add(n), Flip(mask) }
        fn f(ops) {
            var x = 0;
            for op in ops { match op { case Op.Add(n) { x += n; } case Op.Flip(m) { x ^= m; } } }
            x
        }
        f([Op.Add(2), Op.Flip(1)] * 500)"
        => "1000";
    module_variables_are_read_from_registers:
        "var n = 0; fn get() { n } for i in 0..1000 { n += 3; } get()"
        => "3000";
    a_range_with_a_step_is_counted:
        "fn f() { var n = 0; for i in 0..1000 { for j in range(i & 7, 0, -3) { n += j; } } n } f()"
        => "4875";
    recursion_is_a_native_call:
        "fn f(n) { if n < 2 { n } else { f(n - 1) + f(n - 2) } } f(15)"
        => "610";
    a_function_is_inlined:
        "fn low(n) { n & 1 } fn f() { var n = 0; for i in 0..1000 { n += low(i); } n } f()"
        => "500";
    a_method_is_inlined:
        "class Tally { var n = 0; fn add(k) { self.n += k; } }
        fn f(tally) { for i in 0..1000 { tally.add(2); } tally.n } f(Tally())"
        => "2000";
    a_closure_is_inlined:
        "fn mask(bits) { |n| n & bits }
        fn f(g) { var n = 0; for i in 0..1000 { n += g(i); } n } f(mask(1))"
        => "500";
    op_next_is_inlined:
        "class Down { var n; fn op_next() { if self.n == 0 { return; } self.n -= 1; self.n } }
        fn f() { var n = 0; for i in Down(1000) { n += i; } n } f()"
        => "499500";
    a_callback_of_map_is_inlined:
        "fn f(xs) { xs.map(|x| x * 2) } f([1] * 1000).sum()"
        => "2000";
    a_callback_in_a_variable_is_inlined:
        "fn f(xs, g) { xs.reduce(g, 0) } f([1] * 1000, |a, b| a + b)"
        => "1000";
    op_set_item_is_inlined:
        "class Last { var n; fn op_set_item(i, x) { self.n = i ^ x; } }
        fn f(last) { for i in 0..1000 { last[i] = 1; } last.n } f(Last(0))"
        => "998";
    a_range_in_a_variable_is_counted:
        "fn f(r) { var n = 0; for _ in 0..1000 { for i in r { n ^= i; } } n } f(1..=1)"
        => "0";
    operator_methods_are_inlined_within_an_expression:
        "class Bits { var n; fn op_rshift(k) { self.n >> k } fn op_lt(k) { self.n < k } }
        fn f(b) { var n = 0; for i in 0..1000 { if b < i { n += (b >> (i & 1)) + 1; } } n }
        f(Bits(4))"
        => "3979";
    built_ins_are_operations:
        "fn f() { var x = 0.0; for i in 0..1000 { x = sqrt(float(min(abs(i - 9), 4))); } x } f()"
        => "2.0";
    a_record_field_is_found_by_position:
        "fn f(rows) { var n = 0; for row in rows { n += row.size; } n } f([{id: 1, size: 2}] * 1000)"
        => "2000";
    a_dict_key_takes_one_call:
        "fn f(d) { var n = 0; for i in 0..1000 { n += d.get(i & 1, 0); } n } f({1: 3})"
        => "1500";
    characters_are_compared_without_a_call:
        "fn f(s) { var n = 0; for i in 0..len(s) { if s[i] == \"a\" { n += 1; } } n } f(\"ab\" * 500)"
        => "500";
    allocation_is_inline:
        "class Box { var n; } fn f(b) { for i in 0..1000 { b.n = Box(i); } b.n.n } f(Box(0))"
        => "999";
    returned_objects_are_sunk:
        "enum Half { Of(n), Odd } fn half(n) { if n & 1 == 0 { Half.Of({n: [n >> 1]}) } else { Half.Odd } }
        fn f() { var t = 0; for i in 0..1000 { if var Half.Of({n: [k]}) = half(i) { t += k; } } t } f()"
        => "124750";
    an_object_is_carried_round_a_loop_as_its_parts:
        "class Sum { var n; fn op_add(k) { Sum(self.n + k) } }
        fn f(s) { for i in 0..1000 { s = s + i; } s.n } f(Sum(0))"
        => "499500";
    rest_and_spread_make_no_list:
        "fn total(*all) { var t = 0; for x in all { t += x; } t } fn pass(*all) { total(*all) }
        fn f() { var t = 0; for i in 0..1000 { t ^= pass(i, 1); } t } f()"
        => "1000";
    with_and_catch_are_branches:
        "class Lock { var n = 0; fn close() { self.n += 1; } } fn g(i) { if i & 3 == 0 { raise(i); } }
        fn f(lock) { for i in 0..9000 { with lock { try { g(i); } catch _ { lock.n += 1; } } } lock.n }
        f(Lock())"
        => "11250";
    a_word_is_compared_without_a_call:
        "fn f(xs) { var n = 0; for x in xs { n += int(x == \"while\"); } n } f([\"while\", \"for\"] * 500)"
        => "500";
    an_index_below_the_length_is_not_checked:
        "fn f(xs) { var n = 0; for _ in 0..1000 { for i in 0..len(xs) { n += xs[i]; } } n } f([1, 1])"
        => "2000";
    a_swap_makes_no_list:
        "fn f(a, b) { for i in 0..1001 { [a, b] = [b, a]; } a } f(1, 2)"
        => "2";
    walking_a_dict_makes_no_pairs:
        "fn f(d) { var n = 0; for k, v in d { n += v - k; } n } f(dict(enumerate(1..=1000)))"
        => "1000";
    zip_makes_no_pairs:
        "fn f(xs) { var n = 0; for x, y in zip(xs, reversed(0..1000)) { n += x * y; } n } f([1] * 1000)"
        => "499500";
    a_pair_of_ints_is_a_key_in_one_word:
        "fn f(d) { var n = 0; for i in 0..1000 { n += d[[i & 1, 2]]; } n } f({[[0, 2]]: 1, [[1, 2]]: 2})"
        => "1500";
    any_other_key_is_lent_a_list:
        "fn f(d, s) { var n = 0; for i in 0..1000 { n += int([s, i] in d); } n } f({[[\"a\", 2]]: 1}, \"a\")"
        => "1";
    an_element_of_an_array_is_a_machine_value:
        "use std::array::Array;
        fn f(a) { for i in 1..1000 { a[i] = a[i - 1] + 3 & 255; } a[-1] } f(Array(\"u8\", 1000))"
        => "181";
    a_callback_of_count_is_inlined:
        "fn f(xs) { xs.count(|x| x & 1 == 1) } f(list(0..1000))"
        => "500";
    a_callback_of_position_is_inlined:
        "fn f(xs) { position(xs, |x| x > 900) } f(list(0..1000))"
        => "901";
    enumerate_makes_no_pairs:
        "fn f(xs) { var n = 0; for i, x in enumerate(xs) { n += i * x; } n } f([1] * 1000)"
        => "499500";
}
