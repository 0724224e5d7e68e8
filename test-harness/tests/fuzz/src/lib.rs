//! What the readers' fuzz targets share.

use rfibctl::input::{Limits, Reader, Role, Traffic};

fn reader(with_options: bool) -> Reader {
    let mut reader = Reader::default();
    reader.options.partial = with_options;
    reader.options.names_interfaces = with_options;
    reader.options.limits = Limits {
        text_bytes: 1 << 20,
        mrt_bytes: 1 << 20,
        ..Limits::default()
    };
    reader
}

/// What `rfibctl convert` prints; nothing if it refuses the input.
fn convert(reader: &mut Reader, input: &[u8]) -> Option<String> {
    let routes = reader.read_bytes(input.into(), Role::Table).ok()?;
    let mut printed = Vec::new();
    routes
        .write_plain(&reader.names, &mut printed)
        .expect("a vector takes all");
    Some(String::from_utf8(printed).expect("the output is not UTF-8"))
}

/// The same text in UTF-16, with CRLF and empty lines; nothing if it is no text.
fn saved_on_windows(input: &[u8]) -> Option<Vec<u8>> {
    let is_text = |text: &&str| !text.contains('\0') && !text.starts_with("BZh");
    let text = str::from_utf8(input).ok().filter(is_text)?;
    let text = format!("\u{feff}\r\n{}", text.replace('\n', "\r\n\r\n"));
    Some(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
}

/// Reads `head` and `data` as a table, and then as its updates. How a text was saved
/// must not matter, and what is accepted must print as a table that reads back the same.
pub fn read_table(head: &[u8], data: &[u8]) {
    let (input, with_options) = ([head, data].concat(), data.len().is_multiple_of(2));
    let mut first = reader(with_options);
    let table = convert(&mut first, &input);
    if let Some(saved) = saved_on_windows(&input) {
        assert_eq!(convert(&mut reader(with_options), &saved), table);
    }
    let Some(table) = table else {
        return;
    };
    // Not every table is a list of updates, so only a panic counts here.
    let _ = first.read_bytes(input, Role::Updates);
    assert_eq!(convert(&mut reader(false), table.as_bytes()), Some(table));
}

/// Reads a capture or a list of addresses. How a list was saved must not matter.
pub fn read_traffic(data: &[u8]) {
    let read = |bytes: Vec<u8>| {
        let (stream, limits) = (
            Box::new(std::io::Cursor::new(bytes)),
            reader(false).options.limits,
        );
        Traffic::read_stream("input".into(), stream, 1000, limits).ok()
    };
    let list = read(data.into()).filter(|it| !it.is_in_order);
    if let Some((list, saved)) = list.zip(saved_on_windows(data)) {
        assert_eq!(
            read(saved).map(|it| it.destinations),
            Some(list.destinations)
        );
    }
}
