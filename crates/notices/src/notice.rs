//! The list of notices, each with its message.

use pixels::Size;
use strum::{IntoStaticStr, VariantNames};

/// A warning, a reason for setting a frame aside, or a failure.
///
/// A variant's name, in kebab case, is its code, so a released variant is never renamed. "It" in
/// a message is the frame, which the caller names. A lone `String` is the whole message, worded
/// by the code that found the fault.
///
/// Frames that have the same message are reported in one line. So a warning that many frames may
/// share holds none of a frame's own figures.
#[derive(Clone, Debug, PartialEq, thiserror::Error, IntoStaticStr, VariantNames)]
#[strum(serialize_all = "kebab-case")]
#[expect(missing_docs, reason = "the message and docs/notices.md describe each variant")]
#[non_exhaustive]
pub enum Notice {
    // Settings and arguments
    #[error("{0}")]
    BadSetting(String),
    #[error("{0}")]
    BadArgument(String),
    #[error("{0}")]
    BadWeightTable(String),
    #[error(
        "no frame has the keyword {keyword}; input.group_by and output.name take field, filter, \
         object, night, detector, or a keyword in the frames' headers"
    )]
    UnknownKeyword { keyword: String },
    #[error("its header has no positive {keyword}; correct input.{setting}")]
    KeywordMissing { keyword: String, setting: &'static str },

    // Lists of files
    #[error("{0}")]
    NoFiles(String),
    #[error("{0}")]
    BadFileList(String),
    #[error("{0}")]
    NoLights(String),
    #[error("not stacked, by their headers or names: {counts}")]
    NotLights { counts: String },
    #[error("{0}")]
    FilesPassedOver(String),
    #[error("{stack} is left out, since its frames are inputs too; give either it or them")]
    StackLeftOut { stack: String },
    #[error("none of the files could be read")]
    NoReadableFiles,
    #[error(
        "only the first of {detectors} detectors in a file is stacked; set input.hdu to \"all\" \
         or \"together\", or name one"
    )]
    DetectorsUnused { detectors: usize },

    // Reading a file
    #[error("{0}")]
    FileUnreadable(String),
    #[error("{0}")]
    FileTruncated(String),
    #[error("{0}")]
    FileDamaged(String),
    #[error("{0}")]
    FileChanged(String),
    #[error("{0}")]
    NotFits(String),
    #[error("{0}")]
    NoImage(String),
    #[error("{0}")]
    ImageUnsupported(String),
    #[error("{0}")]
    PixelsUnreadable(String),
    #[error(
        "its data do not match its DATASUM checksum, so the file is damaged; copy it again, or set \
         input.verify = false if a program changed the pixels"
    )]
    DatasumFailed,
    #[error(
        "its DATASUM checksum fails, but seems left over from before a program changed the pixels, \
         so it is used; renew the sum, or set input.verify = false"
    )]
    DatasumStale,
    #[error("it runs from 0 to 1, as from Siril or PixInsight, so 1 is taken as 65535 ADU")]
    UnitRange,
    #[error("its pixels {finding}, so its {card} card is ignored; remove the card")]
    CardContradicted { card: &'static str, finding: &'static str },
    #[error("{0}")]
    BadMask(String),
    #[error("a mask extension is not in use; name it in input.mask to apply it")]
    MaskUnused,
    #[error(
        "its mask covers its stars, which become holes; set input.mask_bits to the bits that mean \
         a bad pixel"
    )]
    MaskHidesStars,
    #[error("{0}")]
    BadVariance(String),
    #[error(
        "its variance plane has no positive value, and is not used; mend it, or set input.variance = false"
    )]
    VarianceEmpty,
    #[error(
        "its {kind} plane does not describe its pixels, so their own noise serves; check \
         input.variance and input.variance_kind"
    )]
    VarianceDisagrees { kind: &'static str },
    #[error(
        "its pixels have {rms_factor} times the rms that its variance plane states, so the plane is rescaled"
    )]
    VarianceRescaled { rms_factor: f64 },

    // Calibration
    #[error("{0}")]
    BadSection(String),
    #[error("{0}; correct them in [calibration]")]
    BadTerms(String),
    #[error("{0}")]
    NoCalibrationFrames(String),
    #[error("{0}")]
    MasterUnsuited(String),
    #[error("there is no flat for filter {filter}, only for {others}; add one to calibration.flat")]
    NoFlatForFilter { filter: String, others: String },
    #[error("{0}")]
    DarkUnscalable(String),
    #[error("it is in {unit} and {master} in {master_unit}; give a master in {unit}")]
    MasterUnitDiffers { unit: String, master: String, master_unit: String },
    #[error(
        "{master} still holds the bias level, which the overscan takes off too; give it with its \
         overscan, or turn calibration.overscan off"
    )]
    BiasSubtractedTwice { master: String },
    #[error("left out of the master {kind}: {cause}")]
    LeftOutOfMaster { kind: &'static str, cause: String },
    #[error("{0}")]
    BadCalibrationFrame(String),
    #[error("the header shows earlier calibration, so this skips: {steps}")]
    AlreadyCalibrated { steps: String },
    #[error("the flat could not be matched by filter: a header names none")]
    FlatFilterUnknown,
    #[error("the flats still hold their bias; set calibration.bias or overscan")]
    FlatsHoldBias,
    #[error("it is not in ADU, and the bias or dark has no BUNIT; check that their units agree")]
    MasterUnitUnknown,
    #[error(
        "nothing takes the bias level off; set calibration.overscan, or give a bias that holds it"
    )]
    BiasNotSubtracted,
    #[error("the dark lies below the bias; if its bias is off already, give it the card ZEROCOR")]
    DarkBelowBias,
    #[error("the dark was taken at another CCD-TEMP, so it takes off too much or too little")]
    DarkTemperatureDiffers,
    #[error(
        "the {kind} {master} was taken {days:.0} days from it, which is past calibration.max_age; \
         take new ones"
    )]
    MasterOld { kind: &'static str, master: String, days: f64 },
    #[error("the {kind} {master} {difference}, and no other suits it better")]
    MasterSetupDiffers { kind: &'static str, master: String, difference: String },
    #[error(
        "the dark is scaled, but has a glow, of which some may come from the readout and not grow \
         with time; take darks of the lights' exposure"
    )]
    GlowScaled,
    #[error(
        "its sky steps from one amplifier to the next, and is levelled; take off each one's \
         overscan, or give a flat if their gains differ, since fluxes then step too"
    )]
    AmplifierSteps,
    #[error(
        "too little dither for calibration.{setting}: it needs two other frames in which the stars \
         have moved by {fwhm} FWHM or more; dither further, or turn it off"
    )]
    TooLittleDither { setting: &'static str, fwhm: f64 },
    #[error(
        "a source is as wide as the dither, or sources overlap at every position, so the sky's \
         pattern is not known there, and a galaxy loses light; dither further, and to more places"
    )]
    SourceWiderThanDither,
    #[error("its sky is below zero once calibrated; check the bias and the dark")]
    NegativeSky,
    #[error(
        "the masters' own noise, or that of the sky's pattern, costs {loss_percent:.0}% of the S/N; \
         take more calibration frames, or dither further"
    )]
    NoisyMasters { loss_percent: f64 },

    // Measuring a frame
    #[error("its sky is saturated: {sky:.5} reaches the level of {level}")]
    SkySaturated { sky: f64, level: f64 },
    #[error("it is blank: every pixel is null or masked")]
    NoData,
    #[error("it is blank: it shows neither noise nor stars")]
    Blank,
    #[error("it is the same exposure as {original}")]
    Duplicate { original: String },
    #[error("it shows none of the others' stars: it may be clouded out")]
    NoStars,
    #[error(
        "no gain is known, so the weights are sky-limited and VAR leaves out the sources' photon \
         noise; set input.gain"
    )]
    GainUnknown,
    #[error(
        "against the gain from {origin}, the sky noise is far below what the gain implies, as \
         when a bias is left in; the weights follow the measured noise"
    )]
    NoiseBelowGain { origin: String },
    #[error(
        "against the gain from {origin}, the sky noise is far above what the gain implies; the \
         weights follow the measured noise"
    )]
    NoiseAboveGain { origin: String },
    #[error(
        "against the gain from {origin}, the sky noise is far above what the gain implies, so the \
         gain is estimated from it; or set input.gain"
    )]
    GainEstimated { origin: String },
    #[error(
        "the stars' fluxes scatter as if the gain were {factor:.2} times the stated one, so VAR is \
         wrong on sources; set input.gain"
    )]
    GainContradicted { factor: f64 },
    #[error("it has so few counts that photons look like rays; set stack.method = \"mean\"")]
    FewCounts,
    #[error(
        "its sky is clipped at zero, so faint light is too weak in the stack and the noise too low; \
         calibrate it again with a pedestal, or into floats that may be negative"
    )]
    ClippedAtZero,
    #[error("its stars are doubled, as when the telescope jumps during an exposure")]
    StarsDoubled,
    #[error("its stars are badly trailed, as when the guiding fails; it widens the stack's")]
    StarsTrailed,
    #[error(
        "{pixels} hot pixels or dead ones recur on the detector, and are masked; {remedy}",
        remedy = if *leave_holes {
            "the frames hardly move, so they leave holes: give a dark, or dither"
        } else {
            "a dark would save the hot ones"
        }
    )]
    HotPixelsMasked { pixels: usize, leave_holes: bool },

    // Registration
    #[error("it shows too few stars to match: it may be clouded out, trailed or out of focus")]
    TooFewStarsToMatch,
    #[error("{0}")]
    StarsUnmatched(String),
    #[error("it is {size} and the reference {reference}, and it was not registered")]
    SizeDiffers { size: Size, reference: Size },
    #[error("it has no WCS that relates to the reference's")]
    WcsMissing,
    #[error("{0}")]
    WcsUnusable(String),
    #[error("what is made of it has no WCS, since only a whole one is kept: {cause}")]
    WcsDropped { cause: String },
    #[error(
        "its WCS puts it outside the reference frame, or nearly; for a mosaic, set \
         align.footprint = \"union\""
    )]
    OutsideReference,
    #[error(
        "it shares no stars with the mosaic, and has no WCS that puts it beside the other panels; \
         check that it is of this field"
    )]
    OutsideMosaic,
    #[error(
        "its WCS lays it over another panel whose stars it does not show; check its WCS, and that \
         it is of this field"
    )]
    PanelUnmatched,
    #[error(
        "its panel shares too few stars with the others, so its place rests on the WCS and its \
         flux scale on zero points or exposure times; check photometry across the mosaic"
    )]
    PanelUnlinked,
    #[error(
        "its panel's stars put it over 10 arcseconds from where its WCS does, so the mosaic's WCS \
         may be as far off; solve the frames, or check the stack's coordinates"
    )]
    PanelWcsDiffers,
    #[error(
        "no one flux scale fits the stars that its panel shares with a neighbour, as under cloud \
         that no clear frame shows up; check photometry there"
    )]
    PanelsDisagree,
    #[error(
        "the grid's pixels are too wide for the stars, so bright ones get dark rings; choose finer \
         pixels, or align.kernel = \"bilinear\""
    )]
    GridTooCoarse,
    #[error("it lies outside the grid")]
    OutsideGrid,
    #[error(
        "its WCS puts the stars far from where most frames' do, so another is the reference; name \
         it in align.reference if it is the true one"
    )]
    WcsOutlier,
    #[error(
        "its WCS puts the stars far from where most frames' do, and the stack has it; check the \
         coordinates"
    )]
    WcsOutlierInStack,
    #[error(
        "NOT REGISTERED: the stars are offset by up to {offset:.2} px, which smears the stack and \
         spoils its fluxes; set align.method = \"auto\""
    )]
    NotRegistered { offset: f64 },
    #[error(
        "NOT REGISTERED: none of its few stars lies where the reference's do, so the stack smears \
         or rejects them; give the frames a true WCS"
    )]
    StarsMisplaced,
    #[error("too few stars to match, so the header's WCS is trusted")]
    AlignedByWcs,
    #[error("too few stars to match and no WCS, so stacked as it lies; check the stack for drift")]
    StackedUnaligned,
    #[error("align.reference {reference} is not of this stack, so another was chosen")]
    ReferenceNotInStack { reference: String },
    #[error("{0}")]
    ReferenceUnusable(String),
    #[error("{reference} has no usable WCS; set align.method = \"auto\"")]
    ReferenceWithoutWcs { reference: String },
    #[error("no pixel is in every frame; choose another align.footprint")]
    NoCommonArea,
    #[error(
        "a stack of {size} is too large; check align.grid, align.pixel_scale and align.footprint"
    )]
    GridTooLarge { size: Size },
    #[error("no frame touches the grid; check that align.grid is of this field")]
    GridUntouched,
    #[error("{0}")]
    BadGrid(String),
    #[error("{0}")]
    BadHeadFile(String),
    #[error("{0}")]
    BadFieldFile(String),
    #[error("{setting} needs a WCS, and the frames have none that can be used; solve them first")]
    WcsNeeded { setting: &'static str },
    #[error(
        "the frames are in {frames} coordinates, which cannot be converted to {wanted}; give frames and grid in the ICRS"
    )]
    CoordinatesDiffer { frames: String, wanted: String },
    #[error(
        "its stars do not match those that are kept for the field, so its place on the field's \
         grid rests on the WCS; check that it lines up with the earlier stacks"
    )]
    FieldUnmatched,
    #[error(
        "the frames' WCS is {arcseconds:.0} arcseconds from that of the field's first stack, which \
         this stack keeps; if theirs is the true one, remove the field's folder in align.fields"
    )]
    FieldWcsDiffers { arcseconds: f64 },
    #[error(
        "the field's first stack had no WCS, so this one has none; to take the frames' own, remove \
         the field's folder in align.fields"
    )]
    FieldWithoutWcs,
    #[error(
        "other frames have a .head file and it has none, so the stack may take its unsolved WCS"
    )]
    HeadFileMissing,
    #[error(
        "it shares too few sound stars with the field's first stack in this filter, so its flux \
         unit rests on the exposure time; measure its zero point afresh"
    )]
    FieldUnscaled,
    #[error("it has no time of observation, which align.motion needs")]
    TimeMissing,
    #[error(
        "nothing was seen to move, so the stack follows the stars; give the target's rates in \
         align.motion"
    )]
    NoMotionFound,

    // Flux scales and weights
    #[error("it has too few unsaturated stars to measure its seeing and flux scale")]
    NoFluxScale,
    #[error("it is clouded out: its stars have {snr_percent:.0}% of the usual S/N")]
    CloudedOut { snr_percent: f64 },
    #[error("too few stars to fix the flux scale within 3%")]
    FluxScaleUncertain,
    #[error(
        "its stars disagree on the flux scale, as under patchy cloud, so fluxes vary over the stack"
    )]
    PatchyCloud,
    #[error(
        "patchy cloud, a shadow or a faulty flat sets it apart, and no frames are known to be clear; \
         fluxes follow the clearest, and may vary over the stack"
    )]
    NoClearFrames,
    #[error("its stars are dimmed too unevenly to be corrected anywhere, as by broken cloud")]
    BrokenCloud,
    #[error(
        "too few stars to measure seeing and transparency, so the weights are by inverse variance \
         and the flux scales by exposure time"
    )]
    ScaledByExposure,
    #[error(
        "too few stars to measure transparency, so the flux scales are by {keyword}{}",
        if *has_seeing { "" } else { ", and the weights by inverse variance" }
    )]
    ScaledByZeroPoint { keyword: String, has_seeing: bool },
    #[error(
        "its zero point is missing, of another kind than the others' or far above them, so it is \
         taken to be as clear as they are"
    )]
    ZeroPointMissing,
    #[error(
        "its {keyword} does not fit the other frames' and their stars, so the stack has theirs"
    )]
    ZeroPointContradicted { keyword: String },
    #[error("only some frames state an exposure, so this is taken as the same")]
    ExposureUnknown,
    #[error("BUNIT is not the reference's, and without stars it is not converted")]
    UnitDiffers,
    #[error("no weights: {cause}")]
    NoWeights { cause: String },

    // Combining
    #[error("no frame can be used")]
    NoUsableFrames,
    #[error(
        "{frames} frames are past the limit of {limit} in a stack; divide them with \
         input.group_by, and stack the stacks"
    )]
    TooManyFrames { frames: usize, limit: usize },
    #[error("no pixel of the stack has data; check input.mask and the calibration")]
    EmptyStack,
    #[error(
        "with two frames nothing can be clipped: only sharp cosmic rays and long trails are \
         removed, and short trails stay"
    )]
    TrailsStay,
    #[error("with fewer than three frames nothing can be clipped, so cosmic rays stay")]
    RaysStay,
    #[error(
        "{frames} frames are too few for their cosmic rays (struck pixels in each: \
         {struck_pixels:.0}), so clipping falls back to the median; a ray may stay where most \
         frames are struck"
    )]
    ClippedToMedian { frames: usize, struck_pixels: f64 },
    #[error(
        "the weights were narrowed to the power {exponent:.2} so that rays can be clipped; with \
         the clipping, that gives up {loss_percent:.1}% of the S/N"
    )]
    WeightsNarrowed { exponent: f64, loss_percent: f64 },
    #[error(
        "{percent:.0}% of its pixels were rejected; look in it for cloud, stray light or bad \
         tracking"
    )]
    ManyPixelsRejected { percent: f64 },
    #[error("the stack mixes the filters {filters}, and FILTER is the reference's")]
    FiltersMixed { filters: String },
    #[error("VAR is beyond the range of 32-bit floats; rescale the frames")]
    VarianceOutOfRange,

    // Checking the stack
    #[error(
        "{objective} weights gave the stars {loss_percent:.1}% less S/N than {rule} weights, so the \
         stack has those"
    )]
    SimplerWeights { objective: &'static str, rule: &'static str, loss_percent: f64 },
    #[error(
        "the noise is {ratio:.2} times what VAR says, because warm pixels pile up; give a dark, or \
         dither further"
    )]
    WarmPixels { ratio: f64 },
    #[error(
        "the noise is {ratio:.2} times what VAR says, because of a pattern that is fixed on the \
         detector, such as fringes or a faulty flat; set calibration.fringe, or check the flat"
    )]
    FixedPattern { ratio: f64 },
    #[error(
        "an uneven glow is fixed on the detector, so each frame's smooth background was subtracted, \
         and with it the outer light of any galaxy; give a dark and a flat that remove the glow, or \
         in the infrared set calibration.running_sky"
    )]
    GlowSubtracted,
    #[error(
        "an uneven glow is fixed on the detector, and stays in the stack so that any galaxy or nebula \
         is kept; give a dark and a flat that remove it, or set stack.sky = \"subtract\""
    )]
    GlowStays,
    #[error(
        "the noise is {ratio:.2} times what VAR says, because of a pattern that drifts or changes \
         from frame to frame, such as banding or stray light; look for it in the frames"
    )]
    ChangingPattern { ratio: f64 },
    #[error(
        "a moving source near x = {x:.0}, y = {y:.0}{} is clipped from the stack, wholly or in \
         part; see events in the report, and set align.motion = \"auto\" to follow it, or \
         stack.method = \"mean\" to keep its light",
        one_of(*count)
    )]
    MovingSource { count: usize, x: f64, y: f64 },
    #[error(
        "a source at x = {x:.0}, y = {y:.0}{} flared or faded, and that is clipped from the stack, \
         wholly or in part; see events in the report, and set stack.method = \"mean\" for its mean flux",
        one_of(*count)
    )]
    VariableSource { count: usize, x: f64, y: f64 },

    // The reference catalogue
    #[error("{0}")]
    BadRefcat(String),
    #[error("the reference catalogue gives no WCS: {cause}")]
    Unsolved { cause: String },
    #[error(
        "{percent:.0}% of the frames' stars lie beyond those that fix the WCS, where any distortion \
         is unknown; give a reference catalogue that covers the whole field"
    )]
    WcsExtrapolated { percent: f64 },
    #[error(
        "the WCS misses its {stars} stars by {arcseconds:.2} arcseconds, which is more than their \
         errors; give a deeper catalogue, so that distortion can be fitted, or a more precise one"
    )]
    WcsRough { stars: usize, arcseconds: f64 },
    #[error(
        "the frames state no date, so the catalogue's proper motions are not applied; give them \
         DATE-OBS"
    )]
    ProperMotionsUnused,
    #[error(
        "the grid that is kept for the field lies {arcseconds:.2} arcseconds from the reference \
         catalogue; to take the solved WCS, remove the field's folder in align.fields"
    )]
    FieldOffRefcat { arcseconds: f64 },
    #[error("the reference catalogue gives no zero point: {cause}")]
    NoZeroPoint { cause: String },
    #[error("the zero point is uncertain: {cause}")]
    ZeroPointUncertain { cause: String },
    #[error(
        "the frames' own zero point is {magnitudes:+.2} mag from the reference catalogue's, which \
         MAGZERO has; check that refcat.magnitude suits the filter, and trust no other such card"
    )]
    ZeroPointsDiffer { magnitudes: f64 },

    // Catalogues
    #[error("{0}")]
    ImageUnsearchable(String),
    #[error("the catalogue has no RA and DEC: {cause}")]
    CatalogWithoutWcs { cause: String },
    #[error(
        "the gain is unknown, so errors lack photon noise; {} with the setting input.gain",
        if *is_stack { "stack again" } else { "give it" }
    )]
    CatalogWithoutGain { is_stack: bool },
    #[error(
        "the catalogue's PSF has a FWHM of {found:.2} px and the stack's {stated:.2}, so cosmic \
         rays may have been taken for stars, and every flux be wrong; search a clipped stack"
    )]
    CatalogPsfNarrow { found: f64, stated: f64 },
    #[error(
        "the field is too crowded for its errors to be sure; find the true errors by adding \
         artificial stars"
    )]
    CrowdedField,
    #[error("{0}")]
    BadPositions(String),
    #[error("none of the {count} positions lies on the image; check the list, and its columns")]
    PositionsOutside { count: usize },
    #[error(
        "the sources lie ({x:+.1}, {y:+.1}) px from the listed positions, so their fluxes are too \
         low; check the WCS, the epoch, and whether the list counts pixels from 0 or 1"
    )]
    PositionsOffset { x: f64, y: f64 },
    #[error(
        "the image has no WCS, so the list's pixels serve in place of its RA and Dec; check that \
         they are of this grid"
    )]
    PositionsInPixels,
    #[error("{0}")]
    NoDetectionStack(String),

    // Writing and running
    #[error("{0}")]
    CannotWrite(String),
    #[error("{0}")]
    ScratchUnusable(String),
    #[error("{0}")]
    WouldOverwrite(String),
    #[error("{file} is of an earlier stack; remove it")]
    StaleProduct { file: String },
    #[error(
        "run.memory is {limit_mib} MiB, and {what_needs} {needed_mib} MiB; set run.memory = \
         \"{needed_mib}MiB\" or more"
    )]
    TooLittleMemory { limit_mib: u64, what_needs: &'static str, needed_mib: u64 },
    #[error(
        "cannot take a lock in {folder}: {cause}; it must be writable, have room, and allow flock"
    )]
    CannotLock { folder: String, cause: String },
    #[error("left to another run, which holds its lock")]
    Locked,
    #[error("stopped by a signal")]
    Cancelled,
    #[error("frames set aside: {set_aside}; --strict allows none")]
    StrictFailure { set_aside: usize },
    #[error("{0}")]
    SystemFailure(String),
    #[error("{0}")]
    InternalFault(String),

    /// Another notice, whose code it has. It stays last, since [`Self::CODES`] leaves it out.
    #[error("{message}")]
    Reworded { message: String, cause: Box<Notice> },
}

fn one_of(count: usize) -> String {
    if count > 1 { format!(" (one of {count})") } else { String::new() }
}

impl Notice {
    /// The code of every notice.
    pub const CODES: &[&str] = Self::VARIANTS.split_at(Self::VARIANTS.len() - 1).0;

    /// The name by which scripts know this notice, such as `clouded-out`.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Reworded { cause, .. } => cause.code(),
            other => other.into(),
        }
    }

    /// With the same code, and a `message` that also tells what it stopped.
    pub fn reworded(&self, message: String) -> Self {
        Self::Reworded { message, cause: Box::new(self.clone()) }
    }

    /// For a panic, or the failure of a step that no input can make fail.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        Self::InternalFault(format!("a fault in coadd itself ({cause}); please report it"))
    }

    /// Says that `what_needs` more memory than `run.memory` allows. Both figures are in bytes.
    pub fn too_little_memory(limit: u64, what_needs: &'static str, needed: u64) -> Self {
        const MIB: u64 = 1 << 20;
        Self::TooLittleMemory {
            limit_mib: limit / MIB,
            what_needs,
            needed_mib: needed.div_ceil(MIB),
        }
    }
}
