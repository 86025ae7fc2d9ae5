//! Decoding a stream piece by piece, with the result that [`decode`](crate::syntax::decode) gives
//! for the whole.

use std::fs::File;
use std::io::{self, BufRead, BufReader};

use crate::runtime::Extent;
use crate::syntax::DecodeError;

pub trait Source {
    /// Appends some bytes and returns how many: none only at the end.
    fn take_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize>;
}

impl Source for BufReader<File> {
    fn take_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
        bytes.extend_from_slice(self.fill_buf()?);
        let count = self.buffer().len();
        self.consume(count);
        Ok(count)
    }
}

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Unsupported,
}

pub struct TextReader<S> {
    source: S,
    /// Unknown until enough bytes have come to tell a byte order mark.
    encoding: Option<Encoding>,
    undecoded: Vec<u8>,
    text: String,
    /// How much of `text` has been given out.
    given: usize,
    follows_carriage_return: bool,
    lines_decoded: usize,
    /// Whether the undecoded bytes can never become text.
    is_stuck: bool,
}

impl<S: Source> TextReader<S> {
    pub fn new(source: S) -> Self {
        TextReader {
            source,
            encoding: None,
            undecoded: Vec::new(),
            text: String::new(),
            given: 0,
            follows_carriage_return: false,
            lines_decoded: 0,
            is_stuck: false,
        }
    }

    pub fn source(&self) -> &S {
        &self.source
    }

    pub fn source_mut(&mut self) -> &mut S {
        &mut self.source
    }

    /// Whether the next read must go to the source.
    pub fn is_drained(&self) -> bool {
        self.given == self.text.len()
    }

    /// The next piece of text, empty only at the end.
    pub fn read(&mut self, extent: Extent) -> io::Result<String> {
        while self.is_drained() {
            if self.is_stuck {
                let error = DecodeError {
                    line: self.lines_decoded + 1,
                    valid_prefix: String::new(),
                };
                return Err(io::Error::new(io::ErrorKind::InvalidData, error));
            }
            let is_at_end = self.source.take_into(&mut self.undecoded)? == 0;
            if is_at_end && self.undecoded.is_empty() {
                break;
            }
            self.decode(is_at_end);
        }
        let rest = &self.text[self.given..];
        let line_end = (extent == Extent::Line).then(|| rest.find('\n')).flatten();
        let piece = line_end.map_or(rest, |at| &rest[..=at]);
        self.given += piece.len();
        Ok(piece.to_owned())
    }

    /// Replaces the text with as much as the bytes at hand spell.
    fn decode(&mut self, is_at_end: bool) {
        self.text.clear();
        self.given = 0;
        let (used, is_invalid) = match self.encoding.or_else(|| self.read_mark(is_at_end)) {
            None => return,
            Some(Encoding::Utf8) => decode_utf8(&self.undecoded, &mut self.text),
            Some(Encoding::Utf16(unit)) => decode_utf16(&self.undecoded, unit, &mut self.text),
            Some(Encoding::Unsupported) => (0, true),
        };
        self.undecoded.drain(..used);
        self.is_stuck = is_invalid || (is_at_end && !self.undecoded.is_empty());
        if self.text.is_empty() {
            return;
        }
        if self.follows_carriage_return && self.text.starts_with('\n') {
            self.text.remove(0);
        }
        self.follows_carriage_return = self.text.ends_with('\r');
        if self.text.contains('\r') {
            self.text = self.text.replace("\r\n", "\n").replace('\r', "\n");
        }
        self.lines_decoded += self.text.bytes().filter(|&byte| byte == b'\n').count();
    }

    fn read_mark(&mut self, is_at_end: bool) -> Option<Encoding> {
        let (encoding, mark_len) = match self.undecoded[..] {
            [0xEF] | [0xEF, 0xBB] | [0xFE] | [0xFF] | [0xFF, 0xFE] | [0xFF, 0xFE, 0]
                if !is_at_end =>
            {
                return None;
            }
            // The UTF-32 mark starts like the little-endian UTF-16 one.
            [0xFF, 0xFE, 0, 0, ..] => (Encoding::Unsupported, 0),
            [0xFF, 0xFE, ..] => (Encoding::Utf16(u16::from_le_bytes), 2),
            [0xFE, 0xFF, ..] => (Encoding::Utf16(u16::from_be_bytes), 2),
            [0xEF, 0xBB, 0xBF, ..] => (Encoding::Utf8, 3),
            _ => (Encoding::Utf8, 0),
        };
        self.undecoded.drain(..mark_len);
        self.encoding = Some(encoding);
        self.encoding
    }
}

/// Returns how many bytes it used, and whether the rest is invalid rather than incomplete.
fn decode_utf8(bytes: &[u8], text: &mut String) -> (usize, bool) {
    match std::str::from_utf8(bytes) {
        Ok(valid) => {
            text.push_str(valid);
            (bytes.len(), false)
        }
        Err(error) => {
            text.push_str(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]));
            (error.valid_up_to(), error.error_len().is_some())
        }
    }
}

/// Returns the same as [`decode_utf8`].
fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16, text: &mut String) -> (usize, bool) {
    let units = bytes.as_chunks::<2>().0.iter().copied().map(unit);
    let mut used = 0;
    for character in char::decode_utf16(units).map_while(Result::ok) {
        text.push(character);
        used += 2 * character.len_utf16();
    }
    // No character takes more than four bytes.
    (used, bytes.len() - used >= 4)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::syntax::decode;

    impl Source for std::slice::Chunks<'_, u8> {
        fn take_into(&mut self, bytes: &mut Vec<u8>) -> io::Result<usize> {
            let chunk = self.next().unwrap_or_default();
            bytes.extend_from_slice(chunk);
            Ok(chunk.len())
        }
    }

    fn read_all(bytes: &[u8], chunk_len: usize, extent: Extent) -> Result<String, String> {
        let mut reader = TextReader::new(bytes.chunks(chunk_len));
        let mut text = String::new();
        loop {
            match reader.read(extent).map_err(|error| error.to_string())? {
                piece if piece.is_empty() => return Ok(text),
                piece => text.push_str(&piece),
            }
        }
    }

    #[test]
    fn pieces_of_any_size_decode_as_the_whole_does() {
        let samples: [&[u8]; 11] = [
            b"",
            b"\xEF\xBB\xBF",
            b"\xEF\xBB",
            "\u{FEFF}é\r\n😀\r\r\n\nz\r".as_bytes(),
            b"a\r\nb\rc\xE9d",
            b"a\n\xF0\x9F",
            b"\xFF\xFEa\0\r\0\n\0\xE9\0",
            b"\xFE\xFF\0a\xD8\x3D\xDE\x00",
            b"\xFF\xFE\n\0\x00\xD8a\0",
            b"\xFF\xFEa\0b",
            b"\xFF\xFE\0\0a\0\0\0",
        ];
        for bytes in samples {
            let whole = decode(bytes).map_err(|error| error.to_string());
            for chunk_len in 1..=8 {
                assert_eq!(read_all(bytes, chunk_len, Extent::Line), whole, "{bytes:?}");
                assert_eq!(
                    read_all(bytes, chunk_len, Extent::Block),
                    whole,
                    "{bytes:?}"
                );
            }
        }
    }
}
