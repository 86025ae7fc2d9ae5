//! What to write in place of the words that other languages use.

/// Advice for a word that means something in Rust, Python or JavaScript and nothing here.
pub fn foreign_word(word: &str) -> Option<&'static str> {
    Some(match word {
        "let" | "val" | "local" | "auto" => {
            "declare a variable with `var`, or a constant with `const`"
        }
        "mut" => "every `var` can be assigned: leave out `mut`",
        "def" | "function" | "func" | "fun" => "declare a function with `fn name(a, b) { … }`",
        "lambda" => "write a lambda as `|a, b| a + b`",
        "elif" | "elsif" | "elseif" => "write `else if`",
        "True" => "write `true`",
        "False" => "write `false`",
        "None" | "nil" | "undefined" | "NULL" => "write `null`",
        "Some" => "there are no options: use the value itself, and `null` for none",
        "Ok" | "Err" => {
            "there are no results: return the value itself, and fail with `raise(value)`"
        }
        "move" => "leave out `move`: a lambda shares the variables that it names",
        "set" | "HashSet" | "BTreeSet" => {
            "write `use std::collections::Set;` and then `Set(items)`"
        }
        "deque" | "VecDeque" => "write `use std::collections::Deque;` and then `Deque(items)`",
        "heapq" | "BinaryHeap" => "write `use std::collections::Heap;` and then `Heap(items)`",
        "Number" => "convert with `int(value)` or `float(value)`",
        "NaN" | "Infinity" => "write `use std::math;` and then `math.nan` or `math.inf`",
        "this" => "write `self`",
        "Self" => "write the name of the class",
        "new" => "make an instance by calling its class: `Point(1, 2)`",
        "console" | "println" | "printf" | "puts" | "echo" => "write `print(value)`",
        "eprintln" => "write `use std::io::eprint;` and then `eprint(value)`",
        "format" => "insert values into a string with `\"${value}\"`",
        "bytes" | "bytearray" | "Uint8Array" | "Int32Array" | "Float32Array" | "Float64Array" => {
            "write `use std::array::Array;` and then `Array(\"u8\", size)`"
        }
        "re" | "RegExp" => "write `use std::regex::Regex;` and then `Regex(r\"\\d+\")`",
        "getenv" | "environ" | "process" => "write `use std::env;` and then `env.get(name)`",
        "vec" | "Vec" => "write a list as `[1, 2, 3]`; its type is `List`",
        "HashMap" | "BTreeMap" | "Map" | "Object" => {
            "write a dict as `{key: value}`; its type is `Dict`"
        }
        "import" | "from" | "require" | "include" | "mod" => {
            "import with `use folder::module::item;`, or `use std::math;`"
        }
        "export" | "public" => "write `pub`",
        "throw" | "panic" => "write `raise(value)`",
        "raise" => "`raise` is a function: write `raise(value)`",
        "print" => "`print` is a function: write `print(value)`",
        "assert" | "assert_eq" => "`assert` is a function: write `assert(a == b)`",
        "quit" => "write `exit()`",
        "except" | "rescue" => "write `catch error { … }`",
        "Exception" => "write `Error`, or a kind of it such as `ValueError`",
        "switch" | "when" => "write `match value { case 1 { … } case _ { … } }`",
        "struct" | "interface" => "write `class Name { var field; fn method() { … } }`",
        "impl" | "trait" => "methods go inside the `class`: `class Name { fn method() { … } }`",
        "extends" => "there is no inheritance: keep the other object in a field",
        "foreach" | "of" => "write `for item in items { … }`",
        "do" | "repeat" | "until" => "write `loop { …; if done { break; } }`",
        "then" | "begin" => "a body goes between `{` and `}`",
        "pass" => "an empty block `{ }` or a lone `;` does nothing",
        "global" | "nonlocal" => "a function can assign an outer variable without declaring it",
        "del" | "delete" => "remove an entry with `dict.pop(key)` or `list.pop(index)`",
        "typeof" => "write `type(value)`",
        "instanceof" | "isinstance" => "write `value is Type`",
        "as" => "convert with `int(value)`, `float(value)` or `str(value)`",
        "async" | "await" => "there are no futures; `gen fn` declares a generator",
        "gen" | "function*" => "declare a generator with `gen fn name(a, b) { … yield value; … }`",
        "next" => "step a generator or an iterator with `items.op_next()`",
        "bisect" | "bisect_left" => "write `list.binary_search(value)`",
        "yield" => {
            "`yield value;` is a statement, and only in the body of a `gen fn`, outside its lambdas"
        }
        "i64" | "i32" | "u64" | "u32" | "u8" | "usize" | "isize" | "Integer" => {
            "the type of ints is `Int`"
        }
        "f64" | "f32" | "double" => "the type of floats is `Float`",
        "string" | "char" | "Str" => "the type of strings is `String`",
        "boolean" | "Boolean" => "the type of `true` and `false` is `Bool`",
        "Math" => "write `use std::math;` and then `math.sin(x)`",
        "JSON" => "write `use std::json;` and then `json.parse(text)`",
        "parseInt" => "write `int(text)`",
        "parseFloat" => "write `float(text)`",
        _ => return None,
    })
}
