//! The grammar of declarations and parameters.

use super::Parser;
use super::ast::{
    Annotation, Aside, Binder, Binding, Block, Decl, DeclKind, Expr, ExprKind, Ident, Import, NameKind, Param, Pattern,
    PatternKind, Type, TypeBody, TypeDef, TypeKind, Variant,
};
use super::parser::syntax_error;
use super::token::Token;
use crate::features::Form;
use crate::{Fallible, Span};

/// A parameter as written: a pattern stands for a parameter and a `let` that takes it apart.
pub(super) struct Parameter<'a> {
    param: Param<'a>,
    pattern: Option<Pattern<'a>>,
    /// Whether it is `!x`, so that the body begins with `let !x = x`.
    is_strict: bool,
    span: Span,
}

impl<'a> Parser<'a, '_> {
    pub(super) fn at_declaration(&self) -> bool {
        use Token::*;
        matches!(self.token, Let | Lazy | Unpack | New | Mark | Type | Channel | Import)
    }

    pub(super) fn declarations(&mut self, outermost: bool, decls: &mut Vec<Decl<'a>>) -> Fallible<()> {
        while self.at_declaration() {
            let (start, nesting) = (self.span, self.nesting());
            match self.declaration(outermost, decls) {
                Err(error) if outermost => decls.push(self.skip_declaration(error, start, nesting)?),
                parsed => parsed?,
            }
        }
        Ok(())
    }

    fn declaration(&mut self, outermost: bool, decls: &mut Vec<Decl<'a>>) -> Fallible<()> {
        let start = self.span;
        let kind = match self.eat(Token::Let)?.then_some(self.token) {
            Some(Token::LeftParen | Token::LeftBrace) => return self.destructuring(start, decls),
            Some(Token::Rec) => self.recursive_group()?,
            Some(Token::Bang) => {
                self.advance_using(Form::Extension)?;
                DeclKind::Strict(self.binding()?)
            }
            Some(_) => DeclKind::Let(self.binding()?),
            None => self.other_declaration(outermost)?,
        };
        decls.push(self.spanned(kind, start));
        Ok(())
    }

    fn import(&mut self) -> Fallible<DeclKind<'a>> {
        let start = self.expect(Token::Import)?;
        let path = self.path()?;
        let alias = if self.eat(Token::As)? { Some(self.word(Token::Upper)?) } else { None };
        let mut listed = None;
        if self.token == Token::LeftParen {
            let opening = self.advance()?;
            let name =
                |parser: &mut Self| if parser.token == Token::Upper { parser.word(Token::Upper) } else { parser.var() };
            listed = Some(self.list(opening, Token::RightParen, name)?);
        }
        let import = self.arenas.one(Import { path, alias, listed });
        if import.is_module() {
            self.uses.record(Form::Extension, start);
        }
        Ok(DeclKind::Import(import))
    }

    #[inline(never)]
    fn other_declaration(&mut self, outermost: bool) -> Fallible<DeclKind<'a>> {
        Ok(match self.token {
            Token::Lazy => {
                self.advance_using(Form::Lazy)?;
                if self.token == Token::Unpack {
                    self.uses.record(Form::LazyUnpack, self.span);
                    return self.unpack(true);
                }
                let binder = self.binder()?;
                self.expect(Token::Equals)?;
                DeclKind::Lazy(Binding { binder, value: self.expr()? })
            }
            Token::Unpack => self.unpack(false)?,
            Token::New => {
                self.advance_using(Form::New)?;
                let name = self.var()?.value;
                self.expect(Token::Equals)?;
                DeclKind::New(name, self.boxed_type()?)
            }
            Token::Mark => {
                self.advance_using(Form::Marks)?;
                DeclKind::Mark(self.word(Token::Upper)?.value)
            }
            token if !outermost => {
                let message = format!("{} may stand only in the outermost chain of declarations", token.description());
                let error = syntax_error(message, self.span);
                return Err(error.hint("move it to the top of the program, thread or library").into());
            }
            Token::Type => {
                self.advance_using(Form::Data)?;
                DeclKind::Types(self.arenas.many(self.separated(Token::And, Self::type_definition)?))
            }
            Token::Channel => {
                self.advance_using(Form::Marks)?;
                let name = self.var()?;
                self.expect(Token::Colon)?;
                DeclKind::Channel(name, self.boxed_type()?)
            }
            _ => self.import()?,
        })
    }

    fn unpack(&mut self, lazy: bool) -> Fallible<DeclKind<'a>> {
        self.advance_using(Form::Package)?;
        let hidden = self.var()?.value;
        self.expect(Token::Comma)?;
        let part = self.var()?;
        self.expect(Token::Equals)?;
        Ok(DeclKind::Unpack { lazy, hidden, part, package: self.expr()? })
    }

    #[inline(never)]
    fn destructuring(&mut self, start: Span, decls: &mut Vec<Decl<'a>>) -> Fallible<()> {
        self.uses.record(Form::Data, self.span);
        let pattern = self.enclosed_pattern()?;
        self.expect(Token::Equals)?;
        let value = self.expr()?;
        self.destructure(pattern, value, self.since(start), decls)
    }

    #[inline(never)]
    fn recursive_group(&mut self) -> Fallible<DeclKind<'a>> {
        self.advance()?;
        let bindings = self.separated(Token::And, Self::binding)?;
        if let Some(binding) = bindings.iter().find(|binding| !binding.value.is_function()) {
            let error = syntax_error("`let rec` binds only functions", binding.binder.name.span);
            return Err(error.label(binding.value.span, "this is not a `fun`").hint("give it a parameter").into());
        }
        Ok(DeclKind::Rec(self.arenas.many(bindings)))
    }

    fn binding(&mut self) -> Fallible<Binding<'a>> {
        let name = self.qualified_var()?;
        let parameters = self.parameters()?;
        let annotation = self.annotation()?;
        self.expect(Token::Equals)?;
        if parameters.is_empty() {
            return Ok(Binding { binder: Binder { name, ty: annotation }, value: self.expr()? });
        }
        let value = self.abstraction(parameters, annotation)?;
        Ok(Binding { binder: Binder { name, ty: Aside(None) }, value })
    }

    /// `var (":" type)?`
    pub(super) fn binder(&mut self) -> Fallible<Binder<'a>> {
        Ok(Binder { name: self.var()?, ty: self.annotation()? })
    }

    pub(super) fn annotation(&mut self) -> Fallible<Annotation<'a>> {
        Ok(Aside(if self.eat(Token::Colon)? { Some(self.boxed_type()?) } else { None }))
    }

    /// Parses the body of a function, and puts one `fun` round it for each parameter.
    pub(super) fn abstraction(&mut self, parameters: Vec<Parameter<'a>>, result: Annotation<'a>) -> Fallible<Expr<'a>> {
        self.subtree(|parser| {
            let body = parser.expr()?;
            parser.abstract_over(parameters, result, body)
        })
    }

    #[inline(never)]
    fn abstract_over(
        &mut self,
        parameters: Vec<Parameter<'a>>,
        result: Annotation<'a>,
        mut body: Expr<'a>,
    ) -> Fallible<Expr<'a>> {
        if let Aside(Some(ty)) = result {
            body = self.arenas.expr(ExprKind::Ascribe(body, ty), body.span);
        }
        let forced = parameters.iter().filter_map(|parameter| match parameter.param {
            Param::Value(binder) if parameter.is_strict => {
                let value = self.arenas.expr(ExprKind::Var(binder.name.value), parameter.span);
                Some(Decl { value: DeclKind::Strict(Binding { binder, value }), span: parameter.span })
            }
            _ => None,
        });
        if let decls @ [_, ..] = self.arenas.many(forced.collect()) {
            body = self.arenas.expr(ExprKind::TakeApart(self.arenas.one(Block { decls, body })), body.span);
        }
        for (index, Parameter { param, pattern, span, .. }) in parameters.into_iter().rev().enumerate() {
            if index > 0 {
                self.wrap()?;
            }
            if let (Some(pattern), Param::Value(binder)) = (pattern, param) {
                let mut decls = Vec::new();
                self.destructure(pattern, self.arenas.expr(ExprKind::Var(binder.name.value), span), span, &mut decls)?;
                let block = self.arenas.one(Block { decls: self.arenas.many(decls), body });
                body = self.arenas.expr(ExprKind::TakeApart(block), body.span);
            }
            body = self.node(ExprKind::Fun(self.arenas.one(param), body), span);
        }
        Ok(body)
    }

    #[inline(never)]
    pub(super) fn parameters(&mut self) -> Fallible<Vec<Parameter<'a>>> {
        let mut parameters = Vec::new();
        loop {
            let (start, is_strict) = (self.span, self.token == Token::Bang);
            let (param, pattern) = match self.token {
                Token::Bang => {
                    self.advance_using(Form::Extension)?;
                    (Param::Value(Binder { name: self.var()?, ty: Aside(None) }), None)
                }
                Token::Var => (Param::Value(Binder { name: self.var()?, ty: Aside(None) }), None),
                Token::At => {
                    self.advance_using(Form::TypeArgument)?;
                    (Param::Type(self.var()?), None)
                }
                _ if self.at_name_parameter()? => {
                    self.uses.record(Form::OpenCode, start);
                    (self.name_parameter()?, None)
                }
                Token::LeftParen | Token::LeftBrace => self.bracketed_parameter()?,
                _ => return Ok(parameters),
            };
            parameters.push(Parameter { param, pattern, is_strict, span: self.since(start) });
        }
    }

    fn bracketed_parameter(&mut self) -> Fallible<(Param<'a>, Option<Pattern<'a>>)> {
        let whole = self.enclosed_pattern()?;
        let (pattern, ty) = match whole.value {
            PatternKind::Annotated(inner, Aside(ty)) => (*inner, Some(ty)),
            PatternKind::Var(_) | PatternKind::Wildcard => {
                let error = syntax_error("a parameter in brackets needs its type", whole.span);
                return Err(error.hint("write `(x : int)`, or leave the brackets out").into());
            }
            _ => (whole, self.type_of_pattern(&whole).map(|ty| self.arenas.one(ty))),
        };
        let (name, pattern) = match pattern.value {
            PatternKind::Var(name) => (Ident { value: name, span: pattern.span }, None),
            PatternKind::Wildcard => (Ident { value: self.store.symbol("_"), span: pattern.span }, None),
            PatternKind::Unit if !matches!(whole.value, PatternKind::Annotated(..)) => {
                (Ident { value: self.store.symbol("_"), span: pattern.span }, None)
            }
            _ => {
                self.uses.record(Form::Data, pattern.span);
                (Ident { value: self.hidden_variable(0), span: pattern.span }, Some(pattern))
            }
        };
        Ok((Param::Value(Binder { name, ty: Aside(ty) }), pattern))
    }

    /// A pattern in round brackets, or that of a record.
    fn enclosed_pattern(&mut self) -> Fallible<Pattern<'a>> {
        if self.token == Token::LeftParen {
            return self.bracketed_pattern(Self::annotated_pattern);
        }
        let start = self.span;
        let record = self.record_pattern()?;
        Ok(self.spanned(record, start))
    }

    /// The type that a parameter spells out, as `()` and `(a : int, b : bool)` do.
    fn type_of_pattern(&mut self, pattern: &Pattern<'a>) -> Option<Type<'a>> {
        let value = match pattern.value {
            PatternKind::Unit => TypeKind::Unit,
            PatternKind::Tuple(parts) => {
                let annotation = |part: &Pattern<'a>| match part.value {
                    PatternKind::Annotated(_, Aside(ty)) => Some(*ty),
                    _ => None,
                };
                TypeKind::Tuple(self.arenas.many(parts.iter().map(annotation).collect::<Option<_>>()?))
            }
            _ => return None,
        };
        Some(Type { value, span: pattern.span })
    }

    pub(super) fn at_name_parameter(&self) -> Fallible<bool> {
        Ok(self.token == Token::Name || self.token == Token::LeftParen && self.peek()? == Token::Name)
    }

    pub(super) fn name_parameter(&mut self) -> Fallible<Param<'a>> {
        let opening = self.span;
        let constrained = self.eat(Token::LeftParen)?;
        let name = self.name()?;
        let NameKind::Var(value) = name.value else {
            let error = syntax_error("a name constant cannot be a parameter", name.span);
            return Err(error.hint("a name variable begins with a small letter, as in `#a`").into());
        };
        let mut avoided = Vec::new();
        if constrained {
            self.expect(Token::NotEqual)?;
            avoided = self.separated(Token::Comma, Self::name)?;
            self.close(Token::RightParen, opening)?;
        }
        Ok(Param::Name(Ident { value, span: name.span }, self.arenas.many(avoided)))
    }

    fn type_definition(&mut self) -> Fallible<TypeDef<'a>> {
        let (name, mut parameters) = (self.qualified_var()?, Vec::new());
        while self.token == Token::Var {
            parameters.push(self.var()?);
        }
        self.expect(Token::Equals)?;
        let body = if self.eat(Token::Bar)? || self.token == Token::Upper {
            TypeBody::Data(self.arenas.many(self.separated(Token::Bar, Self::variant)?))
        } else if self.token == Token::LeftBrace {
            self.record_type()?
        } else {
            TypeBody::Alias(self.boxed_type()?)
        };
        Ok(TypeDef { name, parameters: self.arenas.many(parameters), body })
    }

    fn variant(&mut self) -> Fallible<Variant<'a>> {
        Ok(Variant { name: self.word(Token::Upper)?, fields: self.arguments(Self::ty)? })
    }
}
