//! The graph that holds types under inference.
//!
//! Types share their parts, and every walk visits a shared part once, so a type that doubles at
//! each `let` stays small. Bound variables are de Bruijn indices, and a binder is opened with a
//! fresh variable before anything is compared under it.
//!
//! Variables and unknowns are ranked by age. An unknown may only mention older variables, which
//! are those in scope where it arose: a variable whose scope has ended occurs in no type any more.

use crate::id::Table;
use crate::{DataId, NameVar, Parameter, Symbol, TypeId, TypeVar, define_id, stack};
use rustc_hash::{FxHashMap, FxHashSet};

define_id!(
    /// A type, or a name or a context inside one. Equal names have one `Ty`.
    pub Ty
);

impl Ty {
    pub const INT: Self = Self(0);
    pub const BOOL: Self = Self(1);
    pub const STRING: Self = Self(2);
    pub const UNIT: Self = Self(3);
    /// The one type of an untyped program. It fits every other.
    pub const ANY: Self = Self(4);
    pub const FLOAT: Self = Self(5);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Int,
    Bool,
    String,
    Unit,
    Any,
    Tuple,
    Arrow,
    Data(DataId),
    Marsh,
    Chan,
    Forall,
    Exists,
    /// The parts are the names to avoid, and then the body.
    ForallName,
    /// The parts are a context and the result.
    Code,
    /// The parts are the contexts that it needs and gives.
    Rebinding {
        open: bool,
    },
    /// The parts are names and their types in turn.
    Context,
    Constant(Symbol),
    Bound(u32),
    TypeVar(TypeVar),
    NameVar(NameVar),
    /// Stands for the variable of a binder while its body is compared.
    Skolem,
    Unknown,
    /// Found to be equal to another.
    SameAs(Ty),
}

impl Head {
    /// Whether it binds a variable in its last part.
    pub fn binds(self) -> bool {
        matches!(self, Self::Forall | Self::Exists | Self::ForallName)
    }

    fn is_variable(self) -> bool {
        matches!(self, Self::TypeVar(_) | Self::NameVar(_) | Self::Skolem)
    }
}

/// What an operator has asked of an unknown. Either makes it `int` if nothing else decides.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Demand {
    Nothing,
    Compared,
    /// It is `int` or `float`, and is never generalised.
    Numeric,
}

/// The age of the unknowns that arose before a binding.
#[derive(Clone, Copy)]
pub struct Age(u32);

#[derive(Clone, Copy)]
pub(super) struct Node {
    pub head: Head,
    pub demand: Demand,
    first_part: u32,
    part_count: u32,
    /// At least the rank of every variable and unknown inside; 0 if there is none.
    rank: u32,
    /// How many binders must enclose it to close it.
    loose_depth: u32,
    /// The last walk that came here.
    walk: u32,
}

/// Names with their types, sorted by name and each once.
pub type Context = Vec<(Ty, Ty)>;

pub struct Graph {
    pub(super) nodes: Table<Ty, Node>,
    parts: Vec<Ty>,
    clock: u32,
    /// In rising order.
    variable_ranks: Vec<u32>,
    walk: u32,
    leaves: FxHashMap<Head, Ty>,
    /// Pairs of names that are known to differ, the lesser first.
    distinct: FxHashSet<(Ty, Ty)>,
    representations: FxHashMap<TypeVar, TypeId>,
    pub(super) imported: FxHashMap<TypeId, Ty>,
}

impl Default for Graph {
    fn default() -> Self {
        let (nodes, parts, leaves, distinct, representations, imported) = Default::default();
        let mut graph = Self {
            nodes,
            parts,
            clock: 0,
            variable_ranks: Vec::new(),
            walk: 0,
            leaves,
            distinct,
            representations,
            imported,
        };
        for head in [Head::Int, Head::Bool, Head::String, Head::Unit, Head::Any, Head::Data(DataId::FLOAT)] {
            graph.make(head, &[]);
        }
        graph
    }
}

impl Graph {
    pub fn make(&mut self, head: Head, parts: &[Ty]) -> Ty {
        let (first_part, part_count) = (self.parts.len() as u32, parts.len() as u32);
        let mut node = Node { head, demand: Demand::Nothing, first_part, part_count, rank: 0, loose_depth: 0, walk: 0 };
        if head.is_variable() || head == Head::Unknown {
            self.clock += 1;
            node.rank = self.clock;
            self.variable_ranks.extend(head.is_variable().then_some(self.clock));
        } else if let Head::Bound(index) = head {
            node.loose_depth = index + 1;
        }
        for (index, &part) in parts.iter().enumerate() {
            let part = self.resolve(part);
            let bound = u32::from(head.binds() && index + 1 == parts.len());
            node.rank = node.rank.max(self.nodes[part].rank);
            node.loose_depth = node.loose_depth.max(self.nodes[part].loose_depth.saturating_sub(bound));
            self.parts.push(part);
        }
        self.nodes.push(node)
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    pub fn unknown(&mut self) -> Ty {
        self.make(Head::Unknown, &[])
    }

    pub fn operand(&mut self, demand: Demand) -> Ty {
        let unknown = self.unknown();
        self.nodes[unknown].demand = demand;
        unknown
    }

    /// `Nothing` for any type but an unknown.
    pub fn demand(&mut self, ty: Ty) -> Demand {
        let ty = self.resolve(ty);
        if self.nodes[ty].head == Head::Unknown { self.nodes[ty].demand } else { Demand::Nothing }
    }

    /// Begins a binding that may be generalised. An unknown inside it grows no older unless it meets one from outside.
    pub fn begin_binding(&mut self) -> Age {
        self.clock += 1;
        self.variable_ranks.push(self.clock);
        Age(self.clock)
    }

    /// The unknowns and variables in `ty` that have stayed younger than `age`, from left to right.
    pub fn younger_leaves(&mut self, ty: Ty, Age(age): Age) -> Vec<Ty> {
        self.walk += 1;
        let (mut found, mut pending) = (Vec::new(), vec![ty]);
        while let Some(next) = pending.pop() {
            let next = self.resolve(next);
            if self.nodes[next].rank > age && std::mem::replace(&mut self.nodes[next].walk, self.walk) != self.walk {
                found.extend((self.nodes[next].part_count == 0).then_some(next));
                pending.extend(self.parts(next).iter().rev());
            }
        }
        found
    }

    /// Makes an unknown into a variable. It keeps its rank, which the types round it have counted.
    pub fn turn_into(&mut self, unknown: Ty, var: TypeVar) {
        self.nodes[unknown].head = Head::TypeVar(var);
        self.leaves.insert(Head::TypeVar(var), unknown);
    }

    pub fn has_unknowns(&mut self, ty: Ty) -> bool {
        self.younger_leaves(ty, Age(0)).into_iter().any(|leaf| self.nodes[leaf].head == Head::Unknown)
    }

    /// The one node of a name, a variable or an index. A variable's scope begins when it is first asked for.
    pub fn leaf(&mut self, head: Head) -> Ty {
        self.leaves.get(&head).copied().unwrap_or_else(|| {
            let leaf = self.make(head, &[]);
            self.leaves.insert(head, leaf);
            leaf
        })
    }

    pub fn variable(&mut self, variable: Parameter) -> Ty {
        self.leaf(match variable {
            Parameter::Type(var) => Head::TypeVar(var),
            Parameter::Name(var) => Head::NameVar(var),
        })
    }

    /// Makes a `new` variable stand for its representation.
    pub fn represent(&mut self, var: TypeVar, representation: TypeId) {
        self.representations.insert(var, representation);
    }

    pub fn representation(&self, var: TypeVar) -> Option<TypeId> {
        self.representations.get(&var).copied()
    }

    pub fn resolve(&mut self, ty: Ty) -> Ty {
        let mut end = ty;
        while let Head::SameAs(next) = self.nodes[end].head {
            end = next;
        }
        let mut on_the_way = ty;
        while let Head::SameAs(next) = &mut self.nodes[on_the_way].head {
            on_the_way = std::mem::replace(next, end);
        }
        end
    }

    pub fn head(&mut self, ty: Ty) -> Head {
        let ty = self.resolve(ty);
        self.nodes[ty].head
    }

    pub fn parts(&mut self, ty: Ty) -> &[Ty] {
        let ty = self.resolve(ty);
        let Node { first_part, part_count, .. } = self.nodes[ty];
        &self.parts[first_part as usize..][..part_count as usize]
    }

    pub fn part(&mut self, ty: Ty, index: usize) -> Ty {
        self.parts(ty)[index]
    }

    /// The names that a `ForallName` must avoid.
    pub fn avoided(&mut self, ty: Ty) -> Vec<Ty> {
        self.parts(ty).split_last().map_or_else(Vec::new, |(_, names)| names.to_vec())
    }

    pub fn make_context(&mut self, entries: &[(Ty, Ty)]) -> Ty {
        let parts: Vec<_> = entries.iter().flat_map(|&(name, ty)| [name, ty]).collect();
        self.make(Head::Context, &parts)
    }

    /// The context that is part `index` of `ty`.
    pub fn context(&mut self, ty: Ty, index: usize) -> Context {
        let context = self.part(ty, index);
        let mut entries: Context = self.parts(context).chunks(2).map(|pair| (pair[0], pair[1])).collect();
        entries.sort_by_key(|&(name, _)| name);
        entries.dedup_by_key(|&mut (name, _)| name);
        entries
    }

    pub fn lookup(context: &[(Ty, Ty)], name: Ty) -> Option<Ty> {
        context.binary_search_by_key(&name, |&(name, _)| name).ok().map(|index| context[index].1)
    }

    pub fn assume_distinct(&mut self, name: Ty, others: &[Ty]) {
        self.distinct.extend(others.iter().map(|&other| (name.min(other), name.max(other))));
    }

    pub fn is_constant(&self, name: Ty) -> bool {
        matches!(self.nodes[name].head, Head::Constant(_))
    }

    /// Whether the constraints in scope fail to entail that the two names differ.
    pub fn could_be_equal(&self, a: Ty, b: Ty) -> bool {
        a == b || !(self.is_constant(a) && self.is_constant(b) || self.distinct.contains(&(a.min(b), a.max(b))))
    }

    /// Pairs of positions whose names could be equal, the earlier first. All other such pairs follow
    /// from these by transitivity. Constants alone take linear time.
    pub fn collisions(&self, names: impl IntoIterator<Item = Ty>) -> Vec<(usize, usize)> {
        let (mut pairs, mut first_of) = (Vec::new(), FxHashMap::default());
        let (mut all, mut variables) = (Vec::new(), Vec::new());
        for (index, name) in names.into_iter().enumerate() {
            let first = *first_of.entry(name).or_insert(index);
            if first != index {
                pairs.push((first, index));
                continue;
            }
            let rivals: &[(usize, Ty)] = if self.is_constant(name) { &variables } else { &all };
            pairs
                .extend(rivals.iter().filter(|rival| self.could_be_equal(rival.1, name)).map(|rival| (rival.0, index)));
            all.push((index, name));
            if !self.is_constant(name) {
                variables.push((index, name));
            }
        }
        pairs
    }

    /// The body of a `Forall`, `Exists` or `ForallName`, with `argument` for its variable.
    pub fn instantiate(&mut self, quantified: Ty, argument: Ty) -> Ty {
        let body = self.parts(quantified).last().copied().unwrap_or(quantified);
        self.open(body, &[argument])
    }

    /// Puts `arguments[i]` for each loose `Bound(i)`.
    pub fn open(&mut self, body: Ty, arguments: &[Ty]) -> Ty {
        self.rewrite(body, 0, &mut FxHashMap::default(), &|_, ty, node, depth| match node.head {
            _ if node.loose_depth <= depth => Some(ty),
            Head::Bound(index) => Some(arguments[(index - depth) as usize]),
            _ => None,
        })
    }

    /// Binds `variable` in `body`: a `Forall`, or a `ForallName` with the names to avoid.
    pub fn quantify(&mut self, head: Head, variable: Ty, avoided: &[Ty], body: Ty) -> Ty {
        let rank = self.nodes[variable].rank;
        let body = self.rewrite(body, 0, &mut FxHashMap::default(), &|graph, ty, node, depth| match ty == variable {
            true => Some(graph.leaf(Head::Bound(depth))),
            false => (node.rank < rank || node.part_count == 0).then_some(ty),
        });
        self.make(head, &[avoided, &[body]].concat())
    }

    fn rewrite(
        &mut self,
        ty: Ty,
        depth: u32,
        done: &mut FxHashMap<(Ty, u32), Ty>,
        replace: &impl Fn(&mut Self, Ty, Node, u32) -> Option<Ty>,
    ) -> Ty {
        let ty = self.resolve(ty);
        let node = self.nodes[ty];
        if let Some(new) = replace(self, ty, node, depth).or_else(|| done.get(&(ty, depth)).copied()) {
            return new;
        }
        let mut parts = self.parts(ty).to_vec();
        for (index, part) in parts.iter_mut().enumerate() {
            let depth = depth + u32::from(node.head.binds() && index + 1 == node.part_count as usize);
            *part = stack::guard(|| self.rewrite(*part, depth, done, replace));
        }
        let new = if parts == self.parts(ty) { ty } else { self.make(node.head, &parts) };
        done.insert((ty, depth), new);
        new
    }

    /// A variable in `ty` that is no older than `limit`, or `limit` itself if it is an unknown in
    /// `ty`. The unknowns in `ty` become at least as old as `limit`.
    pub fn confine(&mut self, ty: Ty, limit: Ty) -> Option<Ty> {
        self.walk += 1;
        self.confine_part(ty, limit).err()
    }

    /// The least rank that has the same variables in scope as `rank`. Ageing an unknown that far
    /// lets the next occurs check skip it, which keeps `f (f (f … []))` linear.
    fn oldest_in_scope_of(&self, rank: u32) -> u32 {
        let in_scope = &self.variable_ranks[..self.variable_ranks.partition_point(|&variable| variable < rank)];
        in_scope.last().map_or(1, |newest| newest + 1)
    }

    /// Gives the rank that is left.
    fn confine_part(&mut self, ty: Ty, limit: Ty) -> Result<u32, Ty> {
        let ty = self.resolve(ty);
        let (node, newest) = (self.nodes[ty], self.nodes[limit].rank);
        if node.rank < newest || node.walk == self.walk {
            return Ok(node.rank);
        }
        if ty == limit || node.head.is_variable() {
            return Err(ty);
        }
        let mut rank = if node.head == Head::Unknown { self.oldest_in_scope_of(newest) } else { 0 };
        for index in 0..node.part_count as usize {
            let part = self.part(ty, index);
            rank = rank.max(stack::guard(|| self.confine_part(part, limit))?);
        }
        self.nodes[ty] = Node { rank, walk: self.walk, ..node };
        Ok(rank)
    }
}
