//! What a caller with arrays can get wrong, which no file can.

use calibrate::Calibration;
use coadd::{InMemoryStack, Planes};
use notices::Notice;
use pixels::{InMemory, Rect, Size, SourceError, TileSource};
use simulate::Night;
use stacking::{
    Context, Error, Exposure, ExposureId, Figure, FrameSet, Notices, Options, Silent, Stack,
    StackMethod,
};

const SIZE: Size = Size::new(192, 192);
const FRAMES: usize = 4;

fn night() -> Night {
    Night::mixed(SIZE, FRAMES, 1)
}

fn exposure(index: usize, values: Vec<f32>) -> Exposure {
    Exposure::new(ExposureId::new(index, format!("frame {index}")), InMemory::new(SIZE, values))
}

fn exposures() -> Vec<Exposure> {
    (0..FRAMES).map(|index| exposure(index, night().render(index))).collect()
}

fn context() -> Context<'static> {
    Context::new(1 << 30, [SIZE; FRAMES], &Silent)
}

fn prepare(exposures: Vec<Exposure>, options: &Options) -> Result<Stack, Error> {
    Stack::of(exposures, options, &context(), &mut Notices::default())
}

fn planes(stack: &Stack) -> Planes {
    let product = InMemoryStack::new(stack.grid().size());
    stack.run(&[&product], &context(), &mut Notices::default()).unwrap();
    product.into_planes()
}

fn frame_set() -> FrameSet {
    let frames = stacking::measure(exposures(), Ok::<_, Error>, &context()).unwrap();
    let frames = frames.into_iter().map(Result::unwrap).collect();
    FrameSet::register(frames, &Options::default(), &context(), &mut Notices::default()).unwrap()
}

#[track_caller]
fn code<T>(result: Result<T, Error>) -> &'static str {
    Notice::from(result.err().expect("it should fail")).code()
}

#[test]
fn an_infinite_pixel_is_no_data() {
    let (mut exposures, mut values) = (exposures(), night().render(1));
    (values[5000], values[9000]) = (f32::INFINITY, f32::NEG_INFINITY);
    exposures[1] = exposure(1, values);
    let mut options = Options::default();
    options.method = StackMethod::Mean;
    let Planes { image, used, .. } = planes(&prepare(exposures, &options).unwrap());
    assert!(image[5000].is_finite() && image[9000].is_finite());
    assert_eq!([used[5000], used[9000], used[5001]], [3, 3, 4]);
}

/// A source that itself tells which pixels reach a level.
struct Flagging(InMemory, f32);

impl TileSource for Flagging {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn fill(&self, rect: Rect, tile: &mut [f32], flags: &mut Vec<u32>) -> Result<(), SourceError> {
        self.0.fill(rect, tile, flags)?;
        flags.extend((0..).zip(&*tile).filter(|(_, value)| **value >= self.1).map(|(i, _)| i));
        Ok(())
    }
}

#[test]
fn saturation_that_a_source_flags_counts_as_a_stated_level_does() {
    let values = night().render(0);
    let level = 0.8 * values.iter().copied().fold(0.0, f32::max);
    let [plain, mut stated, mut flagged] = [0, 1, 2].map(|index| exposure(index, values.clone()));
    stated.detector.saturation = Some(Figure::binding(level.into(), "the test"));
    flagged.pixels = Box::new(Flagging(InMemory::new(SIZE, values), level));

    let frames = stacking::measure(vec![plain, stated, flagged], Ok::<_, Error>, &context());
    let sigma =
        |frame: Result<stacking::Frame, _>| frame.unwrap().summary().seeing.map(|s| s.sigma);
    let sigmas = Vec::from_iter(frames.unwrap().into_iter().map(sigma));
    assert!(sigmas[2] == sigmas[1] && sigmas[2] != sigmas[0], "{sigmas:?}");
}

#[test]
fn options_out_of_range_are_refused() {
    let mistakes: [fn(&mut Options); 5] = [
        |options| options.fraction = Some(10.0),
        |options| options.fraction = Some(f64::NAN),
        |options| options.threshold = 0.0,
        |options| options.spoilt_pixels = -1.0,
        |options| options.flux = Some(0.0),
    ];
    for mistake in mistakes {
        let mut options = Options::default();
        mistake(&mut options);
        assert_eq!(code(prepare(exposures(), &options)), "bad-setting");
    }
}

#[test]
fn an_exposure_is_known_by_an_index_of_its_own() {
    let mut options = Options::default();
    for index in 0..FRAMES {
        options.reference = Some(ExposureId::new(index, ""));
        let stack = prepare(exposures(), &options).unwrap();
        assert_eq!(stack.reference().frame().exposure().id.name(), format!("frame {index}"));
    }
    let mut exposures = exposures();
    exposures[3].id = ExposureId::new(0, "another");
    assert_eq!(code(prepare(exposures, &options)), "bad-argument");
    assert_eq!(code(prepare(Vec::new(), &Options::default())), "no-usable-frames");
}

#[test]
fn a_calibration_of_another_size_sets_its_frame_aside() {
    let (mut exposures, mut notices) = (exposures(), Notices::default());
    exposures[2].calibration = Calibration::new(Size::new(200, 192));
    Stack::of(exposures, &Options::default(), &context(), &mut notices).unwrap();
    let [frame] = notices.frames_set_aside() else { panic!("{notices:?}") };
    assert_eq!((frame.id.index(), frame.reason.code()), (2, "master-unsuited"));
}

#[test]
fn a_product_of_another_size_is_refused() {
    let stack = prepare(exposures(), &Options::default()).unwrap();
    for size in [Size::new(200, 192), Size::new(192, 100)] {
        let result = stack.run(&[&InMemoryStack::new(size)], &context(), &mut Notices::default());
        assert!(result.unwrap_err().to_string().contains("laid out for"));
    }
}

#[test]
fn a_grid_may_be_any_part_of_the_references_and_no_other() {
    let on = |grid| {
        Stack::new(frame_set(), grid, &Options::default(), &context(), &mut Notices::default())
    };
    let star = night().stars.into_iter().max_by(|a, b| a.flux.total_cmp(&b.flux)).unwrap();
    let part = Size::new(15, 15);
    let origin = [star.x.round() - 7.0, star.y.round() - 5.0];
    let image = planes(&on(frame_set().grid_at(origin, part)).unwrap()).image;
    let peak = (0..image.len()).max_by(|&a, &b| image[a].total_cmp(&image[b])).unwrap();
    assert_eq!([peak % 15, peak / 15], [7, 5]);

    let header = Night { pointing: Some(Default::default()), ..night() }.header(0);
    let wcs = align::Wcs::from_cards(|key| header.number(key), |key| header.text(key)).unwrap();
    assert_eq!(code(on(align::SkyGrid::on_reference(wcs.as_ref(), origin, part))), "bad-argument");
    assert_eq!(code(on(frame_set().grid_at(origin, Size::new(0, 15)))), "bad-argument");
}
