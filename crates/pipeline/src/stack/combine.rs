//! Describes the frames to the stacker, and chooses how it clips.

use align::Rays;
use coadd::{BlockNoise, Clipping, Method, Stacker};
use measure::Seeing;
use pixels::{Levelled, Mesh, RayTest, Rect, TileSource};

use super::Ledger;
use super::grid::{Motion, View};
use super::shared_noise::SharedNoise;
use crate::frame::Frame;
use crate::report::Clip;
use crate::settings::{self, StackMethod};

/// Interpolation spreads a struck pixel over this many.
const RAY_SPREAD: f64 = 4.0;
/// The shape error of stars that could not be measured, which spares any core.
const UNKNOWN_SHAPE: f64 = 0.6;

pub(super) struct Plan<'a> {
    pub stacker: Stacker<'a>,
    pub clip: Clip,
    pub shared_noise: SharedNoise,
}

impl<'a> Plan<'a> {
    pub fn new(
        views: &'a [View<'a>],
        skies: &[Mesh],
        weights: &[f64],
        settings: &settings::Stack,
        ledger: &mut Ledger,
    ) -> Self {
        let (method, clip) = choose(views, weights, settings, ledger);
        // Interpolation makes a ray look like a star, and two frames cannot outvote it.
        let masks_rays = clip.restored && views.len() == 2;
        let describe = |((view, sky), &weight): ((&'a View<'a>, &Mesh), &f64)| {
            let mut frame =
                coadd::Frame::new(source(view, sky, masks_rays), noise(view, sky), weight);
            (frame.sigma, frame.shape_error) = (view.sigma(), shape_error(view));
            frame.streams = view.motion == Motion::None;
            frame
        };
        let frames = views.iter().zip(skies).zip(weights).map(describe).collect();
        let shared_noise = SharedNoise::of(views, weights);
        let stacker = Stacker::new(frames, method).with_shared_noise(shared_noise.pixel);
        Self { stacker, clip, shared_noise }
    }
}

fn choose(
    views: &[View<'_>],
    weights: &[f64],
    settings: &settings::Stack,
    ledger: &mut Ledger,
) -> (Method, Clip) {
    let (frames, pixels) = (views.len(), views[0].resampling.output().area());
    let mean_of =
        |value: &dyn Fn(&View<'_>) -> f64| views.iter().map(value).sum::<f64>() / frames as f64;
    let cosmic_pixels = mean_of(&|view| view.member.frame.measured.cosmic_pixels as f64);
    let struck_share = mean_of(&|view| {
        let frame = &view.member.frame;
        let spread = if view.motion == Motion::Interpolated { RAY_SPREAD } else { 1.0 };
        spread * frame.measured.cosmic_pixels as f64 / frame.size().area() as f64
    });
    let k_max = coadd::coincident_rays(
        pixels,
        frames,
        struck_share * pixels as f64,
        settings.spoilt_pixels,
    );

    let clipping = match (settings.method, settings.fraction) {
        (StackMethod::Mean, _) => Clipping::fraction(0.0),
        (StackMethod::Median, _) => Clipping::MEDIAN,
        (StackMethod::Clipped, Some(fraction)) => Clipping::fraction(fraction),
        (StackMethod::Clipped, None) => Clipping::against_rays(k_max, weights),
    };
    let is_clipped = settings.method == StackMethod::Clipped;
    let method = match clipping.fraction_for(weights) {
        0.0 => Method::Mean,
        _ if is_clipped && settings.restore => {
            Method::Restored { clipping, threshold: settings.threshold }
        }
        _ => Method::Trimmed(clipping),
    };
    let restored = matches!(method, Method::Restored { .. });
    let is_automatic = is_clipped && settings.fraction.is_none();
    match frames {
        _ if method == Method::Mean => {}
        2 if restored => ledger.warn("with two frames nothing can be clipped: only sharp cosmic rays are removed, and trails stay"),
        ..=2 => ledger.warn("with fewer than three frames nothing can be clipped, so cosmic rays stay"),
        _ if is_automatic && 2 * k_max > frames => ledger.warn(format!(
            "{frames} frames are too few for {cosmic_pixels:.0} struck pixels in each, so the \
             clipped stack is their median; a ray may stay where most frames are struck"
        )),
        _ => {}
    }
    let clip = Clip {
        method: settings.method.name().to_owned(),
        restored,
        fraction: if frames > 2 { clipping.fraction_for(weights) } else { 0.0 },
        k_max,
        cosmic_pixels,
        weight_exponent: if frames > 2 { clipping.exponent() } else { 1.0 },
    };
    let method = if frames > 2 || restored { method } else { Method::Mean };
    (method, clip)
}

/// The frame without its sky, on the stack's flux scale and grid.
fn source<'a>(view: &'a View<'a>, sky: &Mesh, masks_rays: bool) -> Box<dyn TileSource + 'a> {
    let (frame, scale) = (&view.member.frame, view.member.scale);
    let levelled = Levelled::new(&frame.pixels, sky.clone(), scale.recip() as f32);
    let sigma = frame.measured.seeing.map_or(Seeing::ASSUMED_SIGMA, |seeing| seeing.sigma);
    let test = RayTest::new(sigma, (frame.measured.noise.pixel / scale) as f32);
    let rays = match view.motion {
        Motion::None => return Box::new(levelled),
        Motion::WholePixels => Rays::Ignore,
        Motion::Interpolated if masks_rays => Rays::Mask(test),
        Motion::Interpolated => Rays::Confine(test),
    };
    Box::new(view.resampling.apply(levelled, rays))
}

fn noise<'a>(
    view: &'a View<'a>,
    sky: &Mesh,
) -> impl Fn(Rect) -> BlockNoise + Send + Sync + use<'a> {
    let (frame, scale) = (&view.member.frame, view.member.scale);
    let (rms, relative) = (frame.measured.noise, relative_variance(frame, sky));
    let correlation = (rms.psf_scale / rms.pixel).powi(2);
    // Earlier interpolation has smoothed the photon noise as it has the sky's.
    let photon = frame.detector.gain().map_or(0.0, |gain| 1.0 / (gain * scale * correlation));
    let (pixel_rms, wide_rms) = (rms.pixel / scale, rms.psf_scale / scale);
    move |block| {
        let at = match view.motion {
            Motion::None => block.centre(),
            Motion::WholePixels | Motion::Interpolated => view.transform.apply(block.centre()),
        };
        let (variance, response) = (f64::from(relative.at(at)).max(0.1), flat_at(frame, at));
        let [pixel, wide, photons] = match view.motion {
            Motion::Interpolated => {
                let gain = view.resampling.noise_gain(block, correlation);
                [gain.pixel, gain.wide, gain.photon]
            }
            Motion::None | Motion::WholePixels => [1.0; 3],
        };
        BlockNoise {
            pixel: pixel_rms * (variance * pixel).sqrt(),
            wide: wide_rms * (variance * wide).sqrt(),
            photon: photon * photons / response,
        }
    }
}

/// The variance of empty sky over that measured. It follows the flat, and the `sky` taken off.
/// The stacker adds the variance of the light that is left in.
fn relative_variance(frame: &Frame, sky: &Mesh) -> Mesh {
    let measured = &frame.measured;
    let per_unit =
        frame.detector.sky_variance_per_unit(measured) / measured.noise.psf_scale.powi(2);
    let electronic = (1.0 - per_unit * measured.sky.level).max(0.0);
    let model = |point: [f64; 2], level: f64| {
        let response = flat_at(frame, point);
        per_unit * level / response + electronic / (response * response)
    };
    let nodes = measured.sky.mesh.nodes().map(|(point, _)| model(point, measured.sky.level));
    let mean = nodes.sum::<f64>() / measured.sky.mesh.values().len() as f64;
    measured.sky.mesh.map(|point, _| (model(point, sky.at(point).into()) / mean) as f32)
}

fn flat_at(frame: &Frame, point: [f64; 2]) -> f64 {
    frame.recipe.flat.as_ref().map_or(1.0, |flat| f64::from(flat.levels.at(point)).max(0.1))
}

fn shape_error(view: &View<'_>) -> f64 {
    let placement = &view.member.placement;
    let Some(seeing) = view.member.frame.measured.seeing else { return UNKNOWN_SHAPE };
    // The steepest slope of a Gaussian is 0.6 of its peak for each sigma.
    let misplaced = placement.offset + 0.5 * placement.residual.unwrap_or(0.2);
    let rounded = if view.resampling.kernel() == align::Kernel::Nearest
        && view.motion == Motion::Interpolated
    {
        0.5
    } else {
        0.0
    };
    0.4 * seeing.ellipticity + seeing.scatter + 0.6 * (misplaced + rounded) / view.sigma()
}
