//! A comparison as a table, as JSON and as CSV.

use super::{Comparison, Metric, Row};
use cleat_difftest::End;
use serde_json::{Value, json};

/// `value`, or the kind of error or limit.
fn ending(end: &End) -> &str {
    match end {
        End::Value => "value",
        End::Error(kind) | End::Limit(kind) => kind,
        End::Crash(_) => "crash",
    }
}

impl Row {
    fn number(&self, metric: Metric) -> Value {
        self.figure(metric)
            .map_or(Value::Null, |figure| if metric.is_time() { json!(figure) } else { json!(figure as u64) })
    }

    /// A figure is missing where its own run, or the one before that, did not end.
    fn cell(&self, metric: Metric) -> String {
        match (self.figure(metric), &self.reducer_end) {
            (Some(count), _) if metric.is_count() => count.to_string(),
            (Some(cost), _) => metric.brief(cost),
            (None, Some(end)) if metric == Metric::Instantiations => format!("reducer: {end}"),
            (None, _) => "-".into(),
        }
    }

    fn timed_cell(&self) -> String {
        match &self.timed_end {
            None => "not run".into(),
            Some(end) if *end == self.outcome.end => "the same".into(),
            Some(end) => end.to_string(),
        }
    }
}

/// A field that a spreadsheet reads as the text that it is, and never as a formula.
fn csv_text(text: &str) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<i64>().is_err();
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

impl Comparison {
    /// For each size, a column for each strategy.
    pub fn to_table(&self) -> String {
        let mut text = String::new();
        for group in self.rows.chunks(self.strategies.len()) {
            let line = |title: &str, cell: &dyn Fn(&Row) -> String| -> Vec<String> {
                [title.into()].into_iter().chain(group.iter().map(cell)).collect()
            };
            let corner = group[0].size.map(|size| format!("size {size}")).unwrap_or_default();
            let outcome =
                |row: &Row| row.outcome.summary().replace(char::is_control, "?") + if row.differs { " *" } else { "" };
            let figures = |is_count: bool| {
                let metrics = self.metrics.iter().filter(move |metric| metric.is_count() == is_count);
                metrics.map(|&metric| line(&format!("  {}", metric.names().0), &|row| row.cell(metric)))
            };
            let result = if self.is_term { "size" } else { "outcome" };
            let mut lines = vec![line(&corner, &|row| row.strategy.name().into())];
            lines.extend([line(&format!("-O0 run: {result}"), &outcome)].into_iter().chain(figures(true)));
            lines.extend([line(&format!("timed run: {result}"), &Row::timed_cell)].into_iter().chain(figures(false)));
            let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0);
            for line in &lines {
                text += &format!("{:1$}", line[0], width(0));
                text.extend((1..line.len()).map(|column| format!("  {:>1$}", line[column], width(column))));
                text += "\n";
            }
            text += "\n";
        }
        text += &format!("The timed run is with `{}`.\n", self.timed);
        let differs = self.rows.iter().any(|row| row.differs);
        text + match (differs, self.rows.iter().any(|row| row.outcome.end.is_limit())) {
            (true, _) => "* The output or the ending differs from that of the first strategy that ended.\n",
            (false, true) => "Where one strategy reached a limit, they all did.\n",
            (false, false) => "Every strategy has the same output and ending.\n",
        }
    }

    pub fn to_json(&self) -> String {
        let row = |row: &Row| {
            let output = String::from_utf8_lossy(&row.outcome.output);
            let mut object = json!({ "strategy": row.strategy.name(), "size": row.size, "outcome": ending(&row.outcome.end), "output": output, "differs": row.differs });
            object["timed_outcome"] = json!(row.timed_end.as_ref().map(ending));
            object["reducer_outcome"] = json!(row.reducer_end.as_ref().map(ending));
            Metric::ALL.into_iter().for_each(|metric| object[metric.names().1] = row.number(metric));
            object
        };
        let differ = self.rows.iter().any(|row| row.differs);
        json!({ "file": self.name, "outcomes_differ": differ, "runs": self.rows.iter().map(row).collect::<Vec<_>>() })
            .to_string()
            + "\n"
    }

    pub fn to_csv(&self) -> String {
        let mut text =
            format!("strategy,size,outcome,result,differs,{}\n", Metric::ALL.map(|metric| metric.names().1).join(","));
        for row in &self.rows {
            let size = row.size.map(|size| size.to_string()).unwrap_or_default();
            let figures =
                Metric::ALL.map(|metric| row.figure(metric).map(|figure| figure.to_string()).unwrap_or_default());
            let (strategy, result) = (row.strategy.name(), csv_text(&row.outcome.summary()));
            text += &format!(
                "{strategy},{size},{},{result},{},{}\n",
                ending(&row.outcome.end),
                row.differs,
                figures.join(",")
            );
        }
        text
    }
}
