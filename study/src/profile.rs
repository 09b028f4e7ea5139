//! A profile's samples, by source function.

use crate::compare::Metric;
use cleat_frontend::{Functions, Store};
use cleat_host::{Cost, Profile};
use std::collections::{BTreeMap, BTreeSet, HashMap};

const MOST_ROWS: usize = 30;

#[derive(Default)]
pub(crate) struct Node {
    /// With that of its callees.
    pub total: Cost,
    /// The node for each function that it calls.
    pub children: BTreeMap<usize, usize>,
}

pub struct CallTree {
    /// Each one's name and place.
    pub(crate) functions: Vec<(String, String)>,
    /// For each function, its own cost, and that with its callees.
    costs: Vec<[Cost; 2]>,
    /// The root is first.
    pub(crate) nodes: Vec<Node>,
}

pub(crate) fn figure(cost: Cost, metric: Metric) -> f64 {
    if metric == Metric::RunTime { cost.time.as_secs_f64() } else { cost.allocated_bytes as f64 }
}

impl CallTree {
    /// A function that calls itself directly stands once.
    pub fn new(store: &Store, profile: &Profile) -> Self {
        let mut tree = Self { functions: Vec::new(), costs: Vec::new(), nodes: vec![Node::default()] };
        let (functions, mut numbers) = (Functions::of(store), HashMap::new());
        for (places, &cost) in &profile.0 {
            let number = |&place| {
                let function = functions.round(place);
                *numbers.entry(function).or_insert_with(|| {
                    tree.functions.push(function.map_or(("(top level)".into(), String::new()), |(name, span)| {
                        (name.into(), store.place(span))
                    }));
                    tree.functions.len() - 1
                })
            };
            let mut path: Vec<_> = places.iter().rev().map(number).collect();
            path.dedup();
            tree.add(&path, cost);
        }
        tree
    }

    fn add(&mut self, path: &[usize], cost: Cost) {
        self.costs.resize(self.functions.len(), Default::default());
        path.last().into_iter().for_each(|&function| self.costs[function][0] += cost);
        BTreeSet::from_iter(path).into_iter().for_each(|&function| self.costs[function][1] += cost);
        let mut node = 0;
        self.nodes[node].total += cost;
        for &function in path {
            let new = self.nodes.len();
            node = *self.nodes[node].children.entry(function).or_insert(new);
            self.nodes.extend((node == new).then(Node::default));
            self.nodes[node].total += cost;
        }
    }

    /// The functions that take the most time or allocate the most themselves.
    pub fn to_table(&self) -> String {
        let share = |cost: Cost, metric| {
            100.0 * figure(cost, metric) / figure(self.nodes[0].total, metric).max(f64::MIN_POSITIVE)
        };
        let weight =
            |function: usize| [Metric::RunTime, Metric::Allocated].map(|metric| share(self.costs[function][0], metric));
        let mut order: Vec<_> = (0..self.costs.len()).collect();
        order.sort_by(|&a, &b| weight(b).iter().sum::<f64>().total_cmp(&weight(a).iter().sum()));
        order.truncate(MOST_ROWS);
        order.sort_by(|&a, &b| weight(b)[0].total_cmp(&weight(a)[0]));
        let mut text = format!(
            "{:>16} {:>11} {:>16} {:>11}  function\n",
            "own time", "with calls", "own allocation", "with calls"
        );
        for function in order {
            let ([own, total], (name, place)) = (self.costs[function], &self.functions[function]);
            for metric in [Metric::RunTime, Metric::Allocated] {
                text += &format!(
                    "{:>9} {:>5.1}% {:>10.1}% ",
                    metric.brief(figure(own, metric)),
                    share(own, metric),
                    share(total, metric)
                );
            }
            text += format!(" {name} {}", place.replace(char::is_control, "?")).trim_end();
            text += "\n";
        }
        text
    }
}
