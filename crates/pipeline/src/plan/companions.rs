//! The variance, weight and mask files that lie beside frames, which only their names mark.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use fits_io::folder_of;

use crate::file_list::{file_names, fits_stem};
use crate::plane_words::kind_of_word;
use crate::settings::Variance;

/// Words for a mask, which is no light either.
const MASK_WORDS: [&str; 6] = ["mask", "msk", "flag", "flags", "dq", "ood"];
/// Words for the image, which a companion may have its own in place of.
const IMAGE_WORDS: [&str; 8] = ["img", "image", "sci", "science", "ooi", "oki", "opi", "osi"];
/// Words that no target's name has, so that they mark a file even without its frame. So does any
/// word between a dot and the ending.
const PLAIN_WORDS: [&str; 2] = ["invvar", "oow"];
/// Words for a plane that are as likely to name a light, such as one of a standard star.
const DOUBTFUL_WORDS: [&str; 3] = ["std", "stat", "noise"];
const SEPARATORS: [char; 3] = ['.', '_', '-'];

#[derive(Default)]
pub(crate) struct Companions {
    /// The variance file of each frame that has one.
    planes: HashMap<PathBuf, PathBuf>,
    /// The inputs that are no frames.
    all: HashSet<PathBuf>,
}

impl Companions {
    /// Of `files`. Their folders are searched, since a glob may leave the companions out.
    pub fn of(files: &[PathBuf], variance: &Variance) -> Self {
        let (mut companions, mut folders) = (Self::default(), HashMap::new());
        for path in files {
            let Some(stem) = stem_of(path) else { continue };
            let folder: &Folder =
                folders.entry(folder_of(path)).or_insert_with_key(|own| Folder::read(own));
            if folder.companions.contains(&stem) {
                companions.all.insert(path.clone());
                continue;
            }
            let plane = match variance {
                Variance::Auto => folder.planes.get(&stem).map(|name| path.with_file_name(name)),
                Variance::Beside(pattern) => {
                    Some(path.with_file_name(pattern.replace("{stem}", &stem)))
                }
                Variance::Off | Variance::Extension(_) => None,
            };
            companions.planes.extend(plane.map(|plane| (path.clone(), plane)));
        }
        companions.all.extend(companions.planes.values().cloned());
        companions
    }

    pub fn holds(&self, path: &Path) -> bool {
        self.all.contains(path)
    }

    pub fn plane_of(&self, frame: &Path) -> Option<&Path> {
        self.planes.get(frame).map(PathBuf::as_path)
    }
}

/// The FITS files of one folder, by their names without the ending.
#[derive(Default)]
struct Folder {
    companions: BTreeSet<String>,
    /// The name of each frame's variance file.
    planes: BTreeMap<String, String>,
}

impl Folder {
    fn read(path: &Path) -> Self {
        let names = BTreeSet::from_iter(file_names(path));
        let stems = HashSet::<&str>::from_iter(names.iter().filter_map(|name| fits_stem(name)));
        let mut folder = Self::default();
        for (name, stem) in names.iter().filter_map(|name| Some((name, fits_stem(name)?))) {
            for (start, word) in words(stem).filter(|&(start, _)| start > 0) {
                let (lower, rest) = (word.to_ascii_lowercase(), &stem[start + word.len()..]);
                let is_plane = kind_of_word(word).is_some() && !DOUBTFUL_WORDS.contains(&&*lower);
                if !is_plane && !MASK_WORDS.contains(&&*lower) {
                    continue;
                }
                let swapped =
                    IMAGE_WORDS.iter().map(|image| format!("{}{image}{rest}", &stem[..start]));
                let mut frames =
                    swapped.chain(rest.is_empty().then(|| stem[..start - 1].to_owned()));
                let frame = frames.find(|frame| stems.contains(&**frame));
                let is_suffix = rest.is_empty() && stem[..start].ends_with('.');
                if frame.is_some() || is_suffix || PLAIN_WORDS.contains(&&*lower) {
                    folder.companions.insert(stem.to_owned());
                }
                if let Some(frame) = frame.filter(|_| is_plane) {
                    folder.planes.entry(frame).or_insert_with(|| name.clone());
                }
            }
        }
        folder
    }
}

fn stem_of(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_str()?;
    Some(fits_stem(name).unwrap_or(name).to_owned())
}

/// Each word of a `stem`, and where it starts.
fn words(stem: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut next = 0;
    stem.split(SEPARATORS).map(move |word| {
        let start = next;
        next += word.len() + 1;
        (start, word)
    })
}
