//! What calling a class, a variant or an error type makes.

use super::{Keyword, Vm};
use crate::runtime::heap::{Gc, Heap};
use crate::runtime::value::{Class, ErrorKind, Result, Value, VariantId, raise};
use crate::tree::{FieldDefault, FieldType, Symbol};

impl Vm {
    /// Makes an instance from rooted arguments.
    #[inline]
    pub fn construct(
        &mut self,
        class: Gc<Class>,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let layout = class.layout();
        let is_plain = (layout.literal_defaults_from..=layout.fields.len()).contains(&args.len());
        if !is_plain || layout.has_annotations || !keywords.is_empty() {
            return self.with_roots(|vm| vm.construct_in_full(class, args, keywords));
        }
        let field_at = |index: usize| *args.get(index).unwrap_or(&layout.fields[index].literal);
        Ok(self.new_instance(class, field_at).into())
    }

    fn construct_in_full(
        &mut self,
        class: Gc<Class>,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let layout = class.layout();
        let given = |index: usize| args.get(index).copied().unwrap_or(Value::UNDEFINED);
        let instance = self.new_instance(class, given);
        self.root(instance);
        let names = layout.fields.iter().map(|field| field.name);
        self.place_keywords(
            layout.name,
            names,
            args.len(),
            keywords,
            |heap, index, value| {
                let old = instance.fields()[index].get();
                instance.set_field(heap, index, value);
                old
            },
        )?;
        let fields = instance.fields().iter().zip(&layout.fields).enumerate();
        for (index, (cell, field)) in fields.clone() {
            if !cell.get().is_undefined() {
                self.check_field(class, index, cell.get())?;
            } else if let FieldDefault::Required = field.default {
                let (class, field) = (self.name(layout.name), self.name(field.name));
                raise!(self, Argument, "`{class}` needs a value for `{field}`");
            }
        }
        for (index, (_, field)) in fields.filter(|(_, (cell, _))| cell.get().is_undefined()) {
            let value = match field.default {
                FieldDefault::Computed(member) => {
                    self.call(class.members()[member as usize].get(), &[])?
                }
                _ => field.literal,
            };
            self.check_field(class, index, value)?;
            instance.set_field(&mut self.heap, index, value);
        }
        Ok(instance.into())
    }

    /// Checks the count of positional arguments, and gives each keyword's value to `replace`
    /// with its position. `replace` returns what was there.
    fn place_keywords(
        &mut self,
        owner: Symbol,
        names: impl ExactSizeIterator<Item = Symbol> + Clone,
        positional: usize,
        keywords: &[Keyword],
        mut replace: impl FnMut(&mut Heap, usize, Value) -> Value,
    ) -> Result<()> {
        if positional > names.len() {
            let owner = self.name(owner).to_owned();
            let help = "the arguments fill the fields in order: declare each in the class with `var name;`, and put other setup in a `static fn`";
            return Err(self.wrong_count(&owner, 0..=names.len(), positional, Some(help)));
        }
        for &(keyword, value) in keywords {
            let index = (names.clone()).position(|name| self.name(name) == keyword.text());
            if index.is_some_and(|index| replace(&mut self.heap, index, value).is_undefined()) {
                continue;
            }
            let owner = self.name(owner).to_owned();
            let known: Vec<_> = names.map(|name| self.name(name).to_owned()).collect();
            return Err(match index {
                Some(_) => self.given_twice(&owner, keyword.text()),
                None => self.unknown_keyword(&owner, keyword.text(), known),
            });
        }
        Ok(())
    }

    /// Fails if a field's annotation does not admit the value.
    pub(in crate::runtime) fn check_field(
        &mut self,
        class: Gc<Class>,
        index: usize,
        value: Value,
    ) -> Result<()> {
        let layout = class.layout();
        let name = layout.fields[index].name;
        let kind = match layout.fields[index].annotation {
            None => return Ok(()),
            Some(FieldType::Constant(constant)) => self.constant(constant),
            Some(FieldType::Global(global)) => self.read_global(global)?,
            Some(FieldType::Member(member)) => {
                let held = class.members()[member as usize].get();
                held.as_cell().map_or(held, |cell| cell.get())
            }
        };
        if kind.is_undefined() {
            let field = self.name(name);
            raise!(self, Name, "the type of `{field}` is used before it exists");
        }
        if !self.matches_annotation(value, kind)? {
            let (class, field) = (self.name(layout.name), self.name(name));
            let (wanted, found) = (self.name_of_type(kind), self.describe(value));
            raise!(
                self,
                Type,
                "`{class}.{field}` must be of type {wanted}, not {found}"
            );
        }
        Ok(())
    }

    pub(super) fn construct_variant(
        &mut self,
        id: VariantId,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let variant = self.variant(id);
        let (owner, count) = (variant.name, variant.payload.len());
        let given = args.len() + keywords.len();
        if given != count {
            let name = format!(
                "{}.{}",
                self.name_of_type(variant.definition.into()),
                self.name(owner)
            );
            return Err(self.wrong_count(&name, count..=count, given, None));
        }
        if keywords.is_empty() {
            return Ok(self.new_variant(id, args));
        }
        let (names, mut payload) = (variant.payload.clone(), args.to_vec());
        payload.resize(count, Value::UNDEFINED);
        self.place_keywords(
            owner,
            names.into_iter(),
            args.len(),
            keywords,
            |_, index, value| std::mem::replace(&mut payload[index], value),
        )?;
        Ok(self.new_variant(id, &payload))
    }

    pub(super) fn construct_error(
        &mut self,
        kind: ErrorKind,
        args: &[Value],
        keywords: &[Keyword],
    ) -> Result<Value> {
        let name = kind.name();
        if let Some((keyword, _)) = keywords.first() {
            return Err(self.unknown_keyword(name, keyword.text(), []));
        }
        let &[message] = args else {
            let help = format!("give it a message: `{name}(\"text\")`");
            return Err(self.wrong_count(name, 1..=1, args.len(), Some(&help)));
        };
        let Some(message) = message.as_str() else {
            let found = self.describe(message);
            raise!(
                self,
                Type,
                "the message of `{name}` must be a string, not {found}"
            );
        };
        Ok(self.new_error(kind, message))
    }
}
