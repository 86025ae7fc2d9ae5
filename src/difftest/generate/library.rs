//! Set pieces for formats, lists as keys, the methods of arrays, and the built-ins that compiled code
//! has a form of. As in [`forms`](super::forms), `#` is a small int and `?` is 0 at first and 1 later.

use super::Generator;

const DECLARATIONS: &str = "use std::array::Array;
use std::collections::Set;
use std::math::{lcm, trunc};
gen fn upto(end) { for k in 0..end { yield k; } }
class Rival { fn find(f) { f(7) } fn count(f) { 0 } fn min(key) { key(1) } fn op_str() { \"rival\" } }
var grid = {};
var cells = Set();";

const FORMATTED: &[&str] = &[
    "#",
    "(# - 2) * 1234567",
    "# * -0.37",
    "[#, 2.5][?]",
    "[#, \"né\", Rival(), [#]][# & 3]",
];
const SPECS: &[&str] = &[
    "", "5", "<4", "é^7", "+", "06", ".2", "+09.1", "x", "08b", "e", ">12.3e",
];

const KEYS: &[&str] = &[
    "[#, #]",
    "[#, -#]",
    "[#, # - 1, ?]",
    "[#]",
    "[]",
    "[1, #, 1, #, 1, ?]",
    "[#, [#, 1.0][?]]",
    "[# << 28, -# << 28]",
    "[(1 << 29) - #, 1]",
    "[# << 18, 0, 1]",
    "[\"k${#}\", #]",
    "[[#, 1], null]",
    "[#, [1, {}, 0.0 / 0.0][? * (# % 3)]]",
    "[[#, 2], #][?]",
    "[1, 2, 3][:#]",
];

/// In these `@` is a key.
const KEY_USES: &[&str] = &[
    "{ grid[@] = #; len(grid) }",
    "{ grid[@] = grid.get(@, 0) + 1; grid.get(@) }",
    "{ var key = @; grid[key] = 0; key.append(#); grid[key] = 1; key.pop(); grid[key] += 2; key }",
    "[@ in grid, @ in cells, cells.contains(@)]",
    "grid[@]",
    "[grid.pop(@), cells.discard(@).len()]",
    "cells.add(@).add(@).len()",
    "cells.remove(@).len()",
    "{ grid.set(@, 1); var all = []; for key, n in grid { all.append(key); if len(all) > 3 { break; } } all }",
    "{ var sum = 0; for [x, y], n in {[[#, -1]]: 2, [[[5, #], [5, 1 << 40]][?]]: 3} { sum += x * y + n; } sum }",
    "{ var all = []; for pair in {[@]: 1, a: 2} { all.append(pair); } all }",
    "[1, 2, 3].group_by(|k| @)",
];

const SOURCES: &[&str] = &[
    "[#, 5, 3, #]",
    "(0..#)",
    "upto(# + 1)",
    "Array(\"i16\", [#, -2, 9])",
    "Array([\"u8\", \"f32\"][?], 0..#)",
    "[[2, #, 1.5], upto(3), Rival()][? + ? * (# & 1)]",
];

/// In these `@` is an iterable.
const WALKS: &[&str] = &[
    "@.find(|k| k > #)",
    "position(@, |k| k == 3)",
    "@.count(|k| [k > 1, k][? * int(k == 2)])",
    "@.flat_map(|k| [[k, -k], 0..#, \"ab\", k][? * (# & 3)])",
    "@.group_by(|k| k % 2)",
    "@.min(key = |k| (k - 2) * (k - 2))",
    "max(@, key = |k| [k % 2, \"a\"][? * int(k == 3)])",
    "max(#, 2, 1, key = |k| -k)",
    "@.sorted(|k| k % 2, reverse = true)",
    "sorted(@, reverse = # > 1)",
    "{ var f = [|k| k > 1, is_unit][?]; [count(@, f), @.position(f)] }",
    "[@.skip(#), @.chunks(# + 1), @.windows(2), @.unique(), @.max()]",
    "[sum(@), @.map(|k| k * 2), @.enumerate(), zip(@, @)]",
    "{ var all = []; for i, k in @.enumerate() { all.append(i * k); } all }",
];

const CALLS: &[&str] = &[
    "[clamp(# * 3, 2, 7 - ? * #), clamp(# * 0.5, 0.25, 1.0), clamp([1.5, 0.0 / 0.0][?], 0.0, 1.0), clamp(#, 0.5, 2)]",
    "[(# - 2).mul_mod(# << 61, 1000003 - ? * # * 500000), (# * 77).mul_mod(-9, 13), #.pow_mod(#, 5)]",
    "[lcm(#, 6), trunc(# * -0.7), trunc(#)]",
    "[[1, #, 3], [\"a\", [#], 2.5]][?].swap(#, -1)",
    "{ var all = [\"${#}a\", \"b${#}\"]; all.swap(0, 1).copy().fill(#) + all }",
    "[1, 3, 3, 7].binary_search([#, 2.5][?])",
    "map([\"a1 \\t\\u{B}/:\", \"é٣\\u{2003}z\"][?], |c| [c.is_digit(), c.is_alpha(), c.is_space()])",
    "[\"a=b=é=c\".find(\"=\", start = # - 1), \"a b  c\".split(limit = # + 1), \"éaé\".rfind(\"é\"), \"aaa\".count(\"a\" * #)]",
    "{ var bytes = \"né${#}\".to_bytes(); bytes[-1] += ? * 200; [bytes.fill(bytes[-1])[1:], bytes.to_text()] }",
    "{ var all = Array(\"u32\", 4).copy_from(0..#, at = 1); [all, all == all[:], # in all, all[# - 2]] }",
    "{ print(#, 2, separator = \"-\", end = [\"\\n\", 0][? * (# & 1)]); 0 }",
    "[Set(0..#).union([7]), Set([1, 2]).difference(upto(#)), Set([1]).is_subset(0..#)]",
];

impl Generator<'_> {
    pub fn library_piece(&mut self) -> String {
        self.require(DECLARATIONS);
        self.costly_parts += 1;
        let value = choose! { self;
            2 => {
                let insertion = |g: &mut Self| format!("${{{}:{}}}", g.choices.pick(FORMATTED), g.choices.pick(SPECS));
                let count = self.choices.pick(&[1, 2]);
                format!("\"{}\"", self.several(count, "|", insertion))
            },
            5 => {
                let (count, key) = (self.choices.pick(&[1, 2, 3]), self.choices.pick(KEYS));
                let used = |g: &mut Self| {
                    let key = if g.choices.percent(70) { key } else { g.choices.pick(KEYS) };
                    g.choices.pick(KEY_USES).replace('@', key)
                };
                format!("[{}]", self.several(count, ", ", used))
            },
            4 => self.choices.pick(WALKS).replace('@', self.choices.pick(SOURCES)),
            3 => self.choices.pick(CALLS).into(),
            1 if cfg!(feature = "regex") => {
                self.require("use std::regex::Regex;");
                let method = self.choices.pick(&["is_match", "find_all", "captures", "split"]);
                format!("Regex([\"(x)*\", \"(\"][? * (# & 1)]).{method}(\"a${{#}}x${{#}}\")")
            },
        };
        self.attempt_form("", &value)
    }
}
