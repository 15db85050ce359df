//! Finds columns by the names that the archives give them.

/// Pairs of names, without case or punctuation. The first pair that a table has is taken.
const POSITIONS: &str = "ra:dec raicrs:deicrs raicrs:decicrs ramean:decmean raj2000:dej2000 \
    raj2000:decj2000 radeg:dedeg radeg:decdeg ra:de ra2000:dec2000 rastack:decstack \
    alphaj2000:deltaj2000 xworld:yworld rightascension:declination";
/// How the error of a column is named: before and after that column's name.
const ERRORS: [[&str; 2]; 4] = [["e", ""], ["", "error"], ["", "err"], ["d", ""]];
/// Names that a message lists, at most.
const LISTED_NAMES: usize = 12;

/// The name and the unit of a column.
pub(crate) struct Heading {
    pub name: String,
    /// The name in lower case, without punctuation.
    pub key: String,
    pub unit: String,
}

impl Heading {
    /// The unit may also follow the name, as in "RA (deg)".
    pub fn new(name: &str, unit: &str) -> Self {
        let name = name.trim().trim_matches('"');
        let (bare, after) = name.split_once(['(', '[']).unwrap_or((name, ""));
        let unit = if unit.trim().is_empty() { after.trim_end_matches([')', ']']) } else { unit };
        let key =
            bare.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase();
        Self { name: name.to_owned(), key, unit: unit.trim().to_lowercase() }
    }

    /// The arcseconds in its unit, or in that for a year.
    pub fn arcseconds(&self) -> Option<f64> {
        match self.unit.split(|letter: char| !letter.is_alphabetic()).next()? {
            "deg" | "degree" | "degrees" => Some(3600.0),
            "h" | "hour" | "hours" | "hourangle" => Some(54_000.0),
            "rad" => Some(3600.0_f64.to_degrees()),
            "arcsec" => Some(1.0),
            "mas" => Some(1e-3),
            _ => None,
        }
    }
}

/// The columns of RA and Dec.
pub(crate) fn sky_position(headings: &[Heading]) -> Option<[usize; 2]> {
    pair(headings, POSITIONS)
}

/// The column of the first of these `keys` that there is.
pub(crate) fn keyed(headings: &[Heading], keys: &str) -> Option<usize> {
    keys.split(' ').find_map(|key| headings.iter().position(|own| own.key == key))
}

pub(crate) fn pair(headings: &[Heading], pairs: &str) -> Option<[usize; 2]> {
    let mut pairs = pairs.split(' ').filter_map(|pair| pair.split_once(':'));
    pairs.find_map(|(first, second)| Some([keyed(headings, first)?, keyed(headings, second)?]))
}

pub(crate) fn error_of(headings: &[Heading], column: usize) -> Option<usize> {
    let name = headings[column].name.trim_start_matches('_');
    let is_named = |own: &Heading, [before, after]: [&str; 2]| {
        let is = |part: &str, affix| part.trim_matches(['_', ' ']).eq_ignore_ascii_case(affix);
        let parts = [own.name.split_once(name), own.name.rsplit_once(name)];
        parts.into_iter().flatten().any(|(start, end)| is(start, before) && is(end, after))
    };
    ERRORS.into_iter().find_map(|form| headings.iter().position(|own| is_named(own, form)))
}

pub(crate) fn listed<'a>(headings: impl ExactSizeIterator<Item = &'a Heading>) -> String {
    let more = if headings.len() > LISTED_NAMES { " and more" } else { "" };
    let shortened = |own: &Heading| String::from_iter(own.name.chars().take(40));
    Vec::from_iter(headings.take(LISTED_NAMES).map(shortened)).join(", ") + more
}
