//! The grammar of types.

use super::Parser;
use super::ast::{Name, Param, Type, TypeKind};
use super::token::Token;
use crate::features::Form;
use crate::{Fallible, Span};

impl<'a> Parser<'a, '_> {
    /// A `type` that is a child of the node being built.
    pub(super) fn ty(&mut self) -> Fallible<Type<'a>> {
        self.nested(Self::any_type)
    }

    pub fn boxed_type(&mut self) -> Fallible<&'a Type<'a>> {
        Ok(self.arenas.one(self.ty()?))
    }

    pub(super) fn type_after(&mut self, token: Token) -> Fallible<&'a Type<'a>> {
        self.expect(token)?;
        self.boxed_type()
    }

    fn any_type(&mut self) -> Fallible<Type<'a>> {
        let start = self.span;
        let kind = match self.token {
            Token::Forall => {
                self.advance_using(Form::CoreType)?;
                self.quantified()?.value
            }
            Token::Exists => {
                self.advance_using(Form::CoreType)?;
                TypeKind::Exists(self.var()?.value, self.type_after(Token::Dot)?)
            }
            _ => {
                let left = self.joined(Token::Ampersand, Form::Intersection, TypeKind::Intersection, |parser| {
                    parser.joined(Token::Star, Form::CoreType, TypeKind::Tuple, Self::applied_type)
                })?;
                if self.token != Token::Arrow {
                    return Ok(left);
                }
                TypeKind::Arrow(self.arenas.one(left), self.type_after(Token::Arrow)?)
            }
        };
        Ok(self.spanned(kind, start))
    }

    /// What follows `forall`.
    #[inline(never)]
    fn quantified(&mut self) -> Fallible<Type<'a>> {
        let start = self.span;
        let param = if self.at_name_parameter()? { self.name_parameter()? } else { Param::Type(self.var()?) };
        let body = match self.token {
            Token::Var | Token::Name | Token::LeftParen => self.arenas.one(self.nested(Self::quantified)?),
            _ => self.type_after(Token::Dot)?,
        };
        Ok(self.spanned(TypeKind::Forall(self.arenas.one(param), body), start))
    }

    /// `part (separator part)*`
    fn joined(
        &mut self,
        separator: Token,
        form: Form,
        join: fn(&'a [Type<'a>]) -> TypeKind<'a>,
        part: fn(&mut Self) -> Fallible<Type<'a>>,
    ) -> Fallible<Type<'a>> {
        let start = self.span;
        let first = part(self)?;
        if self.token != separator {
            return Ok(first);
        }
        self.advance_using(form)?;
        let mut parts = self.separated(separator, part)?;
        parts.insert(0, first);
        Ok(self.spanned(join(self.arenas.many(parts)), start))
    }

    fn applied_type(&mut self) -> Fallible<Type<'a>> {
        let named = self.at_var();
        let head = self.type_atom()?;
        let (true, TypeKind::Named(name, _)) = (named, head.value) else { return Ok(head) };
        let mut arguments = Vec::new();
        while self.at_var() && !self.at_end_of_bound()
            || matches!(self.token, Token::LeftParen | Token::Code | Token::Rebinding)
        {
            self.uses.record(Form::CoreType, head.span);
            arguments.push(self.nested(Self::type_atom)?);
        }
        Ok(self.spanned(TypeKind::Named(name, self.arenas.many(arguments)), head.span))
    }

    pub(super) fn type_atom(&mut self) -> Fallible<Type<'a>> {
        let start = self.span;
        let kind = match self.token {
            Token::Var | Token::QualifiedVar => TypeKind::Named(self.qualified_var()?.value, &[]),
            Token::LeftParen => {
                self.advance()?;
                let inner = self.bracketed(Self::any_type)?;
                self.close(Token::RightParen, start)?;
                inner.value
            }
            Token::Code if self.peek()? != Token::LeftBrace => {
                self.advance_using(Form::PlainCode).map(|_| TypeKind::PlainCode)?
            }
            Token::Code | Token::Rebinding => self.open_code_type()?,
            _ => return Err(self.unexpected("a type")),
        };
        let atom = self.spanned(kind, start);
        if self.token == Token::Caret { self.level(atom) } else { Ok(atom) }
    }

    #[inline(never)]
    fn level(&mut self, mut ty: Type<'a>) -> Fallible<Type<'a>> {
        let caret = self.advance()?;
        if self.token != Token::LeftBrace {
            self.uses.record(Form::Level, caret);
            let kind = TypeKind::Level(self.arenas.one(ty), self.integer()?);
            return Ok(self.spanned(kind, ty.span));
        }
        self.uses.record(Form::Stack, caret);
        while self.token == Token::LeftBrace {
            self.wrap()?;
            let opening = self.advance()?;
            let context =
                self.list(opening, Token::RightBrace, |parser| Ok((parser.var()?, *parser.type_after(Token::Colon)?)))?;
            ty = self.spanned(TypeKind::Stack(self.arenas.one(ty), context), ty.span);
        }
        Ok(ty)
    }

    #[inline(never)]
    fn open_code_type(&mut self) -> Fallible<TypeKind<'a>> {
        let keyword = self.token;
        self.advance_using(Form::CoreType)?;
        let opening = self.expect(Token::LeftBrace)?;
        let needs = self.list(opening, Token::Bar, Self::typed_name)?;
        if keyword == Token::Rebinding {
            return self.rebinding_type(needs, opening);
        }
        let result = self.boxed_type()?;
        self.close(Token::RightBrace, opening)?;
        Ok(TypeKind::Code(needs, result))
    }

    fn rebinding_type(&mut self, needs: &'a [(Name, Type<'a>)], opening: Span) -> Fallible<TypeKind<'a>> {
        let (mut gives, mut open) = (Vec::new(), false);
        let mut more = self.token != Token::RightBrace;
        while more {
            open = self.eat(Token::DotDot)?;
            if !open {
                gives.push(self.typed_name()?);
            }
            more = !open && self.eat(Token::Comma)?;
        }
        self.close(Token::RightBrace, opening)?;
        Ok(TypeKind::Rebinding { needs, gives: self.arenas.many(gives), open })
    }

    fn typed_name(&mut self) -> Fallible<(Name, Type<'a>)> {
        Ok((self.name()?, *self.type_after(Token::Colon)?))
    }
}
