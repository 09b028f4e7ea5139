//! Every chart of the project, as SVG.

mod comparison;
mod flame;
mod ratios;

pub use ratios::{RatioGroup, ratio_chart};

/// A whole picture, on white.
fn picture(width: f64, height: f64, contents: &str) -> String {
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12' fill='#222'>\n<rect width='100%' height='100%' fill='white'/>\n{contents}</svg>\n"
    )
}

/// Any text stays text.
fn escaped(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace(|character: char| character.is_control() || character > '\u{fffd}' && character < '\u{10000}', "?")
}

fn label(x: f64, y: f64, attributes: &str, text: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' {attributes}>{}</text>\n", escaped(text))
}

fn bar((x, y): (f64, f64), width: f64, height: f64, colour: &str) -> String {
    format!("<rect x='{x:.1}' y='{y:.1}' width='{width:.1}' height='{height}' fill='{colour}'/>\n")
}

fn rule((x, y): (f64, f64), (to_x, to_y): (f64, f64), colour: &str) -> String {
    format!("<path d='M{x:.1} {y:.1}L{to_x:.1} {to_y:.1}' stroke='{colour}'/>\n")
}
