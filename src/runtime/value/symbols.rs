//! Interned names and string literals. A symbol is its one string, and lasts as long as that does.

use hashbrown::HashTable;

use super::dict::{hash_text, spread};
use super::table::Table;
use super::{Store, Str, Value};
use crate::runtime::heap::{Birth, Gc};
use crate::tree::Symbol;

/// What a symbol takes in the tables.
pub(super) const SYMBOL_BYTES: usize = 32;

#[derive(Default)]
pub struct Symbols {
    strings: Table<(Gc<Str>, Birth)>,
    /// By the hash that each string keeps in its header.
    index: HashTable<u32>,
}

impl Symbols {
    /// Drops the symbol of a dead string, whose text may be gone already.
    pub(super) fn release(&mut self, string: Gc<Str>) {
        let is_it = |&id: &u32| self.strings[id].0 == string;
        if let Ok(entry) = self.index.find_entry(spread(string.header.detail()), is_it) {
            self.strings.remove(entry.remove().0);
        }
    }
}

impl Store {
    /// The symbol for this text. It is not rooted: its [string](Store::symbol_string) keeps it.
    pub fn intern(&mut self, text: &str) -> Symbol {
        let hash = hash_text(&self.hasher, text);
        let Symbols { strings, index } = &self.definitions.symbols;
        let is_it = |&id: &u32| {
            let (string, birth) = strings[id];
            self.heap.is_alive(string.header(), birth) && string.text() == text
        };
        if let Some(&id) = index.find(spread(hash), is_it) {
            return Symbol(id);
        }
        let string = self.literal_str(text);
        string.header.set_detail(hash);
        self.heap.add_owner(string);
        self.heap.note_growth(string.header(), SYMBOL_BYTES);
        let Symbols { strings, index } = &mut self.definitions.symbols;
        let id = strings.reserve();
        strings.fill(id, (string, self.heap.now()));
        index.insert_unique(spread(hash), id, |&id| {
            spread(strings[id].0.header.detail())
        });
        Symbol(id)
    }

    #[inline]
    pub fn name(&self, symbol: Symbol) -> &str {
        self.definitions.symbols.strings[symbol.0].0.text()
    }

    /// The one string value of a symbol.
    #[inline]
    pub fn symbol_string(&self, symbol: Symbol) -> Value {
        self.definitions.symbols.strings[symbol.0].0.into()
    }
}
