//! The source forms of records, predeclared values, intrinsics and stores.

use super::{Precedence, Printer};
use crate::calculi::state::Mutable;
use crate::show::Annotations;
use crate::term::Term;
use cleat_frontend::{CtorId, Intrinsic, Literal, Symbol, TypeId, VarId};
use cleat_packet::Shape;
use std::rc::Rc;

impl Printer<'_> {
    pub(super) fn member(&mut self, ctor: CtorId, name: Symbol) {
        self.put(&self.qualifiers.member(self.store, ctor, name));
    }

    pub(super) fn record(&mut self, ctor: CtorId, mut field: impl FnMut(&mut Self, usize)) {
        self.put("{");
        self.list(self.store.ctors[ctor].labels.clone().iter().enumerate(), |printer, (position, &label)| {
            printer.member(ctor, label);
            printer.put(" = ");
            field(printer, position);
        });
        self.put("}");
    }

    /// A reader is shown the name that the program wrote, and the checker one that nothing can hide.
    pub(super) fn constant(&mut self, var: VarId) {
        let name = self.store.text(self.store.constants[&var].name).clone();
        let is_plain = name.starts_with("Prim.")
            || self.annotations == Annotations::Few && name.contains('.') && !name.contains("._");
        self.put(&format!("{}{name}", if is_plain { "" } else { "Prim." }));
    }

    pub(super) fn intrinsic(&mut self, operation: Intrinsic, ty: TypeId, operands: &[Term]) {
        self.is_source &= !operation.reaches_outside();
        let is_typed = operation.is_generic() && ty != TypeId::UNTYPED;
        let ty = self.aside(|printer| printer.ty(ty));
        let ty = if ty.contains(' ') { format!("({ty})") } else { ty };
        if operation == Intrinsic::ArrayOf {
            self.put(if is_typed { "([|" } else { "[|" });
            self.list(operands, |printer, operand| printer.term(operand, Precedence::Expression));
            return self.put(&if is_typed { format!("|] : Prim.array {ty})") } else { "|]".into() });
        }
        self.put(&if is_typed {
            format!("Prim.{} @{ty}", operation.name())
        } else {
            format!("Prim.{}", operation.name())
        });
        for operand in operands {
            self.put(" ");
            self.term(operand, Precedence::Operand);
        }
    }

    pub(super) fn contents(&mut self, store: Option<&Mutable>, values: &[Term]) {
        self.put("(");
        match store {
            Some(store) if store.shape == Shape::Ref => self.intrinsic(Intrinsic::Ref, store.ty, values),
            Some(store) if store.shape == Shape::Array => self.intrinsic(Intrinsic::ArrayOf, store.ty, values),
            Some(store) => {
                self.put(&format!("let !b = Prim.bytes_make {} in Prim.bytes_write b 0 ", store.bytes.borrow().len()));
                self.literal(&Literal::String(store.bytes.borrow()[..].into()));
                self.put("; b");
            }
            None => {
                self.is_source = false;
                self.put("…");
            }
        }
        self.put(")");
    }

    /// Each is declared once, before the term. That is no source if it holds itself or a frame's variable.
    pub(super) fn store(&mut self, store: &Rc<Mutable>) {
        let key = Rc::as_ptr(store);
        if !self.stores.contains_key(&key) {
            self.stores.insert(key, None);
            let values = store.values();
            self.is_source &= values.iter().all(|value| value.newest <= crate::calculi::frames::Serial::LIBRARY);
            let definition = self.aside(|printer| printer.contents(Some(store), &values));
            let name = self.names.hoist(if store.shape == Shape::Ref { "r" } else { "a" });
            self.declarations.push(format!("let !{name} = {definition}"));
            self.stores.insert(key, Some(name));
        }
        match self.stores[&key].clone() {
            Some(name) => self.put(&name),
            None => self.contents(None, &[]),
        }
    }
}
