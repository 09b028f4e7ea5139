//! The grammar of whole inputs: programs, libraries, patches and open fragments.

use super::Parser;
use super::ast::{Chain, Decl, DeclKind, Expr, ExprKind, Ident, Program, Spanned};
use super::parser::syntax_error;
use super::token::Token;
use crate::features::Form;
use crate::{Discipline, Fallible, Span, Strategy, Symbol};

/// `N: x := e`, where the number is 0 if none is asked for.
pub struct PatchSyntax<'a> {
    pub point: u64,
    pub target: Ident,
    pub body: Expr<'a>,
    pub mentions: Vec<Symbol>,
}

/// What may be typed into an interactive session: a program, whose result may be left out.
pub struct Entry<'a> {
    pub pragmas: Pragmas,
    pub shared: Vec<Decl<'a>>,
    /// None of them, if the entry is pragmas alone.
    pub threads: Vec<(Option<Symbol>, Chain<'a>)>,
    pub has_result: bool,
}

impl<'a> Parser<'a, '_> {
    pub fn program(&mut self) -> Fallible<Program<'a>> {
        let Pragmas { strategy, discipline, is_sound } = self.pragmas()?;
        let discipline = discipline.map_or(Discipline::Core, |pragma| pragma.value);
        let (start, mut shared) = (self.span, self.library()?);
        if self.token != Token::Thread {
            let threads = vec![(None, self.rest_of_outermost_chain(std::mem::take(&mut shared), start)?)];
            return Ok(Program { strategy, discipline, is_sound, shared, threads });
        }
        Ok(Program { strategy, discipline, is_sound, threads: self.threads(&shared)?, shared })
    }

    pub fn session_entry(&mut self) -> Fallible<Entry<'a>> {
        let (pragmas, start, shared) = (self.pragmas()?, self.span, self.library()?);
        if self.token == Token::Thread {
            return Ok(Entry { pragmas, threads: self.threads(&shared)?, shared, has_result: true });
        }
        if self.token == Token::Eof && shared.is_empty() && (pragmas.strategy.is_some() || pragmas.discipline.is_some())
        {
            return Ok(Entry { pragmas, shared, threads: Vec::new(), has_result: false });
        }
        let (chain, has_result) = self.rest_of_fragment(shared, start)?;
        Ok(Entry { pragmas, shared: Vec::new(), threads: vec![(None, chain)], has_result })
    }

    fn threads(&mut self, shared: &[Decl<'a>]) -> Fallible<Vec<(Option<Symbol>, Chain<'a>)>> {
        let may_be_shared =
            |decl: &&Decl| matches!(decl.value, DeclKind::Types(_) | DeclKind::Channel(..) | DeclKind::Broken(_));
        if let Some(decl) = shared.iter().find(|decl| !may_be_shared(decl)) {
            let error = syntax_error("only types and channels may be declared before threads", decl.span);
            return Err(error.hint("threads share nothing: declare this in each thread that needs it").into());
        }
        let mut threads = Vec::new();
        while self.token == Token::Thread {
            self.advance_using(Form::Marks)?;
            let name = self.var()?.value;
            self.expect(Token::Equals)?;
            let (start, decls) = (self.span, self.library()?);
            threads.push((Some(name), self.rest_of_outermost_chain(decls, start)?));
        }
        Ok(threads)
    }

    /// `decl*`, as in an outermost chain.
    pub fn library(&mut self) -> Fallible<Vec<Decl<'a>>> {
        let mut decls = Vec::new();
        self.declarations(true, &mut decls)?;
        Ok(decls)
    }

    /// A chain whose final `in` and expression may be left out. Then the flag is false and the body is `()`.
    pub fn fragment(&mut self) -> Fallible<(Chain<'a>, bool)> {
        let (start, decls) = (self.span, self.library()?);
        self.rest_of_fragment(decls, start)
    }

    /// Goes on after `decls`, which began at `start`.
    fn rest_of_fragment(&mut self, mut decls: Vec<Decl<'a>>, mut start: Span) -> Fallible<(Chain<'a>, bool)> {
        while start != self.span {
            if self.token == Token::Eof {
                return Ok((Chain { decls, body: self.node(ExprKind::Unit, start) }, false));
            }
            self.close(Token::In, start)?;
            start = self.span;
            self.declarations(true, &mut decls)?;
        }
        Ok((Chain { decls, body: self.sequence()? }, true))
    }

    /// Goes on after `decls`, which began at `start`.
    fn rest_of_outermost_chain(&mut self, mut decls: Vec<Decl<'a>>, mut start: Span) -> Fallible<Chain<'a>> {
        let mut rest = || {
            while start != self.span {
                self.close(Token::In, start)?;
                start = self.span;
                self.declarations(true, &mut decls)?;
            }
            self.rest_of_sequence(&mut decls)
        };
        let body = rest().or_else(|error| self.skip_rest(error))?;
        Ok(Chain { decls, body })
    }

    pub fn patch(&mut self, numbered: bool) -> Fallible<PatchSyntax<'a>> {
        let mut point = 0;
        if numbered {
            if self.token != Token::Integer {
                let error = self.unexpected("the number of an update point");
                return Err(error.hint("a patch is written `N: x := e`").into());
            }
            point = self.integer()?.unsigned_abs();
            self.expect(Token::Colon)?;
        }
        let target = self.qualified_var()?;
        self.expect(Token::Assign)?;
        let body = self.expr()?;
        Ok(PatchSyntax { point, target, body, mentions: super::free::free_variables(body) })
    }

    /// A patch that has been parsed before, with or without its number.
    pub fn patch_again(&mut self) -> Fallible<PatchSyntax<'a>> {
        self.patch(self.token == Token::Integer)
    }

    pub fn pragmas(&mut self) -> Fallible<Pragmas> {
        let (mut strategy, mut discipline, mut is_sound) = (None, None, false);
        while self.token == Token::Pragma {
            let start = self.advance()?;
            match self.lexer.text(self.span) {
                "strategy" => {
                    self.advance()?;
                    self.pragma(start, &mut strategy, &Strategy::ALL, Strategy::name)?;
                }
                "types" => {
                    self.advance()?;
                    is_sound = self.lexer.text(self.span) == "sound";
                    if is_sound {
                        self.advance()?;
                    }
                    let choices = if is_sound { &Discipline::LEVEL_SYSTEMS[..] } else { &Discipline::PRAGMAS };
                    self.pragma(start, &mut discipline, choices, Discipline::name)?;
                }
                _ => return Err(self.unexpected("`strategy` or `types`")),
            }
        }
        Ok(Pragmas { strategy, discipline, is_sound })
    }

    fn pragma<T: Copy>(
        &mut self,
        start: Span,
        setting: &mut Option<Spanned<T>>,
        choices: &[T],
        name: fn(T) -> &'static str,
    ) -> Fallible<()> {
        let Some(&choice) = choices.iter().find(|&&choice| name(choice) == self.lexer.text(self.span)) else {
            let names: Vec<_> = choices.iter().map(|&choice| name(choice)).collect();
            return Err(self.unexpected(&format!("one of {}", names.join(", "))));
        };
        self.advance()?;
        match setting.replace(self.spanned(choice, start)) {
            None => Ok(()),
            Some(first) => {
                let error = syntax_error("each kind of pragma may stand only once", self.since(start));
                Err(error.label(first.span, "the first is here").into())
            }
        }
    }
}

pub struct Pragmas {
    pub strategy: Option<Spanned<Strategy>>,
    pub discipline: Option<Spanned<Discipline>>,
    pub is_sound: bool,
}
