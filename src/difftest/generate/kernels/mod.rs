//! Whole programs around one loop that can be predicated or vectorised. It runs again and again,
//! on lists of each length in turn, which are sometimes the same list, too short, or hold one
//! extreme value at a place that moves from lane to lane.

mod arrays;

use super::Generator;

/// The arguments of the kernel: three lists of ints, two of floats and two of bools.
const LISTS: [&str; 7] = ["a", "b", "c", "x", "y", "p", "q"];

/// Each has `#` for the body, in which `i` goes over `2..n` or nearly so.
const LOOPS: &[(usize, &str)] = &[
    (12, "for i in 2..n {\n#\n}"),
    (2, "for i in 2..=n - 1 {\n#\n}"),
    (2, "for i in 0..a.len() {\n#\n}"),
    (4, "for i in range(n - 1, 1, -1) {\n#\n}"),
    (1, "for i in reversed(2..n) {\n#\n}"),
    (1, "for i in range(2, n, 3) {\n#\n}"),
    (1, "for i in range(2, n, k + 1) {\n#\n}"),
    (2, "var i = 2;\nwhile i < n {\n#\ni += 1;\n}"),
    (1, "var i = 2;\nwhile i <= n {\n#\ni += k + 1;\n}"),
    (2, "var i = n;\nwhile i > 2 {\ni -= 1;\n#\n}"),
    (1, "var i = 1;\nwhile i != n {\ni += 1;\n#\n}"),
    (2, "for i, item in enumerate(a[:n]) {\ntotal ^= item;\n#\n}"),
    (
        1,
        "var i = 1;\nfor left, right in zip(a[3:n], b) {\ni += 1;\nleast = min(least, left - right);\n#\n}",
    ),
    (
        2,
        "var width = n / 2;\nfor row in 0..2 {\nfor column in 2..width {\nvar i = row * width + column;\n#\n}\n}",
    ),
    (
        1,
        "var i = n;\nfor item in reversed(c[2:n]) {\ni -= 1;\ntotal += item;\n#\n}",
    ),
    (
        1,
        "var part = b[k:-k - 1];\nfor i in 2..n {\n#\ntotal += part[i];\n}\nout.append(part[1:][-3:]);",
    ),
    (
        1,
        "for i, item in enumerate(a[:n]) {\nb[i + 2] = total & 63;\ntotal ^= item;\n#\n}",
    ),
    (1, "for b in [a, b] {\nfor i in 2..n {\n#\n}\n}"),
    (1, "for i in 2..n {\nfor k in 0..2 {\n#\n}\n}"),
];

const EXTREME_INTS: &[&str] = &[
    "9223372036854775807",
    "-9223372036854775807 - 1",
    "1 << 62",
    "-(1 << 62)",
    "1 << 50 + t % 13",
    "(1 << 24 + t) - t % 2",
    "-(1 << 24 + t) - t % 2",
    "3037000500",
    "0",
    "-1",
    "64",
];
const EXTREME_FLOATS: &[&str] = &[
    "float(\"nan\")",
    "float(\"inf\")",
    "-0.0",
    "0.0",
    "1e18",
    "-3e15",
];

impl Generator<'_> {
    pub fn kernel_program(&mut self) -> String {
        if self.choices.percent(45) {
            return self.array_kernel_program();
        }
        let count = self.choices.pick(&[1, 1, 1, 2, 2, 3]);
        let body = self.several(count, "\n", |g| g.kernel_statement(2));
        let form = self
            .choices
            .weighted(&Vec::from_iter(LOOPS.iter().map(|it| it.0)));
        let nest = LOOPS[form].1.replace('#', &body);
        let start = self.choices.pick(&[
            "0",
            "0",
            "t",
            "9223372036854775807 - 900 * t",
            "1 << t + 48",
        ]);
        let totals =
            format!("var total = {start};\nvar least = 40 - t;\nvar real = 0.5;\nvar best = -0.0;");
        let (outside, inside) = match self.choices.percent(20) {
            true => (
                "var total = 0;\nvar least = 0;\nvar real = 0.0;\nvar best = 0.0;".into(),
                totals.replace("var ", ""),
            ),
            false => (String::new(), totals),
        };
        let lists = LISTS.join(", ");
        let kernel = format!(
            "{outside}\nfn kernel({lists}, n, k, t) {{\n{inside}\nvar out = [];\nvar cell = [t, 1];\nvar rows = [a, b, c, b] * 3;\n\
             try {{\n{nest}\n}} catch e {{\nprint(e);\n}}\n[total, least, real, best, cell, out]\n}}"
        );
        let used = LISTS
            .into_iter()
            .filter(|name| nest.contains(&format!("{name}[")) || *name == "a");
        let used = Vec::from_iter(used).join(", ");
        let (data, rounds) = (self.kernel_data(), self.choices.between(8, 18));
        let (first, distance) = (
            self.choices.pick(&[9, 20, 33, 70]),
            self.choices.pick(&["t % 3", "t % 10", "1"]),
        );
        let setup = self.kernel_setup(&nest);
        format!(
            "{data}\n{kernel}\nfor t in 0..{rounds} {{\nvar n = {first} + t;\n{setup}\n\
             print(kernel({lists}, n, {distance}, t), {used});\n}}"
        )
    }

    fn kernel_data(&mut self) -> String {
        let (least, most) =
            self.choices
                .pick(&[(0, 9), (-9, 9), (0, 255), (-40_000, 40_000), (1, 3)]);
        let ints = self.several(13, ", ", |g| g.choices.between(least, most).to_string());
        let floats = self.several(11, ", ", |g| {
            format!("{:?}", g.choices.between(-40, 40) as f64 * 0.3)
        });
        let bools = self.several(7, ", ", |g| g.choices.percent(50).to_string());
        format!(
            "const TEXT = \"lanes of text. \" * 9;\nconst INTS = [{ints}] * 11;\nconst FLOATS = [{floats}] * 13;\nconst BOOLS = [{bools}] * 20;"
        )
    }

    /// Makes one round's lists.
    fn kernel_setup(&mut self, nest: &str) -> String {
        let mut text = String::new();
        for (number, name) in LISTS.into_iter().enumerate() {
            let source = ["INTS", "INTS", "INTS", "FLOATS", "FLOATS", "BOOLS", "BOOLS"][number];
            let spare = self.choices.pick(&[
                "11",
                "11",
                "11",
                "11",
                "11",
                "11",
                "11 - t",
                "12 - t % 7 * 2",
            ]);
            text += &format!("var {name} = {source}[{number} + t:][:n + {spare}];\n");
        }
        // Two hazards are too rare unless the data suits the loop: a write to the list that a
        // copy was taken from, and a least element that is a zero of either sign.
        if nest.contains(":n]") && self.choices.percent(50) {
            text += "if t > 5 { b = a; c = a; }\n";
        }
        if nest.contains("real = ") && self.choices.percent(60) {
            text += "x = x.map(|v| if v > 4.0 { v } else { v * 0.0 });\ny = x[:];\n";
        }
        for _ in 0..self.choices.between(0, 3) {
            let when = format!("t > 2 and t % {} == 0", self.choices.between(1, 3));
            let place = format!("t * {} % (n - 8)", self.choices.pick(&[1, 3, 7]));
            let (list, int) = (
                self.choices.pick(&LISTS[..3]),
                self.choices.pick(EXTREME_INTS),
            );
            let change = choose! { self;
                3 => self.choices.pick(&["b = a;", "c = a;", "c = b;", "y = x;", "q = p;"]).into(),
                4 => format!("{list}[{place}] = {int};"),
                1 => format!("{list} = [{int}] * {list}.len();"),
                // Each round's numbers are twice the last one's, so one is just past any bound.
                2 => format!("a = [(1 << {} + t) - 1] * a.len(); b = a[:]; c = a[:];", self.choices.pick(&[20, 26, 45])),
                1 => format!("x[{place}] = {};", self.choices.pick(EXTREME_FLOATS)),
            };
            text += &format!("if {when} {{ {change} }}\n");
        }
        text
    }

    fn kernel_statement(&mut self, depth: u32) -> String {
        let (int, cond) = (|g: &mut Self| g.lane_int(2), |g: &mut Self| g.lane_bool(1));
        choose! { self;
            10 => {
                let operator = self.choices.pick(&["=", "=", "=", "+=", "^=", "-="]);
                format!("{} {operator} {};", self.lane_element(&LISTS[..3]), int(self))
            },
            3 => format!("{} = {};", self.lane_element(&LISTS[3..5]), self.lane_float(2)),
            2 => format!("{} = {};", self.lane_element(&LISTS[5..]), cond(self)),
            1 => format!("{} = {};", self.lane_element(&LISTS[5..]), self.choices.pick(&["true", "not q[i]", "p[i] and q[i]", "k > 0"])),
            5 => {
                let place = self.choices.pick(&["total", "total", "total", "cell[0]", "cell[k & 1]", "a[k]"]);
                format!("{place} {} {};", self.choices.pick(&["+=", "+=", "+=", "-=", "^=", "|=", "&="]), int(self))
            },
            2 => format!("if {} {{ total += 1; }}", cond(self)),
            2 => self.choices.pick(&["least = min(least, #);", "least = max(#, least);", "if # < least { least = #; }", "if # > least { least = #; total = i; }"]).replace('#', &int(self)),
            2 => self.choices.pick(&["real += #;", "real -= #;", "best = max(best, #);", "if # < best { best = #; }"]).replace('#', &self.lane_float(1)),
            2 => self.choices.pick(&["if # < real { real = #; }", "real = min(real, #);", "real = min(#, real);"]).replace('#', &self.lane_element(&LISTS[3..5])),
            2 => format!("out.append({});", int(self)),
            1 => format!("if {} == {} {{ {} }}", int(self), self.choices.pick(EXTREME_INTS), self.choices.pick(&["break;", "return i;", "out.append(i);"])),
            5 if depth == 2 => self.inner_sum(),
            6 if depth > 0 => {
                let (cond, then) = (cond(self), self.kernel_statement(depth - 1));
                match self.choices.percent(40) {
                    true => format!("if {cond} {{\n{then}\n}} else {{\n{}\n}}", self.kernel_statement(depth - 1)),
                    false => format!("if {cond} {{\n{then}\n}}"),
                }
            },
        }
    }

    /// An inner loop that all lanes can go through together.
    fn inner_sum(&mut self) -> String {
        let factors = [
            "a[j]",
            "b[i + j]",
            "c[j + i - 2]",
            "rows[j][i]",
            "rows[j][i + k]",
            "a[j * 2 + i]",
            "j",
            "(i - j)",
            "b[i]",
            "k",
            "3",
        ];
        let [one, other] = [(); 2].map(|()| self.choices.pick(&factors));
        let (first, step, result) = self.choices.pick(&[
            ("0", "sum += # * $;", "c[i] = sum;"),
            ("a[i]", "sum -= # + $;", "a[i] = sum;"),
            ("i", "sum = max(sum, # - $);", "out.append(sum);"),
            ("1", "if # > $ { sum = sum * 3 + j; }", "total += sum;"),
            ("0.1", "sum = sum * 0.7 + x[i + j] * #;", "y[i] = sum;"),
        ]);
        let (step, end) = (
            step.replace('#', one).replace('$', other),
            self.choices.pick(&["k + 3", "rows.len()", "t % 5"]),
        );
        format!("var sum = {first};\nfor j in 0..{end} {{\n{step}\n}}\n{result}")
    }

    fn lane_element(&mut self, lists: &[&str]) -> String {
        let index = choose! { self;
            16 => "i",
            4 => self.choices.pick(&["i + 1", "i - 1", "i - 2", "i + 2", "i + 4", "i + 7", "i + 8"]),
            3 => "i + k",
            1 => self.choices.pick(&["n - i", "n + k - i"]),
            1 => self.choices.pick(&["k", "n / 2", "i - k", "i / 2", "i * 2"]),
        };
        format!("{}[{index}]", self.choices.pick(lists))
    }

    fn lane_int(&mut self, depth: u32) -> String {
        let inner = |g: &mut Self| g.lane_int(depth - 1);
        choose! { self;
            10 => self.lane_element(&LISTS[..3]),
            2 => self.choices.pick(&["i", "k", "n", "(i * k)", "(3 - i)", "7", "1000", "4294967296", "TEXT.code_at(i)"]).into(),
            // These overflow part of the way through, with no element to blame.
            1 => self.choices.pick(&["288230376151711744", "(i * 288230376151711744)", "(i + 9223372036854775777)", "((i << 57) * 2)", "(i * (k << 57))"]).into(),
            8 if depth > 0 => {
                let operator = self.choices.pick(&["+", "+", "-", "*", "*", "&", "|", "^"]);
                format!("({} {operator} {})", inner(self), inner(self))
            },
            4 if depth > 0 => {
                let ending = self.choices.pick(&["* 4", "* 77", "/ 2", "/ 8", "/ 3", "% 4", "% 10", "/ (k + 1)", "% (n - 12)", ">> 3", "<< 5", ">>> 40", "& 255", ">> k"]);
                format!("({} {ending})", inner(self))
            },
            3 if depth > 0 => {
                let form = self.choices.pick(&["abs(#)", "(-#)", "(~#)", "min(#, $)", "max(#, $)", "(if # < 2 { 2 } else if # > 7 { 7 } else { # })", "(if # > 2 { 2 } else { max(#, 5) })", "#.wrapping_mul($)", "#.rotate_left(9)", "#.count_ones()", "(# >> ($ & 7))", "(1 << #)"]);
                form.replace('#', &inner(self)).replace('$', &inner(self))
            },
            1 if depth > 0 => format!("int({})", self.lane_bool(depth - 1)),
            1 if depth > 0 => format!("{}({})", self.choices.pick(&["int", "floor", "ceil", "round"]), self.lane_float(depth - 1)),
            1 if depth > 0 => format!("(if {} {{ {} }} else {{ {} }})", self.lane_bool(depth - 1), inner(self), inner(self)),
        }
    }

    fn lane_float(&mut self, depth: u32) -> String {
        let inner = |g: &mut Self| g.lane_float(depth - 1);
        choose! { self;
            8 => self.lane_element(&LISTS[3..5]),
            1 => self.choices.pick(&["0.1", "2.0", "float(k)", "float(i)"]).into(),
            6 if depth > 0 => format!("({} {} {})", inner(self), self.choices.pick(&["+", "-", "*", "/"]), inner(self)),
            2 if depth > 0 => {
                let form = self.choices.pick(&["abs(#)", "(-#)", "sqrt(abs(#))", "min(#, $)", "max(#, $)"]);
                form.replace('#', &inner(self)).replace('$', &inner(self))
            },
            1 if depth > 0 => format!("float({})", self.lane_int(depth - 1)),
            1 if depth > 0 => format!("(if {} {{ {} }} else {{ {} }})", self.lane_bool(depth - 1), inner(self), inner(self)),
        }
    }

    fn lane_bool(&mut self, depth: u32) -> String {
        let test = self.choices.pick(&["<", "<=", ">", ">=", "==", "!="]);
        choose! { self;
            6 => format!("{} {test} {}", self.lane_int(depth), self.lane_int(0)),
            2 => format!("{} {test} {}", self.lane_float(depth), self.lane_float(0)),
            3 => self.lane_element(&LISTS[5..]),
            2 if depth > 0 => {
                let operator = self.choices.pick(&["and", "or", "and not"]);
                format!("({}) {operator} ({})", self.lane_bool(depth - 1), self.lane_bool(depth - 1))
            },
        }
    }
}
