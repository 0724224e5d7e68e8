//! What the readers' fuzz targets share.

use rfibctl::input::{Limits, Reader, Role};

/// Reads `head` and `data` as a table, and then as its updates. What is accepted
/// must print as a plain table that reads back the same.
pub fn read_table(head: &[u8], data: &[u8]) {
    let mut reader = Reader::default();
    reader.options.partial = data.len().is_multiple_of(2);
    reader.options.limits = Limits {
        text_bytes: 1 << 20,
        mrt_bytes: 1 << 20,
        ..Limits::default()
    };
    let input = [head, data].concat();
    let Ok(routes) = reader.read_bytes(input.clone(), Role::Table) else {
        return;
    };
    // Not every table is a list of updates, so only a panic counts here.
    let _ = reader.read_bytes(input, Role::Updates);
    let mut printed = Vec::new();
    routes
        .write_plain(&reader.names, &mut printed)
        .expect("a vector takes all");
    let again = reader
        .read_bytes(printed, Role::Table)
        .expect("rfibctl's own output was refused");
    assert_eq!(again, routes);
}
