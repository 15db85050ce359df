//! Which objects are fitted together.

use super::neighbours::Neighbours;
use super::planes::{Object, distance};
use super::profile_fit::MAX_MEMBERS;

/// The indices of the objects, in friends-of-friends groups with the linking length that `link`
/// gives for each, in pixels. The shortest links are joined first.
pub(super) fn of(
    objects: &[Object],
    neighbours: &Neighbours,
    link: impl Fn(&Object) -> f64,
) -> Vec<Vec<usize>> {
    let mut links: Vec<(f64, usize, usize)> = Vec::new();
    for (a, object) in objects.iter().enumerate() {
        let near = neighbours
            .within(object.centre, link(object) + object.saturated_radius)
            .filter(|&b| b != a);
        links.extend(near.map(|b| (distance(object.centre, objects[b].centre), a, b)));
    }
    links.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut group_of: Vec<usize> = (0..objects.len()).collect();
    let mut groups: Vec<Vec<usize>> = group_of.iter().map(|&object| vec![object]).collect();
    for (_, a, b) in links {
        let (kept, merged) = (group_of[a], group_of[b]);
        if kept != merged && groups[kept].len() + groups[merged].len() <= MAX_MEMBERS {
            let members = std::mem::take(&mut groups[merged]);
            members.iter().for_each(|&member| group_of[member] = kept);
            groups[kept].extend(members);
        }
    }
    groups.retain(|group| !group.is_empty());
    groups
}
