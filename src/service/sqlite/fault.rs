//! Says why a database cannot be used. Only damage gets the advice to give the store up.

use std::path::Path;

use rusqlite::ErrorCode;

pub fn damaged(path: &Path) -> String {
    format!(
        "{} is damaged, and was left untouched; restore the state directory from a backup, or \
         move it aside to start afresh",
        path.display()
    )
}

/// For an error in opening or reading the database at `path`.
pub fn explain(path: &Path, error: impl Into<anyhow::Error>) -> anyhow::Error {
    let error = error.into();
    let code = (error.downcast_ref()).and_then(rusqlite::Error::sqlite_error_code);
    let message = match code.and_then(obstacle) {
        Some(why) => format!("cannot use {}: {why}", path.display()),
        None => damaged(path),
    };
    error.context(message)
}

pub fn is_busy(error: &anyhow::Error) -> bool {
    let code = (error.downcast_ref()).and_then(rusqlite::Error::sqlite_error_code);
    code == Some(ErrorCode::DatabaseBusy)
}

/// What to do about a failure that says nothing of the file's contents.
fn obstacle(code: ErrorCode) -> Option<&'static str> {
    use ErrorCode::*;
    Some(match code {
        // `Unknown` is SQLite's answer to a missing table, among others.
        DatabaseCorrupt | NotADatabase | Unknown | TooBig | TypeMismatch => return None,
        DatabaseBusy | DatabaseLocked | FileLockingProtocolFailed => {
            "another program has it open, such as sqlite3 or a backup; close that, and start again"
        }
        CannotOpen | PermissionDenied | ReadOnly => {
            "this user must be able to read and write it, its -wal file and its directory; check \
             their permissions, and that the file system is not read-only"
        }
        DiskFull => "the disk is full; make room, and start again",
        SystemIoFailure => {
            "the system failed to read, write or lock it; check the disk, its free space and any \
             quota, and start again"
        }
        OutOfMemory => "there is too little memory",
        _ => "SQLite failed",
    })
}

#[test]
fn only_damage_is_called_damage() {
    use rusqlite::ffi;
    for (code, expected) in [
        (ffi::SQLITE_BUSY, "another program"),
        (ffi::SQLITE_PERM, "permissions"),
        (ffi::SQLITE_CANTOPEN, "permissions"),
        (ffi::SQLITE_READONLY_DIRECTORY, "read-only"),
        (ffi::SQLITE_FULL, "disk is full"),
        (ffi::SQLITE_IOERR_READ, "check the disk"),
        (ffi::SQLITE_NOMEM, "memory"),
        (ffi::SQLITE_CORRUPT, "damaged"),
        (ffi::SQLITE_NOTADB, "damaged"),
    ] {
        let error = rusqlite::Error::SqliteFailure(ffi::Error::new(code), None);
        let said = explain(Path::new("state.db"), error).to_string();
        assert!(said.contains(expected), "{said}");
        assert_eq!(said.contains("move it aside"), expected == "damaged");
    }
}
