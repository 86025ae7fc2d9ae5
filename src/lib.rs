//! A scripting engine whose hot loops run as native code.
