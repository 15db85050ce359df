//! Reads cards as cameras write them, which is not always as the standard asks.

use super::cards::{Card, Header, normalised};
use super::keywords::is_commentary;
use super::value::{Value, parse_number, printable};
use crate::block::CARD_BYTES;

impl Header {
    /// Parses 80-byte cards, up to `END` if there is one. Cards without a value are left out.
    pub fn parse(bytes: &[u8]) -> Self {
        let mut cards: Vec<Card> = Vec::new();
        for record in bytes.chunks(CARD_BYTES).take_while(|record| !Self::is_end(record)) {
            let line = String::from_utf8_lossy(record).replace(['\0', '\t', '\r', '\n'], " ");
            match line.trim_end().strip_prefix("CONTINUE") {
                Some(rest) => continue_text(cards.last_mut(), rest),
                None => cards.extend(parse_card(line.trim_end())),
            }
        }
        cards.into_iter().collect()
    }

    /// Whether `record` is the card that closes a header.
    pub(crate) fn is_end(record: &[u8]) -> bool {
        let is_blank = |byte: &u8| matches!(byte, b' ' | 0 | b'\r' | b'\n');
        record.strip_prefix(b"END").is_some_and(|rest| rest.iter().take(6).all(is_blank))
    }
}

fn parse_card(line: &str) -> Option<Card> {
    let (name, text) = line.split_at_checked(8).unwrap_or((line, ""));
    if is_commentary(name.trim_end()) {
        let (key, comment) = (name.trim_end().into(), printable(text).into());
        return (!line.is_empty()).then_some(Card { key, value: None, comment });
    }
    let (key, field) = line.split_once('=')?;
    // Several words before the equals sign are free text, unless they are a HIERARCH keyword.
    if key.trim().contains(' ') && !key.starts_with("HIERARCH ") {
        return None;
    }
    let key = normalised(key);
    let (value, comment) = parse_field(field).filter(|_| !is_commentary(&key))?;
    Some(Card { key: key.into(), value: Some(value), comment: printable(comment).into() })
}

/// Splits what follows the equals sign into a value and a comment.
fn parse_field(field: &str) -> Option<(Value, &str)> {
    let field = field.trim_start();
    if let Some(quote) = field.chars().next().filter(|first| matches!(first, '\'' | '"')) {
        let (text, rest) = split_string(&field[1..], quote);
        let comment = rest.split_once('/').map_or("", |(_, comment)| comment.trim());
        return Some((Value::Text(printable(text.trim_end())), comment));
    }
    let (token, comment) = field.split_once('/').unwrap_or((field, ""));
    let token = token.trim();
    let value = match token.to_ascii_uppercase().as_str() {
        "" | "INDEF" | "NAN" | "-NAN" | "INF" | "-INF" => return None,
        "T" | "TRUE" => Value::Logical(true),
        "F" | "FALSE" => Value::Logical(false),
        _ => (token.parse().ok().map(Value::Integer))
            .or_else(|| parse_number(token).map(Value::Real))
            .unwrap_or_else(|| Value::Text(printable(token))),
    };
    Some((value, comment.trim()))
}

/// Splits after the closing quote. A lone quote inside the text, as in 'Barnard's star', is kept.
fn split_string(field: &str, quote: char) -> (String, &str) {
    let mut text = String::new();
    let mut rest = field;
    while let Some((piece, after)) = rest.split_once(quote) {
        text.push_str(piece);
        let at_end = after.trim_start().starts_with('/') || !after.contains(quote);
        if at_end {
            return (text, after);
        }
        text.push(quote);
        rest = after.strip_prefix(quote).unwrap_or(after);
    }
    (text + rest, "")
}

/// Joins a `CONTINUE` card to the string before it, which ends in `&`.
fn continue_text(previous: Option<&mut Card>, field: &str) {
    if let Some(Card { value: Some(Value::Text(text)), comment, .. }) = previous
        && text.ends_with('&')
        && let Some((Value::Text(more), remark)) = parse_field(field.trim_start_matches('='))
    {
        text.pop();
        text.push_str(&more);
        if !remark.is_empty() {
            *comment = printable(remark).into();
        }
    }
}
