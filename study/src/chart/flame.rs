//! A profile as two flame graphs, of time and of allocation. Callers are above their callees.

use super::{bar, escaped, label, picture};
use crate::compare::Metric;
use crate::profile::{CallTree, figure};

const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 10.0;
const ROW: f64 = 18.0;
const CHARACTER_WIDTH: f64 = 7.0;
const COLOURS: [&str; 5] = ["#f4a261", "#e9c46a", "#f6bd94", "#f2cc8f", "#eaac8b"];

impl CallTree {
    pub fn to_svg(&self) -> String {
        let (mut contents, mut top) = (String::new(), MARGIN);
        for (metric, title) in [(Metric::RunTime, "Time"), (Metric::Allocated, "Allocation")] {
            let total = figure(self.nodes[0].total, metric);
            contents += &label(MARGIN, top + 12.0, "font-weight='bold'", &format!("{title}: {}", metric.brief(total)));
            let (mut pending, mut bottom) = (vec![(0, MARGIN, top)], top + ROW);
            while let Some((parent, mut x, y)) = pending.pop() {
                for (&function, &child) in &self.nodes[parent].children {
                    let (cost, (name, place)) = (figure(self.nodes[child].total, metric), &self.functions[function]);
                    let width = (WIDTH - 2.0 * MARGIN) * cost / total.max(f64::MIN_POSITIVE);
                    if width >= 1.0 {
                        let tip =
                            escaped(&format!("{name} {place}: {}, {:.1}%", metric.brief(cost), 100.0 * cost / total));
                        let shown: String = name.chars().take(((width - 4.0) / CHARACTER_WIDTH) as usize).collect();
                        let shape = bar((x, y + ROW), width - 0.5, ROW - 1.0, COLOURS[function % COLOURS.len()]);
                        contents += &format!(
                            "<g><title>{tip}</title>\n{shape}{}</g>\n",
                            label(x + 3.0, y + ROW + 13.0, "", &shown)
                        );
                        pending.push((child, x, y + ROW));
                        bottom = bottom.max(y + 2.0 * ROW);
                    }
                    x += width;
                }
            }
            top = bottom + MARGIN;
        }
        picture(WIDTH, top, &contents)
    }
}
