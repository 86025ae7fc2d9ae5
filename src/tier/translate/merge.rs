//! Where paths meet: one value for those that arrive on each, with sunk objects merged part by part.
//!
//! Objects stay sunk only if they correspond one to one on all the paths. Any others escape.

use hotleaf_jit::{Block, Value as Ir};

use super::Translator;
use super::sink::{Objects, Sunk};
use super::value::Val;
use crate::tier::blueprint::Blueprint;
use crate::tier::notes::Escape;

/// An open block, and the values that it brings.
pub struct Arrival {
    pub block: Block,
    pub objects: Objects,
    pub vals: Vec<Val>,
}

/// The values that are to become one, by arrival.
type Column = Vec<Val>;

#[derive(Clone, Copy)]
enum Merged {
    Plain(usize),
    Object(usize),
}

#[derive(Default)]
struct Plan {
    plain: Vec<Column>,
    /// Each comes after those that it holds.
    objects: Vec<(Column, Blueprint, Vec<Merged>)>,
}

impl Plan {
    /// Fails with values that must escape first.
    fn add(&mut self, arrivals: &[Arrival], mut column: Column) -> Result<Merged, Column> {
        let mut sunk = Vec::new();
        for (arrival, val) in arrivals.iter().zip(&mut column) {
            *val = arrival.objects.resolve(*val);
            sunk.extend(arrival.objects.sunk(*val));
        }
        let Some(first) = sunk.first() else {
            self.plain.push(column);
            return Ok(Merged::Plain(self.plain.len() - 1));
        };
        let form = (first.blueprint, first.parts.len());
        if sunk.len() < column.len() || sunk.iter().any(|it| (it.blueprint, it.parts.len()) != form)
        {
            return Err(column);
        }
        let parts_of = |part: usize| sunk.iter().map(|it| it.parts[part]).collect();
        if let Some(known) = self.known(&column)? {
            return Ok(known);
        }
        let parts = (0..form.1).map(|part| self.add(arrivals, parts_of(part)));
        let parts = parts.collect::<Result<_, _>>()?;
        self.objects.push((column, form.0, parts));
        Ok(Merged::Object(self.objects.len() - 1))
    }

    /// The object that these have become already. Fails if only some of them have.
    fn known(&self, column: &Column) -> Result<Option<Merged>, Column> {
        for (index, (other, ..)) in self.objects.iter().enumerate() {
            match other
                .iter()
                .zip(column)
                .filter(|(a, b)| a.bits == b.bits)
                .count()
            {
                0 => {}
                count if count == column.len() => return Ok(Some(Merged::Object(index))),
                _ => return Err(column.clone()),
            }
        }
        Ok(None)
    }
}

impl Translator<'_> {
    /// Goes on in one new block from all the arrivals, and gives their values there.
    pub(super) fn merge(&mut self, mut arrivals: Vec<Arrival>) -> Vec<Val> {
        let (plan, roots) = self.plan_merge(&mut arrivals);
        let (block, mut args) = (
            self.ir.create_block(),
            vec![Vec::<Ir>::new(); arrivals.len()],
        );
        self.state.objects = Objects::default();
        let mut plain = Vec::new();
        for column in &plan.plain {
            let first = column[0];
            if column
                .iter()
                .all(|val| val.is_same(&first) && val.kinds == first.kinds)
            {
                plain.push(Val {
                    likely: column.iter().fold(0, |all, val| all | val.likely),
                    shape: first
                        .shape
                        .filter(|_| column.iter().all(|val| val.shape == first.shape)),
                    ..first
                });
                continue;
            }
            let param = self.add_params_for(block, column.iter().copied());
            for ((arrival, args), &val) in arrivals.iter().zip(&mut args).zip(column) {
                self.ir.switch_to(arrival.block);
                self.push_args(args, param.kinds, val);
            }
            plain.push(param);
        }
        for (arrival, args) in arrivals.iter().zip(args) {
            self.ir.switch_to(arrival.block);
            self.ir.jump(block, &args);
        }
        self.ir.switch_to(block);
        let mut objects = Vec::new();
        let val_of = |merged: Merged, objects: &[Val]| match merged {
            Merged::Plain(index) => plain[index],
            Merged::Object(index) => objects[index],
        };
        for (column, blueprint, parts) in plan.objects {
            let val = match column.iter().all(|val| val.bits == column[0].bits) {
                true => column[0],
                false => self.new_name(blueprint),
            };
            let parts = parts.iter().map(|&part| val_of(part, &objects)).collect();
            self.state.objects.insert(Sunk {
                val,
                blueprint,
                parts,
            });
            objects.push(val);
        }
        roots
            .into_iter()
            .map(|root| val_of(root, &objects))
            .collect()
    }

    fn plan_merge(&mut self, arrivals: &mut [Arrival]) -> (Plan, Vec<Merged>) {
        loop {
            let mut plan = Plan::default();
            let column_of = |index: usize| arrivals.iter().map(|it| it.vals[index]).collect();
            let roots =
                (0..arrivals[0].vals.len()).map(|index| plan.add(arrivals, column_of(index)));
            let misfits = match roots.collect() {
                Ok(roots) => return (plan, roots),
                Err(misfits) => misfits,
            };
            for (arrival, val) in arrivals.iter_mut().zip(misfits) {
                self.ir.switch_to(arrival.block);
                self.state.objects = std::mem::take(&mut arrival.objects);
                self.made(val, Escape::Merged);
                arrival.objects = std::mem::take(&mut self.state.objects);
                arrival.block = self.ir.current_block();
            }
        }
    }
}
