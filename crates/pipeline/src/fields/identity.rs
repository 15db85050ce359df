//! Tells whether two stacks are of one field.

use fits_io::Metadata;
use serde::{Deserialize, Serialize};

use crate::Settings;
use crate::frame::Inputs;
use crate::plan::field::folded;
use crate::settings::GroupKey;
use crate::sphere::separation;

/// What the headers of a field's first stack say.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Identity {
    pub object: Option<String>,
    /// Only where each detector has a stack of its own.
    pub detector: Option<String>,
    /// Right ascensions and declinations in degrees, one for each panel or so.
    pointings: Vec<[f64; 2]>,
}

impl Identity {
    pub fn of(object: Option<&str>, inputs: &Inputs, settings: &Settings) -> Self {
        let mut pointings: Vec<[f64; 2]> = Vec::new();
        for own in inputs.chips.iter().filter_map(|chip| Metadata::of(chip.image()).pointing) {
            if pointings
                .iter()
                .all(|&other| separation(own, other) > settings.input.field_radius / 2.0)
            {
                pointings.push(own);
            }
        }
        let is_one_of_several = inputs.chips.iter().any(|chip| chip.detectors() > 1)
            || settings.input.group_by.contains(&GroupKey::Detector);
        let detector = inputs.detectors.first().cloned().flatten();
        let detector = detector.filter(|_| is_one_of_several && !settings.input.together);
        Self { object: object.map(str::to_owned), detector, pointings }
    }

    /// How far this stack points from a `kept` field, in arcminutes. None if it is of another, by
    /// the rules that group the frames; a target of another name must also be where the grid `holds`.
    pub fn distance(
        &self,
        kept: &Self,
        holds: impl Fn([f64; 2]) -> bool,
        settings: &Settings,
    ) -> Option<f64> {
        let distances = self
            .pointings
            .iter()
            .flat_map(|&a| kept.pointings.iter().map(move |&b| separation(a, b)));
        let nearest = distances.reduce(f64::min);
        let is_near = nearest.map(|own| own <= settings.input.field_radius);
        let has_same_name =
            self.object.as_deref().map(folded) == kept.object.as_deref().map(folded);
        let groups_by = |key| settings.input.group_by.contains(&key);
        let is_same = match (groups_by(GroupKey::Object), groups_by(GroupKey::Field)) {
            (true, false) => has_same_name,
            (true, true) => has_same_name && is_near != Some(false),
            (false, _) => is_near.map_or(has_same_name, |is_near| {
                is_near
                    && (has_same_name && self.object.is_some()
                        || self.pointings.iter().copied().any(holds))
            }),
        };
        (is_same && self.detector == kept.detector).then(|| nearest.unwrap_or(f64::MAX))
    }
}
