//! Sky, noise, stars, seeing and flux scale, measured from pixels.
