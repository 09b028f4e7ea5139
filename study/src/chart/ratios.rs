//! The benchmarks' chart: a bar for each program, from 1 to its ratio, on a logarithmic axis.

use super::{bar, label, picture, rule};
use serde::Deserialize;
use std::ops::RangeInclusive;

const TOP: f64 = 46.0;
const ROW: f64 = 18.0;
const LEFT: f64 = 190.0;
const WIDTH: f64 = 520.0;
/// The powers of two that the axis covers.
const TICKS: RangeInclusive<i32> = -5..=2;

#[derive(Deserialize)]
pub struct RatioGroup {
    pub title: String,
    /// Each program's name, and Cleat's time over the other's.
    pub ratios: Vec<(String, f64)>,
}

fn position(ratio: f64) -> f64 {
    let (least, most) = (f64::from(*TICKS.start()), f64::from(*TICKS.end()));
    LEFT + WIDTH * (ratio.log2().clamp(least, most) - least) / (most - least)
}

pub fn ratio_chart(groups: &[RatioGroup]) -> String {
    let (mut rows, mut y, even) = (String::new(), TOP, position(1.0));
    for group in groups {
        y += ROW + 6.0;
        rows += &label(8.0, y, "font-weight='bold'", &group.title);
        for (name, ratio) in &group.ratios {
            y += ROW;
            let end = position(*ratio);
            let (colour, beside, anchor) =
                if *ratio > 1.0 { ("#c8552b", 4.0, "start") } else { ("#2b6cb0", -4.0, "end") };
            rows += &bar((even.min(end), y - 11.0), (end - even).abs(), 13.0, colour);
            rows += &label(20.0, y, "", name);
            rows += &label(end + beside, y, &format!("text-anchor='{anchor}'"), &format!("{ratio:.2}"));
        }
    }
    let title = "Cleat's time over the other's: faster to the left, slower to the right";
    let mut axis = label(LEFT + WIDTH, 18.0, "text-anchor='end'", title);
    for power in TICKS {
        let x = position(2_f64.powi(power));
        axis += &rule((x, TOP), (x, y + 8.0), if power == 0 { "#444" } else { "#e2e2e2" });
        let tick = format!("{}{}", if power < 0 { "1/" } else { "" }, 1 << power.abs());
        axis += &label(x, TOP - 6.0, "text-anchor='middle'", &tick);
    }
    picture(LEFT + WIDTH + 20.0, y + 16.0, &(axis + &rows))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bar_reaches_from_one_to_its_ratio() {
        let ratios = vec![("a<b".into(), 0.5), ("slow".into(), 100.0)];
        let chart = ratio_chart(&[RatioGroup { title: "strict".into(), ratios }]);
        assert!(chart.contains(">a&lt;b<") && chart.contains("<rect x='487.1' y='77.0' width='74.3'"), "{chart}");
        assert!(chart.contains("<rect x='561.4' y='95.0' width='148.6'"), "{chart}");
    }
}
