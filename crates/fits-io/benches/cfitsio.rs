//! Sets this crate beside CFITSIO: what damaged files do to each, and how fast each reads.

#[path = "../tests/fits_io/cfitsio.rs"]
mod cfitsio;
#[path = "../tests/fits_io/samples.rs"]
mod samples;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use cfitsio::{Packing, RICE, UNSIGNED_16};
use fits_io::{HduChoice, Scratch};
use pixels::{Size, TileSource};

const DAMAGED_COPIES: u64 = 500;
const PATIENCE: Duration = Duration::from_secs(5);
const READERS: [&str; 3] = ["CFITSIO headers", "CFITSIO pixels", "ours"];

fn main() {
    match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [reader, path] if READERS.contains(&reader.as_str()) => read_as(reader, Path::new(path)),
        _ => {
            let dir = tempfile::tempdir().unwrap();
            speed(dir.path());
            damage(dir.path());
        }
    }
}

fn read_as(reader: &str, path: &Path) {
    if reader == "ours" {
        _ = ours(path);
    } else if let (Ok(Some(hdu)), "CFITSIO pixels") = (cfitsio::scan(path), reader) {
        _ = cfitsio::read(path, hdu);
    }
}

fn ours(path: &Path) -> Result<Vec<f32>, pixels::SourceError> {
    let image = fits_io::open(path, &HduChoice::Auto)?.remove(0);
    let reader = image.reader(&Scratch::new(env::temp_dir()))?;
    let mut values = vec![0.0; image.size().area()];
    reader.fill(image.size().rect(), &mut values, &mut Vec::new())?;
    Ok(values)
}

fn damage(dir: &Path) {
    println!("\ncrashes + hangs in {DAMAGED_COPIES} damaged copies: {}", READERS.join(", "));
    let path = dir.join("damaged");
    for (name, bytes) in samples::valid_files(dir) {
        let mut counts = [[0; 2]; READERS.len()];
        for seed in 0..DAMAGED_COPIES {
            fs::write(&path, samples::damaged(&bytes, seed)).unwrap();
            for (reader, [crashes, hangs]) in READERS.iter().zip(&mut counts) {
                match survives(reader, &path) {
                    Some(survived) => *crashes += u32::from(!survived),
                    None => *hangs += 1,
                }
            }
            fs::remove_file(&path).unwrap();
        }
        println!(
            "{name:18}{}",
            counts.map(|[crashes, hangs]| format!("{crashes:6} + {hangs}")).concat()
        );
    }
}

/// Whether a process of its own gets through the file. None if it hangs.
fn survives(reader: &str, path: &Path) -> Option<bool> {
    let mut command = Command::new(env::current_exe().unwrap());
    let mut child = command.arg(reader).arg(path).stderr(Stdio::null()).spawn().unwrap();
    let start = Instant::now();
    while start.elapsed() < PATIENCE {
        if let Some(status) = child.try_wait().unwrap() {
            return Some(status.success());
        }
        thread::sleep(Duration::from_micros(300));
    }
    child.kill().and_then(|()| child.wait()).unwrap();
    None
}

fn speed(dir: &Path) {
    let size = Size::new(4096, 4096);
    let values = samples::sky(size, 1000.0, 20.0, 30_000.0);
    let cards: Vec<String> = (0..200).map(|n| format!("KEY{n:<5}= {n}.5 / a remark")).collect();
    let cards: Vec<&str> = cards.iter().map(String::as_str).collect();
    println!("least ms of CPU for {size} pixels and 200 cards: CFITSIO, ours, funpack");
    for (name, bitpix) in [("float", -32), ("16-bit", UNSIGNED_16)] {
        let [plain, rice, gzip] = ["fits", "fz", "gz"].map(|end| dir.join(format!("{name}.{end}")));
        cfitsio::write(&plain, bitpix, size, &values, &cards);
        cfitsio::pack(&plain, &rice, Packing::new(RICE, [4096, 1]));
        fs::write(&gzip, samples::gzipped(&fs::read(&plain).unwrap())).unwrap();
        for (form, path, hdu) in [("plain", &plain, 0), ("Rice", &rice, 1), (".gz", &gzip, 0)] {
            let theirs = time(|| cfitsio::scan(path).unwrap());
            let own = time(|| fits_io::open(path, &HduChoice::Auto).unwrap());
            println!("{name:7}{form:6}headers {theirs:8.2} {own:8.2}");
            let theirs = time(|| cfitsio::read(path, hdu).unwrap());
            let own = time(|| ours(path).unwrap());
            let funpack = (form == "Rice").then(|| funpack(path)).flatten();
            let funpack = funpack.map_or(String::new(), |time| format!("{time:8.2}"));
            println!("{name:7}{form:6}pixels  {theirs:8.2} {own:8.2} {funpack}");
        }
    }
}

/// None unless it is installed.
fn funpack(path: &Path) -> Option<f64> {
    let output = path.with_extension("unpacked");
    let run = || {
        _ = fs::remove_file(&output);
        Command::new("funpack").arg("-O").args([&output, path]).status().is_ok_and(|s| s.success())
    };
    run().then(|| time(run))
}

fn time<R>(work: impl Fn() -> R) -> f64 {
    let once = |_| {
        let start = cpu_milliseconds();
        std::hint::black_box(work());
        cpu_milliseconds() - start
    };
    (0..5).map(once).fold(f64::INFINITY, f64::min)
}

/// User and system time of this process and its children, which other work disturbs little.
#[allow(unsafe_code)]
fn cpu_milliseconds() -> f64 {
    let used = |who| {
        // SAFETY: rusage is plain numbers, and getrusage fills it.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(who, &mut usage);
            usage
        };
        [usage.ru_utime, usage.ru_stime].map(|t| t.tv_sec as f64 * 1e3 + t.tv_usec as f64 / 1e3)
    };
    [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].into_iter().flat_map(used).sum()
}
