//! Decides where the forced catalogue of each stack is measured.

use notices::Notice;

use super::planned_stack::PlannedStack;
use crate::Settings;
use crate::catalog::Forced;

/// Moves a stack of `catalog.detect_in` before those that need its catalogue, and warns of those
/// that have none.
pub(super) fn arrange(stacks: &mut [PlannedStack], settings: &Settings) -> Option<Notice> {
    if let Some(list) = &settings.catalog.positions {
        stacks.iter_mut().for_each(|own| own.forced = Some(Forced::List(list.clone())));
    }
    let (filter, mut alone) = (settings.catalog.detect_in.as_ref()?, Vec::new());
    for index in 0..stacks.len() {
        let leads = |own: &PlannedStack| {
            own.siblings == stacks[index].siblings && own.filter.as_ref() == Some(filter)
        };
        let Some(lead) = stacks.iter().position(leads) else {
            let own = &stacks[index];
            alone.push(format!(
                "{} ({})",
                own.name(),
                own.filter.as_deref().unwrap_or("no filter")
            ));
            continue;
        };
        stacks[index..=lead.max(index)].rotate_right(1);
        stacks[index].forced = Some(match lead < index {
            true => Forced::SourcesOf(stacks[lead].output().to_owned()),
            false => Forced::OwnSources,
        });
    }
    (!alone.is_empty()).then(|| {
        Notice::NoDetectionStack(format!(
            "no forced catalogue for {}: the field has no frames in filter {filter}; add some, or \
             correct catalog.detect_in",
            alone.join(", ")
        ))
    })
}
