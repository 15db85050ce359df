//! One detector's frame: an image, or the images or parts of one that its amplifiers read.

mod info;
mod join;
mod layout;
mod readout;

use std::borrow::Cow;
use std::path::Path;

use fits_io::{Applied, FitsFile, HduChoice, Header, Image};
use notices::Notice;
use pixels::{Rect, Size};

use crate::settings::Calibration;
use crate::stamp::Stamp;
use crate::text::counted;
use crate::{head_file, wcs_cards};
pub(crate) use info::{FrameInfo, is_same_exposure};
use layout::Amplifier;
pub(crate) use readout::{Readout, stated_section};

#[derive(Clone)]
pub(crate) struct Chip {
    /// In the order of the file.
    parts: Vec<Image>,
    /// Empty unless several are joined.
    amplifiers: Vec<Amplifier>,
}

impl Chip {
    /// The detectors in `file` that `choice` picks. One that names an HDU gets no other.
    pub fn open(
        file: &FitsFile,
        choice: &HduChoice,
        settings: &Calibration,
    ) -> Result<Vec<Self>, fits_io::Error> {
        let mut images = file.open(choice)?;
        let may_have_siblings = settings.amplifiers && layout::may_be_amplifier(&images[0]);
        let is_first_wanted = *choice == HduChoice::Auto && may_have_siblings;
        if is_first_wanted {
            images = file.open(&HduChoice::All)?;
        }
        let mut chips = Vec::new();
        for parts in layout::by_detector(images) {
            chips.extend(Self::of(parts, settings));
        }
        chips.sort_by_key(|chip| chip.parts[0].hdu());
        chips.truncate(if is_first_wanted { 1 } else { chips.len() });
        Ok(chips)
    }

    /// The one that has these [`hdus`](Self::hdus), unless its file has changed since its `stamp`.
    /// It might then belong to another stack or master.
    pub fn reopen(
        file: &FitsFile,
        hdus: &[usize],
        stamp: Option<Stamp>,
        settings: &Calibration,
    ) -> Result<Self, Notice> {
        let parts = hdus.iter().map(|&hdu| file.image(hdu)).collect::<Result<Vec<_>, _>>();
        let parts = parts.map_err(|error| error.cause_notice())?;
        if Stamp::of(file.path()) != stamp {
            let message = "the file changed after the run began; the next run takes it in";
            return Err(Notice::FileChanged(message.into()));
        }
        Ok(Self::of(parts, settings).remove(0))
    }

    /// One chip if the `parts` fit together, and else one for each.
    fn of(parts: Vec<Image>, settings: &Calibration) -> Vec<Self> {
        if let Some(amplifiers) = layout::in_extensions(&parts, settings) {
            return vec![Self { parts, amplifiers }];
        }
        let alone = |image: Image| Self {
            amplifiers: layout::in_one_image(&image, settings).unwrap_or_default(),
            parts: vec![image],
        };
        parts.into_iter().map(alone).collect()
    }

    /// The image whose header speaks for it.
    pub fn image(&self) -> &Image {
        &self.parts[self.upright().map_or(0, |amplifier| amplifier.part)]
    }

    pub fn parts(&self) -> &[Image] {
        &self.parts
    }

    pub fn path(&self) -> &Path {
        self.parts[0].path()
    }

    pub fn hdus(&self) -> Vec<usize> {
        self.parts.iter().map(Image::hdu).collect()
    }

    /// Before any trimming of the whole.
    pub fn size(&self) -> Size {
        self.amplifier_places()
            .into_iter()
            .reduce(Rect::union)
            .map_or(self.parts[0].size(), Rect::size)
    }

    /// How many its file holds.
    pub fn detectors(&self) -> usize {
        self.parts[0].detectors().div_ceil(self.parts.len())
    }

    /// The memory that opening any one part takes.
    pub fn decoding_bytes(&self) -> u64 {
        self.parts.iter().map(Image::decoding_bytes).max().unwrap_or(0)
    }

    /// Empty unless several are joined.
    pub fn amplifier_places(&self) -> Vec<Rect> {
        self.amplifiers.iter().map(|amplifier| amplifier.place).collect()
    }

    /// Whether each amplifier has its own overscan taken off as they are joined.
    pub fn has_own_overscans(&self) -> bool {
        self.amplifiers.iter().any(|amplifier| amplifier.overscan.is_some())
    }

    /// What the settings ask for, less what has been `applied` already.
    pub fn readout(&self, applied: Applied, settings: &Calibration) -> Result<Readout, Notice> {
        let has_own_overscans = self.has_own_overscans();
        match self.amplifiers.len() {
            0 => Readout::of(self.image(), applied, settings),
            amplifiers => {
                Ok(Readout { amplifiers, has_own_overscans, ..Readout::whole(self.size()) })
            }
        }
    }

    /// The header that has its WCS: its image's, unless a .head file lies beside it.
    pub fn wcs_header(&self) -> Result<Cow<'_, Header>, Notice> {
        let (path, header) = (head_file::beside(self.path()), self.image().header());
        if !path.exists() {
            return Ok(Cow::Borrowed(header));
        }
        let refuse = |cause: String| {
            Notice::BadHeadFile(format!(
                "{}: {cause}; write it again, or remove it",
                path.display()
            ))
        };
        let (sections, rest) = head_file::read(&path).map_err(refuse)?;
        if !rest.cards().is_empty() {
            return Err(refuse("it does not end in END, so it may be cut short".into()));
        }
        let images = self.image().file().open(&HduChoice::All).map_err(|own| own.cause_notice())?;
        let index = images.iter().position(|image| image.hdu() == self.image().hdu());
        match index.filter(|_| sections.len() == images.len()).map(|index| &sections[index]) {
            Some(head) => Ok(Cow::Owned(head_file::merged(head, header))),
            None => Err(refuse(format!(
                "it has cards for {}, and the frame has {}",
                counted(sections.len(), "image"),
                images.len()
            ))),
        }
    }

    /// The cards of its WCS, for the pixels of the part `kept`.
    pub fn wcs_cards(&self, kept: Rect) -> Result<Header, Notice> {
        Ok(wcs_cards::moved(&*self.wcs_header()?, self.wcs_origin(kept)))
    }

    /// Where the corner of the part `kept` lies among the pixels that the header's WCS counts.
    pub fn wcs_origin(&self, kept: Rect) -> [f64; 2] {
        let (data, place) = self.upright().map(|own| (own.data, own.place)).unwrap_or_default();
        [(kept.x + data.x) as f64 - place.x as f64, (kept.y + data.y) as f64 - place.y as f64]
    }

    /// The first amplifier that is not mirrored.
    fn upright(&self) -> Option<&Amplifier> {
        self.amplifiers.iter().find(|amplifier| amplifier.flips == [false; 2])
    }
}
