//! The normalisation of a lambda term, as it would be written on a board.

use super::{Ending, MOST_BYTES, Step, Trace};
use cleat_frontend::Diagnostic;
use cleat_host::Host;
use cleat_lambda::reduce::{Picture, Rule, Stepper};
use cleat_lambda::{Document, Order};
use std::collections::HashMap;

const CALCULUS: &str = "lambda calculus";

impl Trace {
    /// Of the term at `index` in the document. Its outermost definitions become the header.
    pub fn of_term(
        name: &str,
        (document, index): (&Document, usize),
        order: Order,
        host: Host<'_>,
        most_steps: u64,
    ) -> Result<Self, Diagnostic> {
        let mut stepper = Stepper::new(document, index, order, host)?;
        let (mut steps, mut bytes, mut numbers, mut error) = (Vec::<Step>::new(), 0, HashMap::new(), None);
        let end = loop {
            let Picture { text, redexes, key } = stepper.picture();
            bytes += text.len();
            let mut step = Step::new(text, &redexes, key.is_some(), steps.last());
            let earlier = key.and_then(|key| numbers.insert(key, steps.len() + 1));
            let end = match (stepper.rule(), earlier) {
                (None, _) => Some(Ending::Value(step.term.clone())),
                (Some(_), Some(step)) => Some(Ending::Repeats { step }),
                (Some(_), None) if steps.len() as u64 >= most_steps || bytes >= MOST_BYTES => Some(Ending::StepLimit),
                (rule, None) => {
                    (step.rule, step.calculus) = (rule.map(Rule::name), Some(CALCULUS));
                    error = stepper.step().err();
                    error.as_ref().map(Ending::of_error)
                }
            };
            steps.push(step);
            if let Some(end) = end {
                break end;
            }
        };
        let definitions: String =
            stepper.definitions.iter().map(|(name, text)| format!("  {name} = {text};\n")).collect();
        let header = if definitions.is_empty() { definitions } else { format!("let\n{definitions}in\n") };
        Ok(Self {
            name: name.into(),
            strategy: order.strategy().name(),
            header,
            steps,
            betas: stepper.betas(),
            end,
            error,
        })
    }
}
