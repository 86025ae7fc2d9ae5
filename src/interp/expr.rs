//! Links expressions. The commonest ones are in [`operators`](super::operators).

use std::cell::RefCell;

use super::Linker;
use super::node::{Eval, Leaf, Operand, Tree, holding, specialise};
use super::operators::{FieldCache, binary};
use crate::runtime::{
    Frame, Gc, Generator, List, Result, Tag, Value, View, Vm, access, arith, member, text,
};
use crate::tree::{Constant, Expr, ExprKind, Profile, Slot, Test};

/// Evaluates operands into rooted slots, and makes something of their values.
#[inline(always)]
fn with_values(
    vm: &mut Vm,
    frame: Frame,
    operands: &[Operand],
    make: impl FnOnce(&mut Vm, &[Value]) -> Result<Value>,
) -> Result<Value> {
    vm.with_frame(operands.len(), |vm, values| {
        evaluate_into(vm, frame, operands, values)?;
        make(vm, values.values(operands.len()))
    })
}

#[inline(always)]
pub fn evaluate_into(vm: &mut Vm, frame: Frame, operands: &[Operand], out: Frame) -> Result<()> {
    for (index, operand) in operands.iter().enumerate() {
        out.set(Slot(index as u32), operand.eval(vm, frame)?);
    }
    Ok(())
}

#[inline(always)]
fn noting(expr: &Expr, value: Value) -> Result<Value> {
    expr.profile.note(value.tag().bit());
    Ok(value)
}

/// The second operand of a spread is the set of the lengths that it has seen.
fn note_spread(profile: &Profile, list: Gc<List>) {
    profile.note_operand(1, 1 << list.len().min(31));
    for element in list.iter().take(31) {
        profile.note_element(element.tag().bit(), list.storage() as u32);
    }
}

impl Linker<'_> {
    pub(super) fn operand(&mut self, expr: &'static Expr) -> Operand {
        Operand::Leaf(match expr.kind {
            ExprKind::Local(slot) => Leaf::slot(slot),
            ExprKind::Constant(constant) => {
                Leaf::constant(&mut self.arena, self.vm.constant(constant))
            }
            // A constant changes only between scripts, so its value stays rooted meanwhile.
            ExprKind::Global(id)
                if self.vm.global(id).is_constant
                    && !self.vm.global(id).cell.get().is_undefined() =>
            {
                Leaf::global(self.vm, id)
            }
            _ => return Operand::Tree(self.tree(expr)),
        })
    }

    pub(super) fn operands<const N: usize>(&mut self, exprs: [&'static Expr; N]) -> [Operand; N] {
        exprs.map(|expr| self.operand(expr))
    }

    fn all_operands(&mut self, exprs: &'static [Expr]) -> Box<[Operand]> {
        exprs.iter().map(|expr| self.operand(expr)).collect()
    }

    fn operand_or_undefined(&mut self, expr: &'static Option<Box<Expr>>) -> Operand {
        match expr {
            Some(expr) => self.operand(expr),
            None => Operand::Leaf(Leaf::constant(&mut self.arena, Value::UNDEFINED)),
        }
    }

    /// The node of an expression with one operand.
    fn unary(
        &mut self,
        operand: &'static Expr,
        apply: impl Fn(&mut Vm, Value) -> Result<Value> + 'static,
    ) -> Tree {
        let operand = self.operand(operand);
        specialise!([operand] self.arena.add(move |vm, frame| {
            let operand = operand.eval(vm, frame)?;
            apply(vm, operand)
        }))
    }

    fn binary(
        &mut self,
        operands: [&'static Expr; 2],
        apply: impl Fn(&mut Vm, Value, Value) -> Result<Value> + 'static,
    ) -> Tree {
        let [left, right] = self.operands(operands);
        self.arena.add(move |vm, frame| {
            let left = left.eval(vm, frame)?;
            let right = match &right {
                Operand::Leaf(right) => right.get(frame),
                Operand::Tree(right) => holding::<Operand, _>(vm, frame, left, right)?,
            };
            apply(vm, left, right)
        })
    }

    fn tree(&mut self, expr: &'static Expr) -> Tree {
        if let Some(tree) = self.fused_tree(expr) {
            return tree;
        }
        let pos = expr.pos;
        match &expr.kind {
            ExprKind::Constant(_)
            | ExprKind::Local(_)
            | ExprKind::Index(..)
            | ExprKind::Field(..) => {
                unreachable!("linked as a leaf or a fused node")
            }
            &ExprKind::Global(id) => {
                let cell = self.vm.global(id).cell;
                self.arena.add(move |vm, _| match cell.get() {
                    value if value.is_undefined() => {
                        vm.at(pos);
                        vm.read_global(id)
                    }
                    value => noting(expr, value),
                })
            }
            &ExprKind::Capture(index) => self.arena.add(move |_, frame| {
                let closure = frame.get(Slot(0)).as_closure();
                noting(
                    expr,
                    closure.map_or(Value::NULL, |it| it.captures()[index as usize]),
                )
            }),
            ExprKind::NewCell(content) => {
                let content = self.operand_or_undefined(content);
                (self.arena).add(move |vm, frame| content.eval(vm, frame).map(|it| vm.new_cell(it)))
            }
            &ExprKind::CellValue(ref cell, name) => self.unary(cell, move |vm, cell| {
                match cell.as_cell().map(|cell| cell.get()) {
                    Some(value) if !value.is_undefined() => noting(expr, value),
                    _ => {
                        vm.at(pos);
                        Err(vm.used_too_early(name))
                    }
                }
            }),
            ExprKind::Closure(id, captures) => {
                let (id, captures) = (*id, self.all_operands(captures));
                self.arena.add(move |vm, frame| {
                    with_values(vm, frame, &captures, |vm, values| {
                        Ok(vm.new_closure(id, values))
                    })
                })
            }
            ExprKind::Generator(body, given) => {
                let (body, mut parts) = (*body, self.all_operands(given).into_vec());
                let start = Leaf::constant(&mut self.arena, Value::int(0));
                parts.insert(Generator::STATE, Operand::Leaf(start));
                self.arena.add(move |vm, frame| {
                    with_values(vm, frame, &parts, |vm, parts| {
                        Ok(vm.new_generator(body, parts))
                    })
                })
            }
            &ExprKind::Class(id) => self.arena.add(move |vm, _| Ok(vm.new_class(id))),
            &ExprKind::Unary(op, ref operand) => self.unary(operand, move |vm, operand| {
                expr.profile.note_operand(0, operand.tag().bit());
                match operand.view() {
                    View::Instance(_) | View::Dict(_) => {
                        expr.profile.note_shape(operand.layout_shape());
                    }
                    View::List(list) => note_spread(&expr.profile, list),
                    _ => {}
                }
                vm.at(pos);
                arith::unary(vm, op, operand)
            }),
            ExprKind::Binary(_, left, right) => self
                .binary([left, right], move |vm, left, right| {
                    binary(vm, expr, left, right)
                }),
            ExprKind::Checked(value, kind) => self.binary([value, kind], move |vm, value, kind| {
                if vm.has_type(value, kind) {
                    return Ok(value);
                }
                vm.at(pos);
                vm.check_annotation(value, kind)
            }),
            ExprKind::Slice(target, start, end) => {
                let target = self.operand(target);
                let parts = [
                    target,
                    self.operand_or_undefined(start),
                    self.operand_or_undefined(end),
                ];
                self.arena.add(move |vm, frame| {
                    with_values(vm, frame, &parts, |vm, parts| {
                        vm.at(pos);
                        noting(expr, access::slice(vm, parts[0], parts[1], parts[2])?)
                    })
                })
            }
            ExprKind::List(elements) => {
                let elements = self.all_operands(elements);
                self.arena.add(move |vm, frame| {
                    vm.at(pos);
                    with_values(vm, frame, &elements, |vm, values| {
                        vm.list_of(values).map(Value::from)
                    })
                })
            }
            ExprKind::Dict(parts) => self.record(parts).unwrap_or_else(|| self.dict(parts)),
            ExprKind::Interpolate(parts) => self.interpolation(expr, parts),
            ExprKind::Variant(owner, index, payload) => {
                let (id, payload) = (
                    self.vm.variant_id(*owner, *index),
                    self.all_operands(payload),
                );
                self.arena.add(move |vm, frame| match payload.is_empty() {
                    true => Ok(vm.variant(id).value),
                    false => with_values(vm, frame, &payload, |vm, it| Ok(vm.new_variant(id, it))),
                })
            }
            &ExprKind::Payload(ref variant, index) => self.unary(variant, move |_, variant| {
                let part = variant.as_variant().map(|it| it.payload()[index as usize]);
                noting(expr, part.unwrap_or(Value::NULL))
            }),
            &ExprKind::Key(ref record, name) => {
                let cache = FieldCache::new(self.vm, name);
                self.unary(record, move |vm, record| {
                    noting(expr, cache.read(vm, expr, record)?)
                })
            }
            &ExprKind::Test(test, ref operand) => self.test(expr, test, operand),
        }
    }

    /// The node of a dict literal whose keys suit a record.
    fn record(&mut self, parts: &'static [Expr]) -> Option<Tree> {
        let name_of = |key: &Expr| match key.kind {
            ExprKind::Constant(Constant::Str(name)) => Some(self.vm.symbol_string(name)),
            _ => None,
        };
        let keys: Vec<_> = parts
            .iter()
            .step_by(2)
            .map(name_of)
            .collect::<Option<_>>()?;
        let layout = RefCell::new(self.vm.record_layout(&keys)?);
        let values = parts.iter().skip(1).step_by(2);
        let values: Box<[_]> = values.map(|value| self.operand(value)).collect();
        Some(self.arena.add(move |vm, frame| {
            with_values(vm, frame, &values, |vm, values| {
                let mut layout = layout.borrow_mut();
                // Only records keep a layout alive, and the last may have died.
                if !vm.is_current(&layout) {
                    *layout = vm.record_layout(&keys).expect("the keys have had one");
                }
                Ok(vm.new_record(&layout, |index| values[index]).into())
            })
        }))
    }

    fn dict(&mut self, parts: &'static [Expr]) -> Tree {
        let link = |pair: &'static [Expr]| (self.operands([&pair[0], &pair[1]]), pair[0].pos);
        let entries: Box<[_]> = parts.chunks_exact(2).map(link).collect();
        self.arena.add(move |vm, frame| {
            vm.with_roots(|vm| {
                let dict = vm.new_dict();
                vm.root(dict);
                for ([key, value], pos) in &entries {
                    let key = key.eval(vm, frame)?;
                    let value = holding::<Operand, _>(vm, frame, key, value)?;
                    vm.at(*pos);
                    dict.set(vm, key, value)?;
                }
                Ok(dict.into())
            })
        })
    }

    fn interpolation(&mut self, expr: &'static Expr, parts: &'static [Expr]) -> Tree {
        let link = |part: &'static Expr| self.operand(part.as_insertion().0);
        let operands: Box<[_]> = parts.iter().map(link).collect();
        self.arena.add(move |vm, frame| {
            text::Template::build(vm, |vm, template| {
                for (operand, part) in operands.iter().zip(parts) {
                    let value = operand.eval(vm, frame)?;
                    expr.profile.note_operand(0, value.tag().bit());
                    vm.at(part.pos);
                    template.add(vm, value, part.as_insertion().1)?;
                }
                Ok(())
            })
        })
    }

    fn test(&mut self, expr: &'static Expr, test: Test, operand: &'static Expr) -> Tree {
        let len = |value: Value| value.as_list().map(|list| list.len());
        let verdict = |truth: bool| Ok(Value::bool(truth));
        match test {
            Test::Undefined => self.unary(operand, move |_, value| verdict(value.is_undefined())),
            Test::Present => self.unary(operand, move |_, value| verdict(value.tag() > Tag::Unit)),
            Test::IntBetween(low, high) => self.unary(operand, move |_, value| {
                verdict(
                    value
                        .as_int()
                        .is_some_and(|int| (low..=high).contains(&int)),
                )
            }),
            Test::ListOfLength(count) => self.unary(operand, move |_, value| {
                verdict(len(value) == Some(count as usize))
            }),
            Test::ListOfAtLeast(count) => self.unary(operand, move |_, value| {
                verdict(len(value) >= Some(count as usize))
            }),
            Test::Record => self.unary(operand, move |_, value| verdict(member::is_record(value))),
            Test::HasKey(name) => self.unary(operand, move |vm, value| {
                expr.profile.note_shape(value.layout_shape());
                verdict(member::has_key(vm, value, name))
            }),
            Test::Variant(owner, index) => {
                let id = self.vm.variant_id(owner, index);
                self.unary(operand, move |_, value| {
                    verdict(value.as_variant().is_some_and(|variant| variant.id() == id))
                })
            }
            Test::Dict => self.unary(operand, move |_, value| verdict(value.tag() == Tag::Dict)),
            Test::Closure => self.unary(operand, move |_, value| {
                verdict(value.tag() == Tag::Closure)
            }),
            Test::Mappable => self.unary(operand, move |_, value| {
                verdict(matches!(
                    value.tag(),
                    Tag::List | Tag::Array | Tag::Range | Tag::Generator
                ))
            }),
            Test::Sequence => self.unary(operand, move |_, value| {
                verdict(matches!(
                    value.view(),
                    View::List(_) | View::Array(_) | View::Range(_)
                ))
            }),
        }
    }
}
