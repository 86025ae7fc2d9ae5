//! How a file refers to what lies outside it: the built-ins, and other modules.

/// A built-in function, type, constant or `std` module, as numbered by the [`Library`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LibraryItem(pub u32);

/// A compiled script or module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ModuleId(pub u32);

impl LibraryItem {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl ModuleId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What the front end needs to know of the built-ins.
pub trait Library {
    /// The built-in that is in scope everywhere under this name.
    fn global(&self, name: &str) -> Option<LibraryItem>;
    /// Every name that [`Library::global`] knows, for suggestions.
    fn global_names(&self) -> Vec<&'static str>;
    /// The module `std::name` as a value, and its items.
    fn module(&self, name: &str) -> Option<(LibraryItem, Vec<(&'static str, LibraryItem)>)>;
    /// Every name that [`Library::module`] knows.
    fn module_names(&self) -> Vec<&'static str>;
    /// Whether the item is a type value, such as `Int` or `ValueError`.
    fn is_type(&self, item: LibraryItem) -> bool;
}
