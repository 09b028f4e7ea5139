//! The protocol's loop, on the standard streams.

use crate::analysis::Analysis;
use crate::completion::complete;
use crate::documents::{Document, Documents, library_folder, path_of};
use crate::lines::Lines;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{
    DidChangeTextDocument, DidCloseTextDocument, DidOpenTextDocument, DidSaveTextDocument, Exit, Notification as _,
    PublishDiagnostics,
};
use lsp_types::request::{Completion, DocumentSymbolRequest, GotoDefinition, HoverRequest, Request as _, Shutdown};
use lsp_types::{
    CompletionOptions, DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams,
    DocumentSymbolParams, OneOf, PublishDiagnosticsParams, ServerCapabilities, TextDocumentPositionParams,
    TextDocumentSyncKind, Uri,
};
use serde_json::{Value, from_value, json};
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::path::PathBuf;

#[derive(Default)]
struct Server {
    documents: Documents,
    analyses: BTreeMap<PathBuf, Analysis>,
    /// The files whose diagnostics may be out of date, the one being edited first.
    stale: VecDeque<PathBuf>,
    /// Freeing these waits until the editor has its answer.
    retired: Vec<Analysis>,
    is_shut_down: bool,
}

/// Serves one editor until it leaves. Tells whether it shut the server down first, as it should.
pub fn serve() -> io::Result<bool> {
    let (connection, threads) = Connection::stdio();
    let capabilities = ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::FULL.into()),
        hover_provider: Some(true.into()),
        definition_provider: Some(OneOf::Left(true)),
        document_symbol_provider: Some(OneOf::Left(true)),
        completion_provider: Some(CompletionOptions {
            trigger_characters: Some(vec![".".into()]),
            ..Default::default()
        }),
        ..Default::default()
    };
    connection.initialize(json!(capabilities)).map_err(io::Error::other)?;
    let mut server = Server::default();
    loop {
        // Diagnostics wait until the editor has nothing more to say, so that fast typing piles up no checks.
        let reply = match connection.receiver.is_empty().then(|| server.stale.pop_front()).flatten() {
            Some(path) => server.diagnose(path),
            None => match connection.receiver.recv() {
                Ok(Message::Request(request)) => Some(server.answer(request).into()),
                Ok(Message::Notification(notification)) if notification.method != Exit::METHOD => {
                    server.take_note(notification).unwrap_or_else(|error| {
                        eprintln!("cleat lsp: a notification is malformed: {error}");
                        None
                    })
                }
                Ok(Message::Response(_)) => None,
                _ => break,
            },
        };
        if let Some(reply) = reply {
            if connection.sender.send(reply).is_err() {
                break;
            }
            server.retired.clear();
        }
    }
    drop(connection);
    threads.join().map(|()| server.is_shut_down)
}

fn publish(uri: Uri, diagnostics: Vec<lsp_types::Diagnostic>, version: Option<i32>) -> Message {
    Notification::new(PublishDiagnostics::METHOD.into(), PublishDiagnosticsParams { uri, diagnostics, version }).into()
}

impl Server {
    fn analysis(&mut self, path: PathBuf) -> Option<(&mut Analysis, &Documents)> {
        let text = self.documents.0.get(&path)?.text.clone();
        let analysis =
            self.analyses.entry(path).or_insert_with_key(|path| Analysis::new(&self.documents, path, text, None));
        Some((analysis, &self.documents))
    }

    fn diagnose(&mut self, path: PathBuf) -> Option<Message> {
        // The built-in library may use what a program may not.
        if library_folder().is_some_and(|folder| path.starts_with(folder)) {
            return None;
        }
        let (analysis, documents) = self.analysis(path.clone())?;
        let Document { uri, version, .. } = &documents.0[&path];
        Some(publish(uri.clone(), analysis.diagnostics(documents), Some(*version)))
    }

    fn take_note(&mut self, Notification { method, params }: Notification) -> serde_json::Result<Option<Message>> {
        let (mut edited, mut reply) = (None, None);
        let mut keep = |uri: Uri, version, text: String| {
            edited = Some(path_of(&uri));
            self.documents
                .0
                .insert(path_of(&uri), Document { uri, version, text: text.trim_start_matches('\u{feff}').into() });
        };
        match &*method {
            DidOpenTextDocument::METHOD => {
                let opened = from_value::<DidOpenTextDocumentParams>(params)?.text_document;
                keep(opened.uri, opened.version, opened.text);
            }
            DidChangeTextDocument::METHOD => {
                let DidChangeTextDocumentParams { text_document, mut content_changes } = from_value(params)?;
                content_changes
                    .pop()
                    .into_iter()
                    .for_each(|change| keep(text_document.uri.clone(), text_document.version, change.text));
            }
            DidCloseTextDocument::METHOD => {
                let uri = from_value::<DidCloseTextDocumentParams>(params)?.text_document.uri;
                self.documents.0.remove(&path_of(&uri));
                reply = Some(publish(uri, Vec::new(), None));
            }
            DidSaveTextDocument::METHOD => {}
            _ => return Ok(None),
        }
        // Any open file may import this one.
        self.retired.extend(std::mem::take(&mut self.analyses).into_values());
        let others = self.documents.0.keys().filter(|&path| Some(path) != edited.as_ref()).cloned();
        self.stale = edited.clone().into_iter().chain(others).collect();
        Ok(reply)
    }

    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        match self.result(&method, params) {
            Ok(Some(result)) => Response { id, response_result: Ok(result) },
            Ok(None) => Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("`{method}` is not served")),
            Err(error) => Response::new_err(id, ErrorCode::InvalidParams as i32, error.to_string()),
        }
    }

    /// None for an unknown method.
    fn result(&mut self, method: &str, params: Value) -> serde_json::Result<Option<Value>> {
        let place = |params| {
            from_value(params).map(|it: TextDocumentPositionParams| (path_of(&it.text_document.uri), it.position))
        };
        Ok(Some(match method {
            HoverRequest::METHOD => {
                let (path, position) = place(params)?;
                json!(self.analysis(path).and_then(|(analysis, _)| analysis.hover(position)))
            }
            GotoDefinition::METHOD => {
                let (path, position) = place(params)?;
                json!(self.analysis(path).and_then(|(analysis, documents)| analysis.definition(position, documents)))
            }
            Completion::METHOD => {
                let (path, position) = place(params)?;
                let text = self.documents.0.get(&path).map(|document| &document.text);
                json!(text.map(|text| complete(
                    &self.documents,
                    &path,
                    text,
                    Lines::new(text.clone()).offset(position)
                )))
            }
            DocumentSymbolRequest::METHOD => {
                let path = path_of(&from_value::<DocumentSymbolParams>(params)?.text_document.uri);
                json!(self.analysis(path).map(|(analysis, _)| analysis.symbols()))
            }
            Shutdown::METHOD => {
                self.is_shut_down = true;
                Value::Null
            }
            _ => return Ok(None),
        }))
    }
}
