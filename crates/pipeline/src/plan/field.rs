//! Finds the fields: sets of frames that point at one place.

use std::collections::BTreeMap;

use crate::sphere::{self, squared_chord};

/// What a frame's header says of where the telescope was.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    /// Right ascension and declination, in degrees.
    pub pointing: Option<[f64; 2]>,
    pub object: Option<&'a str>,
}

/// The field of each of `targets`, as the index of one of its members.
///
/// Pointings are linked in chains of steps up to `radius` arcminutes, so that a drifting telescope
/// stays in one field. A frame with no pointing goes by its OBJECT.
pub(super) fn assign(targets: &[Target], radius: f64) -> Vec<usize> {
    let mut fields = link(targets, radius);
    let object = |i: usize| targets[i].object.map(folded);
    let (pointed, unpointed): (Vec<_>, Vec<_>) =
        (0..targets.len()).partition(|&i| targets[i].pointing.is_some());

    // A frame that missed its plate solution joins the others, unless their OBJECT is ambiguous.
    let mut solved = BTreeMap::new();
    for i in pointed {
        let field = solved.entry(object(i)).or_insert(Some(fields[i]));
        *field = field.filter(|&field| field == fields[i]);
    }
    for i in unpointed {
        fields[i] = *solved.entry(object(i)).or_default().get_or_insert(i);
    }
    fields
}

fn link(targets: &[Target], radius: f64) -> Vec<usize> {
    let chord = 2.0 * ((radius / 60.0).to_radians() / 2.0).sin();
    let near = |a: [f64; 3], b: [f64; 3]| squared_chord(a, b) <= chord * chord;
    let mut fields: Vec<usize> = (0..targets.len()).collect();
    let direction = |(i, target): (usize, &Target)| Some((i, sphere::direction(target.pointing?)));
    let mut unlinked: Vec<_> = targets.iter().enumerate().filter_map(direction).collect();
    while let Some((seed, direction)) = unlinked.pop() {
        let mut frontier = vec![direction];
        while let Some(from) = frontier.pop() {
            for (i, to) in unlinked.extract_if(.., |(_, to)| near(from, *to)) {
                fields[i] = seed;
                frontier.push(to);
            }
        }
    }
    fields
}

/// The name of the field that `targets`, in order of time, make up.
pub(super) fn name(targets: &[Target]) -> Option<String> {
    let objects: Vec<&str> = targets.iter().filter_map(|target| target.object).collect();
    let Some((object, count)) = commonest(&objects, folded) else {
        let [ra, dec] = targets.iter().find_map(|target| target.pointing)?;
        return Some(format!("RA{ra:06.2}{dec:+06.2}"));
    };
    // M31_001, M31_002 and so on are one object and a counter.
    let is_numbered = objects.iter().all(|&other| folded(stem(other)) == folded(stem(object)));
    Some(if is_numbered && 2 * count <= objects.len() { stem(object) } else { object }.to_owned())
}

fn stem(object: &str) -> &str {
    let before_digits = object.trim_end_matches(|c: char| c.is_ascii_digit());
    let stem = before_digits.trim_end_matches(['_', '-', ' ', '.', '#']);
    if stem.is_empty() || stem.len() == before_digits.len() { object } else { stem }
}

/// The first of the commonest `texts`, compared by `identity`, and how often it occurs.
pub(super) fn commonest<'a>(
    texts: &[&'a str],
    identity: impl Fn(&str) -> String,
) -> Option<(&'a str, usize)> {
    let mut counts = BTreeMap::new();
    for text in texts {
        *counts.entry(identity(text)).or_insert(0) += 1;
    }
    texts.iter().rev().map(|&text| (text, counts[&identity(text)])).max_by_key(|&(_, count)| count)
}

/// An OBJECT without its case and spaces.
pub(crate) fn folded(object: &str) -> String {
    object.split_whitespace().collect::<String>().to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(ra: f64, dec: f64, object: &str) -> Target<'_> {
        Target { pointing: Some([ra, dec]), object: Some(object) }
    }

    fn called(object: &str) -> Target<'_> {
        Target { pointing: None, object: Some(object) }
    }

    /// Each target's field, as the index of its first member.
    fn fields(targets: &[Target]) -> Vec<usize> {
        let fields = assign(targets, 5.0);
        fields.iter().map(|field| fields.iter().position(|f| f == field).unwrap()).collect()
    }

    #[test]
    fn distances_hold_across_zero_hours_and_at_the_pole() {
        assert_eq!(
            fields(&[at(359.99, 0.0, "a"), at(0.01, 0.0, "b"), at(0.2, 0.0, "a")]),
            [0, 0, 2]
        );
        assert_eq!(fields(&[at(10.0, 89.98, "a"), at(190.0, 89.98, "b")]), [0, 0]);
    }

    #[test]
    fn a_drift_beyond_the_radius_stays_one_field() {
        let drift = [0.0, 0.21, 0.07, 0.14].map(|dec| at(10.0, dec, "a"));
        assert_eq!(fields(&drift), [0; 4]);
    }

    #[test]
    fn a_frame_without_a_pointing_goes_by_its_object_unless_that_is_ambiguous() {
        assert_eq!(fields(&[called("M 31"), called("m31"), called("M33")]), [0, 0, 2]);
        assert_eq!(fields(&[at(10.0, 41.0, "M31"), called("m 31")]), [0, 0]);
        let mosaic = [at(10.0, 41.0, "M31"), at(11.0, 41.0, "M31"), called("M31"), called("M31")];
        assert_eq!(fields(&mosaic), [0, 1, 2, 2]);
    }

    #[test]
    fn a_field_takes_its_commonest_object_without_a_frame_counter() {
        let name_of =
            |objects: &[&str]| name(&objects.iter().map(|o| called(o)).collect::<Vec<_>>());
        assert_eq!(name_of(&["focus", "M 31", "m31"]).unwrap(), "M 31");
        assert_eq!(name_of(&["M31_001", "M31_002", "M31_003"]).unwrap(), "M31");
        assert_eq!(name_of(&["NGC 224", "NGC 224", "NGC 221"]).unwrap(), "NGC 224");
        assert_eq!(name_of(&["M81", "M82"]).unwrap(), "M81");
        let nameless = Target { pointing: Some([10.684, -41.269]), object: None };
        assert_eq!(name(&[nameless]).unwrap(), "RA010.68-41.27");
    }
}
