//! What the readers' fuzz targets share.

use rfibctl::input::{Limits, Reader, Role};

/// Reads `head` and `data` as a table. What is accepted must print as a plain
/// table that reads back the same.
pub fn read_table(head: &[u8], data: &[u8]) {
    let mut reader = Reader::default();
    reader.options.partial = data.len().is_multiple_of(2);
    reader.options.limits = Limits {
        text_bytes: 1 << 20,
        mrt_bytes: 1 << 20,
        ..Limits::default()
    };
    let Ok(routes) = reader.read_bytes([head, data].concat(), Role::Table) else {
        return;
    };
    let mut printed = Vec::new();
    routes
        .write_plain(&reader.names, &mut printed)
        .expect("a vector takes all");
    let again = reader
        .read_bytes(printed, Role::Table)
        .expect("rfibctl's own output was refused");
    assert_eq!(again, routes);
}
