//! The table of all that the library declares, and the numbers by which trees name its items.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::{Native, NativeModule, NativeType, Vm};
use crate::runtime::value::{ForeignBox, Result, Tag, Type, Value};
use crate::tree::LibraryItem;

/// Everything that the library declares.
pub struct Catalog {
    pub globals: &'static [&'static [Native]],
    /// What lowering calls of its own accord. No script can name them.
    pub helpers: &'static [Native],
    /// The methods of ints, floats, strings, and the other core types.
    pub methods: fn(Tag) -> &'static [&'static [Native]],
    pub modules: &'static [&'static NativeModule],
    /// Every native type, whether or not a module exports it. Their names differ.
    pub types: &'static [&'static NativeType],
    pub array: &'static NativeType,
    /// The names that hide others as any declaration does: by module, with spaces between.
    pub first_names: &'static [(&'static str, &'static str)],
    /// Steps the library's own iterators without a call of `op_next`; none for other objects.
    pub next_item: fn(&mut Vm, &ForeignBox) -> Option<Result<Option<Value>>>,
    /// Starts empty.
    pub items: OnceLock<Items>,
}

/// Every built-in that a script can name, numbered. The first is `args`, which each engine has its
/// own of.
pub struct Items {
    values: Vec<Option<Value>>,
    globals: HashMap<&'static str, LibraryItem>,
    helpers: Vec<LibraryItem>,
    /// Each `std` module itself, and its items, in the catalog's order.
    modules: Vec<(LibraryItem, Vec<(&'static str, LibraryItem)>)>,
}

impl Items {
    fn of(catalog: &Catalog) -> Items {
        let mut values = Vec::new();
        let mut number = |value| {
            values.push(value);
            LibraryItem(values.len() as u32 - 1)
        };
        let functions = natives(catalog.globals).map(|native| (native.name, Value::from(native)));
        let types = Type::built_in().map(|(name, kind)| (name, kind.into()));
        let mut globals = HashMap::from_iter([("args", number(None))]);
        globals.extend(
            functions
                .chain(types)
                .map(|(name, it)| (name, number(Some(it)))),
        );
        let helpers = catalog.helpers.iter().map(|it| number(Some(it.into())));
        let helpers = helpers.collect();
        let number_module = |&module: &&'static NativeModule| {
            let items = catalog.module_items(module);
            let items = items.map(|(name, it)| (name, number(Some(it)))).collect();
            (number(Some(module.into())), items)
        };
        let modules = catalog.modules.iter().map(number_module).collect();
        Items {
            values,
            globals,
            helpers,
            modules,
        }
    }
}

impl Catalog {
    fn items(&self) -> &Items {
        self.items.get_or_init(|| Items::of(self))
    }

    /// The built-in that is in scope everywhere under this name.
    pub fn global(&self, name: &str) -> Option<LibraryItem> {
        self.items().globals.get(name).copied()
    }

    /// Whether a global, or with a `module` one of its items, yields to every other name in scope.
    pub fn yields(&self, module: Option<&str>, name: &str) -> bool {
        let mut names = self
            .first_names
            .iter()
            .filter(|it| it.0 == module.unwrap_or(""));
        !names.any(|it| it.1.split(' ').any(|first| first == name))
    }

    pub fn helper(&self, name: &str) -> Option<LibraryItem> {
        let index = self.helpers.iter().position(|it| it.name == name)?;
        Some(self.items().helpers[index])
    }

    pub fn global_names(&self) -> Vec<&'static str> {
        let functions = natives(self.globals).map(|native| native.name);
        let types = Type::built_in().map(|(name, _)| name);
        functions.chain(types).chain(["args"]).collect()
    }

    /// The module `std::name` as a value, and its items.
    pub fn module(&self, name: &str) -> Option<&(LibraryItem, Vec<(&'static str, LibraryItem)>)> {
        let index = self.modules.iter().position(|module| module.name == name)?;
        Some(&self.items().modules[index])
    }

    /// None for `args`.
    pub fn value_of(&self, item: LibraryItem) -> Option<Value> {
        self.items().values[item.index()]
    }

    pub fn methods_of(&self, receiver: Tag) -> impl Iterator<Item = &'static Native> {
        natives((self.methods)(receiver))
    }

    pub fn method(&self, receiver: Tag, name: &str) -> Option<&'static Native> {
        self.methods_of(receiver).find(|method| method.name == name)
    }

    pub fn type_of(&self, native: &NativeType) -> Type {
        if native.name == self.array.name {
            return Type::ARRAY;
        }
        let is_it = |known: &&NativeType| known.name == native.name;
        let index = self.types.iter().position(is_it);
        Type::foreign(index.expect("every native type is listed in the catalog"))
    }

    pub(in crate::runtime) fn module_items(
        &self,
        module: &'static NativeModule,
    ) -> impl Iterator<Item = (&'static str, Value)> {
        let functions = natives(module.functions).map(|native| (native.name, native.into()));
        let constants = module.constants.iter().map(|item| (item.name, item.value));
        let types = (module.types.iter()).map(|&kind| (kind.name, self.type_of(kind).into()));
        functions.chain(constants).chain(types)
    }
}

fn natives(groups: &'static [&[Native]]) -> impl Iterator<Item = &'static Native> {
    groups.iter().copied().flatten()
}
