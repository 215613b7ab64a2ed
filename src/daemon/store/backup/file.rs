//! The bytes of a backup: a signature, and then each record between its length and a checksum.
//!
//! Both the length and the record are followed by the CRC-32 of all lengths and records so far. So
//! damage is told from a cut, and a missing or moved record is noticed.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};

use anyhow::{Result, bail, ensure};
use crc32fast::Hasher;

use super::record::Record;
use crate::stored::BACKUP_RECORD;

const SIGNATURE: &[u8] = b"hrvd backup\n";
/// One large sync at the end would hold up the daemon's own, if they share a disk.
const SYNC_EVERY_BYTES: usize = 4 << 20;
const CUT_SHORT: &str = "it is cut short";

pub struct Writer<'a> {
    out: BufWriter<&'a File>,
    sum: Hasher,
    unsynced_bytes: usize,
}

impl<'a> Writer<'a> {
    pub fn new(file: &'a File) -> io::Result<Self> {
        let mut out = BufWriter::new(file);
        out.write_all(SIGNATURE)?;
        Ok(Self {
            out,
            sum: Hasher::new(),
            unsynced_bytes: 0,
        })
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        let bytes = BACKUP_RECORD.encode(record);
        let length = u32::try_from(bytes.len()).map_err(io::Error::other)?;
        for part in [&length.to_le_bytes()[..], &bytes] {
            self.sum.update(part);
            self.out.write_all(part)?;
            (self.out).write_all(&self.sum.clone().finalize().to_le_bytes())?;
        }
        self.unsynced_bytes += bytes.len();
        if self.unsynced_bytes >= SYNC_EVERY_BYTES || matches!(record, Record::End) {
            self.unsynced_bytes = 0;
            self.out.flush()?;
            self.out.get_ref().sync_data()?;
        }
        Ok(())
    }
}

pub struct Reader<'a> {
    source: BufReader<&'a File>,
    sum: Hasher,
    offset: u64,
}

impl<'a> Reader<'a> {
    pub fn new(file: &'a File) -> Result<Self> {
        let mut reader = Self {
            source: BufReader::new(file),
            sum: Hasher::new(),
            offset: 0,
        };
        let start = reader.up_to(SIGNATURE.len() as u64)?;
        let wrong_bytes = start.iter().zip(SIGNATURE).filter(|(a, b)| a != b).count();
        match (wrong_bytes, start.len() == SIGNATURE.len()) {
            (0, true) => Ok(reader),
            _ if start.is_empty() => bail!("it is empty"),
            (0, false) => bail!(CUT_SHORT),
            (1, true) => bail!("it is damaged: its first line was changed"),
            _ if start.starts_with(&[0x1f, 0x8b]) || start.starts_with(b"PK") => {
                bail!("it is not a backup but a compressed file; unpack it first")
            }
            _ => bail!("it is not a backup that `hrvd backup` wrote"),
        }
    }

    /// `None` after the last record.
    pub fn read(&mut self) -> Result<Option<Record>> {
        let length = u32::from_le_bytes(self.checked(4)?[..].try_into()?);
        match BACKUP_RECORD.decode(&self.checked(length.into())?)? {
            Record::End if self.source.fill_buf()?.is_empty() => Ok(None),
            Record::End => bail!("it is damaged: something follows its end"),
            record => Ok(Some(record)),
        }
    }

    fn checked(&mut self, length: u64) -> Result<Vec<u8>> {
        let mut bytes = self.up_to(length + 4)?;
        ensure!(bytes.len() as u64 == length + 4, CUT_SHORT);
        let stated = bytes.split_off(length as usize);
        self.sum.update(&bytes);
        ensure!(
            stated == self.sum.clone().finalize().to_le_bytes(),
            "it is damaged: the checksum that ends at byte {} is wrong",
            self.offset
        );
        Ok(bytes)
    }

    fn up_to(&mut self, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.offset += (&mut self.source).take(length).read_to_end(&mut bytes)? as u64;
        Ok(bytes)
    }
}

#[test]
fn every_cut_and_flipped_bit_is_named_and_so_is_a_newer_record() {
    use std::io::Seek;
    let read = |bytes: &[u8]| {
        let mut file = tempfile::tempfile()?;
        file.write_all(bytes)?;
        file.rewind()?;
        let mut reader = Reader::new(&file)?;
        while reader.read()?.is_some() {}
        anyhow::Ok(())
    };
    let refusal = |bytes: &[u8]| read(bytes).unwrap_err().to_string();
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = Writer::new(file.as_file()).unwrap();
    writer.write(&Record::Start { taken_ms: 1 }).unwrap();
    writer.write(&Record::End).unwrap();
    let sound = std::fs::read(file.path()).unwrap();
    read(&sound).unwrap();
    for length in 1..sound.len() {
        assert_eq!(refusal(&sound[..length]), CUT_SHORT);
    }
    for bit in 0..8 * sound.len() {
        let mut bytes = sound.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(refusal(&bytes).contains("damaged"), "bit {bit}");
    }
    let crc = |bytes: &[u8]| crc32fast::hash(bytes).to_le_bytes();
    let (length, version) = ([1, 0, 0, 0], [BACKUP_RECORD.version() + 1]);
    let both = [&length[..], &version].concat();
    let newer = [SIGNATURE, &length, &crc(&length), &version, &crc(&both)].concat();
    assert!(refusal(&newer).contains("newer hrvd"));
}
