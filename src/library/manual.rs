//! Checks the manual against the declarations.
