//! Any bytes either compile or give static errors that can be rendered.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(errors) = hotleaf::difftest::static_errors(bytes) {
        assert!(errors.contains("--> input:"), "no position in:\n{errors}");
    }
});
