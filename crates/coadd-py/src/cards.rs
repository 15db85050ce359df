//! Headers, as lists of cards.

use fits_io::{Header, Value};
use pyo3::prelude::*;

#[derive(FromPyObject, IntoPyObject)]
pub enum Scalar {
    Logical(bool),
    Integer(i64),
    Real(f64),
    Text(String),
}

/// The keyword, the value and the comment. Commentary has its text as its value.
pub type Fields = (String, Scalar, String);

#[derive(FromPyObject)]
pub enum Card {
    /// As a file holds it, so that it is read as a file's would be.
    Image(String),
    Fields(Fields),
}

/// Of cards with one keyword the first counts, as in a file.
pub fn header(cards: Vec<Card>) -> Header {
    let read = |card| match card {
        Card::Image(text) => Header::parse(text.as_bytes()),
        Card::Fields((key, value, comment)) => {
            let value: Value = match value {
                Scalar::Logical(own) => own.into(),
                Scalar::Integer(own) => own.into(),
                Scalar::Real(own) => own.into(),
                Scalar::Text(own) => own.into(),
            };
            let mut one = Header::default();
            one.set(&key, value, &comment);
            one
        }
    };
    cards.into_iter().flat_map(|card| read(card).cards().to_vec()).collect()
}

pub fn fields(header: &Header) -> Vec<Fields> {
    let of = |card: &fits_io::Card| {
        let (key, comment) = (card.key().to_owned(), card.comment().to_owned());
        match card.value() {
            None => (key, Scalar::Text(comment), String::new()),
            Some(&Value::Logical(own)) => (key, Scalar::Logical(own), comment),
            Some(&Value::Integer(own)) => (key, Scalar::Integer(own), comment),
            Some(&Value::Real(own)) => (key, Scalar::Real(own), comment),
            Some(other) => (key, Scalar::Text(other.to_string()), comment),
        }
    };
    header.cards().iter().map(of).collect()
}
