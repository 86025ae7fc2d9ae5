//! The text form of a function.

use std::fmt::{self, Display, Formatter, Write};

use super::{Access, Block, Function, Odds, Op, Snapshot, Terminator, Type, Value};

/// Numbers blocks and values in the order they are printed, so that the text does not depend on
/// how many were made and dropped on the way.
struct Printer<'a> {
    function: &'a Function,
    values: Vec<Option<u32>>,
    blocks: Vec<usize>,
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let order = self.reverse_postorder();
        let mut printer = Printer {
            function: self,
            values: vec![None; self.insts.len()],
            blocks: vec![0; self.blocks.len()],
        };
        let mut count = 0;
        for (number, &block) in order.iter().enumerate() {
            printer.blocks[block.index()] = number;
            for &value in self[block].params.iter().chain(&self[block].insts) {
                if printer.has_result(value) {
                    printer.values[value.index()] = Some(count);
                    count += 1;
                }
            }
        }
        order
            .iter()
            .try_for_each(|&block| printer.block(out, block))
    }
}

impl Function {
    /// The reachable blocks, each before its successors except along back edges.
    pub(crate) fn reverse_postorder(&self) -> Vec<Block> {
        let mut order = Vec::with_capacity(self.blocks.len());
        let mut seen = vec![false; self.blocks.len()];
        seen[0] = true;
        let mut stack = vec![(Block::ENTRY, self[Block::ENTRY].end.successors())];
        while let Some((block, rest)) = stack.last_mut() {
            if let Some((&next, others)) = rest.split_last() {
                *rest = others;
                if !std::mem::replace(&mut seen[next.index()], true) {
                    stack.push((next, self[next].end.successors()));
                }
            } else {
                order.push(*block);
                stack.pop();
            }
        }
        order.reverse();
        order
    }
}

fn lower(name: impl fmt::Debug) -> String {
    format!("{name:?}").to_lowercase()
}

fn join(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Printer<'_> {
    fn has_result(&self, value: Value) -> bool {
        let inst = &self.function[value];
        inst.ty != Type::Proof || inst.op == Op::Guard || !inst.op.has_effect()
    }

    fn value(&self, value: Value) -> String {
        let inst = &self.function[value];
        match (inst.op, inst.ty) {
            (Op::Const(bits), Type::I64) => bits.to_string(),
            (Op::Const(bits), Type::F64) => format!("{:?}", f64::from_bits(bits as u64)),
            (Op::Const(bits), Type::Bool) => (bits != 0).to_string(),
            (Op::Const(_), Type::Proof) => "always".into(),
            _ => self.values[value.index()].map_or_else(
                || format!("undefined{}", value.0),
                |number| format!("v{number}"),
            ),
        }
    }

    fn list(&self, values: &[Value]) -> String {
        let shown = values.iter().filter(|&&value| value != Value::ALWAYS);
        join(shown.map(|&value| self.value(value)))
    }

    fn label(&self, block: Block) -> String {
        format!("b{}", self.blocks[block.index()])
    }

    fn snapshot(&self, snapshot: Snapshot) -> String {
        let data = &self.function[snapshot];
        format!("exit {} [{}]", data.exit_id, self.list(&data.values))
    }

    fn access(&self, access: Access, args: &[Value]) -> Result<String, fmt::Error> {
        let mut text = format!(
            ".{} r{}[{}",
            lower(access.width),
            access.region.0,
            self.value(args[0])
        );
        if access.scale != 0 {
            write!(text, " + {}*{}", self.value(args[1]), access.scale)?;
        }
        if access.offset != 0 {
            write!(text, " + {}", access.offset)?;
        }
        text.push(']');
        for &arg in args[2..].iter().filter(|&&arg| arg != Value::ALWAYS) {
            write!(text, ", {}", self.value(arg))?;
        }
        if access.range != 0 {
            let (min, max) = self.function.ranges[usize::from(access.range)];
            write!(text, " in {min}..={max}")?;
        }
        text += if access.immutable { " immutable" } else { "" };
        text += if access.volatile { " volatile" } else { "" };
        Ok(text)
    }

    fn inst(&self, value: Value) -> Result<String, fmt::Error> {
        let inst = &self.function[value];
        let mut text = String::new();
        if self.has_result(value) {
            write!(text, "{} = ", self.value(value))?;
        }
        text += inst.op.name();
        let args = self.list(&inst.args);
        match inst.op {
            Op::Load(access) | Op::Store(access) => text += &self.access(access, &inst.args)?,
            Op::LoadLanes(access, lane) | Op::StoreLanes(access, lane) => {
                write!(text, ".{}{}", lower(lane), self.access(access, &inst.args)?)?;
            }
            Op::Vector(op, lane) => {
                write!(text, ".{} {}", lower(lane), lower(op))?;
                write!(text, "{}{args}", if args.is_empty() { "" } else { " " })?;
            }
            Op::Compare(cond) => write!(text, ".{} {args}", lower(cond))?,
            Op::FloatCompare(cond) => write!(text, ".{} {args}", lower(cond))?,
            Op::Poll(offset) => write!(text, " [{args} + {offset}]")?,
            Op::Call(call) => write!(text, " {args} writes {:#x}", call.writes)?,
            _ if args.is_empty() => {}
            _ => write!(text, " {args}")?,
        }
        if let Some(snapshot) = inst.snapshot {
            write!(text, " else {}", self.snapshot(snapshot))?;
        }
        Ok(text)
    }

    fn terminator(&self, end: &Terminator) -> String {
        match end {
            Terminator::Open => "open".into(),
            Terminator::Jump(target, args) if args.is_empty() => {
                format!("jump {}", self.label(*target))
            }
            Terminator::Jump(target, args) => {
                let args = join(args.iter().map(|&arg| self.value(arg)));
                format!("jump {}({args})", self.label(*target))
            }
            Terminator::Branch(cond, [yes, no], odds) => {
                let odds = match odds {
                    Odds::Unknown => String::new(),
                    Odds::Percent(percent) => format!(" {percent}%"),
                    Odds::Unpredictable => " unpredictable".into(),
                };
                let (yes, no) = (self.label(*yes), self.label(*no));
                format!("branch {}, {yes}, {no}{odds}", self.value(*cond))
            }
            Terminator::Switch {
                index,
                targets,
                table,
            } => {
                let cases = join(table.iter().map(|&case| self.label(targets[case as usize])));
                format!(
                    "switch {}, [{cases}], {}",
                    self.value(*index),
                    self.label(targets[0])
                )
            }
            Terminator::Return(results) => format!("return {}", self.list(results)),
            Terminator::Exit(snapshot) => self.snapshot(*snapshot),
        }
    }

    fn block(&self, out: &mut Formatter<'_>, block: Block) -> fmt::Result {
        let data = &self.function[block];
        out.write_str(&self.label(block))?;
        if !data.params.is_empty() {
            let typed = |&param: &Value| {
                format!("{}: {}", self.value(param), lower(self.function[param].ty))
            };
            write!(out, "({})", join(data.params.iter().map(typed)))?;
        }
        writeln!(out, ":{}", if data.cold { " cold" } else { "" })?;
        let mut line = |text: String, origin: u32| match origin {
            0 => writeln!(out, "    {text}"),
            _ => writeln!(out, "    {text}  @{origin}"),
        };
        for &value in &data.insts {
            line(self.inst(value)?, self.function[value].origin)?;
        }
        line(self.terminator(&data.end), data.end_origin)
    }
}
