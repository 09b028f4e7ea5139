//! The grammar of expressions.
//!
//! The rarer forms are kept out of line, so that each level of nesting takes little stack.

use super::Parser;
use super::ast::{
    Arm, Aside, Binding, Code, Decl, DeclKind, Expr, ExprKind, Match, MatchOrigin, Name, Operator, Pack, Rebind,
    Rebinding, RebindingEntry, Rename, Typecase, Unbind, Unbinder,
};
use super::parser::syntax_error;
use super::token::Token;
use crate::features::Form;
use crate::{BinaryOp, Compared, Fallible, Intrinsic, Span, UnaryOp};

#[derive(Clone, Copy, PartialEq)]
enum Grouping {
    Left,
    Right,
    None,
}

/// An infix operator, with how tightly it binds.
fn infix(token: Token) -> Option<(Operator, u8, Grouping)> {
    let primitive = Operator::Primitive;
    Some(match token {
        Token::Supply => (Operator::Supply, 1, Grouping::Right),
        Token::Override => (Operator::Override, 2, Grouping::Left),
        Token::OrOr => (Operator::Or, 3, Grouping::Right),
        Token::AndAnd => (Operator::And, 4, Grouping::Right),
        Token::EqualEqual => (primitive(BinaryOp::Equal(Compared::Dynamic)), 5, Grouping::None),
        Token::NotEqual => (primitive(BinaryOp::NotEqual(Compared::Dynamic)), 5, Grouping::None),
        Token::Less => (primitive(BinaryOp::Less), 5, Grouping::None),
        Token::LessEqual => (primitive(BinaryOp::LessEqual), 5, Grouping::None),
        Token::Greater => (primitive(BinaryOp::Greater), 5, Grouping::None),
        Token::GreaterEqual => (primitive(BinaryOp::GreaterEqual), 5, Grouping::None),
        Token::Cons => (Operator::Cons, 6, Grouping::Right),
        Token::Concat => (primitive(BinaryOp::Concat), 6, Grouping::Right),
        Token::Plus => (primitive(BinaryOp::Add), 7, Grouping::Left),
        Token::Minus => (primitive(BinaryOp::Subtract), 7, Grouping::Left),
        Token::Star => (primitive(BinaryOp::Multiply), 8, Grouping::Left),
        Token::Slash => (primitive(BinaryOp::Divide), 8, Grouping::Left),
        Token::Percent => (primitive(BinaryOp::Remainder), 8, Grouping::Left),
        _ => return None,
    })
}

impl<'a> Parser<'a, '_> {
    /// An `expr` that is a child of the node being built.
    pub(super) fn expr(&mut self) -> Fallible<Expr<'a>> {
        self.nested(Self::sequence)
    }

    /// A whole chain of declarations and `;` becomes one block.
    pub(super) fn sequence(&mut self) -> Fallible<Expr<'a>> {
        let mut decls = Vec::new();
        let body = self.rest_of_sequence(&mut decls)?;
        Ok(self.arenas.block(decls, body))
    }

    pub(super) fn rest_of_sequence(&mut self, decls: &mut Vec<Decl<'a>>) -> Fallible<Expr<'a>> {
        loop {
            if self.at_declaration() {
                let start = self.span;
                self.declarations(false, decls)?;
                self.close(Token::In, start)?;
                continue;
            }
            let statement = self.subtree(Self::statement)?;
            if !self.eat(Token::Semicolon)? {
                return Ok(statement);
            }
            decls.push(Decl { value: DeclKind::Do(statement), span: statement.span });
        }
    }

    pub(super) fn statement(&mut self) -> Fallible<Expr<'a>> {
        match self.token {
            _ if self.at_declaration() => self.sequence(),
            Token::Fun => self.function(),
            Token::If => self.conditional(),
            Token::Try | Token::Typecase | Token::Pack | Token::Link => self.other_statement(),
            _ => {
                let left = self.binary(0)?;
                match self.token {
                    Token::Orelse => self.orelse(left),
                    Token::Assign => self.assignment(left),
                    _ => Ok(left),
                }
            }
        }
    }

    #[inline(never)]
    fn function(&mut self) -> Fallible<Expr<'a>> {
        let start = self.advance()?;
        let parameters = self.parameters()?;
        if parameters.is_empty() {
            return Err(self.unexpected("a parameter"));
        }
        self.expect(Token::FatArrow)?;
        let function = self.abstraction(parameters, Aside(None))?;
        Ok(self.node(function.kind, start))
    }

    #[inline(never)]
    fn conditional(&mut self) -> Fallible<Expr<'a>> {
        let start = self.advance()?;
        let condition = self.expr()?;
        self.close(Token::Then, start)?;
        let then = self.expr()?;
        self.close(Token::Else, start)?;
        let otherwise = self.nested(Self::statement)?;
        Ok(self.node(ExprKind::If(self.arenas.one([condition, then, otherwise])), start))
    }

    #[inline(never)]
    fn other_statement(&mut self) -> Fallible<Expr<'a>> {
        let start = self.span;
        let kind = match self.token {
            Token::Try => {
                self.advance_using(Form::Try)?;
                let body = self.expr()?;
                if self.token == Token::With {
                    self.handlers(body, start)?
                } else {
                    self.close(Token::Catch, start)?;
                    ExprKind::Try(body, self.nested(Self::statement)?)
                }
            }
            Token::Typecase => {
                self.advance_using(Form::Typecase)?;
                let subject = self.nested(|parser| parser.binary(0))?;
                let actual = self.type_after(Token::Colon)?;
                self.close(Token::Of, start)?;
                let binder = self.var()?;
                let wanted = self.type_after(Token::Colon)?;
                self.expect(Token::FatArrow)?;
                let matched = self.expr()?;
                self.close(Token::Else, start)?;
                let otherwise = self.nested(Self::statement)?;
                ExprKind::Typecase(self.arenas.one(Typecase { subject, actual, binder, wanted, matched, otherwise }))
            }
            Token::Pack => {
                self.advance_using(Form::Package)?;
                let hidden = self.boxed_type()?;
                self.expect(Token::Comma)?;
                let part = self.expr()?;
                self.close(Token::As, start)?;
                ExprKind::Pack(self.arenas.one(Pack { hidden, part, ty: self.boxed_type()? }))
            }
            _ => {
                self.advance_using(Form::Link)?;
                ExprKind::Link(self.path()?, self.type_after(Token::Colon)?)
            }
        };
        Ok(self.node(kind, start))
    }

    #[inline(never)]
    fn orelse(&mut self, left: Expr<'a>) -> Fallible<Expr<'a>> {
        let ExprKind::Rebind(rebind @ Rebind { orelse: None, .. }) = left.kind else {
            let error = syntax_error("the left of `orelse` must be a rebind", self.span);
            return Err(error.label(left.span, "this is not of the form `t.[…]`").into());
        };
        self.advance_using(Form::Orelse)?;
        let orelse = Some(self.nested(Self::statement)?);
        Ok(self.node(ExprKind::Rebind(self.arenas.one(Rebind { orelse, ..*rebind })), left.span))
    }

    /// Operators that bind at least as tightly as `loosest`.
    fn binary(&mut self, loosest: u8) -> Fallible<Expr<'a>> {
        let start = self.span;
        let mut left = self.prefixed()?;
        while let Some((operator, strength, grouping)) = infix(self.token).filter(|found| found.1 >= loosest) {
            match operator {
                Operator::Supply | Operator::Override => self.advance_using(Form::OpenCode)?,
                Operator::Cons => self.advance_using(Form::Data)?,
                _ => self.advance()?,
            };
            self.wrap()?;
            let right = self.nested(|parser| parser.binary(strength + u8::from(grouping != Grouping::Right)))?;
            left = self.node(ExprKind::Binary(operator, left, right), start);
            if grouping == Grouping::None && infix(self.token).is_some_and(|next| next.1 == strength) {
                return Err(self.chained_comparison());
            }
        }
        Ok(left)
    }

    #[cold]
    fn chained_comparison(&self) -> Box<crate::Diagnostic> {
        syntax_error("comparisons do not chain", self.span).hint("join them with `&&`, or add brackets").into()
    }

    fn prefixed(&mut self) -> Fallible<Expr<'a>> {
        let operator = match self.token {
            Token::Minus => UnaryOp::Negate,
            Token::Not => UnaryOp::Not,
            _ => return self.application(),
        };
        let start = self.advance()?;
        let operand = self.nested(Self::prefixed)?;
        Ok(self.node(ExprKind::Unary(operator, operand), start))
    }

    fn at_operand(&self) -> bool {
        use Token::*;
        self.token == Var && !self.at_end_of_bound()
            || matches!(self.token, Upper | Integer | String | True | False | LeftParen | LeftBracket | Bang)
            || matches!(self.token, Error | Update | Match | Unbind | Code | Rebinding)
            || matches!(self.token, QualifiedVar | Float | Character | Interpolated | LeftBrace | LeftArray)
    }

    fn application(&mut self) -> Fallible<Expr<'a>> {
        let start = self.span;
        let mut function = if self.at_operand() { self.operand()? } else { self.keyword_head()? };
        while self.at_operand() || matches!(self.token, Token::At | Token::Name) {
            self.wrap()?;
            let kind = match self.token {
                Token::At | Token::Name => self.static_argument(function)?,
                _ => ExprKind::Apply(function, self.argument()?),
            };
            function = self.node(kind, start);
        }
        Ok(function)
    }

    #[inline(never)]
    fn static_argument(&mut self, function: Expr<'a>) -> Fallible<ExprKind<'a>> {
        if self.token == Token::Name {
            self.uses.record(Form::OpenCode, self.span);
            return Ok(ExprKind::ApplyName(function, self.arenas.one(self.name()?)));
        }
        self.advance_using(Form::TypeArgument)?;
        Ok(ExprKind::ApplyType(function, self.arenas.one(self.nested(Self::type_atom)?)))
    }

    fn argument(&mut self) -> Fallible<Expr<'a>> {
        self.nested(Self::operand)
    }

    #[inline(never)]
    fn keyword_head(&mut self) -> Fallible<Expr<'a>> {
        let (keyword, start) = (self.token, self.span);
        let kind = match keyword {
            Token::Marshal | Token::Unmarshal => {
                self.advance_using(Form::Marks)?;
                let form = if keyword == Token::Marshal { ExprKind::Marshal } else { ExprKind::Unmarshal };
                form(self.word(Token::Upper)?.value, self.argument()?)
            }
            Token::Send | Token::Recv => {
                self.advance_using(Form::Marks)?;
                let form = if keyword == Token::Send { ExprKind::Send } else { ExprKind::Recv };
                form(self.argument()?, self.argument()?)
            }
            Token::Rename => {
                self.advance_using(Form::OpenCode)?;
                let rename = Rename { needs: self.renaming()?, operand: self.argument()?, gives: self.renaming()? };
                ExprKind::Rename(self.arenas.one(rename))
            }
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.node(kind, start))
    }

    fn renaming(&mut self) -> Fallible<&'a [(Name, Name)]> {
        let opening = self.expect(Token::LeftBrace)?;
        self.list(opening, Token::RightBrace, |parser| {
            let from = parser.name()?;
            parser.expect(Token::Assign)?;
            Ok((from, parser.name()?))
        })
    }

    fn operand(&mut self) -> Fallible<Expr<'a>> {
        let start = self.span;
        let mut operand = match self.token {
            Token::LeftParen => self.parenthesised()?,
            _ => self.atom()?,
        };
        while matches!(self.token, Token::Dot | Token::DotBracket) {
            operand = self.postfix(operand, start)?;
        }
        Ok(operand)
    }

    #[inline(never)]
    fn postfix(&mut self, subject: Expr<'a>, start: Span) -> Fallible<Expr<'a>> {
        self.wrap()?;
        let kind = if self.token == Token::Dot {
            self.advance_using(Form::Data)?;
            match self.token {
                Token::Var | Token::QualifiedVar => {
                    self.uses.record(Form::Extension, self.span);
                    ExprKind::Field(subject, self.arenas.one(self.qualified_var()?))
                }
                Token::LeftParen => {
                    self.uses.record(Form::Extension, self.span);
                    let index = self.nested(Self::parenthesised)?;
                    self.intrinsic(Intrinsic::ArrayGet, &[subject, index])
                }
                _ => ExprKind::Project(subject, self.integer()?),
            }
        } else {
            let opening = self.advance_using(Form::Unbind)?;
            let rebinders = self.list(opening, Token::RightBracket, Self::rebinder)?;
            ExprKind::Rebind(self.arenas.one(Rebind { subject, rebinders, orelse: None }))
        };
        Ok(self.node(kind, start))
    }

    fn rebinder(&mut self) -> Fallible<Binding<'a>> {
        let binder = self.binder()?;
        let value = match self.eat(Token::Assign)? {
            true => self.expr()?,
            false => self.arenas.expr(ExprKind::Var(binder.name.value), binder.name.span),
        };
        Ok(Binding { binder, value })
    }

    fn parenthesised(&mut self) -> Fallible<Expr<'a>> {
        let start = self.advance()?;
        if self.eat(Token::RightParen)? {
            return Ok(self.node(ExprKind::Unit, start));
        }
        self.bracketed(|parser| {
            let first = parser.sequence()?;
            if matches!(parser.token, Token::Colon | Token::Comma) {
                return parser.ascription_or_tuple(first, start);
            }
            parser.close(Token::RightParen, start)?;
            Ok(first)
        })
    }

    #[inline(never)]
    fn ascription_or_tuple(&mut self, first: Expr<'a>, start: Span) -> Fallible<Expr<'a>> {
        let kind = if self.token == Token::Colon {
            ExprKind::Ascribe(first, self.type_after(Token::Colon)?)
        } else {
            self.wrap()?;
            self.advance_using(Form::Data)?;
            let mut parts = self.separated(Token::Comma, Self::expr)?;
            parts.insert(0, first);
            ExprKind::Tuple(self.arenas.many(parts))
        };
        self.close(Token::RightParen, start)?;
        Ok(self.node(kind, start))
    }

    #[inline(never)]
    fn atom(&mut self) -> Fallible<Expr<'a>> {
        let start = self.span;
        let kind = match self.token {
            Token::Var if self.at_loop() => self.for_loop()?,
            Token::Var | Token::QualifiedVar => ExprKind::Var(self.qualified_var()?.value),
            Token::Float => ExprKind::Float(self.float()?),
            Token::Character => ExprKind::Int(self.character()?),
            Token::Interpolated => self.interpolation()?,
            Token::LeftBrace => self.record()?,
            Token::LeftArray => {
                self.advance_using(Form::Extension)?;
                ExprKind::Intrinsic(Intrinsic::ArrayOf, self.list(start, Token::RightArray, Self::expr)?)
            }
            Token::Integer => ExprKind::Int(self.integer()?),
            Token::String => ExprKind::String(self.string()?),
            Token::True => self.advance().map(|_| ExprKind::Bool(true))?,
            Token::False => self.advance().map(|_| ExprKind::Bool(false))?,
            Token::Error => self.advance_using(Form::Error).map(|_| ExprKind::Error)?,
            Token::Update => self.advance_using(Form::Update).map(|_| ExprKind::Update)?,
            Token::Bang => {
                self.advance_using(Form::Bang)?;
                ExprKind::Run(self.argument()?)
            }
            Token::LeftBracket => {
                self.advance_using(Form::Data)?;
                ExprKind::List(self.list(start, Token::RightBracket, Self::expr)?)
            }
            Token::Upper => {
                self.uses.record(Form::Data, start);
                ExprKind::Construct(self.word(Token::Upper)?.value, self.arguments(Self::expr)?)
            }
            Token::Match => self.matching()?,
            Token::Unbind | Token::Code | Token::Rebinding => self.braced()?,
            _ => return Err(self.unexpected("an expression")),
        };
        Ok(self.node(kind, start))
    }

    #[inline(never)]
    fn matching(&mut self) -> Fallible<ExprKind<'a>> {
        let start = self.advance_using(Form::Data)?;
        let subject = self.expr()?;
        let arms = self.arms(start)?;
        let translation = self.translate_match(subject, arms, self.since(start), MatchOrigin::Generated)?;
        let origin = Aside(translation.map_or(MatchOrigin::Plain, MatchOrigin::Sugared));
        Ok(ExprKind::Match(self.arenas.one(Match { subject, arms, origin })))
    }

    /// From `with` to `end`, for the form that began at `start`.
    pub(super) fn arms(&mut self, start: Span) -> Fallible<&'a [Arm<'a>]> {
        self.close(Token::With, start)?;
        self.eat(Token::Bar)?;
        let arms = self.arenas.many(self.separated(Token::Bar, Self::arm)?);
        self.close(Token::End, start)?;
        Ok(arms)
    }

    fn arm(&mut self) -> Fallible<Arm<'a>> {
        let pattern = self.pattern()?;
        let guard = if self.eat(Token::If)? { Some(self.expr()?) } else { None };
        self.expect(Token::FatArrow)?;
        Ok(Arm { pattern, guard, body: self.expr()? })
    }

    /// `unbind {…}`, `code {…}` or `rebinding {…}`.
    #[inline(never)]
    fn braced(&mut self) -> Fallible<ExprKind<'a>> {
        let keyword = self.token;
        self.advance_using(if keyword == Token::Unbind { Form::Unbind } else { Form::OpenCode })?;
        let opening = self.expect(Token::LeftBrace)?;
        let kind = if keyword == Token::Unbind {
            let unbinders = self.list(opening, Token::Bar, Self::binder)?;
            ExprKind::Unbind(self.arenas.one(Unbind { unbinders, body: self.expr()? }))
        } else {
            let unbinders = self.list(opening, Token::Bar, Self::unbinder)?;
            if keyword == Token::Rebinding {
                let entries = self.list(opening, Token::RightBrace, Self::entry)?;
                return Ok(ExprKind::Rebinding(self.arenas.one(Rebinding { unbinders, entries })));
            }
            ExprKind::Code(self.arenas.one(Code { unbinders, body: self.expr()? }))
        };
        self.close(Token::RightBrace, opening)?;
        Ok(kind)
    }

    fn unbinder(&mut self) -> Fallible<Unbinder<'a>> {
        let binder = self.binder()?;
        self.expect(Token::As)?;
        Ok(Unbinder { binder, name: self.name()? })
    }

    fn entry(&mut self) -> Fallible<RebindingEntry<'a>> {
        let (name, ty) = (self.name()?, self.annotation()?);
        self.expect(Token::Assign)?;
        Ok(RebindingEntry { name, ty, term: self.expr()? })
    }
}
