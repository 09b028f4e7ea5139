//! `link`: a file is read, checked and lowered when the term is evaluated, and runs on this machine.

use crate::vm::{Fallible, Vm};
use crate::word::Word;
use cleat_frontend::{Term, check_link};
use cleat_host::{Limits, messages};
use cleat_ir::Site;

#[derive(Default)]
pub(super) struct Links {
    depth: u32,
}

impl Vm<'_> {
    pub(super) fn link(&mut self, site: Site, wanted: Word) -> Fallible<Word> {
        if self.caches.links.depth >= Limits::LINK_DEPTH {
            return Err(self.fail_at(messages::links_too_deep(), site));
        }
        let (term, wanted) = (site.term().expect("a link is a term"), self.type_id(wanted));
        let Term::Link(path, _) = self.host.store.terms[term].clone() else { unreachable!("the site is the link") };
        let (store, strategy) = (&mut *self.host.store, self.module.mode.strategy);
        let program = check_link(store, self.host.loader, store.spans[term], &path, wanted, strategy)
            .map_err(|error| self.fail(error))?;
        let function = self.lowering.link(self.host.store, &mut self.module, &program);
        self.publish()?;
        self.registers.arguments[0] = Word::UNIT.0;
        self.caches.links.depth += 1;
        let result = self.call(function);
        self.caches.links.depth -= 1;
        result
    }
}
