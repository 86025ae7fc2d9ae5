//! The generator of valid, terminating programs that aim at what breaks compilers.
//!
//! A program is one or two loop nests. The outermost loop counts its iterations in `t`, which
//! functions receive too, so that any part can change its behaviour at a chosen moment. Variables,
//! functions and classes are declared when an expression first wants one, so nothing is unused.
//!
//! Types and the sizes of ints are tracked so that most operations succeed, and are broken on
//! purpose now and then. These rules are never broken, and they bound time and memory:
//!
//! - Nothing but its own loop assigns a counter, and a computed trip count is masked.
//! - The product of the trip counts around any statement, through calls too, fits a budget.
//! - Lists, dicts and stored strings have a greatest length, and never hold their own type.
//! - A value of the wrong type is a scalar, so `+` and `*` cannot make it grow.
//! - Code that can be reached through a value (a closure, a method) is a *leaf*: it has no loop
//!   and calls only other leaves, by name. Other recursion counts down.

/// Takes one arm at random: `weight => value`, or `weight if condition => value`.
macro_rules! choose {
    ($g:ident; $($weight:literal $(if $condition:expr)? => $value:expr,)+) => {{
        let picked = $g.arm([$(($weight, true $(&& $condition)?)),+]);
        let mut arms = 0..;
        $(if arms.next() == Some(picked) { $value } else)+ { unreachable!() }
    }};
}

mod classes;
mod collections;
mod escapes;
mod expression;
mod forms;
mod functions;
mod generators;
mod idioms;
mod kernels;
mod library;
mod loops;
mod numbers;
mod operators;
mod patterns;
mod probe;
mod relays;
mod scope;
mod sessions;
mod statement;

use super::Case;
use super::choices::{Choices, scramble};
use crate::tier::{self, JitMode};
use scope::{Context, Frame, SMALL, Ty, Variable, WIDE};

/// Each program uses only some parts of the language, so that those it has meet often.
#[derive(Clone, Copy)]
enum Feature {
    Floats,
    FloatEdges,
    IntEdges,
    Strings,
    Lists,
    Dicts,
    Objects,
    TwoClasses,
    Enums,
    Calls,
    Closures,
    Iterators,
    Match,
    Loops,
    Jumps,
    Cleanup,
    Errors,
    WrongTypes,
    ChangingTypes,
    ManyVariables,
    Operators,
    Crowds,
    Records,
    Escapes,
    Forms,
    Generators,
    Library,
    /// The collector is under stress.
    Collecting,
    Idioms,
}

/// The chance of each feature in a hundred, in their order.
const FEATURE_CHANCES: [usize; Feature::Idioms as usize + 1] = [
    35, 50, 55, 18, 50, 15, 25, 45, 15, 40, 22, 15, 25, 50, 35, 20, 55, 25, 35, 5, 12, 12, 9, 22,
    22, 25, 18, 0, 12,
];

/// More iterations than the default mode waits before it compiles a loop.
const WARM_UP: i64 = 520;

struct Generator<'a> {
    choices: Choices<'a>,
    features: [bool; FEATURE_CHANCES.len()],
    /// Decides which arms of each `choose!` this program favours.
    taste: u64,
    /// How many iterations the outermost loop has.
    trips: i64,
    /// The first iteration that compiled code can run.
    warm: i64,
    /// The most times that one statement may run.
    budget: i64,
    /// The limit on active calls, if it is a small one.
    max_depth: Option<usize>,
    /// How many more compound expressions and statements there may be.
    fuel: i32,
    /// The type of the ints in lists, dicts and fields.
    item: &'static Ty,
    names: usize,
    /// The module, then each function around the code being written.
    frames: Vec<Frame>,
    /// Parameters and the variables of the open blocks.
    scope: Vec<Variable>,
    context: Context,
    /// The greatest [`Context::repeats`] since the current function began.
    most_repeats: i64,
    functions_made: usize,
    generators_made: usize,
    /// Counts the calls and loops written, to tell whether an expression is cheap to repeat.
    costly_parts: usize,
    /// Declarations that go first in the file.
    header: Vec<String>,
    classes: classes::Classes,
}

/// Makes the case that these choices describe.
pub fn generate(mut choices: Choices) -> Case {
    let is_long = choices.percent(3);
    let is_kernel = !is_long && choices.percent(15);
    let jit = tier::Settings {
        mode: if is_long { JitMode::On } else { JitMode::Eager },
        failing_guards: choices
            .percent(if is_kernel { 4 } else { 20 })
            .then(|| choices.below(1000) as u64),
        few_registers: choices.percent(25),
        baseline_cpu: choices.percent(12),
        narrow_vectors: choices.percent(40),
        keeps_calls: choices.percent(12),
        ..tier::Settings::default()
    };
    let stress_collector = !is_long && !is_kernel && choices.percent(10);
    let is_session = stress_collector && choices.percent(50);
    let max_depth = (!is_session && !is_kernel && choices.percent(6)).then(|| 3 + choices.below(8));
    let (warm, trips, budget) = match (is_long, stress_collector) {
        (true, _) => (WARM_UP, WARM_UP + choices.between(20, 200), 4000),
        (_, true) => (2, choices.between(5, 12), 60),
        _ => (
            2,
            choices.between(5, 24) + choices.pick(&[0, 0, 12, 36]),
            500,
        ),
    };
    // The optimiser does most to loops that hold little but arithmetic.
    let richness = choices.pick(&[40, 70, 100, 100]);
    let mut features = FEATURE_CHANCES.map(|chance| choices.percent(chance * richness / 100));
    features[Feature::Errors as usize] |= choices.percent(30);
    features[Feature::Objects as usize] |= features[Feature::Operators as usize];
    features[Feature::Collecting as usize] = stress_collector;
    features[Feature::Escapes as usize] |= stress_collector && choices.percent(50);
    features[Feature::Forms as usize] |= jit.keeps_calls && choices.percent(60);
    features[Feature::Library as usize] |= jit.keeps_calls && choices.percent(30);
    features[Feature::Generators as usize] |= stress_collector && choices.percent(20);
    let class_count = match features[Feature::Crowds as usize] {
        true => choices.pick(&[5, 6, 8, 9, 10]),
        false => 1 + usize::from(features[Feature::TwoClasses as usize]),
    };
    features[Feature::Objects as usize] |= class_count > 2 && choices.percent(50);
    let mut generator = Generator {
        features,
        taste: choices.bytes(2),
        fuel: choices.pick(&[3, 4, 5, 6, 6, 8, 8, 10, 12, 15, 20, 40]),
        item: choices.pick(&[&SMALL, &Ty::Int(31), &WIDE]),
        choices,
        trips,
        warm,
        budget,
        max_depth,
        names: 0,
        frames: vec![Frame::default()],
        scope: Vec::new(),
        context: Context::default(),
        most_repeats: 1,
        functions_made: 0,
        generators_made: 0,
        costly_parts: 0,
        header: Vec::new(),
        classes: classes::Classes::new(class_count),
    };
    let source = match is_session {
        true => generator.session(),
        false if is_kernel => generator.kernel_program(),
        false if generator.choices.percent(8) => generator.relay_program(),
        false => generator.program(),
    };
    Case {
        source: indent(&source),
        is_session,
        jit,
        stress_collector,
        max_depth,
    }
}

impl Generator<'_> {
    fn has(&self, feature: Feature) -> bool {
        self.features[feature as usize]
    }

    /// Picks among the enabled arms, each made rarer or commoner for the whole program.
    fn arm<const N: usize>(&mut self, arms: [(usize, bool); N]) -> usize {
        let fold =
            |hash: u64, arm: &(usize, bool)| hash.wrapping_mul(31).wrapping_add(arm.0 as u64);
        let mut taste = scramble(arms.iter().fold(self.taste, fold));
        self.choices.weighted(&arms.map(|(weight, is_enabled)| {
            taste = taste.rotate_right(2);
            weight * usize::from(is_enabled) * [1, 3, 3, 8][taste as usize % 4]
        }))
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    /// Puts a declaration at the top of the file, once.
    fn require(&mut self, declaration: &str) {
        if !self.header.iter().any(|known| known == declaration) {
            self.header.push(declaration.into());
        }
    }

    fn program(&mut self) -> String {
        let body = choose! { self;
            5 => self.nests(),
            6 => self.main_function(),
        };
        let ending = match self.has(Feature::Forms) && self.choices.percent(10) {
            true => self.last_raise(),
            false => String::new(),
        };
        let module = std::mem::take(&mut self.frames[0]);
        let (header, classes) = (self.header.join("\n"), self.class_declarations());
        [
            header,
            classes,
            module.prelude.join("\n"),
            body,
            module.report(),
            ending,
        ]
        .join("\n")
    }

    /// The nests in a function. When it is called again it is compiled whole.
    fn main_function(&mut self) -> String {
        self.frames.push(Frame::default());
        self.context.result = Some(SMALL);
        let nests = self.nests();
        let frame = self.frames.pop().unwrap_or_default();
        let calls = if self.warm == WARM_UP {
            1
        } else {
            self.choices.pick(&[1, 1, 2, 3])
        };
        let (prelude, report) = (frame.prelude.join("\n"), frame.report());
        let calls = "print(main());\n".repeat(calls);
        format!("fn main() {{\n{prelude}\n{nests}\n{report}\n}}\n{calls}")
    }

    fn nests(&mut self) -> String {
        let count = 1 + usize::from(self.choices.percent(6));
        let fuel = self.fuel;
        let nest = |g: &mut Self| {
            g.fuel = fuel;
            let nest = g.outer_loop();
            match g.choices.percent(15) {
                true => nest,
                false => format!("try {{\n{nest}\n}} catch e {{\n{}\n}}", g.log("e")),
            }
        };
        self.several(count, "\n", nest)
    }

    fn several(
        &mut self,
        count: usize,
        separator: &str,
        mut part: impl FnMut(&mut Self) -> String,
    ) -> String {
        let parts: Vec<_> = (0..count).map(|_| part(self)).collect();
        parts.join(separator)
    }
}

/// Indents by the braces that end and start lines, and drops empty lines.
pub fn indent(source: &str) -> String {
    let (mut out, mut depth) = (String::with_capacity(2 * source.len()), 0usize);
    for line in source
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
    {
        depth = depth.saturating_sub(line.starts_with('}').into());
        out.extend(std::iter::repeat_n("    ", depth).chain([line, "\n"]));
        depth += usize::from(line.ends_with('{'));
    }
    out
}
