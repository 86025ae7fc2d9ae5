//! Whole programs around one loop over typed arrays, which may run in narrow lanes. Its gains, its
//! elements and its length change from call to call, so that they cross the limits of each lane.

use super::Generator;

const ARRAYS: [&str; 3] = ["a", "b", "out"];

/// Each program draws its arrays from one of these.
const PALETTES: &[&[&str]] = &[
    &["u8"],
    &["u8"],
    &["i16"],
    &["i16"],
    &["u8", "i16"],
    &["i32"],
    &["u32"],
    &["f32"],
    &["f32"],
    &["u8", "i16", "f32"],
    &["u8", "i16", "i32", "u32", "i64", "f32", "f64", "list"],
];

/// Each has `#` for the body, in which `i` stays below `n`.
const LOOPS: &[&str] = &[
    "for i in 0..n {\n#\n}",
    "for i in 0..n {\n#\n}",
    "for i in 0..n {\n#\n}",
    "for i in t % 3..n {\n#\n}",
    "for i in range(n - 1, -1, -1) {\n#\n}",
    "var i = 0;\nwhile i < n {\n#\ni += 1;\n}",
    "for row in 0..2 {\nfor column in 0..n / 2 {\nvar i = row * (n / 2) + column;\n#\n}\n}",
];

const GAINS: &[&str] = &[
    "t",
    "3",
    "t * 23",
    "120 + t",
    "250 + t",
    "-t",
    "1 << t",
    "(1 << 6 + t) - 1",
    "-(1 << 6 + t)",
    "32760 + t",
];
const SCALES: &[&str] = &[
    "0.5",
    "t * 0.25",
    "t * 0.1",
    "0.7",
    "-1.5",
    "10.0 ** (2 * t)",
    "1.0 / (t - 5)",
];

fn limits(kind: &str) -> Option<(i64, i64)> {
    match kind {
        "u8" => Some((0, 255)),
        "i16" => Some((-32768, 32767)),
        "i32" => Some((i32::MIN.into(), i32::MAX.into())),
        "u32" => Some((0, u32::MAX.into())),
        "i64" | "list" => Some((-1 << 40, 1 << 40)),
        _ => None,
    }
}

/// The kind of each array, and how many elements it steps by.
type Layout = [(&'static str, usize); 3];

impl Generator<'_> {
    pub(super) fn array_kernel_program(&mut self) -> String {
        let (palette, stride) = (
            self.choices.pick(PALETTES),
            self.choices.pick(&[1, 1, 1, 1, 2, 3, 4]),
        );
        let layout = ARRAYS.map(|_| match self.choices.pick(palette) {
            kind @ ("u8" | "i16") => (kind, self.choices.pick(&[stride, stride, 1])),
            kind => (kind, if self.choices.percent(10) { 2 } else { 1 }),
        });
        let count = self.choices.pick(&[1, 1, 1, 2, stride.max(2)]);
        let body = self.several(count as _, "\n", |g| g.array_statement(&layout));
        let nest = self.choices.pick(LOOPS).replace('#', &body);
        let start =
            self.choices
                .pick(&["0", "0", "t", "200", "-5", "9223372036854775807 - 9000 * t"]);
        let (mut tables, mut setup) = (String::new(), String::new());
        for (name, (kind, stride)) in ARRAYS.into_iter().zip(layout) {
            let (table, items) = (name.to_uppercase(), self.array_items(kind));
            tables += &match kind {
                "list" => format!("const {table} = [{items}] * 50;\n"),
                _ => format!("const {table} = Array(\"{kind}\", [{items}] * 50);\n"),
            };
            let spare = self
                .choices
                .pick(&["20", "20", "20", "20", "20 - 2 * t", "t % 4"]);
            setup += &format!("var {name} = {table}[t:][:{stride} * n + {spare}];\n");
            if self.choices.percent(30) {
                let extreme = self.extreme_item(kind);
                setup += &format!("if t > 3 {{ {name}[t * 7 % (n - 12)] = {extreme}; }}\n");
            }
        }
        if layout[0].0 == layout[2].0 && self.choices.percent(30) {
            setup += "if t % 3 == 2 { out = a; }\n";
        }
        let (first, rounds) = (
            self.choices.pick(&[14, 28, 60, 90, 122]),
            self.choices.between(8, 14),
        );
        let (gain, other, scale) = (
            self.choices.pick(GAINS),
            self.choices.pick(GAINS),
            self.choices.pick(SCALES),
        );
        format!(
            "use std::array::Array;\n{tables}fn kernel(a, b, out, n, g, h, scale, t) {{\n\
             var total = {start};\nvar least = 100 - t;\nvar real = 0.5;\n\
             try {{\n{nest}\n}} catch e {{\nprint(e);\n}}\n[total, least, real]\n}}\n\
             for t in 0..{rounds} {{\nvar n = {first} + t;\n{setup}\
             print(kernel(a, b, out, n, {gain}, {other}, {scale}, t), a, out);\n}}"
        )
    }

    /// Thirteen elements, which may be small or fill their kind.
    fn array_items(&mut self, kind: &str) -> String {
        let Some((least, most)) = limits(kind) else {
            return self.several(13, ", ", |g| {
                format!("{:?}", g.choices.between(-400, 400) as f64 * 0.37)
            });
        };
        let shift = self
            .choices
            .pick(&[0, 0, 0, 1, 2, 4, 9, 16])
            .min(most.ilog2() - 2);
        self.several(13, ", ", |g| {
            let eighths = g.choices.between(-1, 9).clamp(0, 8);
            let near = least + (most - least) * eighths / 8 + g.choices.between(-3, 3);
            (near.clamp(least, most) >> shift).to_string()
        })
    }

    fn extreme_item(&mut self, kind: &str) -> String {
        match limits(kind) {
            Some((least, most)) => self.choices.pick(&[least, most, most / 2 + 1]).to_string(),
            None => self
                .choices
                .pick(&["float(\"nan\")", "3e38", "1e-44", "-0.0", "16777215.0"])
                .into(),
        }
    }

    fn array_statement(&mut self, layout: &Layout) -> String {
        let depth = self.choices.pick(&[1, 1, 2, 2, 3]);
        choose! { self;
            12 => self.array_store(layout, depth),
            2 => format!("if {} {{\n{}\n}}", self.array_test(layout), self.array_store(layout, 1)),
            2 => format!("if {} {{ total += 1; }}", self.array_test(layout)),
            6 => {
                let forms = [
                    "total += #;", "total += #;", "total -= #;", "total -= #;", "total += # - 99;", "total ^= #;", "total |= #;", "total &= #;",
                    "total = (total + #) & 65535;", "total = (total + #) & 4294967295;",
                    "least = min(least, #);", "least = max(least, #);",
                ];
                self.choices.pick(&forms).replace('#', &self.array_int(layout, depth - 1))
            },
            1 => self.choices.pick(&["real += #;", "real = max(real, #);"]).replace('#', &self.array_float(layout, 1)),
        }
    }

    fn array_store(&mut self, layout: &Layout, depth: u32) -> String {
        let array = self.choices.pick(&[2, 2, 2, 0]);
        let place = self.array_element(layout, array);
        let Some((least, most)) = limits(layout[array].0) else {
            let again = self
                .choices
                .percent(15)
                .then(|| format!("\n{place} *= scale;"));
            return format!(
                "{place} = {};{}",
                self.array_float(layout, depth.min(2)),
                again.unwrap_or_default()
            );
        };
        let int = self.array_int(layout, depth);
        choose! { self;
            4 => format!("{place} = clamp({int}, {least}, {most});"),
            1 => format!("{place} = if {int} > {most} {{ {most} }} else {{ max({int}, {least}) }};"),
            2 => format!("{place} = {int} & {most};"),
            3 => format!("{place} = {int};"),
        }
    }

    fn array_element(&mut self, layout: &Layout, array: usize) -> String {
        let (name, stride) = (ARRAYS[array], layout[array].1);
        let offset = choose! { self;
            20 => self.choices.below(stride),
            4 => self.choices.pick(&[1, 2, 7, 15, 16]),
            1 => return format!("{name}[{}]", self.choices.pick(&["t", "n / 2", "n - i"])),
        };
        format!("{name}[{stride} * i + {offset}]")
    }

    /// An element of an array of ints, or of one of floats, if there is such an array.
    fn any_element(&mut self, layout: &Layout, of_ints: bool) -> Option<String> {
        let arrays = [0, 0, 1, 1, 2]
            .into_iter()
            .filter(|&it| limits(layout[it].0).is_some() == of_ints);
        let arrays = Vec::from_iter(arrays);
        let array = (!arrays.is_empty()).then(|| self.choices.pick(&arrays))?;
        Some(self.array_element(layout, array))
    }

    fn array_int(&mut self, layout: &Layout, depth: u32) -> String {
        if depth == 0 {
            return match self.any_element(layout, true) {
                Some(element) if !self.choices.percent(6) => element,
                Some(_) => "i".into(),
                None => format!("int({} > scale)", self.array_float(layout, 0)),
            };
        }
        let form = choose! { self;
            6 => self.choices.pick(&["(# + $)", "(# - $)", "(# * $)", "(# ^ $)", "(# & $)", "min(#, $)", "max(#, $)", "abs(# - $)", "(# + $ >> 1)", "(# + $ + 1 >> 1)", "((# + $) / 2)"]),
            5 => self.choices.pick(&["(# * g)", "(# + g)", "(# - h)", "(# * g >> 8)", "(# * g + $ * h >> 7)", "((# * g + $ * (255 - g)) / 255)", "(# * g / 100)", "min(#, h)", "(# >> (g & 31))", "(# << (h & 15))", "#.wrapping_mul(g)"]),
            5 => self.choices.pick(&["(# / 3)", "(# / 7)", "(# / 4)", "(# % 10)", "(# % 8)", "(# / 1000)", "(# / 9)", "(# % 100)", "(# >> 3)", "(# >>> 2)", "(# << 5)", "(# * 77)", "(255 - #)", "abs(#)", "(~#)", "(# & 255)", "(# * 73244475 & 4294967295)", "#.count_ones()"]),
            1 => self.choices.pick(&["int(# * scale)", "int(# * 0.3 + $ * 0.59)", "round(# * 0.7)"]),
            2 => "(if ? { # } else { $ })",
        };
        let other = self.choices.below(depth as usize) as u32;
        self.with_operands(form, layout, |g, is_first| {
            g.array_int(layout, if is_first { depth - 1 } else { other })
        })
    }

    fn array_float(&mut self, layout: &Layout, depth: u32) -> String {
        if depth == 0 {
            let element = self
                .any_element(layout, false)
                .filter(|_| !self.choices.percent(10));
            return element.unwrap_or_else(|| match self.any_element(layout, true) {
                Some(int) => format!("float({int})"),
                None => "scale".into(),
            });
        }
        let form = choose! { self;
            6 => self.choices.pick(&["(# + $)", "(# - $)", "(# * $)", "(# / $)", "(# * scale)", "(# + scale)", "(# * scale)", "(# * 3.0 + $)", "(# * 0.1)", "(# / 4.0)", "sqrt(abs(#))"]),
            3 => self.choices.pick(&["(-#)", "abs(#)", "min(#, $)", "max(#, scale)", "clamp(#, -20.0, 30.1)", "(if ? { # } else { $ })"]),
        };
        self.with_operands(form, layout, |g, is_first| {
            g.array_float(layout, if is_first { depth - 1 } else { 0 })
        })
    }

    /// Puts a test for `?`, and operands for `#` and `$`.
    fn with_operands(
        &mut self,
        form: &str,
        layout: &Layout,
        operand: impl Fn(&mut Self, bool) -> String,
    ) -> String {
        let part = |mark: char| match mark {
            '?' => self.array_test(layout),
            '#' | '$' => operand(self, mark == '#'),
            _ => mark.into(),
        };
        form.chars().map(part).collect()
    }

    fn array_test(&mut self, layout: &Layout) -> String {
        let test = self.choices.pick(&["<", "<=", ">", ">=", "==", "!="]);
        let Some(element) = self.any_element(layout, true) else {
            let depth = self.choices.pick(&[0, 0, 0, 1]);
            return format!(
                "{} {test} {}",
                self.array_float(layout, depth),
                self.choices.pick(&["scale", "0.0", "0.37"])
            );
        };
        let other = choose! { self;
            3 => self.choices.pick(&["g", "h", "0", "127", "128", "255", "256", "32767"]).into(),
            1 => self.array_int(layout, 0),
        };
        format!("{element} {test} {other}")
    }
}
