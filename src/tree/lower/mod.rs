//! Lowering from the checked syntax tree to the executable tree.
//
// CONTRACT (replace this comment with the real thing). Add your `mod lower;` line and re-exports
// to ../mod.rs; ask nothing of me: where the tree lacks something, pick the nearest existing nodes.
//
//   pub trait Loader { fn exists(&mut self, path: &Path) -> bool; fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>; }
//   pub fn compile(name: &str /* as shown in positions */, path: Option<&Path> /* imports are relative to its folder, else to "." */,
//                  bytes: &[u8], sources: &mut SourceMap, library: &dyn Library, loader: &mut dyn Loader)
//       -> Result<Program, Vec<Diagnostic>>          (re-exported as tree::compile, tree::Loader)
//
// Each run has a fresh Program and SourceMap. Interpreter speed is a target (within 1.5 of Lua 5.4), so:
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
