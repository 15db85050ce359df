//! Keeps docs/notices.md and the list of notices in step.

use std::collections::BTreeSet;

use notices::Notice;

/// The code, cause and remedy in each row of the manual's tables.
fn rows() -> Vec<Vec<&'static str>> {
    let lines = include_str!("../../../docs/notices.md").lines();
    let rows = lines.filter(|line| line.starts_with("| `"));
    rows.map(|row| row.trim_matches('|').split('|').map(str::trim).collect()).collect()
}

#[test]
fn the_manual_lists_every_code_once_and_no_other() {
    let listed: Vec<&str> = rows().iter().map(|row| row[0].trim_matches('`')).collect();
    let (known, documented) =
        (BTreeSet::from_iter(Notice::CODES), BTreeSet::from_iter(listed.iter()));
    let strays = Vec::from_iter(known.symmetric_difference(&documented));
    assert!(strays.is_empty(), "not in both Notice and docs/notices.md: {strays:?}");
    assert_eq!(listed.len(), Notice::CODES.len(), "a code is listed twice");
}

#[test]
fn every_code_has_a_cause_and_a_remedy() {
    for row in rows() {
        assert!(row.len() == 3 && row.iter().all(|cell| !cell.is_empty()), "{row:?}");
    }
}
