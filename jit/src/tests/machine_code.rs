//! The machine code of some typical loops, on both back ends, whatever the host.

use super::harness::record_exit;
use super::script::script;
use crate::aarch64::{self, Aarch64};
use crate::codegen::target::Target;
use crate::compiler::Job;
use crate::x64::{self, Convention, X64};
use crate::{Cancel, Code, Options};

/// The code up to the last return before the exits, which hold addresses that vary.
fn listing(
    text: &str,
    options: &Options,
    target: impl Target,
    disassemble: fn(&[u8]) -> Vec<(usize, String)>,
) -> String {
    let job = Job {
        function: script(text),
        options,
        handler: record_exit,
        token: 0,
        cancel: Cancel::NEVER,
        pool: &Default::default(),
    };
    let code: Code = job.run(target).unwrap();
    // SAFETY: the code is readable, and this long.
    let lines = disassemble(unsafe { std::slice::from_raw_parts(code.entry(), code.size()) });
    let is_stub =
        |text: &str| text.starts_with("mov r11d, 0x0") || text.starts_with("mov x17, #0x0");
    let main = lines.iter().take_while(|(_, text)| !is_stub(text));
    main.map(|(offset, text)| format!("{offset:3x}  {}\n", without_table_offset(text)))
        .collect()
}

/// Jump tables lie after the exits, whose size depends on the addresses in them.
fn without_table_offset(text: &str) -> &str {
    let starts = ["lea r11, qword [rip", "adr x16,"];
    let start = starts.into_iter().find(|start| text.starts_with(start));
    start.unwrap_or(text)
}

macro_rules! cases {
    ($($name:ident: $text:literal,)*) => {$(
        #[test]
        fn $name() {
            let options = Options { baseline_cpu: true, copies_loops: false, ..Options::default() };
            let x64 = listing($text, &options, X64::new(&options, Convention::SystemV), x64::disassemble::disassemble);
            let aarch64 = listing($text, &options, Aarch64::new(&options), aarch64::disassemble::disassemble);
            insta::assert_snapshot!(stringify!($name), format!("{x64}\n{aarch64}"), $text);
        }
    )*};
}

cases! {
    collatz: "while a != 1 { if a % 2 == 0 { a = a / 2 } else { a = 3 * a + 1 } n = n + 1; poll b } return n",
    euclid: "while b != 0 { r = a % b; a = b; b = r; poll c } return a",
    hash: "while i < a { s = (s * 48271 + i) % 2147483647; h = (h * 31 + s) % 1000000007; i = i + 1 } return h",
    sieve: "i = 2; while i <= b { if a[i] != 0 { n = n + 1; m = i * i; while m <= b { a[m] = 0; m = m + i } } i = i + 1 } return n",
    masked: "while i < a { x = x ^ (x << 13) & 4294967295; y = ((y & 65535) * (x & 65535 | 65536) + 7) & 4294967295; i = i + 1 } return y",
    fibonacci: "if a < 2 { return a } return self(a - 1) + self(a - 2)",
    polled_jumps: "while 1 == 1 { if a[i] == 0 { break } if a[i] == 1 { i = i + 2; poll b } else { i = i + 1; a[i] = n; poll b } } return i",
    dispatch: "while 1 == 1 { o = a[i]; if o == 0 { i = b[1] } else { if o == 1 { i = c[2] } else { if o == 2 { i = d[3] } else { if o == 3 { i = a[4] } else { break } } } } } return i",
    cold_call: "while i < a { x = x + i; if x == b { cold { x = call(x) } } i = i + 1 } return x",
}
