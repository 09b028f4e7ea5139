//! Draws the chart of `benches/report`: groups of ratios as JSON on standard input, SVG on standard output.

use cleat_study::chart::{RatioGroup, ratio_chart};
use std::io::{self, Write};

fn main() -> io::Result<()> {
    let groups: Vec<RatioGroup> = serde_json::from_reader(io::stdin().lock())?;
    io::stdout().write_all(ratio_chart(&groups).as_bytes())
}
