//! Printing JSON values for people.

use crate::output::print;
use anyhow::Result;
use serde_json::{Map, Value};

fn text(value: &Value) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Prints rows that have the same keys as aligned columns.
pub fn print_columns(rows: &[Value]) -> Result<()> {
    let Some(first) = rows.first().and_then(Value::as_object) else {
        return Ok(());
    };
    let heading: Vec<String> = first.keys().map(|key| key.to_uppercase()).collect();
    // The same in a whole column, so that the points line up.
    let decimals = |key: &str| {
        let numbers = rows.iter().filter_map(|row| row[key].as_f64());
        if numbers.fold(0.0, f64::max) < 100.0 {
            2
        } else {
            1
        }
    };
    let columns: Vec<(&String, usize)> = first.keys().map(|key| (key, decimals(key))).collect();
    let cell = |value: &Value, decimals: usize| match value.as_f64() {
        Some(number) if value.is_f64() => format!("{number:.decimals$}"),
        _ => text(value),
    };
    let cells = |row: &Value| {
        (columns.iter())
            .map(|&(key, decimals)| cell(&row[key], decimals))
            .collect()
    };
    let lines: Vec<Vec<String>> = [heading]
        .into_iter()
        .chain(rows.iter().map(cells))
        .collect();
    let width = |column: usize| {
        lines
            .iter()
            .map(|line| line[column].len())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..first.len()).map(width).collect();
    for line in &lines {
        let padded = line
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:>width$}"));
        print(padded.collect::<Vec<_>>().join("  "))?;
    }
    Ok(())
}

pub fn print_outline(fields: &Map<String, Value>, indent: usize) -> Result<()> {
    for (key, value) in fields {
        let label = format!("{:indent$}{}", "", key.replace('_', " "));
        match value.as_object() {
            Some(inner) if inner.values().any(Value::is_object) => {
                print(label)?;
                print_outline(inner, indent + 2)?;
            }
            Some(inner) => {
                let pairs = inner
                    .iter()
                    .map(|(key, value)| format!("{} {value}", key.replace('_', " ")));
                print(format_args!(
                    "{label:<34}{}",
                    pairs.collect::<Vec<_>>().join(", ")
                ))?;
            }
            None => print(format_args!("{label:<34}{}", text(value)))?,
        }
    }
    Ok(())
}
