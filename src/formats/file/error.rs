//! Why a file could not be read.

use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
pub struct FileError {
    pub path: PathBuf,
    /// What is wrong and, where one exists, the flag that settles it.
    pub cause: String,
}
