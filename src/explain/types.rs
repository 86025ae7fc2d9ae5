//! The types that code was specialised for, by the names that the script uses.

use super::words::{Speller, kind_names, shape_name, storage_names};
use crate::runtime::{Tag, Value};
use crate::tier::notes::{Assumed, Seen};
use crate::tree::{Callee, Expr, ExprKind, StmtKind};

/// What is expected of one variable or field, over all the statements that read it.
#[derive(Default)]
struct Expected {
    kinds: u32,
    storages: u32,
    shapes: Vec<u32>,
}

/// In the order of first mention.
#[derive(Default)]
pub struct Types(Vec<(String, Expected)>);

impl Types {
    /// Adds what the code assumes in the speller's statement.
    pub fn add(&mut self, speller: Speller, assumed: &Assumed) {
        let stmt = &speller.function.statements[speller.at.index()];
        stmt.for_each_node(|expr| {
            let seen = assumed.node(expr);
            let kinds = match &expr.kind {
                &ExprKind::Local(slot) => assumed.slot(slot),
                &ExprKind::Global(id) if seen.kinds == 0 => {
                    // A constant global is loaded without a profile.
                    speller.vm.global(id).cell.get().tag().bit()
                }
                ExprKind::Index(target, _) | ExprKind::Field(target, _) => {
                    self.refine(speller, target, seen);
                    seen.kinds
                }
                _ => seen.kinds,
            };
            if let Some(expected) = self.entry(speller, expr) {
                expected.kinds |= kinds;
            }
        });
        match &stmt.kind {
            StmtKind::SetIndex { target, .. } | StmtKind::SetField { target, .. } => {
                self.refine(speller, target, &assumed.statement);
            }
            StmtKind::Call(call) => {
                let (Callee::Value(first)
                | Callee::Method {
                    receiver: first, ..
                }) = &call.callee;
                self.refine(speller, first, &assumed.statement);
            }
            _ => {}
        }
    }

    fn refine(&mut self, speller: Speller, expr: &Expr, seen: &Seen) {
        if let Some(expected) = self.entry(speller, expr) {
            expected.storages |= seen.storages;
            expected.shapes.extend(&seen.shapes);
            expected.shapes.sort_unstable();
            expected.shapes.dedup();
        }
    }

    fn entry(&mut self, speller: Speller, expr: &Expr) -> Option<&mut Expected> {
        let name = speller.place(expr)?;
        let index = self.0.iter().position(|known| known.0 == name);
        let index = index.unwrap_or_else(|| {
            self.0.push((name, Expected::default()));
            self.0.len() - 1
        });
        Some(&mut self.0[index].1)
    }

    /// Each name with its type in words, less those that tell nothing new.
    pub fn into_words(self, vm: &crate::runtime::Vm) -> Vec<(String, String)> {
        let unboxed_lists: Vec<_> = (self.0.iter())
            .filter(|(_, it)| matches!(it.storages, 1 | 2 | 4))
            .map(|(name, _)| format!("{name}[…]"))
            .collect();
        let describe = |(name, expected): (String, Expected)| {
            let mut names = storage_names(expected.storages);
            let mut covered = if names.is_empty() { 0 } else { Tag::List.bit() };
            for &shape in &expected.shapes {
                if let (tag @ (Tag::Instance | Tag::Closure | Tag::Array | Tag::Generator), _) =
                    Value::split_shape(shape)
                {
                    names.push(shape_name(vm, shape));
                    covered |= tag.bit();
                }
            }
            let rest = expected.kinds & !covered & !Tag::Undefined.bit();
            let others = kind_names(rest);
            let words = match others.is_empty() && rest != 0 {
                true => "any type".into(),
                false => [names, others].concat().join(" or "),
            };
            let is_declaration = [
                Tag::Class,
                Tag::Enum,
                Tag::Cell,
                Tag::Module,
                Tag::StdModule,
            ]
            .iter()
            .any(|tag| rest == tag.bit())
                || words == format!("function `{name}`");
            let is_news = !words.is_empty() && !is_declaration && !unboxed_lists.contains(&name);
            is_news.then_some((name, words))
        };
        self.0.into_iter().filter_map(describe).collect()
    }
}
