//! `cleat lsp`, by its protocol and in Neovim.

use crate::process::{Running, cleat, in_repository};
use serde_json::{Value, json};
use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use tempfile::TempDir;

const SHAPES: &str = "type point = {x : float, y : float}\n-- The distance from the origin.\nlet norm p = Float.hypot p.x p.y\nlet _secret = 1\n";

struct Editor {
    server: Child,
    replies: BufReader<ChildStdout>,
    folder: TempDir,
    text: String,
}

impl Editor {
    fn start() -> Self {
        let folder = tempfile::Builder::new().prefix("größe und ").tempdir().unwrap();
        fs::write(folder.path().join("shapes.cleat"), SHAPES).unwrap();
        let mut server = cleat(["lsp"]).env("XDG_CACHE_HOME", folder.path()).spawn().unwrap();
        let mut editor =
            Self { replies: BufReader::new(server.stdout.take().unwrap()), server, folder, text: String::new() };
        editor.ask("initialize", json!({ "capabilities": {} }));
        editor.send(json!({ "method": "initialized", "params": {} }));
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}/{name}", self.folder.path().display()).replace("größe und ", "gr%C3%B6%C3%9Fe%20und%20")
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = "2.0".into();
        let body = message.to_string();
        write!(self.server.stdin.as_mut().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    fn await_message(&mut self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let mut header = String::new();
            self.replies.read_line(&mut header).unwrap();
            let mut body =
                vec![0; 2 + header.trim().strip_prefix("Content-Length: ").unwrap().parse::<usize>().unwrap()];
            self.replies.read_exact(&mut body).unwrap();
            let message = serde_json::from_slice(&body).unwrap();
            if is_wanted(&message) {
                return message;
            }
        }
    }

    fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({ "id": 1, "method": method, "params": params }));
        self.await_message(|message| message["id"] == 1)["result"].take()
    }

    /// Gives the diagnostics of `main.cleat`.
    fn open(&mut self, name: &str, text: &str) -> Value {
        let document = json!({ "uri": self.uri(name), "languageId": "cleat", "version": 1, "text": text });
        self.send(json!({ "method": "textDocument/didOpen", "params": { "textDocument": document } }));
        self.text = text.into();
        let main = self.uri("main.cleat");
        self.await_message(|message| message["params"]["uri"] == main)["params"]["diagnostics"].take()
    }

    /// Asks about the place just after the last `before`.
    fn at(&mut self, request: &str, before: &str) -> Value {
        let lines: Vec<_> = self.text[..self.text.rfind(before).unwrap() + before.len()].split('\n').collect();
        let position = json!({ "line": lines.len() - 1, "character": lines[lines.len() - 1].encode_utf16().count() });
        self.ask(
            &format!("textDocument/{request}"),
            json!({ "textDocument": { "uri": self.uri("main.cleat") }, "position": position }),
        )
    }

    fn hover(&mut self, before: &str) -> String {
        self.at("hover", before)["contents"]["value"]
            .as_str()
            .unwrap_or_default()
            .replace("```cleat\n", "")
            .replace("\n```", "")
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill().and_then(|()| self.server.wait());
    }
}

fn each(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().into()).collect()
}

const FAULTY: &str = "import \"shapes.cleat\" as Shapes\r\nlet broken = (1 +\r\nlet wrong = (\"é😀\", 1 + true)\r\n\
    type colour = Red | Green\r\nlet size points = (\"é😀\", List.map Shapes.norm points)\r\nin size [], Red";

#[test]
fn a_file_with_errors_has_diagnostics_types_definitions_and_symbols() {
    let mut editor = Editor::start();
    let diagnostics = editor.open("main.cleat", FAULTY);
    assert_eq!(each(&diagnostics, "code"), ["syntax", "syntax", "type"]);
    assert_eq!(diagnostics[2]["range"]["start"], json!({ "line": 2, "character": 24 }));

    assert_eq!(editor.hover("Shapes.no"), "Shapes.norm : point -> float\n\nThe distance from the origin.");
    assert_eq!(editor.hover("norm poi"), "points : list point");
    let norm = editor.at("definition", "Shapes.no");
    assert_eq!(
        (&norm["uri"], &norm["range"]["start"]),
        (&editor.uri("shapes.cleat").into(), &json!({ "line": 2, "character": 4 }))
    );

    let map = editor.at("definition", "List.ma");
    let path = map["uri"].as_str().unwrap().strip_prefix(&editor.uri("")).unwrap();
    let library = fs::read_to_string(editor.folder.path().join(path)).unwrap();
    let line = library.lines().nth(map["range"]["start"]["line"].as_u64().unwrap() as usize).unwrap();
    assert!(line.starts_with("let") && line.contains(" map "), "{line}");

    let symbols = each(&editor.at("documentSymbol", "in"), "name");
    assert!(
        ["broken", "wrong", "colour", "size"].iter().all(|name| symbols.iter().any(|it| it == name)),
        "{symbols:?}"
    );
}

#[test]
fn completion_knows_names_members_and_fields_in_unfinished_text() {
    let mut editor = Editor::start();
    for (typed, offered, not_offered) in [
        ("let f argument = ar", "argument", "after"),
        ("let f argument = match (if true then [Lis", "argument", "after"),
        ("let f items = (List.", "fold_left", "items"),
        ("let f items = 1 + true; List.ma", "map", "items"),
        ("let f = Shapes.", "norm", "_secret"),
        ("let f (p : Shapes.point) = match 1 with 0 => show (\"é😀\", p.", "y", "f"),
        ("let f (p : Shapes.", "point", "norm"),
        ("import \"shapes.cleat\" (no", "norm", "print"),
    ] {
        editor.open("main.cleat", &format!("import \"shapes.cleat\" as Shapes\n{typed}\nlet after = 1\nin 0"));
        let labels = each(&editor.at("completion", typed)["items"], "label");
        assert!(
            labels.iter().any(|it| it == offered) && !labels.iter().any(|it| it == not_offered),
            "{typed}: {labels:?}"
        );
    }
}

#[test]
fn an_unsaved_import_counts_and_the_server_ends_cleanly() {
    let mut editor = Editor::start();
    assert_eq!(editor.open("main.cleat", "\nimport \"shapes.cleat\" (norm)\nlet same = norm"), json!([]));
    let diagnostics = editor.open("shapes.cleat", "let norm = 1 + true");
    assert_eq!(
        (each(&diagnostics, "code"), &diagnostics[0]["range"]["start"]["line"]),
        (vec!["type".into()], &json!(1))
    );
    assert_eq!(editor.ask("textDocument/hover", json!({ "nonsense": 1 })), Value::Null);
    editor.ask("shutdown", Value::Null);
    editor.send(json!({ "method": "exit" }));
    assert_eq!(editor.server.wait().unwrap().code(), Some(0));
}

#[test]
#[ignore = "needs Neovim"]
fn neovim_works_with_the_shipped_folder() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("shapes.cleat"), SHAPES).unwrap();
    fs::write(folder.path().join("main.cleat"), FAULTY).unwrap();
    let script = r#"
        vim.cmd("edit main.cleat")
        vim.wait(60000, function() return #vim.diagnostic.get(0) == 3 end)
        vim.fn.search("norm")
        local reply = vim.lsp.buf_request_sync(0, "textDocument/hover", vim.lsp.util.make_position_params(0, "utf-16"), 60000)
        local keyword = vim.fn.synIDattr(vim.fn.synID(1, 1, true), "name")
        io.stdout:write(#vim.diagnostic.get(0), " ", keyword, " ", reply[vim.g.cleat_client].result.contents.value)"#;
    fs::write(folder.path().join("script.lua"), script).unwrap();
    let (runtime, binary) = (in_repository("editors/neovim"), env!("CARGO_BIN_EXE_cleat"));
    let set_up = format!("lua vim.opt.runtimepath:append({runtime:?}); vim.g.cleat_command = {binary:?}");
    let mut neovim = Command::new("nvim");
    neovim.args(["--headless", "--clean", "-n", "--cmd", &set_up, "-c", "luafile script.lua", "-c", "qall!"]);
    neovim.envs(["XDG_CACHE_HOME", "XDG_STATE_HOME"].map(|name| (name, folder.path())));
    let ended =
        Running::start(neovim.current_dir(&folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))
            .end();
    assert!(ended.success().starts_with("3 cleatKeyword ```cleat\nShapes.norm : point -> float"), "{ended:?}");
}
