//! The settings, as `stacking` takes them.

use notices::Notice;
use stacking::Options;

use crate::Settings;
use crate::frame::Inputs;
use crate::settings::Kernel;

pub(super) fn of(settings: &Settings, inputs: &Inputs) -> Result<Options, Notice> {
    let Settings { align, weights, stack, .. } = settings;
    let mut options = Options::default();
    if let Some(path) = &align.reference {
        let missing = |why| format!("align.reference {}: {why}", path.display());
        if !inputs.given.file(path).is_held() {
            path.metadata().map_err(missing).map_err(Notice::ReferenceUnusable)?;
        }
        options.reference = Some(inputs.id_of(path));
    }
    options.align = align.method;
    options.footprint = align.footprint;
    options.pixel_scale = align.pixel_scale;
    options.motion = align.motion;
    options.kernel = match align.kernel {
        Kernel::Lanczos3 => align::Kernel::Lanczos3,
        Kernel::Bilinear => align::Kernel::Bilinear,
        Kernel::Nearest => align::Kernel::Nearest,
    };
    options.weights = weights.options();
    options.flux = weights.flux;
    options.local = weights.local;
    options.sky = stack.sky;
    options.method = stack.method;
    options.fraction = stack.fraction;
    options.restore = stack.restore;
    options.threshold = stack.threshold;
    options.spoilt_pixels = stack.spoilt_pixels;
    Ok(options)
}
