//! Gain, read noise, saturation and binning.

use super::lookup::{KeywordLookup, Sourced};
use super::pixel_unit::PixelUnit;
use crate::{Card, Header};

/// The highest plausible gain of a single exposure, in e-/ADU. A whole-number GAIN or CCDGAIN above
/// it is taken for a camera's unitless gain setting.
const MAX_GAIN_E_PER_ADU: f64 = 30.0;

/// Electrons for one unit of pixel value.
pub(super) fn gain(
    cards: KeywordLookup,
    unit: PixelUnit,
    exposure: Option<&Sourced<f64>>,
) -> Option<Sourced<f64>> {
    // The GAIN of a stack is the effective one, in the units of its pixels.
    let is_stack = cards.number(&["NCOMBINE"], |frames| frames > 1.0).is_some();
    if is_stack
        && !cards.header().contains("EGAIN")
        && let Some(effective) =
            cards.find(&["GAIN"], |card| stated_gain(card, cards.header(), f64::INFINITY))
    {
        return Some(effective);
    }
    let per_count = match unit {
        PixelUnit::Adu { .. } => electrons_per_adu(cards)?,
        PixelUnit::Electrons { .. } => Sourced::new(1.0, "BUNIT"),
        PixelUnit::Flux => return None,
    };
    if !unit.is_rate() {
        return Some(per_count);
    }
    let exposure = exposure.filter(|exposure| exposure.value > 0.0)?;
    let source = format!("{} and {}", per_count.source, exposure.source);
    Some(Sourced::new(per_count.value * exposure.value, source))
}

fn electrons_per_adu(cards: KeywordLookup) -> Option<Sourced<f64>> {
    const KEYS: [&str; 14] = [
        "EGAINSAV",
        "EGAIN",
        "EPERADU",
        "CVF",
        "ESO DET OUT1 CONAD",
        "ESO DET CHIP1 OUT1 CONAD",
        "ESO DET OUT CONAD",
        "GAIN",
        // Where both are given, CCDGAIN is the gain commanded and ATODGAIN the one measured.
        "ATODGAIN",
        "CCDGAIN",
        "ADCGAIN",
        "CELL.GAIN",
        "ESO DET OUT1 GAIN",
        "ESO DET CHIP1 OUT1 GAIN",
    ];
    let read = |card: &Card| stated_gain(card, cards.header(), MAX_GAIN_E_PER_ADU);
    cards.find(&KEYS, read).or_else(|| amplifier_mean(cards, ["GAINA", "GAINB"]))
}

/// The gain in `card`, in e-/ADU. A gain in ADU/e- is inverted.
///
/// None if it is a camera's gain setting: a whole-number GAIN or CCDGAIN whose comment gives no
/// unit, and which is over `max_gain`, is called a setting, or comes from a CMOS camera.
fn stated_gain(card: &Card, header: &Header, max_gain: f64) -> Option<f64> {
    let gain = card.value()?.mean().filter(|&gain| gain > 0.0)?;
    let comment = card.comment().to_lowercase().replace(' ', "");
    let says = |units: &[&str]| units.iter().any(|unit| comment.contains(unit));
    if says(&["e-/", "e/", "electron/", "electrons/", "electronsper", "e-per"]) {
        return Some(gain);
    }
    let is_eso_gain = card.key().starts_with("ESO") && card.key().ends_with("GAIN");
    if says(&["adu/e", "dn/e", "adupere"]) || is_eso_gain {
        return Some(1.0 / gain);
    }
    let may_be_setting = matches!(card.key(), "GAIN" | "CCDGAIN") && gain.fract() == 0.0;
    let is_setting =
        gain > max_gain || says(&["index", "setting", "mode"]) || has_gain_setting(header);
    (!(may_be_setting && is_setting)).then_some(gain)
}

/// Whether this is from a CMOS camera or its capture program, whose GAIN has no unit.
fn has_gain_setting(header: &Header) -> bool {
    const CMOS_MAKERS_AND_PROGRAMS: [&str; 9] = [
        "ZWO",
        "QHY",
        "TOUPTEK",
        "PLAYER ONE",
        "SVBONY",
        "ALTAIR",
        "N.I.N.A",
        "SHARPCAP",
        "ASIAIR",
    ];
    let makers = ["INSTRUME", "SWCREATE", "CREATOR"].iter().filter_map(|key| header.text(key));
    let mut makers = makers.map(|maker| maker.to_uppercase());
    makers.any(|maker| CMOS_MAKERS_AND_PROGRAMS.iter().any(|name| maker.contains(name)))
}

pub(super) fn read_noise(cards: KeywordLookup) -> Option<Sourced<f64>> {
    const KEYS: [&str; 12] = [
        "RDNOISE",
        "READNOIS",
        "READNOI",
        "READNSE",
        "RON",
        "RONOISE",
        "CCDRON",
        "ENOISE",
        "CELL.READNOISE",
        "ESO DET OUT1 RON",
        "ESO DET CHIP1 OUT1 RON",
        "ESO DET OUT RON",
    ];
    cards.positive(&KEYS).or_else(|| amplifier_mean(cards, ["RDNOISEA", "RDNOISEB"]))
}

fn amplifier_mean(cards: KeywordLookup, keys: [&str; 2]) -> Option<Sourced<f64>> {
    match keys.map(|key| cards.positive(&[key])) {
        [Some(a), Some(b)] => Some(Sourced::new((a.value + b.value) / 2.0, keys.join(" and "))),
        [a, b] => a.or(b),
    }
}

/// The lowest of the stated levels: a pixel above it cannot be trusted on every amplifier.
pub(super) fn saturation(cards: KeywordLookup) -> Option<Sourced<f64>> {
    let lowest = |card: &Card| {
        card.value()?.numbers().into_iter().reduce(f64::min).filter(|&level| level > 0.0)
    };
    ["SATURATE", "SATURATA", "SATURATB", "SATLEVEL", "CELL.SATURATION", "MAXLIN"]
        .iter()
        .filter_map(|key| cards.find(&[key], lowest))
        .min_by(|a, b| a.value.total_cmp(&b.value))
}

pub(super) fn binning(header: &Header) -> Option<[u32; 2]> {
    const PAIRS: [[&str; 2]; 7] = [
        ["XBINNING", "YBINNING"],
        ["CCDXBIN", "CCDYBIN"],
        ["CCDBIN1", "CCDBIN2"],
        ["BINX", "BINY"],
        ["XBIN", "YBIN"],
        ["BINAXIS1", "BINAXIS2"],
        ["ESO DET WIN1 BINX", "ESO DET WIN1 BINY"],
    ];
    let factor = |key| u32::try_from(header.integer(key)?).ok().filter(|&factor| factor > 0);
    // As in CCDSUM = '2 2' and BINNING = '2x2'.
    let joined = |key| {
        let text = header.text(key)?;
        let mut factors = text.split(|c: char| !c.is_ascii_digit()).filter_map(|f| f.parse().ok());
        let x = factors.next()?;
        Some([x, factors.next().unwrap_or(x)]).filter(|both| !both.contains(&0))
    };
    (PAIRS.into_iter().find_map(|[x, y]| Some([factor(x)?, factor(y).or(factor(x))?])))
        .or_else(|| ["CCDSUM", "BINNING"].into_iter().find_map(joined))
}
