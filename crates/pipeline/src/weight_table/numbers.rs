//! Numbers with either decimal mark, and with separators between thousands.

/// What a table writes before its decimals.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
    /// No cell shows it. 1.234 is taken as it stands, and 1,234 is refused.
    ProbablyPoint,
    /// No cell shows it, or cells disagree. Both 1.234 and 1,234 are refused.
    Unknown,
}

impl DecimalMark {
    /// The mark that the cells which can be read in only one way show, if there are any.
    pub fn shown_by<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        let marks = cells.filter_map(|cell| match readings(cell) {
            (Some(_), None) => Some(Self::Point),
            (None, Some(_)) => Some(Self::Comma),
            _ => None,
        });
        marks.reduce(|a, b| if a == b { a } else { Self::Unknown })
    }

    /// The number in `cell`, which must be finite and above zero.
    pub fn positive(self, cell: &str) -> Result<f64, String> {
        let number = match (readings(cell), self) {
            _ if cell.is_empty() => return Err("the value is missing; fill it in".into()),
            ((None, None), _) => return Err(format!("\"{cell}\" is not a number; correct it")),
            ((Some(number), None) | (None, Some(number)), _) => number,
            ((Some(number), _), Self::Point) | ((_, Some(number)), Self::Comma) => number,
            ((Some(number), _), Self::ProbablyPoint) if !cell.contains(',') => number,
            ((Some(one), Some(other)), _) if one.to_bits() == other.to_bits() => one,
            ((Some(one), Some(other)), _) => {
                return Err(format!(
                    "\"{cell}\" may be {one} or {other}; leave out a separator of thousands, \
                     or add a 0 to the decimals"
                ));
            }
        };
        let is_valid = number.is_finite() && number > 0.0;
        is_valid.then_some(number).ok_or(format!("{cell} must be a finite number above zero"))
    }
}

/// The value of `cell` if its decimal mark is a point, and if it is a comma.
fn readings(cell: &str) -> (Option<f64>, Option<f64>) {
    let cell = cell.replace('\u{2212}', "-").replace(['d', 'D'], "e");
    (read(&cell, '.', ','), read(&cell, ',', '.'))
}

fn read(cell: &str, decimal: char, thousands: char) -> Option<f64> {
    let (whole, decimals) = cell.split_at(cell.find(decimal).unwrap_or(cell.len()));
    let is_separator = |c: char| c == thousands || c.is_whitespace() || matches!(c, '\'' | '’');
    let groups: Vec<&str> = whole.split(is_separator).collect();
    if let [first, rest @ ..] = &groups[..]
        && !rest.is_empty()
    {
        let first = first.trim_start_matches(['+', '-']);
        let is_three_digits = |group: &&str| group.len() == 3 && group.parse::<u16>().is_ok();
        if !(1..=3).contains(&first.len()) || first.starts_with('0') {
            return None;
        }
        rest.iter().all(is_three_digits).then_some(())?;
    }
    (groups.concat() + &decimals.replacen(decimal, ".", 1)).parse().ok()
}
