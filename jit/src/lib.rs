//! The IR, optimiser and machine-code back ends of hotleaf.
