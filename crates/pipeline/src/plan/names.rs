//! Turns header text into file names that are safe and distinct.

use std::collections::BTreeSet;

use crate::product::INDEX;

/// The longest piece of a name that one header value gives, in characters. Three such
/// pieces fit in a name.
const MAX_VALUE_CHARS: usize = 48;
/// The longest name in bytes, which leaves room for endings within a file system's 255.
const MAX_NAME_BYTES: usize = 180;

/// `text` as ASCII letters, digits and `+-._`, which no shell, URL or file system treats specially.
pub(crate) fn safe(text: &str) -> Option<String> {
    let characters: Vec<char> = text.chars().collect();
    let is_digit = |i: usize| characters.get(i).is_some_and(char::is_ascii_digit);
    let spaced = characters.iter().enumerate().map(|(i, &c)| match c {
        'a'..='z' | 'A'..='Z' | '0'..='9' | '+' | '-' => c,
        // Any other dot could hide the file, leave the folder, or mimic NAME.cat.fits.
        '.' if i > 0 && is_digit(i - 1) && is_digit(i + 1) => c,
        // Sloan's r' is written rp.
        '\'' if i == 1 && characters.len() == 2 => 'p',
        _ => ' ',
    });
    let joined = spaced.collect::<String>().split_whitespace().collect::<Vec<_>>().join("_");
    let clipped = &joined[..joined.len().min(MAX_VALUE_CHARS)];
    // A leading dash would read as an option.
    let trimmed = clipped.trim_end_matches(['_', '.']);
    let name = trimmed.strip_prefix('-').map_or(trimmed.to_owned(), |rest| format!("m{rest}"));
    Some(name).filter(|name| !name.is_empty())
}

/// The names given so far. Case does not tell them apart, since some file systems ignore it.
pub(super) struct Names(BTreeSet<String>);

impl Names {
    pub fn new() -> Self {
        Self(BTreeSet::from([INDEX.to_owned()]))
    }

    /// The first of `choices` that is free, or else the last with a number.
    pub fn claim(&mut self, choices: [String; 2]) -> String {
        let choices = choices.map(|mut choice| {
            while choice.len() > MAX_NAME_BYTES {
                choice.pop();
            }
            choice
        });
        let numbered = (2..).map(|number| format!("{}-{number}", choices[1]));
        let mut candidates = choices.iter().cloned().chain(numbered);
        candidates.find(|name| self.0.insert(name.to_lowercase())).expect("numbers do not run out")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_text_becomes_a_plain_file_name() {
        for (text, name) in [
            ("NGC 253", "NGC_253"),
            ("../../etc/x", "etc_x"),
            ("C/2025 A6 <b>", "C_2025_A6_b"),
            ("J0437.2-47+x.cat", "J0437.2-47+x_cat"),
            ("r'", "rp"),
            ("-20", "m20"),
        ] {
            assert_eq!(safe(text).unwrap(), name);
        }
        assert_eq!(safe(" ../ "), None);
        assert_eq!(safe(&"x".repeat(500)).unwrap().len(), MAX_VALUE_CHARS);
    }

    #[test]
    fn the_first_to_claim_a_name_keeps_it() {
        let mut names = Names::new();
        let claimed = ["a_R", "a_r", "a_r", "Index"].map(|n| names.claim([n.into(), n.into()]));
        assert_eq!(claimed, ["a_R", "a_r-2", "a_r-3", "Index-2"]);
    }
}
