//! Comparison, `hash` and `show`: in place where the type is known, and else by the machine.

use super::Lowerer;
use crate::{Atom, Kind, Op, Prim, Test};
use cleat_frontend::{Builtin, Intrinsic, TermId, Type, TypeId};

impl Lowerer<'_> {
    pub(super) fn by_type(&mut self, term: TermId, operation: Intrinsic, ty: TypeId, operands: &[Atom]) -> Atom {
        let mut may_be_named = self.run.has_names;
        self.store.terms[term].for_each_child(|operand| {
            may_be_named |= !self.is_plain() && self.run.may_be_named(self.exposure, operand)
        });
        let may_have_name = may_be_named && (self.store.types.has_parameters(ty) || self.store.types.has_fresh(ty));
        let seen = if may_have_name { self.type_now(ty) } else { Atom::UNIT };
        let with = |seen| move |this: &mut Self| this.by_seen_type(term, operation, ty, operands, seen);
        if !may_have_name || self.store.types.has_fresh(ty) || matches!(operation, Intrinsic::Show | Intrinsic::Display)
        {
            return with(seen)(self);
        }
        // A plain type has no name in it.
        let is_plain = self.prim(Prim::IsPlainType, term, &[seen]);
        self.choose(Test::Same, &[is_plain, Atom::TRUE], with(Atom::UNIT), with(seen))
    }

    /// `seen` is the run-time type, or `()` if it has no name in it.
    fn by_seen_type(&mut self, term: TermId, operation: Intrinsic, ty: TypeId, operands: &[Atom], seen: Atom) -> Atom {
        let value = operands[operands.len() - 1];
        match (operation, ty) {
            (Intrinsic::Display, TypeId::STRING) => value,
            (Intrinsic::Show | Intrinsic::Display, TypeId::INT) => {
                self.prim(Prim::Library(Builtin::ShowInt), term, operands)
            }
            (Intrinsic::Show | Intrinsic::Display, _) => {
                self.prim(Prim::Show, term, &[value, seen, Atom::bool(operation == Intrinsic::Display)])
            }
            (Intrinsic::Hash | Intrinsic::HashInto, _) => {
                let state = if operation == Intrinsic::Hash { Atom::Int(0) } else { operands[0] };
                self.quickly(term, [Prim::QuickHash, Prim::Hash], [state, value, seen])
            }
            _ => self.compare(term, operation, ty, [operands[0], value, seen]),
        }
    }

    /// The last operand is a run-time type, or `()`.
    fn quickly(&mut self, term: TermId, [quick, thorough]: [Prim; 2], operands: [Atom; 3]) -> Atom {
        if operands[2] != Atom::UNIT {
            return self.prim(thorough, term, &operands);
        }
        let answer = self.prim(quick, term, &operands[..2]);
        self.choose(Test::IsInt, &[answer], |_| answer, |this| this.prim(thorough, term, &operands))
    }

    fn compare(&mut self, term: TermId, operation: Intrinsic, ty: TypeId, [a, b, seen]: [Atom; 3]) -> Atom {
        let is_equality = matches!(operation, Intrinsic::Equal | Intrinsic::NotEqual);
        let is_constant = |atom| matches!(atom, Atom::Immediate(_)) && seen == Atom::UNIT && !self.mode.checks_kinds;
        let by_order = |this: &mut Self| {
            let thorough = if operation == Intrinsic::Compare { Prim::Compare } else { Prim::Order };
            let order = this.quickly(term, [Prim::QuickOrder, thorough], [a, b, seen]);
            this.answer(operation, order)
        };
        match ty {
            TypeId::INT => self.compare_words(operation, [Test::Same, Test::Less, Test::LessEqual], a, b),
            TypeId::FLOAT if operation.true_orders().is_some() => {
                let [a, b] = [a, b].map(|float| self.emit(Op::UnboxFloat, &[float]));
                self.compare_words(operation, [Test::FloatEqual, Test::FloatLess, Test::FloatLessEqual], a, b)
            }
            TypeId::STRING => {
                let order = self.prim(Prim::StringOrder, term, &[a, b]);
                self.answer(operation, order)
            }
            _ if is_equality && (is_constant(a) || is_constant(b) || self.is_enumeration(ty)) => {
                self.compare_words(operation, [Test::Same; 3], a, b)
            }
            _ if seen == Atom::UNIT && matches!(self.store.types[ty], Type::Var(_) | Type::Untyped) => {
                let (join, result) = self.scope.code.join();
                let is_ordering = !is_equality && operation.true_orders().is_some();
                let numbers = [(Test::IsInt, TypeId::INT), (Test::Is(Kind::Float), TypeId::FLOAT)];
                for &(test, ty) in &numbers[..1 + usize::from(is_ordering)] {
                    let other = self.scope.code.block();
                    for operand in [a, b] {
                        self.scope.code.leave_if(test, &[operand], false, |code| code.jump(other, &[]));
                    }
                    let of_numbers = self.compare(term, operation, ty, [a, b, seen]);
                    self.scope.code.jump(join, &[of_numbers]);
                    self.scope.code.current = other;
                }
                let of_others = by_order(self);
                self.scope.code.jump(join, &[of_others]);
                self.scope.code.current = join;
                result
            }
            _ => by_order(self),
        }
    }

    fn is_enumeration(&self, ty: TypeId) -> bool {
        let Type::Data(data, ref arguments) = self.store.types[ty] else { return false };
        !data.is_built_in()
            && arguments.is_empty()
            && self.store.data_types[data].ctors().all(|ctor| self.store.ctors[ctor].fields.is_empty())
    }

    fn compare_words(&mut self, operation: Intrinsic, [same, less, at_most]: [Test; 3], a: Atom, b: Atom) -> Atom {
        match operation {
            Intrinsic::Equal => self.emit(Op::Test(same), &[a, b]),
            Intrinsic::NotEqual => {
                let equal = self.emit(Op::Test(same), &[a, b]);
                self.not(equal)
            }
            Intrinsic::Less => self.emit(Op::Test(less), &[a, b]),
            Intrinsic::LessEqual => self.emit(Op::Test(at_most), &[a, b]),
            Intrinsic::Greater => self.emit(Op::Test(less), &[b, a]),
            Intrinsic::GreaterEqual => self.emit(Op::Test(at_most), &[b, a]),
            _ => self.choose(
                less,
                &[a, b],
                |_| Atom::Int(-1),
                |this| this.choose(same, &[a, b], |_| Atom::Int(0), |_| Atom::Int(1)),
            ),
        }
    }

    /// The operation's result, given the operands' order, which may be [`Intrinsic::UNORDERED`].
    fn answer(&mut self, operation: Intrinsic, order: Atom) -> Atom {
        match operation {
            Intrinsic::Compare | Intrinsic::Order => order,
            Intrinsic::Greater => self.emit(Op::Test(Test::Same), &[order, Atom::Int(1)]),
            Intrinsic::GreaterEqual => self.emit(Op::Test(Test::Below), &[order, Atom::Int(Intrinsic::UNORDERED)]),
            _ => self.compare_words(operation, [Test::Same, Test::Less, Test::LessEqual], order, Atom::Int(0)),
        }
    }
}
