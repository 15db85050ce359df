use coadd::{Clipping, Method};
use pixels::Size;
use simulate::Night;

use crate::{frames_of, restored, stack, weights_of};

#[test]
fn the_variance_of_empty_sky_is_right_for_every_method() {
    for count in [3, 4, 9, 30] {
        let night = Night { stars: Vec::new(), ..Night::mixed(Size::new(256, 192), count, 5) };
        // A third of the frames miss the first rows.
        let frames = || {
            frames_of(&night, |frame, values| {
                values[..256 * 64 * usize::from(frame % 3 == 1)].fill(f32::NAN)
            })
        };
        let clipping = Clipping::against_rays(2, &weights_of(&frames()));
        let trimmed = [clipping, Clipping::MEDIAN].map(Method::Trimmed);
        for method in [Method::Mean, trimmed[0], trimmed[1], restored(&frames())] {
            let made = stack(frames(), method);
            for rows in [0..64, 64..192] {
                let pixels = 256 * rows.start..256 * rows.end;
                let squares =
                    pixels.clone().map(|i| f64::from(made.image[i].powi(2) / made.variance[i]));
                let rms = (squares.sum::<f64>() / pixels.len() as f64).sqrt();
                assert!(
                    (rms - 1.0).abs() < 0.03,
                    "{rms} for {method:?}, {count} frames, rows {rows:?}"
                );
            }
        }
    }
}
