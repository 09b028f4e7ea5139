//! What the checker notes for an editor: what each name refers to, and which names could stand at the cursor.

use crate::{Builtin, ChannelId, CtorId, FileId, Span, Store, Symbol, TypeDefinition, TypeId, VarId};
use rustc_hash::FxHashMap;

/// Put one into [`Store::index`] before a check. It is filled whether or not the text has errors.
#[derive(Clone, Debug, Default)]
pub struct Index {
    /// Where names are wanted. Some name must stand there.
    pub cursor: Option<(FileId, u32)>,
    /// Each use and each definition of a name.
    pub mentions: Vec<(Span, Referent)>,
    pub definitions: FxHashMap<Referent, Span>,
    /// The names that each outermost declaration binds, each with the whole declaration.
    pub outline: Vec<(Span, Span)>,
    pub candidates: Vec<(Symbol, Referent)>,
    /// The declaration at the cursor, if it does not parse.
    pub broken: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Referent {
    Variable(VarId),
    Builtin(Builtin),
    Channel(ChannelId),
    Ctor(CtorId),
    Field(CtorId, u32),
    Type(Symbol, TypeDefinition),
    /// With its file, unless it is a predeclared one that has not been read.
    Module(Option<FileId>),
}

impl Index {
    pub fn at(cursor: Option<(FileId, u32)>) -> Box<Self> {
        Box::new(Self { cursor, ..Self::default() })
    }

    pub(crate) fn is_at_cursor(&self, span: Span) -> bool {
        self.cursor.is_some_and(|(file, at)| file == span.file && (span.start..=span.end).contains(&at))
    }
}

impl Store {
    pub(crate) fn note_mention(&mut self, span: Span, referent: Referent) {
        if let Some(index) = &mut self.index {
            index.mentions.push((span, referent));
        }
    }

    pub(crate) fn note_definition(&mut self, span: Span, referent: Referent) {
        if let Some(index) = &mut self.index {
            index.mentions.push((span, referent));
            index.definitions.insert(referent, span);
        }
    }

    pub fn source_text(&self, span: Span) -> &str {
        self.files[span.file].text.get(span.start as usize..span.end as usize).unwrap_or("")
    }

    /// The comment on the lines just above the one where `span` starts, without its dashes.
    pub fn comment_above(&self, span: Span) -> String {
        let before = &self.files[span.file].text[..span.start as usize];
        let above = before.rsplit('\n').skip(1).map_while(|line| line.trim().strip_prefix("--"));
        let mut lines: Vec<_> = above.map(str::trim).collect();
        lines.reverse();
        lines.join(" ")
    }

    /// What a name means, as a declaration without its body.
    pub fn describe(&mut self, name: &str, referent: Referent) -> String {
        let ty = match referent {
            Referent::Variable(var) => self.binders[var].ty,
            Referent::Builtin(builtin) => builtin.ty(&mut self.types),
            Referent::Channel(channel) => self.types.intern(crate::Type::Chan(self.channels[channel].carries)),
            Referent::Ctor(ctor) => return crate::print::show_data_type(self, self.ctors[ctor].data),
            Referent::Field(ctor, at) => return format!("{name} : {}", crate::print::show_field(self, ctor, at)),
            Referent::Type(name, definition) => return crate::print::show_definition(self, name, definition),
            Referent::Module(_) => return format!("module {name}"),
        };
        if ty == TypeId::UNTYPED { name.into() } else { format!("{name} : {}", crate::show_type(self, ty)) }
    }
}
