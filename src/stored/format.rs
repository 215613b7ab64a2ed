//! Writes a format's current version, and reads any version up to it.

use std::borrow::Cow;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserializer, Serialize};

/// MessagePack never uses this byte. After a version byte, it opens an LZ4 block.
const COMPRESSED: u8 = 0xc1;
const LARGEST_LZ4_RATIO: usize = 255;

#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error(
        "it is from a newer hrvd ({name} format {found}; this one reads up to format {newest})"
    )]
    Newer {
        name: &'static str,
        found: u64,
        newest: u8,
    },
    #[error("it is damaged: {0}")]
    Damaged(String),
}

fn damaged(why: impl ToString) -> DecodeError {
    DecodeError::Damaged(why.to_string())
}

/// Takes a tree to the next version. The error says what the tree lacks.
type Migration<Tree> = fn(&mut Tree) -> Result<(), String>;

pub struct Format<Tree: 'static> {
    pub(super) name: &'static str,
    migrations: &'static [Migration<Tree>],
    is_subject: bool,
}

/// A version byte, which version 1 lacks, and then a map or a list with named fields.
pub type MessagePack = Format<rmpv::Value>;
/// An object whose key `v` is its version. Without that key it is version 1.
pub type Json = Format<serde_json::Value>;

impl<Tree> Format<Tree> {
    pub const fn new(name: &'static str, migrations: &'static [Migration<Tree>]) -> Self {
        Self {
            name,
            migrations,
            is_subject: false,
        }
    }

    pub const fn version(&self) -> u8 {
        1 + self.migrations.len() as u8
    }

    fn migrations_from(&self, found: u64) -> Result<&[Migration<Tree>], DecodeError> {
        let (name, newest) = (self.name, self.version());
        match found {
            0 => Err(damaged("its version is not a number from 1")),
            _ if found <= newest.into() => Ok(&self.migrations[found as usize - 1..]),
            _ => Err(DecodeError::Newer {
                name,
                found,
                newest,
            }),
        }
    }
}

impl MessagePack {
    /// A subject has its version byte even in version 1.
    pub const fn for_subjects(mut self) -> Self {
        self.is_subject = true;
        self
    }

    pub fn encode(&self, value: &impl Serialize) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.encode_into(value, &mut bytes);
        bytes
    }

    /// Appends to `bytes`.
    pub fn encode_into(&self, value: &impl Serialize, bytes: &mut Vec<u8>) {
        if self.is_subject || self.version() > 1 {
            bytes.push(self.version());
        }
        rmp_serde::encode::write_named(bytes, value).expect("a Vec takes any bytes");
    }

    /// Makes what [`Self::encode`] gave smaller, if it has a version byte and can be.
    pub fn compress(&self, encoded: &mut Vec<u8>) {
        if let [..128, body @ ..] = encoded.as_slice() {
            let compressed = lz4_flex::block::compress_prepend_size(body);
            if compressed.len() < body.len() {
                encoded.truncate(1);
                encoded.push(COMPRESSED);
                encoded.extend(compressed);
            }
        }
    }

    pub fn decode<T: DeserializeOwned>(&self, bytes: &[u8]) -> Result<T, DecodeError> {
        let body = match self.split_version(bytes)? {
            ([], body) => decompressed(body)?,
            _ => (rmp_serde::to_vec(&self.migrated_tree(bytes)?).map_err(damaged)?).into(),
        };
        decode_known_fields(&mut rmp_serde::Deserializer::from_read_ref(&*body))
    }

    /// Decodes the value that `bytes` start with, and gives what follows it.
    pub fn decode_start<'a, T: DeserializeOwned>(
        &self,
        bytes: &'a [u8],
    ) -> Result<(T, &'a [u8]), DecodeError> {
        let (_, mut rest) = self.split_version(bytes)?;
        let IgnoredAny = rmp_serde::from_read(&mut rest).map_err(damaged)?;
        Ok((self.decode(&bytes[..bytes.len() - rest.len()])?, rest))
    }

    /// Refuses a newer value without decoding it.
    pub fn check_version(&self, bytes: &[u8]) -> Result<(), DecodeError> {
        self.split_version(bytes).map(drop)
    }

    pub(super) fn migrated_tree(&self, bytes: &[u8]) -> Result<rmpv::Value, DecodeError> {
        let (migrations, body) = self.split_version(bytes)?;
        let tree = rmp_serde::from_slice(&decompressed(body)?).map_err(damaged)?;
        migrate(tree, migrations)
    }

    /// The migrations that `bytes` need, and what follows their version byte.
    fn split_version<'a>(
        &self,
        bytes: &'a [u8],
    ) -> Result<(&[Migration<rmpv::Value>], &'a [u8]), DecodeError> {
        // No map or list starts with a byte under 128.
        match bytes {
            [version @ ..128, body @ ..] => Ok((self.migrations_from((*version).into())?, body)),
            body => Ok((self.migrations, body)),
        }
    }
}

impl Json {
    pub fn encode(&self, value: &impl Serialize) -> serde_json::Value {
        let mut tree = serde_json::json!(value);
        if let Some(object) = tree.as_object_mut().filter(|_| self.version() > 1) {
            object.insert("v".to_owned(), self.version().into());
        }
        tree
    }

    /// People and their tools edit these, so whether to refuse unknown keys is left to `T`.
    pub fn decode<T: DeserializeOwned>(
        &self,
        mut tree: serde_json::Value,
    ) -> Result<T, DecodeError> {
        if let Some(object) = tree.as_object_mut() {
            let version = object.shift_remove("v");
            let version = version.map_or(1, |version| version.as_u64().unwrap_or(0));
            tree = migrate(tree, self.migrations_from(version)?)?;
        }
        serde_json::from_value(tree).map_err(damaged)
    }
}

fn decompressed(body: &[u8]) -> Result<Cow<'_, [u8]>, DecodeError> {
    let [COMPRESSED, rest @ ..] = body else {
        return Ok(body.into());
    };
    let (bytes, block) = lz4_flex::block::uncompressed_size(rest).map_err(damaged)?;
    let bytes = bytes.min(LARGEST_LZ4_RATIO * block.len());
    Ok(lz4_flex::block::decompress(block, bytes)
        .map_err(damaged)?
        .into())
}

fn migrate<Tree>(mut tree: Tree, migrations: &[Migration<Tree>]) -> Result<Tree, DecodeError> {
    for migration in migrations {
        migration(&mut tree).map_err(damaged)?;
    }
    Ok(tree)
}

fn decode_known_fields<'de, T: DeserializeOwned>(
    source: impl Deserializer<'de>,
) -> Result<T, DecodeError> {
    let mut unknown = None;
    let value = serde_ignored::deserialize(source, |path| unknown = Some(path.to_string()));
    match unknown {
        Some(path) => Err(damaged(format_args!("it has an unknown field, {path}"))),
        None => value.map_err(damaged),
    }
}
