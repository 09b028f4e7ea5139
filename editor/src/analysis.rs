//! One check of one file, and the answers that it gives.

use crate::documents::Documents;
use crate::lines::Lines;
use cleat_frontend::{
    Diagnostic, FileId, Index, Referent, SourceFile, Span, Store, Type, TypeId, check_library, check_whole_program,
};
use lsp_types::{
    DiagnosticRelatedInformation, DiagnosticSeverity, DocumentSymbol, Hover, HoverContents, Location, MarkupContent,
    MarkupKind, NumberOrString, Position, SymbolKind,
};
use rustc_hash::FxHashMap;
use std::path::Path;
use std::rc::Rc;

pub struct Analysis {
    pub store: Store,
    pub index: Box<Index>,
    file: FileId,
    lines: Lines,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

impl Analysis {
    pub fn new(documents: &Documents, path: &Path, text: Rc<str>, cursor: Option<usize>) -> Self {
        let mut store = Store::default();
        let (name, directory) = (path.display().to_string(), path.parent().unwrap_or(path).to_owned());
        let file = store.files.push(SourceFile { name, directory, text: text.clone() });
        let cursor = cursor.map(|offset| (file, offset as u32));
        store.index = Some(Index::at(cursor));
        let as_library = |store: &mut Store| {
            let earlier = store.index.replace(Index::at(cursor));
            let checked = check_library(store, documents, file).map(|checked| checked.map(|library| library.warnings));
            if checked.is_none() {
                store.index = earlier;
            }
            checked
        };
        // The guess only saves a parse.
        let looks_like_program = text.contains("\nin ") || text.contains("\nin\n");
        let checked =
            (!looks_like_program).then(|| as_library(&mut store)).flatten().unwrap_or_else(
                || match check_whole_program(&mut store, documents, file, None) {
                    Ok(program) => Ok(program.warnings),
                    Err(_) if text.trim().is_empty() => Ok(Vec::new()),
                    Err(errors) if errors[0].ended_early() => as_library(&mut store).unwrap_or(Err(errors)),
                    Err(errors) => Err(errors),
                },
            );
        let (errors, warnings) = checked.map_or_else(|errors| (errors, Vec::new()), |warnings| (Vec::new(), warnings));
        Self { index: store.index.take().unwrap_or_default(), store, file, lines: Lines::new(text), errors, warnings }
    }

    pub fn diagnostics(&self, documents: &Documents) -> Vec<lsp_types::Diagnostic> {
        let is_own = |warning: &&Diagnostic| warning.labels.first().is_none_or(|label| label.span.file == self.file);
        let errors = self.errors.iter().map(|error| (error, DiagnosticSeverity::ERROR));
        let all =
            errors.chain(self.warnings.iter().filter(is_own).map(|warning| (warning, DiagnosticSeverity::WARNING)));
        all.map(|(diagnostic, severity)| self.convert(diagnostic, severity, documents)).collect()
    }

    /// An error in another file is shown at the import.
    fn convert(
        &self,
        diagnostic: &Diagnostic,
        severity: DiagnosticSeverity,
        documents: &Documents,
    ) -> lsp_types::Diagnostic {
        let (own, first) =
            (diagnostic.labels.iter().find(|label| label.span.file == self.file), diagnostic.labels.first());
        let imports = self
            .index
            .mentions
            .iter()
            .filter(|(span, it)| span.file == self.file && matches!(it, Referent::Module(Some(_))));
        let leads_there = |(_, it): &&(Span, Referent)| *it == Referent::Module(first.map(|label| label.span.file));
        let place = own
            .map(|label| label.span)
            .or_else(|| imports.clone().find(leads_there).or(imports.clone().next()).map(|it| it.0));
        let mut message = diagnostic.message.clone();
        match first {
            Some(label) if label.span.file != self.file => {
                message = format!("in {}: {message}", self.store.files[label.span.file].name)
            }
            Some(label) if !label.text.is_empty() => message = format!("{message}\n{}", label.text),
            _ => {}
        }
        message.extend(diagnostic.hints.iter().map(|hint| format!("\nhint: {hint}")));
        let related = diagnostic.labels.iter().filter(|label| Some(label.span) != place).filter_map(|label| {
            let message = if label.text.is_empty() { &diagnostic.message } else { &label.text }.clone();
            Some(DiagnosticRelatedInformation { location: self.location(label.span, documents)?, message })
        });
        lsp_types::Diagnostic {
            range: place.map(|span| self.lines.range(span)).unwrap_or_default(),
            severity: Some(severity),
            code: Some(NumberOrString::String(diagnostic.kind.name().into())),
            source: Some("cleat".into()),
            message,
            related_information: Some(related.collect()),
            ..Default::default()
        }
    }

    fn location(&self, span: Span, documents: &Documents) -> Option<Location> {
        let range = match span.file == self.file {
            true => self.lines.range(span),
            false => Lines::new(self.store.files[span.file].text.clone()).range(span),
        };
        Some(Location::new(documents.uri_of(&self.store, span.file)?, range))
    }

    /// The shortest one there. Of two alike, the later is right: a failed declaration binds its names again.
    fn mention_at(&self, position: Position) -> Option<(Span, Referent)> {
        let offset = self.lines.offset(position) as u32;
        let is_there =
            |(span, _): &&(Span, Referent)| span.file == self.file && (span.start..=span.end).contains(&offset);
        self.index
            .mentions
            .iter()
            .rev()
            .filter(is_there)
            .min_by_key(|(span, _)| (span.end == offset, span.end - span.start))
            .copied()
    }

    fn declared_at(&self, referent: Referent) -> Option<Span> {
        match referent {
            Referent::Variable(var) => Some(self.store.binders[var].span),
            Referent::Module(file) => Some(Span { file: file?, start: 0, end: 0 }),
            _ => self.index.definitions.get(&referent).copied(),
        }
    }

    pub fn documentation(&self, referent: Referent) -> Option<String> {
        let span = self.declared_at(referent)?;
        // A parameter stands on its function's line, but the comment is not about it.
        let before = self.store.files[span.file].text[..span.start as usize].rsplit('\n').next()?;
        let is_first = before
            .split_whitespace()
            .all(|word| matches!(word, "let" | "rec" | "and" | "lazy" | "type" | "channel" | "|"));
        Some(self.store.comment_above(span)).filter(|comment| is_first && !comment.is_empty())
    }

    pub fn hover(&mut self, position: Position) -> Option<Hover> {
        let (span, referent) = self.mention_at(position)?;
        let name = match referent {
            Referent::Module(Some(file)) => self.store.files[file].name.clone(),
            _ => self.store.source_text(span).to_owned(),
        };
        let mut value = format!("```cleat\n{}\n```", self.store.describe(&name, referent));
        value.extend(self.documentation(referent).map(|comment| format!("\n\n{comment}")));
        let contents = HoverContents::Markup(MarkupContent { kind: MarkupKind::Markdown, value });
        Some(Hover { contents, range: Some(self.lines.range(span)) })
    }

    pub fn definition(&self, position: Position, documents: &Documents) -> Option<Location> {
        self.location(self.declared_at(self.mention_at(position)?.1)?, documents)
    }

    pub fn is_function(&self, mut ty: TypeId) -> bool {
        while let Type::Forall(body) = self.store.types[ty] {
            ty = body;
        }
        matches!(self.store.types[ty], Type::Arrow(..))
    }

    pub fn symbols(&self) -> Vec<DocumentSymbol> {
        let defined: FxHashMap<_, _> =
            self.index.definitions.iter().map(|(&referent, &span)| (span, referent)).collect();
        let symbol = |&(name, whole): &(Span, Span)| {
            let kind = match defined.get(&name) {
                Some(&Referent::Variable(var)) if self.is_function(self.store.binders[var].ty) => SymbolKind::FUNCTION,
                Some(Referent::Type(..)) => SymbolKind::STRUCT,
                Some(Referent::Ctor(_)) => SymbolKind::CONSTRUCTOR,
                Some(Referent::Channel(_)) => SymbolKind::EVENT,
                _ if self.store.source_text(whole).starts_with("import") => SymbolKind::MODULE,
                _ => SymbolKind::VARIABLE,
            };
            #[expect(deprecated, reason = "the protocol's type has the field")]
            DocumentSymbol {
                name: self.store.source_text(name).into(),
                detail: None,
                kind,
                tags: None,
                deprecated: None,
                range: self.lines.range(whole),
                selection_range: self.lines.range(name),
                children: None,
            }
        };
        let is_own =
            |(name, _): &&(Span, Span)| name.file == self.file && !matches!(self.store.source_text(*name), "" | "_");
        self.index.outline.iter().filter(is_own).map(symbol).collect()
    }
}
