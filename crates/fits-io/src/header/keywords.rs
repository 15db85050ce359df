//! Families of keywords that the FITS standard reserves.

/// Whether cards of `key` hold free text and no value.
pub(crate) fn is_commentary(key: &str) -> bool {
    matches!(key, "" | "COMMENT" | "HISTORY")
}

/// Whether `key` says how an HDU is stored or named, and so cannot move to another HDU.
pub(crate) fn is_structural(key: &str) -> bool {
    const PLAIN: &str = "SIMPLE XTENSION BITPIX NAXIS EXTEND NEXTEND PCOUNT GCOUNT GROUPS BLOCKED \
        BSCALE BZERO BLANK CHECKSUM DATASUM EXTNAME EXTVER EXTLEVEL EXTTYPE HDUNAME INHERIT \
        LONGSTRN CONTINUE END";
    is_among(key, PLAIN) || is_indexed(key, "NAXIS PTYPE PSCAL PZERO") || describes_table(key)
}

/// Whether `key` describes a table, or the compressed image in one.
pub(crate) fn describes_table(key: &str) -> bool {
    const PLAIN: &str = "TFIELDS THEAP ZIMAGE ZCMPTYPE ZBITPIX ZNAXIS ZMASKCMP ZSIMPLE ZTENSION \
        ZEXTEND ZBLOCKED ZPCOUNT ZGCOUNT ZHECKSUM ZDATASUM ZQUANTIZ ZDITHER0 ZBLANK ZSCALE ZZERO";
    const INDEXED: &str = "TTYPE TFORM TUNIT TNULL TSCAL TZERO TDISP TDIM TBCOL TCTYP TCUNI TCRPX \
        TCRVL TCDLT TCROT ZNAXIS ZTILE ZNAME ZVAL";
    key.starts_with(['T', 'Z']) && (is_among(key, PLAIN) || is_indexed(key, INDEXED))
}

/// Whether `word` is one of the space-separated `words`.
pub(crate) fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|candidate| candidate == word)
}

/// Whether `key` is one of the space-separated `roots` followed by a digit.
fn is_indexed(key: &str, roots: &str) -> bool {
    key.find(|c: char| c.is_ascii_digit()).is_some_and(|digit| is_among(&key[..digit], roots))
}
