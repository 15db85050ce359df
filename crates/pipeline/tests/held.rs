//! Frames in memory give the stack that their files give.

use fits_io::{FitsFile, Header, HeldHdu, Packing, Samples, Scratch};
use pipeline::held::{self, GivenFrame};
use pipeline::{FileList, Outcome, Plan, Run, Settings, Silent};
use pixels::{InMemory, Rect, Size, SourceError, TileSource};

struct Floats(InMemory);

impl Samples for Floats {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn packing(&self) -> Packing {
        Packing { is_little_endian: true, is_sign_flipped: false }
    }

    fn read(&self, rect: Rect, take: &mut dyn FnMut(&[u8])) -> Result<(), SourceError> {
        let mut values = vec![0.0; rect.area()];
        self.0.fill(rect, &mut values, &mut Vec::new())?;
        Vec::from_iter(values.into_iter().flat_map(f32::to_le_bytes)).chunks(400).for_each(take);
        Ok(())
    }
}

fn load(file: &FitsFile, hdu: usize) -> (Header, InMemory) {
    let image = file.image(hdu).unwrap();
    let reader = image.reader(&Scratch::new(std::env::temp_dir())).unwrap();
    (image.header().clone(), InMemory::load(&reader).unwrap())
}

#[test]
fn held_frames_give_the_bits_of_their_files() {
    let folder = tempfile::tempdir().unwrap();
    let paths = simulate::Night::mixed(Size::new(256, 200), 5, 1).write(folder.path()).unwrap();
    let hold = |(index, path)| {
        let (header, pixels) = load(&FitsFile::at(path), 0);
        let hdus = vec![HeldHdu::image(header, Floats(pixels))];
        GivenFrame::new(FitsFile::held(format!("frames[{index}]"), hdus))
    };
    let frames = Vec::from_iter(paths.iter().enumerate().map(hold));
    let made = held::stack(&frames, &Settings::default(), &Silent).unwrap();

    let (mut settings, output) = (Settings::default(), folder.path().join("deep.fits"));
    settings.input.frames = FileList::new(paths, folder.path());
    let plan = Plan::of_one_stack(settings, &output).unwrap();
    let outcome = Run::start(&plan).unwrap().make(&plan.stacks()[0], true, &Silent);
    assert!(matches!(outcome, Outcome::Made(_)));
    let [(header, image), (_, variance)] = [0, 1].map(|hdu| load(&FitsFile::at(&output), hdu));
    assert!(made.planes.image == image.values() && made.planes.variance == variance.values());
    assert_eq!(made.header.value("SKYLEVEL"), header.value("SKYLEVEL"));
}
