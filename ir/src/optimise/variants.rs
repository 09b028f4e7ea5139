//! Copies of a function that assume something of its arguments or captured values.
//!
//! One mechanism gives workers for evaluated arguments, `map` specialised on its function, rebinds
//! as plain arguments, and code for one closure of the running program.

use super::Optimiser;
use crate::{Convention, FuncId, Function, Module, Shape};
use rustc_hash::FxHashMap;
use std::rc::Rc;

#[derive(Default)]
pub(super) struct Variants {
    carriers: FxHashMap<(FuncId, Rc<[Shape]>), FuncId>,
    callees: FxHashMap<(FuncId, Rc<[Shape]>), FuncId>,
    conventions: FxHashMap<(FuncId, Convention), FuncId>,
    counts: FxHashMap<FuncId, u32>,
}

impl Variants {
    fn may_add(&mut self, parent: FuncId, most: u32) -> bool {
        let count = self.counts.entry(parent).or_default();
        *count += u32::from(*count <= most);
        *count <= most
    }
}

impl Optimiser {
    /// The function to tag a closure of `function`'s base with, given what it captures.
    pub(super) fn carrier(&mut self, module: &mut Module, function: FuncId, mut captures: Vec<Shape>) -> FuncId {
        let base = module.functions[function].base;
        let always = module.functions[base].captures.clone();
        for (shape, always) in captures.iter_mut().zip(always.iter()) {
            if matches!(shape, Shape::Any | Shape::Ready) && *always != Shape::Any {
                *shape = always.clone();
            }
        }
        if captures.iter().enumerate().all(|(index, shape)| shape == always.get(index).unwrap_or(&Shape::Any)) {
            return base;
        }
        let key = (base, Rc::from(captures));
        if let Some(&known) = self.variants.carriers.get(&key) {
            return known;
        }
        if !self.variants.may_add(base, module.thresholds.most_variants) {
            return base;
        }
        let (carrier, captures) = (module.functions.next_id(), key.1.clone());
        self.variants.carriers.insert(key, carrier);
        module.functions.push(Function { carrier, captures, ..module.functions[base].clone() })
    }

    /// A carrier for one closure alone. The caller says what it captures.
    pub fn snapshot(&mut self, module: &mut Module, function: FuncId) -> FuncId {
        let (base, carrier) = (module.functions[function].base, module.functions.next_id());
        module.functions.push(Function { carrier, is_snapshot: true, ..module.functions[base].clone() })
    }

    pub(super) fn with_convention(&mut self, module: &mut Module, function: FuncId, convention: Convention) -> FuncId {
        *self.variants.conventions.entry((function, convention)).or_insert_with_key(|(_, convention)| {
            let plain = module.functions[function].clone();
            let assumed = |(index, &parts): (usize, &u32)| match parts {
                0 => vec![plain.arguments.get(index).cloned().unwrap_or_default()],
                _ => vec![Shape::Any; parts as usize],
            };
            let arguments: Rc<[_]> = convention.spread.iter().enumerate().flat_map(assumed).collect();
            module.functions.push(Function {
                arity: arguments.len() as u32,
                arguments,
                convention: convention.clone(),
                ..plain
            })
        })
    }

    /// The function to call, given the closure's carrier and the arguments.
    pub fn callee(&mut self, module: &mut Module, carrier: FuncId, arguments: Vec<Shape>) -> FuncId {
        if arguments.iter().all(|shape| *shape == Shape::Any) {
            return carrier;
        }
        let key = (carrier, Rc::from(arguments));
        if let Some(&known) = self.variants.callees.get(&key) {
            return known;
        }
        if !self.variants.may_add(carrier, module.thresholds.most_variants) {
            return carrier;
        }
        let variant =
            Function { arguments: key.1.clone(), captures: Rc::default(), ..module.functions[carrier].clone() };
        *self.variants.callees.entry(key).or_insert(module.functions.push(variant))
    }
}
