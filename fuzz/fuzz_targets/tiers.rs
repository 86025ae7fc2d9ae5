//! The program that any bytes describe does the same interpreted and compiled.

#![no_main]

use hotleaf::difftest::{Choices, generate};
use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};

/// An input, which `cargo fuzz fmt` and a crash report show as its program.
struct Program<'a>(&'a [u8]);

impl<'a> Arbitrary<'a> for Program<'a> {
    fn arbitrary(input: &mut Unstructured<'a>) -> Result<Self> {
        input.bytes(input.len()).map(Program)
    }
}

impl std::fmt::Debug for Program<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let case = generate(Choices::from_bytes(self.0));
        write!(
            out,
            "{}// hotleaf compare{} FILE",
            case.source,
            case.flags()
        )
    }
}

libfuzzer_sys::fuzz_target!(|program: Program| {
    if let Err(failure) = generate(Choices::from_bytes(program.0)).check(None) {
        panic!("{failure}");
    }
});
