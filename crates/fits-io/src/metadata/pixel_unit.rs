//! What the pixels count. Unlike [`Unit`](crate::Unit), this gives an answer for any text.

use crate::header::keywords::is_among;

/// What BUNIT says that the pixels count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum PixelUnit {
    Adu { per_second: bool },
    Electrons { per_second: bool },
    Flux,
}

impl PixelUnit {
    pub fn parse(bunit: &str) -> Self {
        let unit = bunit.to_lowercase();
        // Numbers are dropped first, or the E of "1E-17 erg/s" would be read as electrons.
        let terms = unit.split(|c: char| !c.is_ascii_alphanumeric() && c != '.');
        let is_figure = |c: char| c.is_ascii_digit() || c == '.';
        let is_number = |term: &&str| {
            term.starts_with(is_figure) && term.chars().all(|c| is_figure(c) || c == 'e')
        };
        let words = terms.filter(|term| !is_number(term)).flat_map(|term| term.split(is_figure));
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        let has = |list: &str| words.iter().any(|word| is_among(word, list));
        let per_second = words.len() > 1 && has("s sec second") && !unit.contains("(s)");
        if has("e el elec electron electrons photoelectrons") {
            Self::Electrons { per_second }
        } else if has("erg ergs w mag flam fnu nmgy mgy jansky")
            || words.iter().any(|word| word.ends_with("jy") || word.contains("magg"))
        {
            Self::Flux
        } else {
            Self::Adu { per_second: per_second || has("cps") }
        }
    }

    pub fn is_rate(self) -> bool {
        !matches!(self, Self::Adu { per_second: false } | Self::Electrons { per_second: false })
    }
}
