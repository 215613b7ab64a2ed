//! Text that goes into a table.

use std::borrow::Cow;

/// Keeps a spreadsheet from running a user's text as a formula.
pub fn as_text(cell: &str) -> Cow<'_, str> {
    let formula =
        cell.trim_start().starts_with(['=', '+', '-', '@']) || cell.starts_with(['\t', '\r']);
    if formula {
        format!("'{cell}").into()
    } else {
        cell.into()
    }
}
