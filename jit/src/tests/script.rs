//! A tiny language for writing test functions.
//!
//! `a`, `b`, `c` and `d` are the parameters, and other variables start at zero. `+`, `-` and `*`
//! are checked. `p[i]` indexes a [`List`] and `p.2` is a field. `cold { }` marks its block,
//! `call(x)` may write anything, `self(x)` recurses, and `if 30 % x { }` gives odds. Loops have a
//! checkpoint. Each statement's exit has the next id, and holds every variable.

use crate::{
    Address, BinaryOp, Block, Builder, Call, Callee, CheckedOp, Cond, Function, Load, Odds, Region,
    Snapshot, Type, Value, Width,
};

#[repr(C)]
pub struct List {
    pub length: usize,
    pub items: *mut i64,
}

const HEADERS: Region = Region::new(0);
const ITEMS: Region = Region::new(1);
const FIELDS: Region = Region::new(2);
/// Where `call` goes: scripts that use it are only looked at.
const CALLEE: usize = 4096;

const KEYWORDS: [&str; 13] = [
    "if", "else", "while", "return", "and", "or", "len", "call", "self", "cold", "poll", "guard",
    "break",
];
const LEVELS: [&[&str]; 6] = [
    &["and", "or"],
    &["==", "!=", "<", "<=", ">", ">="],
    &["&", "|", "^"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

struct Script<'a> {
    b: Builder,
    /// Last first.
    tokens: Vec<&'a str>,
    names: Vec<&'a str>,
    variables: Vec<Value>,
    snapshot: Option<Snapshot>,
    exits: u32,
    loop_ends: Vec<Block>,
}

fn tokenize(mut text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let run =
            |belongs: fn(char) -> bool| text.find(|next| !belongs(next)).unwrap_or(text.len());
        let length = run(char::is_alphanumeric)
            .max(run(|next| "=!<>".contains(next)))
            .max(1);
        if !first.is_whitespace() {
            tokens.push(&text[..length]);
        }
        text = &text[length..];
    }
    tokens
}

pub fn script(text: &str) -> Function {
    let mut tokens = tokenize(text);
    let mut names: Vec<&str> = tokens
        .iter()
        .copied()
        .filter(|token| token.starts_with(char::is_alphabetic) && !KEYWORDS.contains(token))
        .collect();
    names.sort_unstable();
    names.dedup();
    let param = |name: &str| ["a", "b", "c", "d"].iter().position(|&param| param == name);
    let mut b = Builder::new(
        names
            .iter()
            .filter_map(|name| param(name))
            .max()
            .map_or(0, |last| last + 1),
    );
    let zero = b.int(0);
    let variables = names
        .iter()
        .map(|name| param(name).map_or(zero, |index| b.param(index)))
        .collect();
    tokens.reverse();
    let mut script = Script {
        b,
        tokens,
        names,
        variables,
        snapshot: None,
        exits: 0,
        loop_ends: Vec::new(),
    };
    while !script.tokens.is_empty() {
        script.statement();
    }
    script.b.ret(zero);
    script.b.finish()
}

impl<'a> Script<'a> {
    fn next(&mut self) -> &'a str {
        self.tokens.pop().expect("the script goes on")
    }

    fn eat(&mut self, token: &str) -> bool {
        self.tokens.pop_if(|next| *next == token).is_some()
    }

    fn expect(&mut self, token: &str) {
        assert_eq!(self.next(), token);
    }

    fn snapshot(&mut self) -> Snapshot {
        *self.snapshot.get_or_insert_with(|| {
            self.exits += 1;
            self.b.snapshot(self.exits, &self.variables)
        })
    }

    fn guard(&mut self, cond: Cond, a: Value, b: Value) -> Value {
        let (holds, snapshot) = (self.b.compare(cond, a, b), self.snapshot());
        self.b.guard(holds, snapshot)
    }

    fn merge_block(&mut self) -> Block {
        let block = self.b.create_block();
        for _ in &self.variables {
            self.b.add_param(block, Type::I64);
        }
        block
    }

    fn enter(&mut self, block: Block) {
        self.b.switch_to(block);
        self.variables = self.b.block_params(block).to_vec();
        self.snapshot = None;
    }

    fn block(&mut self) {
        self.expect("{");
        while !self.eat("}") {
            self.statement();
        }
    }

    fn statement(&mut self) {
        self.snapshot = None;
        match self.next() {
            ";" => {}
            "if" => self.conditional(),
            "while" => self.repeat(),
            "cold" => {
                self.b.set_cold(self.b.current_block());
                self.block();
            }
            "guard" => {
                let (cond, snapshot) = (self.expression(0), self.snapshot());
                self.b.guard(cond, snapshot);
            }
            "poll" => {
                let (flag, snapshot) = (self.operand(), self.snapshot());
                self.b.poll(flag, 0, snapshot);
            }
            word @ ("return" | "break") => {
                if word == "return" {
                    let value = self.expression(0);
                    self.b.ret(value);
                } else {
                    self.b
                        .jump(self.loop_ends[self.loop_ends.len() - 1], &self.variables);
                }
                let unreachable = self.b.create_block();
                self.b.switch_to(unreachable);
            }
            name if self.eat("=") => {
                let index = self.names.binary_search(&name).unwrap();
                self.variables[index] = self.expression(0);
            }
            other => {
                self.tokens.push(other);
                self.operand();
            }
        }
    }

    fn conditional(&mut self) {
        let percent = self.tokens.last().and_then(|token| token.parse().ok());
        let odds = percent.map_or(Odds::Unknown, |percent| {
            self.tokens.truncate(self.tokens.len() - 2);
            Odds::Percent(percent)
        });
        let cond = self.expression(0);
        let (yes, no, merge, before) = (
            self.b.create_block(),
            self.b.create_block(),
            self.merge_block(),
            self.variables.clone(),
        );
        self.b.branch(cond, yes, no, odds);
        self.b.switch_to(yes);
        self.block();
        self.b.jump(merge, &self.variables);
        self.b.switch_to(no);
        self.variables = before;
        match self.eat("else") {
            true if self.tokens.last() == Some(&"if") => self.statement(),
            true => self.block(),
            false => {}
        }
        self.b.jump(merge, &self.variables);
        self.enter(merge);
    }

    fn repeat(&mut self) {
        let (snapshot, header, body, done) = (
            self.snapshot(),
            self.merge_block(),
            self.b.create_block(),
            self.merge_block(),
        );
        self.b.checkpoint(snapshot);
        self.b.jump(header, &self.variables);
        self.enter(header);
        let cond = self.expression(0);
        self.b
            .branch_with(cond, (body, &[]), (done, &self.variables), Odds::Unknown);
        self.b.switch_to(body);
        self.loop_ends.push(done);
        self.block();
        self.loop_ends.pop();
        self.b.jump(header, &self.variables);
        self.enter(done);
    }

    fn expression(&mut self, level: usize) -> Value {
        let Some(operators) = LEVELS.get(level) else {
            return self.operand();
        };
        let mut left = self.expression(level + 1);
        while let Some(operator) = self.tokens.pop_if(|next| operators.contains(next)) {
            left = if level == 0 {
                self.short_circuit(operator == "or", left)
            } else {
                let right = self.expression(level + 1);
                self.apply(operator, left, right)
            };
        }
        left
    }

    fn short_circuit(&mut self, decisive: bool, left: Value) -> Value {
        let (rest, merge, decided) = (
            self.b.create_block(),
            self.b.create_block(),
            self.b.bool(decisive),
        );
        let (result, is_decided) = (
            self.b.add_param(merge, Type::Bool),
            if decisive { left } else { self.b.not(left) },
        );
        self.b
            .branch_with(is_decided, (merge, &[decided]), (rest, &[]), Odds::Unknown);
        self.b.switch_to(rest);
        let right = self.expression(1);
        self.b.jump(merge, &[right]);
        self.b.switch_to(merge);
        result
    }

    fn apply(&mut self, operator: &str, a: Value, b: Value) -> Value {
        let position = |level: usize| LEVELS[level].iter().position(|&other| other == operator);
        if let Some(position) = position(1) {
            return self.b.compare(
                [Cond::Eq, Cond::Ne, Cond::Lt, Cond::Le, Cond::Gt, Cond::Ge][position],
                a,
                b,
            );
        }
        if let Some(position) = position(2).or(position(3).map(|shift| 3 + shift)) {
            use BinaryOp::*;
            return self.b.binary([And, Or, Xor, Shl, Sar][position], a, b);
        }
        if let "/" | "%" = operator {
            let zero = self.b.int(0);
            let proof = self.guard(if operator == "/" { Cond::Gt } else { Cond::Ne }, b, zero);
            return if operator == "/" {
                self.b.div(a, b, proof)
            } else {
                self.b.rem(a, b, proof)
            };
        }
        let (op, snapshot) = (
            position(4).map_or(CheckedOp::Mul, |sum| [CheckedOp::Add, CheckedOp::Sub][sum]),
            self.snapshot(),
        );
        self.b.checked(op, a, b, snapshot)
    }

    fn length(&mut self, list: Value) -> Value {
        self.b.load(
            Width::I64,
            Address::new(HEADERS, list, 0),
            Load::new().range(0, 1 << 40),
        )
    }

    /// A value, or a store to it if `=` follows.
    fn operand(&mut self) -> Value {
        let mut value = match self.next() {
            "(" => {
                let inner = self.expression(0);
                self.expect(")");
                inner
            }
            function @ ("len" | "self" | "call") => {
                let arg = self.operand();
                let call = Call {
                    result: Some(Type::I64),
                    writes: u64::MAX,
                    cold: false,
                };
                match function {
                    "len" => self.length(arg),
                    "self" => self.b.call_self(&[arg], 0),
                    _ => self.b.call(Callee::Address(CALLEE), &[arg], call).unwrap(),
                }
            }
            token => match self.names.binary_search(&token) {
                Ok(index) => self.variables[index],
                Err(_) => self.b.int(token.parse().expect(token)),
            },
        };
        loop {
            let (address, load) = if self.eat(".") {
                (
                    Address::new(FIELDS, value, 8 * self.next().parse::<i32>().unwrap()),
                    Load::new(),
                )
            } else if self.eat("[") {
                let (index, length) = (self.expression(0), self.length(value));
                self.expect("]");
                let proof = self.guard(Cond::ULt, index, length);
                let items = self
                    .b
                    .load(Width::I64, Address::new(HEADERS, value, 8), Load::new());
                (
                    Address::new(ITEMS, items, 0).indexed(index, 8),
                    Load::new().after(proof),
                )
            } else {
                return value;
            };
            if self.eat("=") {
                value = self.expression(0);
                self.b.store(Width::I64, address, value);
            } else {
                value = self.b.load(Width::I64, address, load);
            }
        }
    }
}
