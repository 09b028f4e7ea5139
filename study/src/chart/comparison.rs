//! A comparison as an SVG picture with a panel for each metric: bars, or lines over the sizes.

use super::{bar, label, picture, rule};
use crate::compare::{Comparison, Metric, Row};
use cleat_frontend::Strategy;

const COLUMNS: usize = 4;
const PANEL_WIDTH: f64 = 280.0;
const MARGIN: f64 = 20.0;
const TOP: f64 = 78.0;
const BAR_PITCH: f64 = 22.0;

/// Okabe and Ito's colours, and a pattern of dashes, since strategies often have the same figures.
fn style(strategy: Strategy) -> (&'static str, &'static str) {
    match strategy {
        Strategy::Value => ("#0072b2", "none"),
        Strategy::Name => ("#d55e00", "none"),
        Strategy::Need => ("#009e73", "9 5"),
        Strategy::Redex => ("#cc79a7", "5 7"),
        Strategy::Destruct => ("#e69f00", "2 6"),
    }
}

fn stroke(strategy: Strategy, points: &[(f64, f64)]) -> String {
    let ((colour, dashes), points) =
        (style(strategy), points.iter().map(|(x, y)| format!("{x:.1},{y:.1} ")).collect::<String>());
    format!(
        "<polyline points='{points}' fill='none' stroke='{colour}' stroke-width='2.2' stroke-dasharray='{dashes}'/>\n"
    )
}

/// Maps figures to the range from 0 to 1, by their logarithms if they lie far apart.
struct Scale {
    ticks: Vec<f64>,
    logarithmic: bool,
}

impl Scale {
    fn covering(figures: &[f64]) -> Self {
        let most = figures.iter().copied().fold(0.0, f64::max);
        let least = figures.iter().copied().filter(|&figure| figure > 0.0).fold(most, f64::min);
        if most > least * 100.0 {
            let (low, high) = (least.log10().floor() as i32, most.log10().ceil() as i32);
            let stride = (high - low + 4) / 5;
            let ticks = (0..=(high - low + stride - 1) / stride).map(|index| 10_f64.powi(low + index * stride));
            return Self { ticks: ticks.collect(), logarithmic: true };
        }
        let most = if most > 0.0 { most } else { 1.0 };
        let power = 10_f64.powf((most / 4.0).log10().floor());
        let stride = [1.0, 2.0, 5.0, 10.0]
            .into_iter()
            .map(|factor| factor * power)
            .find(|stride| stride * 4.0 >= most)
            .unwrap_or(most);
        let stride = if most >= 1.0 { stride.max(1.0) } else { stride };
        Self {
            ticks: (0..=(most / stride).ceil() as u32).map(|index| f64::from(index) * stride).collect(),
            logarithmic: false,
        }
    }

    /// None for a zero on a logarithmic scale.
    fn place(&self, figure: f64) -> Option<f64> {
        let measure = |figure: f64| if self.logarithmic { figure.log10() } else { figure };
        let (low, high) = (measure(self.ticks[0]), measure(self.ticks[self.ticks.len() - 1]));
        Some((measure(figure) - low) / (high - low)).filter(|place| place.is_finite())
    }
}

impl Comparison {
    pub fn to_svg(&self) -> String {
        let panel_height = if self.is_sweep() { 235.0 } else { 48.0 + BAR_PITCH * self.strategies.len() as f64 };
        let notes = self.notes();
        let bottom = TOP + panel_height * self.metrics.len().div_ceil(COLUMNS) as f64;
        let (width, height) = (2.0 * MARGIN + PANEL_WIDTH * COLUMNS as f64, bottom + 18.0 * notes.len() as f64);
        let mut svg = label(MARGIN, 28.0, "font-size='17' font-weight='bold'", &format!("{}, by strategy", self.name));
        svg += &if self.is_sweep() {
            self.legend()
        } else {
            label(MARGIN, 52.0, "fill='#555'", "Each panel has its own linear scale.")
        };
        for (index, metric) in self.metrics.iter().copied().enumerate() {
            let (x, y) =
                (MARGIN + PANEL_WIDTH * (index % COLUMNS) as f64, TOP + panel_height * (index / COLUMNS) as f64);
            let figures: Vec<_> = self.rows.iter().filter_map(|row| row.figure(metric)).collect();
            let scale = Scale::covering(&figures);
            let run = if metric.is_count() { "-O0" } else { "timed run" };
            let axis = if self.is_sweep() && scale.logarithmic { ", log scale" } else { "" };
            let title = format!("{} ({run}{axis})", metric.names().0);
            let plot = if self.is_sweep() { self.lines(metric, &scale) } else { self.bars(metric, &figures) };
            svg += &format!(
                "<g transform='translate({x} {y})'>\n{}{plot}</g>\n",
                label(0.0, 10.0, "font-size='13' font-weight='bold'", &title)
            );
        }
        svg.extend(
            notes
                .iter()
                .enumerate()
                .map(|(index, note)| label(MARGIN, bottom + 18.0 * index as f64, "fill='#555'", note)),
        );
        picture(width, height, &svg)
    }

    /// A line for each strategy whose outcome stands out, at the first size where it does.
    fn notes(&self) -> Vec<String> {
        let note = |&strategy: &Strategy| {
            let row =
                self.rows.iter().find(|row| row.strategy == strategy && (row.differs || row.outcome.end.is_limit()))?;
            let size = row.size.map(|size| format!(" at size {size}")).unwrap_or_default();
            let verb = if row.outcome.end.is_limit() { "reaches" } else { "differs in its output or ending:" };
            Some(format!("{}{size} {verb} {}", strategy.name(), row.outcome.summary()))
        };
        self.strategies.iter().filter_map(note).collect()
    }

    fn legend(&self) -> String {
        let key = |(index, &strategy): (usize, &Strategy)| {
            let x = MARGIN + 120.0 * index as f64;
            stroke(strategy, &[(x, 49.0), (x + 36.0, 49.0)]) + &label(x + 42.0, 53.0, "", strategy.name())
        };
        self.strategies.iter().enumerate().map(key).collect()
    }

    fn bars(&self, metric: Metric, figures: &[f64]) -> String {
        let (left, longest, most) = (62.0, 135.0, figures.iter().copied().fold(f64::MIN_POSITIVE, f64::max));
        let labelled_bar = |(index, row): (usize, &Row)| {
            let (y, length) = (22.0 + BAR_PITCH * index as f64, longest * row.figure(metric).unwrap_or(0.0) / most);
            let figure = row.figure(metric).map_or("not measured".into(), |figure| metric.brief(figure));
            label(left - 7.0, y + 12.0, "text-anchor='end'", row.strategy.name())
                + &bar((left, y), length, 16.0, style(row.strategy).0)
                + &label(left + length + 5.0, y + 12.0, "fill='#555'", &figure)
        };
        self.rows.iter().enumerate().map(labelled_bar).collect()
    }

    fn lines(&self, metric: Metric, scale: &Scale) -> String {
        let (left, right, top, bottom) = (56.0, PANEL_WIDTH - 28.0, 28.0, 180.0);
        let mut sizes: Vec<i64> = self.rows.iter().filter_map(|row| row.size).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let (least, most) = (sizes[0] as f64, sizes[sizes.len() - 1] as f64);
        // With only one logarithmic axis, linear growth would look curved.
        let logarithmic = scale.logarithmic && least > 0.0;
        let measure = |size: f64| if logarithmic { size.ln() } else { size };
        let x = |size: i64| {
            left + (right - left) * (measure(size as f64) - measure(least))
                / (measure(most) - measure(least)).max(f64::MIN_POSITIVE)
        };
        let y = |figure: f64| scale.place(figure).map(|place| bottom - (bottom - top) * place);
        let mut svg = label(
            (left + right) / 2.0,
            bottom + 33.0,
            "text-anchor='middle' fill='#555'",
            if logarithmic { "size (log scale)" } else { "size" },
        );
        for (tick, y) in scale.ticks.iter().filter_map(|&tick| Some((tick, y(tick)?))) {
            svg += &rule((left, y), (right, y), "#ddd");
            svg += &label(left - 6.0, y + 4.0, "text-anchor='end' fill='#555'", &metric.brief(tick));
        }
        let mut free_from = 0.0;
        for &size in &sizes {
            if x(size) >= free_from {
                svg += &label(
                    x(size),
                    bottom + 17.0,
                    "text-anchor='middle' fill='#555'",
                    &Metric::Betas.brief(size as f64),
                );
                free_from = x(size) + 34.0;
            }
        }
        for &strategy in &self.strategies {
            let rows = self.rows.iter().filter(|row| row.strategy == strategy);
            let mut points: Vec<_> = rows.filter_map(|row| Some((x(row.size?), y(row.figure(metric)?)?))).collect();
            points.sort_by(|first, second| first.0.total_cmp(&second.0));
            svg += &stroke(strategy, &points);
            svg.extend(
                points
                    .iter()
                    .map(|(x, y)| format!("<circle cx='{x:.1}' cy='{y:.1}' r='2.6' fill='{}'/>\n", style(strategy).0)),
            );
        }
        svg
    }
}
