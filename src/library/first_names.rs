//! The names that the first release had. Every later one yields to any other name in scope, so that
//! adding it changes no script. This list never grows.

/// The globals, under no module's name, and then the items of each `std` module.
pub const FIRST_NAMES: &[(&str, &str)] = &[
    (
        "",
        "args print input read_line exit assert raise type is_unit callable str bool list dict len \
         range ord chr int float abs min max floor ceil round sqrt map filter take_while take \
         enumerate zip sorted reversed reduce sum any all join open create create_directory \
         remove_directory Null Unit Bool Int Float String List Dict Range Function Error TypeError \
         ValueError NameError IndexError KeyError AttributeError ArgumentError ZeroDivisionError \
         OverflowError MatchError AssertionError RecursionError ImportError IOError",
    ),
    (
        "math",
        "pi e inf nan max_int min_int sqrt pow exp ln log2 log10 sin cos tan asin acos atan atan2 \
         hypot gcd isqrt",
    ),
    ("string", "split join trim upper lower replace"),
    ("collections", "Set Deque Heap"),
    (
        "io",
        "read_file write_file exists open create create_directory remove_directory remove_file \
         read_line eprint",
    ),
    ("time", "now clock"),
    ("random", "Random"),
    ("json", "parse stringify"),
];
