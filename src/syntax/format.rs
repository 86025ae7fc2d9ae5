//! The spec in `${value:spec}`, which is `[[fill]align][+][0][width][.precision][kind]`.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub fill: char,
    pub align: Option<Align>,
    pub shows_plus: bool,
    pub pads_with_zeros: bool,
    pub width: u32,
    pub precision: Option<u32>,
    pub notation: Option<Notation>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Align {
    Left,
    Centre,
    Right,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    LowerHex,
    UpperHex,
    Octal,
    Binary,
    Exponent,
}

const NOTATIONS: [(char, Notation); 5] = [
    ('x', Notation::LowerHex),
    ('X', Notation::UpperHex),
    ('o', Notation::Octal),
    ('b', Notation::Binary),
    ('e', Notation::Exponent),
];

impl Notation {
    pub fn letter(self) -> char {
        NOTATIONS[self as usize].0
    }
}

fn align_of(character: Option<char>) -> Option<Align> {
    match character? {
        '<' => Some(Align::Left),
        '^' => Some(Align::Centre),
        '>' => Some(Align::Right),
        _ => None,
    }
}

fn eat(text: &mut &str, wanted: char) -> bool {
    let rest = text.strip_prefix(wanted);
    rest.inspect(|rest| *text = rest).is_some()
}

/// The number at the start of the text, if there is one.
fn number(text: &mut &str) -> Result<Option<u32>, &'static str> {
    let digits;
    (digits, *text) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let parsed = (!digits.is_empty()).then(|| digits.parse()).transpose();
    parsed.map_err(|_| "a width or a precision is at most 4294967295")
}

impl Format {
    /// Reads a spec that ends at a `}`, and gives its length in bytes. Fails with advice.
    pub fn parse(whole: &str) -> Result<(Format, usize), &'static str> {
        let mut characters = whole.chars();
        let (first, second) = (characters.next(), characters.next());
        let (fill, align, mut text) = match (align_of(first), align_of(second)) {
            (_, align @ Some(_)) => (first, align, characters.as_str()),
            (align @ Some(_), None) => (None, align, &whole[1..]),
            (None, None) => (None, None, whole),
        };
        let (shows_plus, pads_with_zeros) = (eat(&mut text, '+'), eat(&mut text, '0'));
        let width = number(&mut text)?.unwrap_or(0);
        let precision = match eat(&mut text, '.') {
            true => Some(number(&mut text)?.ok_or("write the number of digits after the `.`")?),
            false => None,
        };
        let notation = (NOTATIONS.iter().find(|it| eat(&mut text, it.0))).map(|it| it.1);
        let format = Format {
            fill: fill.unwrap_or(' '),
            align,
            shows_plus,
            pads_with_zeros,
            width,
            precision,
            notation,
        };
        match text.as_bytes() {
            _ if precision.is_some() && notation.is_some_and(|it| it != Notation::Exponent) => {
                Err("`x`, `X`, `o` and `b` take no precision")
            }
            [b'}', ..] => Ok((format, whole.len() - text.len())),
            [b'f' | b'd' | b's', b'}', ..] => Err("leave out the letter: `${x:.2}`, `${n:5}`"),
            _ => Err(
                "a format is `[[fill]align][+][0][width][.precision][kind]`, as in `${x:>8.2}` or `${n:04x}`",
            ),
        }
    }
}
