//! The `[models]` tables.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Problems;

/// Room for 100,000 support vectors.
const LARGEST_MODEL_BYTES: u64 = 64 << 20;

/// By the name under which the score is published.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Models(pub BTreeMap<String, ModelSource>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ModelSource {
    pub file: PathBuf,
    /// Read along with the configuration, since the engine does no I/O.
    #[serde(skip, default = "unread")]
    pub content: Result<Arc<[u8]>, String>,
}

fn unread() -> Result<Arc<[u8]>, String> {
    Err("has not been read".to_owned())
}

impl ModelSource {
    pub fn read(file: PathBuf) -> Self {
        let mut bytes = Vec::new();
        let size = std::fs::File::open(&file)
            .and_then(|opened| opened.take(LARGEST_MODEL_BYTES).read_to_end(&mut bytes));
        let content = match size {
            Ok(size) if (size as u64) < LARGEST_MODEL_BYTES => Ok(bytes.into()),
            Ok(_) => Err("is too large to be a model".to_owned()),
            Err(error) => Err(format!("cannot be read: {error}")),
        };
        Self { file, content }
    }
}

impl Models {
    /// A relative path starts from `directory`.
    pub(super) fn read_files(&mut self, directory: &Path) {
        for source in self.0.values_mut() {
            *source = ModelSource::read(directory.join(&source.file));
        }
    }

    pub(super) fn validate(&self, problems: &mut Problems) {
        for name in self.0.keys() {
            super::windows::validate_measure_name(&format!("models.{name}"), name, problems);
        }
    }
}
