//! The type check on arrival: from the root down, each node against the type that its place expects.
//!
//! As for the checker, a name that `new` made counts as its representation. A supply is checked
//! against a code type, which says what it may need and what it must give.

use crate::code::Signature;
use crate::graph::{Binding, Budget, Graph, Kind, NodeId, Shape, root};
use crate::{CodeId, Codes, Refusal};
use cleat_frontend::{
    Argument, CtorId, DataId, Literal, Name, NameContext, Store, Type, TypeId, is_subtype, quote_type,
};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Expected of a frame, and of an entry that an open rebinding type hides.
const ANYTHING: TypeId = TypeId::UNTYPED;

struct Checker<'a> {
    store: &'a mut Store,
    codes: &'a Codes,
    graph: &'a Graph,
    pending: Vec<(NodeId, TypeId)>,
    fields: FxHashMap<(CtorId, TypeId), Rc<[TypeId]>>,
    subtypes: FxHashSet<(TypeId, TypeId)>,
    /// The `Contents` of each store.
    contents: FxHashMap<NodeId, NodeId>,
    /// The one type of the values in each store that has been reached.
    held: FxHashMap<NodeId, TypeId>,
}

/// Gives the type of what each store holds.
pub(crate) fn check(
    store: &mut Store,
    codes: &Codes,
    graph: &Graph,
    carries: TypeId,
) -> Result<FxHashMap<NodeId, TypeId>, Refusal> {
    let pending = vec![(root(graph), store.types.intern(Type::Marsh(carries)))];
    let (fields, subtypes) = Default::default();
    let mut checker = Checker {
        store,
        codes,
        graph,
        pending,
        fields,
        subtypes,
        contents: crate::stores::contents(graph)?,
        held: FxHashMap::default(),
    };
    let mut budget = Budget::new(graph, 16);
    // Most nodes are met at one type only, which needs no hashing.
    let (mut first, mut others) = (vec![None; graph.len()], FxHashSet::default());
    while let Some((node, ty)) = checker.pending.pop() {
        let is_new = match &mut first[node.0 as usize] {
            Some(first) => *first != ty && others.insert((node, ty)),
            unseen => unseen.replace(ty).is_none(),
        };
        if is_new {
            budget.spend(1 + graph[node].parts.len())?;
            checker.node(node, ty).map_err(|cause| format!("the packet is ill-typed: {cause}"))?;
        }
    }
    if checker.held.len() < checker.contents.len() {
        return Err("the packet is malformed: nothing in it holds one of its stores".into());
    }
    Ok(checker.held)
}

fn lookup(context: &NameContext, name: cleat_frontend::Symbol) -> Option<TypeId> {
    context.binary_search_by_key(&Name::Constant(name), |entry| entry.0).ok().map(|at| context[at].1)
}

impl Checker<'_> {
    fn node(&mut self, id: NodeId, expected: TypeId) -> Result<(), Refusal> {
        let node = &self.graph[id];
        let parts = node.parts.iter().copied();
        match (&node.kind, self.store.types[expected].clone()) {
            (Kind::Literal(literal), _) => self.fits(type_of(literal), expected)?,
            (Kind::Tuple, Type::Tuple(types)) if types.len() == parts.len() => {
                self.pending.extend(parts.zip(types.iter().copied()));
            }
            (&Kind::Construct(ctor), Type::Data(data, arguments)) if self.store.ctors[ctor].data == data => {
                let fields = self.fields.entry((ctor, expected)).or_insert_with(|| {
                    let arguments: Vec<_> = arguments.iter().copied().map(Argument::Type).collect();
                    self.store.ctors[ctor].fields.iter().map(|&ty| self.store.types.open_all(ty, &arguments)).collect()
                });
                self.pending.extend(parts.zip(fields.iter().copied()));
            }
            (&Kind::Channel(channel), _) => {
                let ty = self.store.types.intern(Type::Chan(self.store.channels[channel].carries));
                self.fits(ty, expected)?;
            }
            (&Kind::Package(hidden), Type::Exists(body)) => {
                let hidden = Argument::Type(self.store.types.reveal(hidden));
                self.pending.push((node.parts[0], self.store.types.open(body, hidden)));
            }
            (Kind::Stores, _) => self.pending.push((node.parts[0], expected)),
            (Kind::Mutable(it), Type::Data(data, arguments))
                if matches!(
                    (it.shape, data),
                    (Shape::Ref, DataId::REF) | (Shape::Array, DataId::ARRAY) | (Shape::Bytes, DataId::BYTES)
                ) =>
            {
                let held = arguments.first().copied().unwrap_or(TypeId::UNIT);
                // At two types, what is written at one could be read at the other.
                if *self.held.entry(id).or_insert(held) != held {
                    return Err(self.misplaced("a store of another type", expected));
                }
                let contents = self.contents.get(&id).ok_or("a store has no contents")?;
                self.pending.extend(self.graph[*contents].parts[1..].iter().map(|&value| (value, held)));
            }
            (Kind::Closure(..), _) => self.closure(id, expected, &[])?,
            (Kind::Code, Type::Code(..)) => self.pending.push((node.parts[0], expected)),
            (Kind::Rebinding(names), Type::Rebinding { needs, gives, open }) => {
                let listed = names.iter().filter(|&&name| lookup(&gives, name).is_some()).count();
                if listed < gives.len() || (listed < names.len() && !open) {
                    return Err(self.misplaced("a rebinding of other names", expected));
                }
                for (&name, entry) in names.iter().zip(parts) {
                    self.supply(entry, &needs, lookup(&gives, name).unwrap_or(ANYTHING));
                }
            }
            (&Kind::Variable(member), _) => {
                self.pending.push((node.parts[0], ANYTHING));
                self.fits(self.graph[node.parts[0]].kind.bindings()[member as usize].ty, expected)?;
            }
            (Kind::Outer(outer), _) => self.fits(outer.ty, expected)?,
            (Kind::Under, _) => {
                let (frames, value) = node.binders_and_value();
                self.pending.extend(frames.iter().map(|&frame| (frame, ANYTHING)).chain([(value, expected)]));
            }
            (Kind::Marshalled, Type::Marsh(inner)) => self.pending.push((node.binders_and_value().1, inner)),
            (Kind::Fragment(code, arguments), Type::Code(needs, result)) => {
                self.captured(*code, arguments, &node.parts, (&needs, result), &[])?;
            }
            (&Kind::Need(name), Type::Code(needs, result)) => match lookup(&needs, name) {
                Some(given) => self.fits(given, result)?,
                None => return Err(self.misplaced(&format!("code that needs #{}", self.store.text(name)), expected)),
            },
            (Kind::Let(binding), _) => self.pending.push((node.parts[0], self.store.types.reveal(binding.ty))),
            (Kind::Rec(group), _) => {
                for (member, closure) in group.iter().zip(parts) {
                    let ty = self.store.types.reveal(member.ty);
                    self.closure(closure, ty, group)?;
                }
            }
            (Kind::Mark(_), _) => {}
            (kind, _) => return Err(self.misplaced(describe(kind), expected)),
        }
        Ok(())
    }

    fn closure(&mut self, id: NodeId, expected: TypeId, group: &[Binding]) -> Result<(), Refusal> {
        let node = &self.graph[id];
        let Kind::Closure(code, arguments) = &node.kind else { unreachable!("the decoder has seen to the sorts") };
        self.captured(*code, arguments, &node.parts, (&NameContext::default(), expected), group)
    }

    /// Checks that code gives `result`, with parts that need no more than `needs`.
    fn captured(
        &mut self,
        code: CodeId,
        arguments: &[Argument],
        parts: &[NodeId],
        (needs, result): (&NameContext, TypeId),
        group: &[Binding],
    ) -> Result<(), Refusal> {
        let Signature { captures, supplies, result: found } =
            self.codes.received(code).signature(self.store, arguments)?;
        self.fits(found, result)?;
        for (&part, &ty) in parts.iter().zip(&captures) {
            match self.graph[part].kind {
                Kind::Sibling(member) => {
                    self.fits(group.get(member as usize).ok_or("a group lacks a member")?.ty, ty)?
                }
                _ => self.pending.push((part, ty)),
            }
        }
        parts[captures.len()..].iter().zip(supplies).for_each(|(&part, ty)| self.supply(part, needs, ty));
        Ok(())
    }

    fn supply(&mut self, supply: NodeId, needs: &NameContext, result: TypeId) {
        self.pending.push((supply, self.store.types.intern(Type::Code(needs.clone(), result))));
    }

    fn fits(&mut self, found: TypeId, expected: TypeId) -> Result<(), Refusal> {
        let is_known = found == expected || expected == ANYTHING || !self.subtypes.insert((found, expected));
        if is_known || is_subtype(self.store, found, expected) {
            return Ok(());
        }
        Err(self.misplaced(&format!("a value of type {}", quote_type(self.store, found)), expected))
    }

    fn misplaced(&self, found: &str, expected: TypeId) -> Refusal {
        format!("it has {found} where {} is expected", quote_type(self.store, expected))
    }
}

fn type_of(literal: &Literal) -> TypeId {
    match literal {
        Literal::Int(_) => TypeId::INT,
        Literal::Bool(_) => TypeId::BOOL,
        Literal::String(_) => TypeId::STRING,
        Literal::Unit => TypeId::UNIT,
        Literal::Float(_) => TypeId::FLOAT,
    }
}

fn describe(kind: &Kind) -> &'static str {
    match kind {
        Kind::Tuple => "a tuple",
        Kind::Construct(_) => "a constructor",
        Kind::Package(_) => "a package",
        Kind::Mutable(_) => "a reference or array",
        Kind::Rebinding(_) => "a rebinding",
        Kind::Marshalled => "a marshalled value",
        _ => "code",
    }
}
