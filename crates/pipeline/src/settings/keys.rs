//! Every key, and how its value is read. A new setting needs a field and a line here.

use weights::{Centring, Limit, Objective, Optimiser, PsfShape, Radius};

use super::refcat::ByFilter;
use super::value::{POSITIVE, Parsed, Value};
use super::{
    AlignMethod, Footprint, Fringe, Grid, GroupKey, Kernel, Layout, MaskBits, Motion, NamePattern,
    OverscanMode, Settings, SkyMode, StackMethod, Variance, VarianceKind,
};
use crate::file_list::has_fits_ending;

/// More threads than any machine has cores are a typing error.
const MAX_THREADS: f64 = 4096.0;
/// So is a running sky from more frames than a night has.
const MAX_NEIGHBOURS: f64 = 1000.0;

/// No detector is off by this share at so many counts, so terms that say so are mistyped.
const MAX_LINEARITY_SHARE: f64 = 0.5;
const LINEARITY_CHECK_ADU: f64 = 10_000.0;

type Setter = fn(&mut Settings, &Value) -> Parsed<()>;

macro_rules! keys {
    ($($key:literal => $($field:ident).+ = $read:expr,)+) => {
        pub(super) const KEYS: &[(&str, Setter)] = &[$(
            ($key, |settings, value| {
                let read: fn(&Value) -> Parsed<_> = $read;
                read(value).map(|parsed| settings.$($field).+ = parsed)
            }),
        )+];
    };
}

macro_rules! one_of {
    ($choice:ty) => {
        |value| value.choice(<$choice>::ALL, <$choice>::name)
    };
}

keys! {
    "input.frames" => input.frames = |v| v.files(),
    "input.hdu" => input.hdu = |v| v.hdu(),
    "input.hdu" => input.together = |v| Ok(v.is("together")),
    "input.group_by" => input.group_by = group_by,
    "input.field_radius" => input.field_radius = |v| v.number(0.0..=10_800.0),
    "input.gain" => input.gain = |v| v.quantity(POSITIVE),
    "input.read_noise" => input.read_noise = |v| v.quantity(0.0..),
    "input.saturation" => input.saturation = |v| v.quantity(POSITIVE),
    "input.exposure" => input.exposure = |v| v.quantity(POSITIVE),
    "input.mask" => input.mask = |v| v.off_or(Value::mask),
    "input.mask_bits" => input.mask_bits = mask_bits,
    "input.variance" => input.variance = variance,
    "input.variance_kind" => input.variance_kind = |v| v.auto_or(one_of!(VarianceKind)),
    "input.verify" => input.verify = |v| v.flag(),

    "calibration.overscan" => calibration.overscan = |v| v.off_or(Value::section),
    "calibration.overscan_mode" => calibration.overscan_mode = one_of!(OverscanMode),
    "calibration.trim" => calibration.trim = |v| v.off_or(Value::section),
    "calibration.amplifiers" => calibration.amplifiers = |v| v.flag(),
    "calibration.crosstalk" => calibration.crosstalk = |v| v.rows(-0.1..=0.1),
    "calibration.linearity" => calibration.linearity = linearity,
    "calibration.bias" => calibration.bias = |v| v.files(),
    "calibration.dark" => calibration.dark = |v| v.files(),
    "calibration.flat" => calibration.flat = |v| v.files(),
    "calibration.max_age" => calibration.max_age = |v| v.number(0.0..),
    "calibration.masters" => calibration.masters = |v| v.auto_or(Value::path),
    "calibration.fringe" => calibration.fringe = |v| v.off_or(fringe),
    "calibration.running_sky" => calibration.running_sky = |v| v.off_or(|v| v.count(2.0..=MAX_NEIGHBOURS)),

    "align.method" => align.method = one_of!(AlignMethod),
    "align.reference" => align.reference = |v| v.auto_or(Value::existing_file),
    "align.footprint" => align.footprint = one_of!(Footprint),
    "align.kernel" => align.kernel = one_of!(Kernel),
    "align.grid" => align.grid = grid,
    "align.pixel_scale" => align.pixel_scale = |v| v.auto_or(|v| v.number(POSITIVE)),
    "align.motion" => align.motion = |v| v.off_or(motion),
    "align.fields" => align.fields = |v| v.auto_or(Value::path),

    "weights.objective" => weights.options.objective = one_of!(Objective),
    "weights.local" => weights.local = |v| v.flag(),
    "weights.flux" => weights.flux = flux,
    "weights.flux" => weights.options.limit = |v| Ok(limit(v)),
    "weights.radius" => weights.options.radius = radius,
    "weights.flat_error" => weights.options.flat_error = |v| v.number(0.0..=1.0),
    "weights.psf_error" => weights.options.psf_error = |v| v.number(0.0..=1.0),
    "weights.centring" => weights.options.centring = one_of!(Centring),
    "weights.psf" => weights.options.psf = one_of!(PsfShape),
    "weights.source_fwhm" => weights.options.source_fwhm = |v| v.number(0.0..=200.0),
    "weights.optimiser" => weights.options.optimiser = one_of!(Optimiser),

    "stack.method" => stack.method = one_of!(StackMethod),
    "stack.fraction" => stack.fraction = |v| v.auto_or(|v| v.number(0.0..=0.5)),
    "stack.restore" => stack.restore = |v| v.flag(),
    "stack.threshold" => stack.threshold = |v| v.number(1.0..),
    "stack.spoilt_pixels" => stack.spoilt_pixels = |v| v.number(POSITIVE),
    "stack.sky" => stack.sky = one_of!(SkyMode),

    "refcat.path" => refcat.path = |v| v.files(),
    "refcat.magnitude" => refcat.magnitude = |v| by_filter(v, magnitude),
    "refcat.colour" => refcat.colour = |v| by_filter(v, colour),
    "refcat.pixel_scale" => refcat.pixel_scale = |v| v.auto_or(|v| v.number(0.001..=3600.0)),
    "refcat.epoch" => refcat.epoch = |v| v.auto_or(|v| v.number(1800.0..=2200.0)),
    "refcat.index" => refcat.index = |v| v.auto_or(Value::path),

    "catalog.threshold" => catalog.threshold = |v| v.number(..),
    "catalog.fwhm" => catalog.fwhm = |v| v.auto_or(|v| v.number(..)),
    "catalog.apertures" => catalog.apertures = |v| Ok(v.auto_or(radii)?.unwrap_or_default()),
    "catalog.positions" => catalog.positions = |v| v.off_or(Value::existing_file),
    "catalog.detect_in" => catalog.detect_in = |v| v.off_or(Value::text),

    "output.dir" => output.dir = |v| v.path(),
    "output.dir" => output.above_nights = |v| v.above_nights(),
    "output.name" => output.name = |v| NamePattern::parse(&v.text()?),
    "output.layout" => output.layout = one_of!(Layout),
    "output.catalog" => output.catalog = |v| v.flag(),
    "output.detection" => output.detection = |v| v.flag(),
    "output.rejection_masks" => output.rejection_masks = |v| v.flag(),

    "run.threads" => run.threads = |v| v.auto_or(|v| v.count(1.0..=MAX_THREADS)),
    "run.memory" => run.memory = |v| v.bytes(),
    "run.scratch" => run.scratch = |v| v.auto_or(Value::path),
}

fn group_by(value: &Value) -> Parsed<Vec<GroupKey>> {
    let words = value.texts()?;
    Ok(words.iter().flat_map(|words| words.split(',')).map(GroupKey::named).collect())
}

fn mask_bits(value: &Value) -> Parsed<MaskBits> {
    if value.is("auto") {
        return Ok(MaskBits::Auto);
    }
    let expected = "expected the sum of the bits that mean bad, such as 11, or a list of their \
                    names, such as [\"BAD\", \"SAT\"], or \"auto\"";
    if let Ok(bits) = value.count(1.0..) {
        return Ok(MaskBits::Number(bits as u64));
    }
    let texts = value.texts().map_err(|_| expected)?;
    let names =
        texts.iter().flat_map(|text| text.split(',')).map(|name| name.trim().to_ascii_uppercase());
    let names = Vec::from_iter(names.map(|name| name.trim_start_matches("MP_").to_owned()));
    let are_names =
        !names.is_empty() && names.iter().all(|name| name.starts_with(char::is_alphabetic));
    are_names.then_some(MaskBits::Names(names)).ok_or_else(|| expected.into())
}

fn variance(value: &Value) -> Parsed<Variance> {
    let expected = "expected \"auto\", false, an EXTNAME, or a file such as \"{stem}.weight.fits\"";
    Ok(match value.off_or(Value::text).map_err(|_| expected)? {
        None => Variance::Off,
        Some(_) if value.is("auto") => Variance::Auto,
        Some(text) if text.contains("{stem}") => Variance::Beside(text),
        Some(text) if text.contains(['/', '{']) || has_fits_ending(&text) => {
            return Err(expected.into());
        }
        Some(text) => Variance::Extension(text),
    })
}

fn linearity(value: &Value) -> Parsed<Vec<Vec<f64>>> {
    let rows = value.rows(..)?;
    let change = |terms: &Vec<f64>| {
        terms.iter().rev().fold(0.0, |sum, term| (sum + term.abs()) * LINEARITY_CHECK_ADU)
    };
    match rows.iter().all(|terms| change(terms) <= MAX_LINEARITY_SHARE) {
        true => Ok(rows),
        false => Err(format!(
            "this changes {LINEARITY_CHECK_ADU} ADU by over half; expected [a1, a2, ...] of \
             v (1 + a1 v + a2 v^2 + ...), or for two amplifiers [[a1], [a1]]"
        )),
    }
}

fn radii(value: &Value) -> Parsed<Vec<f64>> {
    let expected = "expected radii in pixels, such as [3, 5, 8]";
    let texts = value.texts().map_err(|_| expected)?;
    let radii = texts.iter().flat_map(|text| text.split(','));
    radii.map(|radius| radius.trim().parse().map_err(|_| expected.into())).collect()
}

fn fringe(value: &Value) -> Parsed<Fringe> {
    Ok(value.auto_or(Value::files)?.map_or(Fringe::Auto, Fringe::Files))
}

fn grid(value: &Value) -> Parsed<Grid> {
    if value.is("field") {
        return Ok(Grid::Field);
    }
    let file = value.auto_or(|v| v.existing_file().map_err(|expected| expected + ", \"field\""))?;
    Ok(file.map_or(Grid::Auto, Grid::File))
}

fn motion(value: &Value) -> Parsed<Motion> {
    if value.is("auto") {
        return Ok(Motion::Auto);
    }
    match value.rows(..).unwrap_or_default().concat()[..] {
        [east, north] => Ok(Motion::Rates([east, north])),
        _ => Err("expected the arcseconds an hour to the east and to the north, such as \
                  [43.2, -5.0], or \"auto\""
            .into()),
    }
}

fn flux(value: &Value) -> Parsed<Option<f64>> {
    if limit(value) != Limit::None {
        return Ok(None);
    }
    value.auto_or(|v| v.number(POSITIVE).map_err(|expected| expected + ", \"faint\", \"bright\""))
}

fn limit(flux: &Value) -> Limit {
    if flux.is("faint") {
        Limit::ZeroFlux
    } else if flux.is("bright") {
        Limit::ZeroSky
    } else {
        Limit::None
    }
}

fn radius(value: &Value) -> Parsed<Radius> {
    if value.is("constant") {
        return Ok(Radius::Constant);
    }
    let pixels = value.auto_or(|v| v.number(1.0..=500.0).map_err(|e| e + ", \"constant\""))?;
    Ok(pixels.map_or(Radius::Auto, Radius::Pixels))
}

/// A table of filters, or one value for all.
fn by_filter<T>(value: &Value, read: fn(&Value) -> Parsed<T>) -> Parsed<ByFilter<T>> {
    let Some(table) = value.toml.as_table() else {
        return Ok(value.off_or(read)?.map_or(ByFilter::Off, ByFilter::All));
    };
    let entry = |(filter, toml): (&String, _)| {
        Ok((filter.clone(), read(&Value { toml, typed: None, ..*value })?))
    };
    table.iter().map(entry).collect::<Parsed<_>>().map(ByFilter::Each)
}

fn magnitude(value: &Value) -> Parsed<String> {
    let expected = "expected a column such as \"rmag\", or one for each filter, such as \
                    { R = \"rmag\", V = \"gmag\" }";
    value.text().map(|name| name.trim().to_owned()).map_err(|_| expected.into())
}

fn colour(value: &Value) -> Parsed<Vec<String>> {
    let names =
        Vec::from_iter(value.texts().into_iter().flatten().map(|own| own.trim().to_owned()));
    match &names[..] {
        [_] => Ok(names),
        [blue, red] if blue != red => Ok(names),
        _ => {
            Err("expected two columns such as [\"gmag\", \"rmag\"], or one that holds a colour"
                .into())
        }
    }
}
