//! Operators, and the checks of kinds that untyped code needs.

use super::Lowerer;
use crate::{Arith, Atom, BlockId, Check, Fault, Kind, Op, Operands, Prim, Site, Test};
use cleat_frontend::{BinaryOp, Compared, Intrinsic, MIN_INT, TermId, TypeId, UnaryOp};

/// What an operand must be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Type(TypeId),
    /// An integer, boolean or string.
    Comparable,
    Number,
    Object(Kind, &'static str),
}

impl Wanted {
    pub const FLOAT: Self = Self::Object(Kind::Float, "a float");
}

impl Lowerer<'_> {
    /// Raises `stuck` unless the test holds.
    pub(super) fn require(&mut self, test: Test, operands: &[Atom], wanted: &'static str, site: impl Into<Site>) {
        self.fail_unless(test, operands, Fault::Stuck(wanted), site);
    }

    pub(super) fn fail_unless(&mut self, test: Test, operands: &[Atom], fault: Fault, site: impl Into<Site>) {
        let exit = self.module.raise(fault, site.into());
        self.scope.code.leave_if(test, operands, false, |code| code.exit(exit, &[]));
    }

    /// Goes on if `value` is what is wanted, and gives the block for when it is not.
    pub(super) fn when_kind(&mut self, value: Atom, wanted: Wanted) -> (BlockId, &'static str) {
        let code = &mut self.scope.code;
        let (tests, description): (&[(Test, Option<Atom>)], _) = match wanted {
            Wanted::Object(kind, description) => return (code.when(Test::Is(kind), &[value]), description),
            Wanted::Type(TypeId::INT) => (&[(Test::IsInt, None)], "an integer"),
            Wanted::Type(TypeId::STRING) => (&[(Test::Is(Kind::String), None)], "a string"),
            Wanted::Type(TypeId::UNIT) => (&[(Test::Same, Some(Atom::UNIT))], "`()`"),
            Wanted::Type(_) => (&[(Test::Same, Some(Atom::TRUE)), (Test::Same, Some(Atom::FALSE))], "a boolean"),
            Wanted::Number => (&[(Test::IsInt, None), (Test::Is(Kind::Float), None)], "a number"),
            Wanted::Comparable => (
                &[
                    (Test::IsInt, None),
                    (Test::Is(Kind::String), None),
                    (Test::Same, Some(Atom::TRUE)),
                    (Test::Same, Some(Atom::FALSE)),
                ],
                "an integer, boolean or string",
            ),
        };
        let passed = code.block();
        for &(test, other) in tests {
            let operands: Operands = [value].into_iter().chain(other).collect();
            code.leave_if(test, &operands, true, |code| code.jump(passed, &[]));
        }
        (std::mem::replace(&mut code.current, passed), description)
    }

    /// Raises `stuck` unless `value` is what is wanted. Emits nothing if types rule that out.
    pub(super) fn check_kind(&mut self, value: Atom, wanted: Wanted, site: TermId) {
        if self.mode.checks_kinds {
            let (wrong, description) = self.when_kind(value, wanted);
            let right = std::mem::replace(&mut self.scope.code.current, wrong);
            self.raise(Fault::Stuck(description), site);
            self.scope.code.current = right;
        }
    }

    /// Evaluates and destructs the only operand of a form.
    pub(super) fn operand(&mut self, term: TermId, ty: TypeId) -> Atom {
        let value = self.eval(term);
        let value = self.ready(value);
        self.check_kind(value, Wanted::Type(ty), term);
        value
    }

    /// Evaluates two operands. A left one of the wrong kind is stuck at once, unless it is unforced.
    pub(super) fn operands(&mut self, left: TermId, wanted: Wanted, right: TermId) -> [Atom; 2] {
        let first = self.eval(left);
        if self.mode.checks_kinds {
            let seen = if self.mode.thunks { self.emit(Op::Peek, &[first]) } else { first };
            let check = |this: &mut Self| {
                this.check_kind(seen, wanted, left);
                Atom::UNIT
            };
            if self.may_be_unforced() {
                self.choose(Test::IsReady, &[seen], check, |_| Atom::UNIT);
            } else {
                check(self);
            }
        }
        [first, self.eval(right)]
    }

    fn may_be_unforced(&self) -> bool {
        self.mode.thunks && !self.mode.strategy.delays()
    }

    /// Finishes the check that [`operands`](Self::operands) began, once the left one is destructed.
    pub(super) fn check_forced_left(&mut self, value: Atom, wanted: Wanted, site: TermId) {
        if self.may_be_unforced() {
            self.check_kind(value, wanted, site);
        }
    }

    pub(super) fn unary(&mut self, term: TermId, op: UnaryOp, operand: TermId) -> Atom {
        match op {
            UnaryOp::Not => {
                let value = self.operand(operand, TypeId::BOOL);
                self.not(value)
            }
            UnaryOp::Negate if self.has_untyped_floats => {
                let value = self.eval(operand);
                let value = self.ready(value);
                self.check_kind(value, Wanted::Number, operand);
                let of_int = |this: &mut Self| {
                    this.emit(Op::Arith(Arith::Subtract, Check::Raises(term.into())), &[Atom::Int(0), value])
                };
                self.choose(Test::IsInt, &[value], of_int, |this| {
                    this.operate(term, Intrinsic::FloatNegate, TypeId::UNIT, &[value])
                })
            }
            UnaryOp::Negate => match self.operand(operand, TypeId::INT) {
                Atom::Int(n) if n != MIN_INT => Atom::Int(-n),
                value => self.emit(Op::Arith(Arith::Subtract, Check::Raises(term.into())), &[Atom::Int(0), value]),
            },
        }
    }

    pub(super) fn not(&mut self, value: Atom) -> Atom {
        self.emit(Op::Test(Test::Same), &[value, Atom::FALSE])
    }

    pub(super) fn binary(&mut self, term: TermId, op: BinaryOp, left: TermId, right: TermId) -> Atom {
        use BinaryOp::*;
        let wanted = match op {
            Equal(_) | NotEqual(_) => Wanted::Comparable,
            Concat => Wanted::Type(TypeId::STRING),
            Add | Subtract | Multiply | Divide if self.has_untyped_floats => Wanted::Number,
            _ => Wanted::Type(TypeId::INT),
        };
        let [a, b] = self.operands(left, wanted, right);
        let a = self.ready(a);
        self.check_forced_left(a, wanted, left);
        let b = self.ready(b);
        if let (Wanted::Number, Some(operation)) = (wanted, Intrinsic::of_operator(op)) {
            let of_ints = |this: &mut Self| {
                this.check_kind(b, Wanted::Type(TypeId::INT), right);
                this.on_values(term, op, [a, b], right)
            };
            let of_floats = |this: &mut Self| {
                this.check_kind(b, Wanted::FLOAT, right);
                this.operate(term, operation, TypeId::UNIT, &[a, b])
            };
            return self.choose(Test::IsInt, &[a], of_ints, of_floats);
        }
        if wanted != Wanted::Comparable {
            self.check_kind(b, wanted, right);
        }
        self.on_values(term, op, [a, b], right)
    }

    fn on_values(&mut self, term: TermId, op: BinaryOp, [a, b]: [Atom; 2], right: TermId) -> Atom {
        use BinaryOp::*;
        let arith = |arith| (Op::Arith(arith, Check::Raises(term.into())), [a, b]);
        let (op, operands) = match op {
            Add => arith(Arith::Add),
            Subtract => arith(Arith::Subtract),
            Multiply => arith(Arith::Multiply),
            Divide => arith(Arith::Divide),
            Remainder => arith(Arith::Remainder),
            Less => (Op::Test(Test::Less), [a, b]),
            LessEqual => (Op::Test(Test::LessEqual), [a, b]),
            Greater => (Op::Test(Test::Less), [b, a]),
            GreaterEqual => (Op::Test(Test::LessEqual), [b, a]),
            Concat => (Op::Prim(Prim::Concat, term.into()), [a, b]),
            Equal(compared) => return self.equal(compared, a, b, right),
            NotEqual(compared) => {
                let equal = self.equal(compared, a, b, right);
                return self.not(equal);
            }
        };
        self.emit(op, &operands)
    }

    fn equal(&mut self, compared: Compared, a: Atom, b: Atom, right: TermId) -> Atom {
        let (ty, op) = match compared {
            Compared::Int => (TypeId::INT, Op::Test(Test::Same)),
            Compared::Bool => (TypeId::BOOL, Op::Test(Test::Same)),
            Compared::String => (TypeId::STRING, Op::Prim(Prim::StringEqual, Site::NONE)),
            Compared::Dynamic => {
                let [ints, strings, bools] = [Compared::Int, Compared::String, Compared::Bool]
                    .map(|compared| move |this: &mut Self| this.equal(compared, a, b, right));
                return self
                    .choose(Test::IsInt, &[a], ints, |this| this.choose(Test::Is(Kind::String), &[a], strings, bools));
            }
        };
        self.check_kind(b, Wanted::Type(ty), right);
        self.emit(op, &[a, b])
    }
}
