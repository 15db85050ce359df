//! `output.name`: the pattern from which stacks are named.

use super::group_key::GroupKey;

/// Literal text, and [`GroupKey`]s in braces, such as `{field}_{filter}`.
#[derive(Clone, Debug, PartialEq)]
pub struct NamePattern(Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
enum Piece {
    Literal(String),
    Key(GroupKey),
}

impl Default for NamePattern {
    fn default() -> Self {
        use GroupKey::{Field, Filter};
        Self(vec![Piece::Key(Field), Piece::Literal("_".into()), Piece::Key(Filter)])
    }
}

impl NamePattern {
    pub(crate) fn parse(pattern: &str) -> Result<Self, String> {
        let pattern = pattern.trim();
        let mut rest = pattern.strip_suffix(".fits").unwrap_or(pattern);
        if rest.is_empty() || rest.starts_with('.') || rest.contains(['/', '\\', '\0']) {
            return Err("expected the name of a visible file; folders go in output.dir".into());
        }
        let mut pieces = Vec::new();
        while !rest.is_empty() {
            let (literal, braced) = rest.split_at(rest.find(['{', '}']).unwrap_or(rest.len()));
            if !literal.is_empty() {
                pieces.push(Piece::Literal(literal.to_owned()));
            }
            rest = match braced.strip_prefix('{').and_then(|inside| inside.split_once('}')) {
                Some((word, after)) if !word.trim().is_empty() && !word.contains('{') => {
                    pieces.push(Piece::Key(GroupKey::named(word)));
                    after
                }
                _ if braced.is_empty() => "",
                _ => return Err("expected braces in pairs, as in \"{field}_{filter}\"".into()),
            };
        }
        Ok(Self(pieces))
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &GroupKey> {
        self.0.iter().filter_map(|piece| match piece {
            Piece::Key(key) => Some(key),
            Piece::Literal(_) => None,
        })
    }

    pub(crate) fn fill(&self, value: impl Fn(&GroupKey) -> String) -> String {
        let text = |piece: &Piece| match piece {
            Piece::Literal(text) => text.clone(),
            Piece::Key(key) => value(key),
        };
        self.0.iter().map(text).collect()
    }
}
