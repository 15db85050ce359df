//! Frames in memory give the stack that their files give.

use fits_io::{FitsFile, Header, HeldHdu, Samples, Scratch};
use pipeline::held::{self, GivenFrame};
use pipeline::{FileList, Outcome, Plan, Run, Settings, Silent};
use pixels::{InMemory, Rect, Size, SourceError, TileSource};

struct Floats(InMemory);

impl Samples for Floats {
    fn size(&self) -> Size {
        self.0.size()
    }

    fn copy(&self, rect: Rect, bytes: &mut [u8]) -> Result<(), SourceError> {
        let mut values = vec![0.0; rect.area()];
        self.0.fill(rect, &mut values, &mut Vec::new())?;
        bytes.copy_from_slice(&Vec::from_iter(values.into_iter().flat_map(f32::to_be_bytes)));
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

#[test]
fn a_held_image_is_read_in_pieces_however_wide_it_is() {
    for size in [Size::new(70_000, 3), Size::new(300, 500)] {
        let values = Vec::from_iter((0..size.area()).map(|index| index as f32));
        let mut header = Header::default();
        header.set("BITPIX", -32, "");
        let hdu = HeldHdu::image(header, Floats(InMemory::new(size, values)));
        let image = FitsFile::held("wide", vec![hdu]).image(0).unwrap();
        let rect = Rect::new(7, 1, size.width - 9, size.height - 1);
        let (reader, mut tile) =
            (image.reader(&Scratch::new(".")).unwrap(), vec![0.0; rect.area()]);
        reader.fill(rect, &mut tile, &mut Vec::new()).unwrap();
        let indices = rect.rows().flat_map(|y| rect.columns().map(move |x| y * size.width + x));
        assert!(indices.map(|index| index as f32).eq(tile));
    }
}
