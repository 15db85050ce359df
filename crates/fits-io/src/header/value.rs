//! The value of a card.

use std::fmt;

/// The value of a card.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `T` or `F`.
    Logical(bool),
    /// A whole number.
    Integer(i64),
    /// Any other number.
    Real(f64),
    /// A string, or a value that fits no other type.
    Text(String),
}

impl Value {
    /// The value as a finite number, also where it is written as a string.
    pub fn number(&self) -> Option<f64> {
        match self {
            Self::Logical(_) => None,
            Self::Integer(whole) => Some(*whole as f64),
            Self::Real(number) => Some(*number).filter(|number| number.is_finite()),
            Self::Text(text) => parse_number(text),
        }
    }

    /// The numbers that [`Self::mean`] averages.
    pub(crate) fn numbers(&self) -> Vec<f64> {
        let Self::Text(text) = self else { return Vec::from_iter(self.number()) };
        let items = text.split([' ', ',', ';', '[', ']', '(', ')']).filter(|item| !item.is_empty());
        let numbers: Vec<f64> = items.map(parse_number).collect::<Option<_>>().unwrap_or_default();
        let least = numbers.iter().copied().fold(f64::INFINITY, f64::min);
        let agree = numbers.iter().all(|&number| number == least || number <= 2.0 * least);
        if agree { numbers } else { Vec::new() }
    }

    /// The number, or the mean of a list such as `'2.1 2.3'` or `'[2.1, 2.3]'`, as cameras give one
    /// for each amplifier. None unless they agree within a factor of 2, since `'1,39'` is no list.
    pub fn mean(&self) -> Option<f64> {
        let numbers = self.numbers();
        Some(numbers.iter().sum::<f64>() / numbers.len() as f64).filter(|mean| mean.is_finite())
    }
}

/// Reads a finite number, whose exponent may be Fortran's `D`.
pub(super) fn parse_number(text: &str) -> Option<f64> {
    text.trim().replace(['D', 'd'], "E").parse().ok().filter(|number: &f64| number.is_finite())
}

/// `text` in the printable ASCII that FITS allows: other characters become escapes like `\u{e9}`.
pub(crate) fn printable(text: &str) -> String {
    let mut ascii = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            ' '..='~' => ascii.push(character),
            '\t' | '\n' | '\r' | '\0' => ascii.push(' '),
            _ => ascii.extend(character.escape_unicode()),
        }
    }
    ascii
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Logical(truth) => f.write_str(if *truth { "T" } else { "F" }),
            Self::Integer(whole) => write!(f, "{whole}"),
            Self::Real(number) if *number == 0.0 || (1e-4..1e15).contains(&number.abs()) => {
                write!(f, "{number}")
            }
            Self::Real(number) => write!(f, "{number:E}"),
            Self::Text(text) => f.write_str(text),
        }
    }
}

macro_rules! value_from {
    ($($type:ty),+ => |$value:ident| $conversion:expr) => {$(
        impl From<$type> for Value {
            fn from($value: $type) -> Self {
                $conversion
            }
        }
    )+};
}
value_from!(bool => |truth| Self::Logical(truth));
value_from!(i64 => |whole| Self::Integer(whole));
value_from!(u8, i16, u16, i32, u32 => |whole| Self::Integer(whole.into()));
value_from!(u64, usize => |count| {
    i64::try_from(count).map_or(Self::Real(count as f64), Self::Integer)
});
value_from!(f64 => |number| Self::Real(number));
value_from!(f32 => |number| Self::Real(number.into()));
value_from!(String => |text| Self::Text(text));
value_from!(&str, &String => |text| Self::Text(text.into()));
value_from!(&Value => |value| value.clone());
