//! Using what is in scope: from a variable to a wanted type, by taking it apart.

#![deny(clippy::wildcard_enum_match_arm)]

use super::Generator;
use super::open_code::Names;
use super::scope::{Role, ScopeItem};
use super::types::{LABELS, RECORD, Ty};
use crate::draft::replaceable;
use std::rc::Rc;

/// One way of taking a value apart.
enum Elimination {
    Project(usize),
    Apply(Ty),
    Instantiate(Rc<str>),
    Unmarshal,
    Run(Names),
    Rebind,
    Read,
    Index,
    Field(usize),
}

/// The type arguments along a path, as far as the wanted type fixes them.
type Instances = Vec<(Rc<str>, Option<Ty>)>;

fn fits(found: &Ty, wanted: &Ty, instances: &mut Instances) -> bool {
    match (found, wanted) {
        (Ty::Var(name), _) if let Some((_, instance)) = instances.iter_mut().rfind(|(bound, _)| bound == name) => {
            instance.get_or_insert_with(|| wanted.clone()) == wanted
        }
        (Ty::Data(found, argument), Ty::Data(data, wanted)) => found == data && fits(argument, wanted, instances),
        (Ty::Fun(..), Ty::Fun(..)) | (Ty::Tuple(_), Ty::Tuple(_)) => {
            let (found, wanted) = (found.parts(), wanted.parts());
            found.len() == wanted.len()
                && found.iter().zip(wanted).all(|(found, wanted)| fits(found, wanted, instances))
        }
        _ => found == wanted,
    }
}

/// How to get from `found` to `wanted`. `turn` varies the choice among a tuple's parts.
fn path(found: &Ty, wanted: &Ty, turn: usize, instances: &mut Instances) -> Option<Vec<Elimination>> {
    let before = instances.clone();
    if fits(found, wanted, instances) {
        return Some(Vec::new());
    }
    let steps = match found {
        Ty::Tuple(parts) => (0..parts.len())
            .map(|index| (index + turn) % parts.len())
            .map(|index| (Elimination::Project(index), &parts[index]))
            .collect(),
        Ty::Fun(from, to) => vec![(Elimination::Apply((**from).clone()), &**to)],
        Ty::Forall(bound, body) if before.iter().all(|(name, _)| name != bound) => {
            vec![(Elimination::Instantiate(bound.clone()), &**body)]
        }
        Ty::Marsh(inner) => vec![(Elimination::Unmarshal, &**inner)],
        Ty::Ref(held) => vec![(Elimination::Read, &**held)],
        Ty::Array(held) => vec![(Elimination::Index, &**held)],
        Ty::Data(RECORD, held) => vec![
            (Elimination::Field(0), &**held),
            (Elimination::Field(1), &Ty::Float),
            (Elimination::Field(2), &Ty::Int),
        ],
        Ty::Code(needs, result) => vec![(Elimination::Run(*needs), &**result)],
        Ty::Unbound(inner) => vec![(Elimination::Rebind, &**inner)],
        #[rustfmt::skip]
        Ty::Float | Ty::Int | Ty::Bool | Ty::String | Ty::Unit | Ty::Data(..) | Ty::Var(_) | Ty::Forall(..) | Ty::Exists(_)
        | Ty::Rebinding { .. } => Vec::new(),
    };
    steps.into_iter().find_map(|(step, next)| {
        instances.clone_from(&before);
        if let Elimination::Instantiate(bound) = &step {
            instances.push((bound.clone(), None));
        }
        let mut rest = path(next, wanted, turn, instances)?;
        rest.insert(0, step);
        Some(rest)
    })
}

impl Generator {
    /// The text of one use of an item, which has the item's type.
    pub fn mention(&mut self, item: &ScopeItem) -> String {
        self.cost += item.cost;
        match &item.role {
            Role::Counted(counter) => return format!("({} {})", item.text, self.starting_count(counter)),
            Role::Call(written) => written.set(written.get() + 1),
            Role::Plain | Role::Unusable => {}
        }
        item.text.clone()
    }

    pub fn use_variable(&mut self, wanted: &Ty, size: usize) -> Option<String> {
        let turn = self.random.below(12);
        let route = |item: &ScopeItem, instances: &mut Instances| path(&item.ty, wanted, turn, instances);
        let mut candidates = self.scope.visible();
        // Arguments are expressions too, so at the leaves only what needs none may be used.
        candidates.retain(|item| {
            route(item, &mut Vec::new()).is_some_and(|steps| {
                size > 0
                    || item.cost < 200
                        && steps.iter().all(|step| {
                            matches!(step, Elimination::Project(_) | Elimination::Read | Elimination::Field(_))
                        })
            })
        });
        let calls: Vec<_> = candidates.iter().filter(|item| item.ty != *wanted).cloned().collect();
        let candidates = if size > 0 && !calls.is_empty() && self.random.percent(75) { calls } else { candidates };
        let item = (!candidates.is_empty()).then(|| self.random.pick_early(&candidates))?;
        let mut instances = Vec::new();
        let steps = route(&item, &mut instances)?;
        let text = self.mention(&item);
        let instances: Vec<_> =
            instances.into_iter().map(|(name, ty)| (name, ty.unwrap_or_else(|| self.any_type()))).collect();
        Some(self.eliminate(text, &steps, &instances, wanted, size))
    }

    fn eliminate(
        &mut self,
        mut text: String,
        steps: &[Elimination],
        instances: &[(Rc<str>, Ty)],
        wanted: &Ty,
        size: usize,
    ) -> String {
        let size = size.div_ceil(steps.len().max(1));
        let instantiated =
            |ty: &Ty| instances.iter().fold(ty.clone(), |ty, (name, instance)| ty.substitute(name, instance));
        // A type argument may be left out if the next value argument has that very type.
        let is_inferable = |name: &Rc<str>, next: Option<&Elimination>| matches!(next, Some(Elimination::Apply(Ty::Var(from))) if from == name);
        for (index, step) in steps.iter().enumerate() {
            text = match step {
                Elimination::Project(part) => format!("({text}.{})", part + 1),
                Elimination::Apply(from) => format!("({text} {})", self.argument(&instantiated(from), size)),
                Elimination::Instantiate(name)
                    if is_inferable(name, steps.get(index + 1)) && self.random.percent(40) =>
                {
                    text
                }
                Elimination::Instantiate(name) => {
                    format!("({text} @{})", self.written(&instantiated(&Ty::Var(name.clone()))))
                }
                Elimination::Unmarshal => self.open_packet(&text),
                Elimination::Read => format!("(!{text})"),
                Elimination::Index => format!("({text}.({}))", self.index()),
                Elimination::Field(at) => format!("({text}.{})", LABELS[*at]),
                Elimination::Run(needs) => self.supply_and_run(&text, *needs, size),
                Elimination::Rebind => format!("({text}{})", self.rebinders(size)),
            };
        }
        let may_fail = steps.iter().any(|step| matches!(step, Elimination::Unmarshal));
        self.guarded((text, wanted.clone()), if may_fail { 80 } else { 0 })
    }

    pub fn argument(&mut self, ty: &Ty, size: usize) -> String {
        let argument = self.expression(ty, size);
        if self.random.percent(12) { replaceable(format!("({}; {argument})", self.effect(1))) } else { argument }
    }

    /// A use of an item that shows as much of it as a result can, and the use's type.
    pub fn use_up(&mut self, item: &ScopeItem) -> (String, Ty) {
        let (mut text, mut ty) = (self.mention(item), item.ty.clone());
        while let Ty::Fun(from, to) = ty {
            (text, ty) = (format!("({text} {})", self.argument(&from, 3)), (*to).clone());
        }
        if ty.is_printable() { (replaceable(text), ty) } else { (self.observe(text, &ty, 3), Ty::Int) }
    }

    /// An integer that depends on the value of `text`.
    pub fn observe(&mut self, text: String, ty: &Ty, size: usize) -> String {
        let size = size / 2;
        let (text, inner) = match ty {
            Ty::Int => return replaceable(text),
            _ if self.forms.extensions && ty.is_printable() && self.random.percent(30) => return self.digest(&text),
            Ty::Float => return self.digest(&text),
            Ty::Ref(held) => (format!("(!{text})"), (**held).clone()),
            Ty::Array(held) => (format!("({text}.({}))", self.index()), (**held).clone()),
            Ty::Bool => (format!("(if {text} then {} else {})", self.integer(0), self.integer(0)), Ty::Int),
            Ty::String => (format!("(string_length {text})"), Ty::Int),
            Ty::Unit => (format!("({text}; {})", self.expression(&Ty::Int, size)), Ty::Int),
            Ty::Tuple(parts) => {
                let index = self.random.below(parts.len());
                (format!("({text}.{})", index + 1), parts[index].clone())
            }
            Ty::Data(..) => (self.observe_data(&text, ty, size), Ty::Int),
            Ty::Fun(from, to) => (format!("({text} {})", self.expression(from, size)), (**to).clone()),
            Ty::Forall(bound, body) => {
                let instance = self.closed_type();
                (format!("({text} @{})", self.written(&instance)), body.substitute(bound, &instance))
            }
            Ty::Exists(body) => (self.observe_package(&text, body, size), Ty::Int),
            Ty::Var(_) if self.forms.dynamic => {
                (format!("(typecase {text}{} of x : int => x else 0)", self.annotation(ty)), Ty::Int)
            }
            Ty::Var(_) => (format!("(let _ = {text} in 0)"), Ty::Int),
            Ty::Marsh(inner) => {
                let opened = self.open_packet(&text);
                let observed = self.observe(opened, inner, size);
                return self.guarded((observed, Ty::Int), 85);
            }
            Ty::Code(needs, result) => (self.supply_and_run(&text, *needs, size), (**result).clone()),
            Ty::Rebinding { needs, gives, .. } => {
                let code = self.expression(&Ty::Code(*gives, Ty::Int.into()), size.min(1));
                (format!("({text} |> {code})"), Ty::Code(*needs, Ty::Int.into()))
            }
            Ty::Unbound(inner) => (format!("({text}{})", self.rebinders(size)), (**inner).clone()),
        };
        self.observe(text, &inner, size)
    }
}
