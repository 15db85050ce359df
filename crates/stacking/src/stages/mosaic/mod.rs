//! Mosaics: each pointing is registered and scaled as an ordinary night, and the panels are then
//! solved together over their overlaps, first for their places and then for their flux scales.

mod few_stars;
mod fluxes;
mod layout;
mod links;
mod panel;
mod positions;
mod split;

use std::collections::{BTreeMap, BTreeSet};

use align::Wcs;
use layout::{Base, Layout};
use links::Link;
use measure::Star;
use notices::Notice;
pub(crate) use panel::Panel;
use pixels::{NeighbourIndex, TileSource, stats};
use positions::PanelMap;
use rayon::prelude::*;
pub(crate) use split::into_pointings;

use super::project::MAX_WCS_DIFFERENCE_ARCSEC;
use super::{screen, stated_scale};
use crate::ensemble::{Ensemble, Island};
use crate::placement::{Scaled, ScaledBy};
use crate::star_list::{SAME_SOURCE_SLACK_PIXELS, StarList};
use crate::{AlignMethod, Frame, Notices, Options, outline};

/// The frames of all `panels` that belong together, on one plane and one flux scale.
pub(crate) fn join(
    mut panels: Vec<Panel>,
    options: &Options,
    notices: &mut Notices,
) -> Result<Ensemble, Notice> {
    if panels.len() <= 1 {
        let panel = panels.pop().ok_or_else(|| screen::nothing_left(notices))?;
        return Ok(alone(panel, notices));
    }
    let overlaps = links::find(&panels);
    let Layout { reference, plane, bases, groups } = Layout::of(&panels, &overlaps, options);
    let (mut panels, mut maps, numbers) = sift(panels, bases, notices);
    let Some(reference) = numbers[reference].filter(|_| panels.len() > 1) else {
        // Those that are left need another layout.
        return join(panels, options, notices);
    };
    let renumbered = |link: Link| {
        Some(Link { panels: [numbers[link.panels[0]]?, numbers[link.panels[1]]?], ..link })
    };
    let links = Vec::from_iter(overlaps.links.into_iter().filter_map(renumbered));
    if options.align != AlignMethod::Wcs {
        positions::adjust(&mut maps, &panels, &links, reference);
    }
    let groups =
        Vec::from_iter(numbers.iter().zip(groups).filter_map(|(own, group)| own.and(Some(group))));
    let unlinked = (0..panels.len()).filter(|&k| groups[k] != groups[reference]);
    notices.warn_of(frames_of(unlinked.map(|k| &panels[k])), Notice::PanelUnlinked);

    carry(&mut panels, &maps, reference, notices);
    plane.iter().for_each(|plane| warn_of_headers(&panels, plane, notices));
    let scales = flux_scales(&panels, &links, reference, notices);
    let (stars, standards, homes) = merged_stars(&panels, &maps, &scales);
    let islands = islands(&groups, &homes);

    let has_seeing = panels.iter().all(|panel| panel.scaled_by == ScaledBy::Stars);
    let scaled_by = if has_seeing { ScaledBy::Stars } else { ScaledBy::Headers };
    let unit_seconds = panels[reference].leader().exposure.seconds_in_values();
    let frames = merged_frames(panels, &scales, notices);
    Ok(Ensemble {
        frames,
        scaled_by,
        stars,
        standards,
        plane,
        islands,
        matches: None,
        unit_seconds,
    })
}

fn frames_of<'a>(panels: impl Iterator<Item = &'a Panel>) -> impl Iterator<Item = &'a Frame> {
    panels.flat_map(|panel| &panel.frames).map(|own| &own.frame)
}

/// As [`fluxes::scales`], with a warning about the panels whose common stars contradict them.
fn flux_scales(
    panels: &[Panel],
    links: &[Link],
    reference: usize,
    notices: &mut Notices,
) -> Vec<f64> {
    let frames = panels.iter().flat_map(|panel| &panel.frames);
    let placed = Vec::from_iter(frames.map(|own| (&own.frame, &own.placement)));
    let stated = stated_scale::of(&placed, true, &mut Notices::default());
    let scales = fluxes::scales(panels, links, &stated, reference);
    let at_odds = links.iter().filter(|link| fluxes::disagrees(link, panels, &scales));
    let at_odds = BTreeSet::from_iter(at_odds.flat_map(|link| link.panels));
    notices.warn_of(frames_of(at_odds.into_iter().map(|k| &panels[k])), Notice::PanelsDisagree);
    scales
}

/// The frames of all `panels` in order of time, on one flux scale. The panels' notices are given.
fn merged_frames(panels: Vec<Panel>, scales: &[f64], notices: &mut Notices) -> Vec<Scaled> {
    let mut frames = Vec::new();
    for (mut panel, scale) in panels.into_iter().zip(scales) {
        panel.frames.iter_mut().for_each(|own| own.scale *= scale);
        frames.append(&mut panel.frames);
        // The mosaic's WCS is that of all headers together, whichever frame leads a panel.
        panel.notices.withdraw(&Notice::WcsOutlier);
        notices.absorb(panel.notices);
    }
    frames.sort_by(|a, b| screen::by_time_and_content(&a.frame, &b.frame));
    frames
}

/// From the group of each panel, and the panel that is the home of each source.
fn islands(groups: &[usize], homes: &[usize]) -> Vec<Island> {
    let mut islands = BTreeMap::<usize, Island>::new();
    (0..groups.len())
        .for_each(|panel| islands.entry(groups[panel]).or_default().panels.push(panel));
    (0..homes.len()).for_each(|row| islands.entry(groups[homes[row]]).or_default().rows.push(row));
    if islands.len() > 1 { islands.into_values().collect() } else { Vec::new() }
}

/// One panel keeps its reference's pixels.
fn alone(panel: Panel, notices: &mut Notices) -> Ensemble {
    let (plane, unit_seconds) = (panel.wcs().cloned(), panel.leader().exposure.seconds_in_values());
    let Panel { frames, scaled_by, stars, standards, notices: own, .. } = panel;
    notices.absorb(own);
    Ensemble {
        frames,
        scaled_by,
        stars,
        standards,
        plane,
        islands: Vec::new(),
        matches: None,
        unit_seconds,
    }
}

/// The `panels` that have a base, their maps, and the new number of each. The others are set aside.
fn sift(
    panels: Vec<Panel>,
    bases: Vec<Result<Base, Notice>>,
    notices: &mut Notices,
) -> (Vec<Panel>, Vec<PanelMap>, Vec<Option<usize>>) {
    let (mut kept, mut maps, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
    for (mut panel, base) in panels.into_iter().zip(bases) {
        let map = base.and_then(|base| PanelMap::new(base, &panel).ok_or(Notice::OutsideMosaic));
        numbers.push(map.is_ok().then_some(kept.len()));
        match map {
            Ok(map) => {
                panel.frames.iter_mut().for_each(|own| own.placement.panel = kept.len());
                kept.push(panel);
                maps.push(map);
            }
            Err(reason) => {
                panel.frames.iter().for_each(|own| notices.set_aside(&own.frame, reason.clone()));
                panel.notices.keep_warnings(0);
                notices.absorb(panel.notices);
            }
        }
    }
    (kept, maps, numbers)
}

/// Moves every frame on to the plane. Only the leader of the `reference` panel stays a reference.
fn carry(panels: &mut [Panel], maps: &[PanelMap], reference: usize, notices: &mut Notices) {
    let of_panel = |(number, (panel, map)): (usize, (&mut Panel, &PanelMap))| {
        let lost = panel.frames.extract_if(.., |own| {
            own.placement.is_reference &= number == reference;
            !own.placement.carry(own.frame.size(), |point| map.at(point))
                && !own.placement.is_reference
        });
        Vec::from_iter(lost)
    };
    let lost: Vec<_> =
        panels.par_iter_mut().zip(maps).enumerate().flat_map_iter(of_panel).collect();
    lost.iter().for_each(|own| notices.set_aside(&own.frame, Notice::OutsideMosaic));
}

/// Warns of the `panels` that their stars put far from where their headers do, on this `plane`.
fn warn_of_headers(panels: &[Panel], plane: &Wcs, notices: &mut Notices) {
    let error = |Scaled { frame, placement, .. }: &Scaled| {
        let at = |pixel| {
            let (stated, placed) = (
                frame.exposure.usable_wcs()?.pixel_in(plane, pixel),
                placement.transform.invert_point(pixel)?,
            );
            let pixels = stated.map_or(f64::INFINITY, |stated| outline::distance(stated, placed));
            Some(pixels * plane.tangent_at(placed).pixel_scale())
        };
        Some(at(frame.centre())?.max(at([0.0; 2])?))
    };
    let is_off = |panel: &&Panel| {
        let errors = panel.frames.iter().filter_map(error);
        stats::median(&mut Vec::from_iter(errors))
            .is_some_and(|own| own > MAX_WCS_DIFFERENCE_ARCSEC)
    };
    notices.warn_of(frames_of(panels.iter().filter(is_off)), Notice::PanelWcsDiffers);
}

/// The star lists of all `panels` as one, its standards, and the panel that each is from.
fn merged_stars(
    panels: &[Panel],
    maps: &[PanelMap],
    scales: &[f64],
) -> (StarList, Vec<Star>, Vec<usize>) {
    let mut all = Vec::new();
    for (number, (panel, map)) in panels.iter().zip(maps).enumerate() {
        let rows = panel.stars.sources.iter().zip(&panel.standards).zip(&panel.stars.is_whole);
        all.extend(rows.filter_map(|((&source, &standard), &is_whole)| {
            let [x, y] = map.at(source.position())?;
            let (flux, sigma) = (standard.flux / scales[number], source.sigma * map.scale());
            let moved = [source, standard].map(|mut star| {
                (star.x, star.y, star.flux, star.sigma) = (x, y, flux, sigma);
                star
            });
            Some((number, moved, is_whole))
        }));
    }
    all.sort_by(|a, b| b.1[0].flux.total_cmp(&a.1[0].flux));
    let places = NeighbourIndex::new(all.iter().map(|(_, [star, _], _)| star.position()));
    let (mut list, mut standards, mut homes) = (StarList::default(), Vec::new(), Vec::new());
    for (index, &(number, [star, standard], mut is_whole)) in all.iter().enumerate() {
        let mut is_first = true;
        places.within(star.position(), star.sigma + SAME_SOURCE_SLACK_PIXELS, |other, _| {
            is_first &= other >= index || all[other].0 == number;
            is_whole &= all[other].2;
        });
        if is_first {
            list.sources.push(star);
            list.is_whole.push(is_whole);
            standards.push(standard);
            homes.push(number);
        }
    }
    (list, standards, homes)
}
