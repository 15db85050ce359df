//! The keys of `input.group_by` and `output.name`.

/// One thing that the frames of a stack share.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum GroupKey {
    /// The place on the sky.
    Field,
    /// The filter, under any of its keywords.
    Filter,
    /// OBJECT, ignoring case and spaces.
    Object,
    /// The date on which the frame's night began.
    Night,
    /// The detector, in a camera that has several.
    Detector,
    /// Any header keyword, in upper case.
    Keyword(String),
}

impl GroupKey {
    /// The key that `word` names in `input.group_by` or `output.name`.
    pub fn named(word: &str) -> Self {
        match word.trim().to_ascii_uppercase().as_str() {
            "FIELD" => Self::Field,
            "FILTER" => Self::Filter,
            "OBJECT" => Self::Object,
            "NIGHT" => Self::Night,
            "DETECTOR" => Self::Detector,
            keyword => Self::Keyword(keyword.to_owned()),
        }
    }
}
