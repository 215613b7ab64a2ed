//! Signal processing that knows nothing of hearts.

mod fourier;
pub mod lanes;
pub mod morlet;
mod periodogram;
pub mod pulse_train;
mod spectrum;
mod spline;
mod tridiagonal;

pub use fourier::Fourier;
pub use periodogram::Periodogram;
pub use spectrum::Spectrum;
pub use spline::{Grid, Spline};
