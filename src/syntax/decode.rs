//! Turning the bytes of a file into text with `\n` line ends.

use std::fmt;

/// Bytes that are neither UTF-8 nor UTF-16 with a byte order mark.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError {
    /// The line of the first bad byte, counted from 1.
    pub line: usize,
    /// The text up to that byte.
    pub valid_prefix: String,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "line {} is not valid text: save the file as UTF-8",
            self.line
        )
    }
}

impl std::error::Error for DecodeError {}

/// Decodes UTF-8, or UTF-16 that starts with a byte order mark. Drops the mark and normalises line ends.
pub fn decode(bytes: &[u8]) -> Result<String, DecodeError> {
    let decoded = match bytes {
        // The UTF-32 mark starts like the little-endian UTF-16 one.
        [0xFF, 0xFE, 0, 0, ..] => Err(String::new()),
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => match std::str::from_utf8(rest) {
            Ok(text) => Ok(text.to_owned()),
            Err(error) => Err(String::from_utf8_lossy(&rest[..error.valid_up_to()]).into_owned()),
        },
    };
    decoded.map(normalise_line_ends).map_err(|prefix| {
        let valid_prefix = normalise_line_ends(prefix);
        DecodeError {
            line: valid_prefix.matches('\n').count() + 1,
            valid_prefix,
        }
    })
}

/// On failure, gives the text before the bad unit.
fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, String> {
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(c) => text.push(c),
            Err(_) => return Err(text),
        }
    }
    if odd_byte.is_empty() {
        Ok(text)
    } else {
        Err(text)
    }
}

fn normalise_line_ends(text: String) -> String {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_dropped_and_line_ends_normalised() {
        assert_eq!(decode(b"\xEF\xBB\xBFa\r\nb\rc").unwrap(), "a\nb\nc");
        assert_eq!(decode(b"\xFF\xFEa\0\r\0\xE9\0").unwrap(), "a\né");
        assert_eq!(decode(b"\xFE\xFF\0a\xD8\x3D\xDE\x00").unwrap(), "a😀");
    }

    #[test]
    fn bad_bytes_give_their_line() {
        assert_eq!(decode(b"a\r\nb\rc\xE9").unwrap_err().line, 3);
        assert_eq!(decode(b"\xFF\xFE\n\0\x00\xD8a\0").unwrap_err().line, 2);
        assert_eq!(decode(b"\xFF\xFEa\0b").unwrap_err().valid_prefix, "a");
    }
}
