//! Lowering from the checked syntax tree to the executable tree.
//
// CONTRACT (replace this comment with the real thing). Add your `mod lower;` line and re-exports
// to ../mod.rs; ask nothing of me: where the tree lacks something, pick the nearest existing nodes.
//
//   pub trait Loader { fn exists(&mut self, path: &Path) -> bool; fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>; }
//   pub struct Input<'a> { pub name: &'a str /* as shown in positions */, pub path: Option<&'a Path> /* imports are relative to
//                          its folder, else to "." */, pub bytes: &'a [u8], pub shares_globals: bool }
//   #[derive(Default)] pub struct Compiler { pub program: Program, pub sources: SourceMap, /* private: the shared scope, loaded modules */ }
//   impl Compiler {
//       pub fn compile(&mut self, input: &Input, library: &dyn Library, loader: &mut dyn Loader) -> Result<ModuleId, Vec<Diagnostic>>;
//       pub fn shared_global(&self, name: &str) -> Option<(GlobalId, bool /* assignable */)>;
//       pub fn declare_shared_global(&mut self, name: &str) -> GlobalId;  // a `var` of the host; reuses an assignable one
//       pub fn shared_names(&self) -> Vec<&str>;
//   }
//   Program::intern(&mut self, text: &str) -> Symbol                       (all re-exported from tree)
//
// One engine has one Compiler, and `compile` APPENDS to its program (ids already given never change; a failed compile leaves the
// program and the shared scope as they were, except symbols and sources). A module file is loaded once per Compiler.
// Every script sees the shared scope between its own names and the built-ins. With `shares_globals` (embedding, REPL) the script's
// outermost names (vars, consts, fns, classes, enums, imports; with their annotations) are all globals, no `var` among them is
// constant or folded, and they join the shared scope afterwards. A name there that an EARLIER compile declared may be declared again as
// anything; a `fn` over a `fn` and a `class` over a `class` reuse the GlobalId, so that older functions see the new one (the runtime copes
// with a constant global being stored again). An inherited name may be undefined at run time (its script failed early).
// A body may be run many times. `compile` must cost time in proportion to the input, not to what came before.
//
// Interpreter speed is a target (within 1.5 of Lua 5.4), so:
// - emit few statements: no needless temporaries, copies or Jumps; `x = f()`, `var x = if..`, `return if..`
//   and a function's tail write or return directly; unused values of blocks/ifs/loops are never stored;
//   fold `-1` and such into constants (no other folding needed); `x += e` is Set(x, Binary(Add, x, e));
//   `a[i] += e` is SetIndex{a, i, Binary(Index(a, i), e)} with a and i in slots or constants;
//   a result goes straight to a variable's slot only if that is the last step that can raise.
// - `[a, b] = [x, y]` and `var [a, b] = [x, y]` (list literal of the same length) make no list; `match [x, y]` likewise if cheap to do.
// - `for i, x in enumerate(e)` (the built-in; also `e.enumerate()` under a Test::Sequence branch if cheap) makes no pair lists:
//   call the built-in `list` on e (enumerate is eager), walk that, and count in a slot.
// - `for k, v in d` uses `Pair`; `for x in a..b | a..=b | range(..)` uses IterateRange (pos = the `..` or the `(`).
// - `map filter any all take_while` and `reduce` with an initial value, when the function argument is a lambda literal or the
//   name of a declared fn: expand in place into a loop (`is_expansion`; Iterate/Next/Call/Append/Branch, all at the call's pos,
//   and with no Branch or Iterate error that the built-in would not give at that pos). The global and `|>` forms expand
//   outright; the method form expands under a Test::Sequence branch, with the ordinary method call on the other side
//   (lower the lambda's function once, share its FunctionId). Beware exponential growth with nesting.
// - captured variables that are never assigned are captured by value; a local fn may name itself as Local(Slot(0)).
//   `self` is captured by value. Each execution of a declaration makes a fresh cell.
// - `mod.item` on a statically known module becomes the Global or library constant; `Shape.Circle(x)` becomes Variant.
// - module-level fns and enums are constant globals stored by the body's first statements.
// - `finally`/close code is emitted once, reached with a pending int in a slot, and left through a Switch.
