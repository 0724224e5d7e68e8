//! A bar chart of the one-thread rates.

use super::{Timing, word};
use svg::Document;
use svg::node::element::{Line, Rectangle, Text};

const WIDTH: f64 = 640.0;
const LABELS: f64 = 130.0;
const BARS: f64 = 450.0;
const ROW: f64 = 17.0;

fn label(text: String, x: f64, y: f64) -> Text {
    Text::new(text).set("x", x.round()).set("y", y + 12.0)
}

/// One panel for each family, key pattern and mode. All share a scale, and a
/// line across a bar's end is its spread.
pub fn chart(timings: &[Timing]) -> String {
    let timings: Vec<&Timing> = timings.iter().filter(|it| it.threads == 1).collect();
    let fastest = timings
        .iter()
        .map(|it| it.rates.spread().1)
        .fold(f64::MIN_POSITIVE, f64::max);
    let x = |rate: f64| (LABELS + rate / fastest * BARS).round();
    let background = Rectangle::new()
        .set("width", "100%")
        .set("height", "100%")
        .set("fill", "white");
    let mut document = Document::new().add(background);
    let mut y = 0.0;
    for panel in
        timings.chunk_by(|a, b| (a.family, a.pattern, a.mode) == (b.family, b.pattern, b.mode))
    {
        let first = panel[0];
        let title = format!(
            "IPv{}, {} keys, {}: million lookups a second",
            first.family,
            word(first.pattern),
            word(first.mode)
        );
        document = document.add(label(title, 8.0, y + 8.0).set("font-weight", "bold"));
        y += ROW + 10.0;
        for timing in panel {
            let (median, (least, most)) = (timing.rates.median(), timing.rates.spread());
            let colour = if timing.algo.starts_with("rfib_") {
                "#3b78c3"
            } else {
                "#a0a0a0"
            };
            let bar = Rectangle::new()
                .set("x", LABELS)
                .set("y", y + 1.0)
                .set("height", ROW - 3.0);
            let spread = Line::new()
                .set("x1", x(least))
                .set("x2", x(most))
                .set("y1", y + 8.0)
                .set("y2", y + 8.0);
            document = document
                .add(label(timing.algo.clone(), 8.0, y))
                .add(bar.set("width", x(median) - LABELS).set("fill", colour))
                .add(spread.set("stroke", "black"))
                .add(label(format!("{median:.1}"), x(most) + 5.0, y));
            y += ROW;
        }
    }
    let document = document.set("width", WIDTH).set("height", y + 8.0);
    document
        .set("font-family", "sans-serif")
        .set("font-size", 12)
        .to_string()
}
