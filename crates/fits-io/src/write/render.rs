//! Formats headers as 80-byte cards.

use super::conform::conformed;
use crate::block::{BLOCK_BYTES, CARD_BYTES};
use crate::{Card, Header, Value, checksum};

/// The longest HIERARCH keyword that leaves room for any number. Longer ones are not written.
const MAX_KEYWORD_LEN: usize = CARD_BYTES - "HIERARCH  = -1.2345678901234567E-308".len();

/// The cards with which a primary HDU, or an `extension` of this type, must begin.
pub(super) fn mandatory_cards(extension: Option<&str>, bitpix: i32, axes: &[usize]) -> Header {
    let mut header = Header::default();
    match extension {
        Some(kind) => header.set("XTENSION", kind, ""),
        None => header.set("SIMPLE", true, "conforms to the FITS standard"),
    }
    header.set("BITPIX", bitpix, "");
    header.set("NAXIS", axes.len(), "");
    for (number, &length) in (1..).zip(axes) {
        header.set(&format!("NAXIS{number}"), length, "");
    }
    if extension.is_some() {
        header.set("PCOUNT", 0, "");
        header.set("GCOUNT", 1, "");
    } else {
        header.set("EXTEND", true, "");
    }
    header
}

/// The whole header of an HDU, at least `room` bytes long, with its checksums.
pub(super) fn hdu_header(structure: &Header, own: &Header, data_sum: u32, room: usize) -> Vec<u8> {
    let mut bytes = cards(structure);
    bytes.extend(cards(own));
    let mut closing = Header::default();
    if bytes.chunks(CARD_BYTES).any(|card| card.starts_with(b"CONTINUE")) {
        closing.set("LONGSTRN", "OGIP 1.0", "long strings go on in CONTINUE cards");
    }
    closing.set("DATASUM", data_sum.to_string(), "checksum of the data");
    closing.set("CHECKSUM", "0".repeat(16), "checksum of the HDU");
    bytes.extend(cards(&closing));
    let checksum_at = bytes.len() - CARD_BYTES + "CHECKSUM= '".len();
    // The data begin with the block after END, so spare room goes before it.
    bytes.resize(bytes.len().max(room.saturating_sub(BLOCK_BYTES)), b' ');
    push_line(&mut bytes, "END");
    bytes.resize(bytes.len().next_multiple_of(BLOCK_BYTES), b' ');
    let total = checksum::add(checksum::sum(&bytes, 0), data_sum);
    bytes[checksum_at..][..16].copy_from_slice(&checksum::encode(total));
    bytes
}

/// A primary HDU that has only a `header`.
pub(super) fn empty_primary(header: &Header) -> Vec<u8> {
    hdu_header(&mandatory_cards(None, 8, &[]), &conformed(header, 0), 0, 0)
}

/// The cards of `header`, without END.
pub(super) fn cards(header: &Header) -> Vec<u8> {
    let mut bytes = Vec::new();
    for card in header.cards().iter().filter(|card| card.key.len() <= MAX_KEYWORD_LEN) {
        match &card.value {
            None => push_commentary(&mut bytes, card),
            Some(value) => push_valued(&mut bytes, card, value),
        }
    }
    bytes
}

fn push_line(bytes: &mut Vec<u8>, line: &str) {
    bytes.extend(line.bytes().chain(std::iter::repeat(b' ')).take(CARD_BYTES));
}

fn push_commentary(bytes: &mut Vec<u8>, card: &Card) {
    const TEXT_COLUMNS: usize = CARD_BYTES - 8;
    let mut rest = &*card.comment;
    while !rest.is_empty() {
        let end = match rest.get(..=TEXT_COLUMNS) {
            Some(line) => line.rfind(' ').filter(|&space| space > 0).unwrap_or(TEXT_COLUMNS),
            None => rest.len(),
        };
        push_line(bytes, &format!("{:8}{}", card.key, &rest[..end]));
        rest = rest[end..].trim_start();
    }
}

fn push_valued(bytes: &mut Vec<u8>, card: &Card, value: &Value) {
    let key = &*card.key;
    let is_allowed = |c: char| c.is_ascii_uppercase() || c.is_ascii_digit() || "-_".contains(c);
    let is_standard = key.len() <= 8 && key.chars().all(is_allowed) && key != "HIERARCH";
    let mut line = if is_standard { format!("{key:8}= ") } else { format!("HIERARCH {key} = ") };
    // Fixed format: strings are padded to 8 characters, and other values end in column 30.
    let width = if is_standard { 20 } else { 0 };
    match value {
        Value::Text(text) => {
            let mut rest = text.as_str();
            while line.len() + quoted_len(rest) + "''".len() > CARD_BYTES {
                let room = CARD_BYTES - line.len() - "'&'".len();
                let end = (1..=room.min(rest.len())).rfind(|&end| quoted_len(&rest[..end]) <= room);
                let (piece, after) = rest.split_at(end.unwrap_or(1));
                push_line(bytes, &format!("{line}'{}&'", piece.replace('\'', "''")));
                (line, rest) = ("CONTINUE  ".to_owned(), after);
            }
            // IRAF joins its WAT cards as they stand, so a blank at the end of one counts.
            let least = if key.starts_with("WAT") { CARD_BYTES - line.len() - 2 } else { 8 };
            line += &format!("{:width$}", format!("'{:least$}'", rest.replace('\'', "''")));
        }
        Value::Real(_) => {
            let mut number = value.to_string();
            if !number.contains('.') {
                number.insert_str(number.find('E').unwrap_or(number.len()), ".0");
            }
            line += &format!("{number:>width$}");
        }
        _ => line += &format!("{:>width$}", value.to_string()),
    }
    if !card.comment.is_empty() {
        line += &format!(" / {}", card.comment);
    }
    push_line(bytes, &line);
}

/// The length of `text` once its quotes are doubled.
fn quoted_len(text: &str) -> usize {
    text.len() + text.matches('\'').count()
}
