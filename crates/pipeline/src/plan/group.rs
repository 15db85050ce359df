//! Divides the lights into stacks, and names each.

use std::collections::{BTreeMap, HashMap};

use fits_io::HduChoice;

use super::field::{self, Target, commonest, folded};
use super::names::{Names, safe};
use super::scan::ImageHeader;
use super::sort::Light;
use crate::Settings;
use crate::night::night_of;
use crate::settings::{GroupKey, NamePattern};

/// One image of one light.
#[derive(Clone, Copy)]
pub(super) struct LightImage<'a> {
    pub light: &'a Light,
    pub image: &'a ImageHeader,
    field: usize,
}

pub(super) struct Group<'a> {
    pub name: String,
    /// The name of the field, as the headers spell it.
    pub object: Option<String>,
    /// In order of time.
    pub members: Vec<LightImage<'a>>,
    /// What it shares with the stacks of the same sky in other filters.
    pub siblings: Vec<Option<String>>,
}

/// The stacks that `lights` make, in order of first exposure.
pub(super) fn group<'a>(lights: &'a [Light], settings: &Settings) -> Vec<Group<'a>> {
    let mut keys = settings.input.group_by.clone();
    if settings.input.hdu == HduChoice::All
        && !settings.input.together
        && !keys.contains(&GroupKey::Detector)
    {
        keys.push(GroupKey::Detector);
    }
    let targets: Vec<Target> = lights.iter().map(target).collect();
    let fields = field::assign(&targets, settings.input.field_radius);

    let (mut places, mut groups) = (HashMap::new(), Vec::<Vec<LightImage>>::new());
    for (light, &field) in lights.iter().zip(&fields) {
        for image in &light.headers.images {
            let member = LightImage { light, image, field };
            let identity: Vec<_> = keys.iter().map(|key| member.identity(key)).collect();
            let place = *places.entry(identity).or_insert(groups.len());
            groups.resize_with(groups.len().max(place + 1), Vec::new);
            groups[place].push(member);
        }
    }

    // A field has one name in all its filters.
    let mut by_field = BTreeMap::<usize, Vec<Target>>::new();
    fields.iter().zip(targets).for_each(|(&i, target)| by_field.entry(i).or_default().push(target));
    let name = |(&field, targets): (_, &Vec<Target>)| (field, field::name(targets));
    let namer = Namer { settings, keys: &keys, fields: by_field.iter().map(name).collect() };
    let mut names = Names::new();
    let named = |members: Vec<LightImage<'a>>| Group {
        name: names.claim(namer.candidates(&members)),
        object: namer.object(&members),
        siblings: keys
            .iter()
            .filter(|&key| *key != GroupKey::Filter)
            .map(|key| members[0].identity(key))
            .collect(),
        members,
    };
    groups.into_iter().map(named).collect()
}

fn target(light: &Light) -> Target<'_> {
    Target { pointing: light.headers.pointing, object: light.headers.object.as_deref() }
}

impl LightImage<'_> {
    /// What the members of a stack must share for `key`.
    fn identity(&self, key: &GroupKey) -> Option<String> {
        match key {
            GroupKey::Field => Some(self.field.to_string()),
            GroupKey::Object => self.light.headers.object.as_deref().map(folded),
            _ => self.value(key),
        }
    }

    fn value(&self, key: &GroupKey) -> Option<String> {
        let headers = &self.light.headers;
        match key {
            GroupKey::Field | GroupKey::Object => headers.object.clone(),
            GroupKey::Filter => headers.filter.clone(),
            GroupKey::Night => Some(night_of(headers.start_mjd?)?.to_string()),
            GroupKey::Detector => self.image.detector.clone(),
            GroupKey::Keyword(keyword) => self.image.value_of(keyword).map(str::to_owned),
        }
    }
}

struct Namer<'a> {
    settings: &'a Settings,
    keys: &'a [GroupKey],
    fields: BTreeMap<usize, Option<String>>,
}

impl Namer<'_> {
    /// The name that `output.name` gives, and the one to take if another stack has that.
    fn candidates(&self, members: &[LightImage]) -> [String; 2] {
        let pattern = &self.settings.output.name;
        let piece = |key: &GroupKey| {
            let value = match key {
                GroupKey::Field => self.field(members),
                GroupKey::Night if !self.keys.contains(key) => {
                    Some(self.settings.night.to_string())
                }
                _ => {
                    let values: Vec<String> = members.iter().filter_map(|m| m.value(key)).collect();
                    let values: Vec<&str> = values.iter().map(String::as_str).collect();
                    commonest(&values, str::to_owned).map(|(value, _)| value.to_owned())
                }
            };
            value.as_deref().and_then(safe).unwrap_or_else(|| missing(key))
        };
        let plain = pattern.fill(piece);
        let unnamed = self.keys.iter().filter(|&key| pattern.keys().all(|named| named != key));
        let (mut usual, mut full) = (plain.clone(), plain);
        for key in unnamed {
            let suffix = format!("_{}", piece(key));
            // Every detector gets its name, and not only those after the first.
            let is_default = *pattern == NamePattern::default() && *key != GroupKey::Object;
            if is_default || *key == GroupKey::Detector {
                usual += &suffix;
            }
            full += &suffix;
        }
        [usual, full]
    }

    fn field(&self, members: &[LightImage]) -> Option<String> {
        if self.keys.contains(&GroupKey::Field) && !self.keys.contains(&GroupKey::Object) {
            return self.fields[&members[0].field].clone();
        }
        field::name(&members.iter().map(|member| target(member.light)).collect::<Vec<_>>())
    }

    /// A name made from the position is no OBJECT.
    fn object(&self, members: &[LightImage]) -> Option<String> {
        self.field(members).filter(|_| members.iter().any(|m| m.light.headers.object.is_some()))
    }
}

fn missing(key: &GroupKey) -> String {
    match key {
        GroupKey::Field => "field".into(),
        GroupKey::Filter => "nofilter".into(),
        GroupKey::Object => "noobject".into(),
        GroupKey::Night => "nodate".into(),
        GroupKey::Detector => "nodetector".into(),
        GroupKey::Keyword(keyword) => format!("no{}", safe(keyword).unwrap_or_default()),
    }
}
