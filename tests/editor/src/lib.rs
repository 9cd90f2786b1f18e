//! Drives a real rust-analyzer over its protocol, on a project with one file.
//!
//! `RUST_ANALYZER` names the program, if it is not `rust-analyzer`.

mod connection;

use std::collections::BTreeSet;
use std::path::Path;
use std::{env, fs};

use serde_json::{Value, json};

use self::connection::Connection;

/// Stands for the cursor in a text.
pub const CURSOR: &str = "$0";

/// Makes a project in `folder` that depends on this library, and has `text` as its one file.
pub fn write_project(folder: &Path, text: &str) {
    let library = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let manifest = format!(
        "[package]\nname = 'probe'\nedition = '2024'\n[workspace]\n\
             [dependencies]\njoin-calculus = {{ path = '{}' }}\n",
        library.display()
    );
    fs::create_dir_all(folder.join("src")).unwrap();
    fs::write(folder.join("Cargo.toml"), manifest).unwrap();
    fs::copy(library.join("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
    fs::write(folder.join("src/lib.rs"), text).unwrap();
}

pub struct Editor {
    connection: Connection,
    uri: String,
    /// The file as it is now, which is ASCII.
    text: String,
    version: u32,
    cursor: Value,
}

impl Editor {
    /// Makes such a project, and waits until it has loaded.
    pub fn open(folder: &Path, text: &str) -> Self {
        write_project(folder, text);
        let root = format!("file://{}", folder.display());
        let mut connection = Connection::start();
        connection.request(
            "initialize",
            &json!({
                "rootUri": root,
                "capabilities": {
"experimental": { "serverStatusNotification": true },
"workspace": { "workspaceEdit": { "documentChanges": true } },
},
                "initializationOptions": {
                    "checkOnSave": false,
                    "cachePriming": { "enable": false },
                    "completion": { "autoimport": { "enable": false }, "postfix": { "enable": false } },
                    "diagnostics": { "experimental": { "enable": true } },
                },
            }),
        );
        connection.notify("initialized", &json!({}));
        let status = connection.wait_for(|message| message["params"]["quiescent"] == true);
        assert_eq!(status["params"]["health"], "ok", "{status}");
        let uri = format!("{root}/src/lib.rs");
        let document = json!({ "uri": uri, "languageId": "rust", "version": 0, "text": text });
        connection.notify("textDocument/didOpen", &json!({ "textDocument": document }));
        Self {
            connection,
            uri,
            text: text.to_owned(),
            version: 0,
            cursor: Value::Null,
        }
    }

    /// Replaces the file's text, and puts the cursor where that has it.
    pub fn show(&mut self, text: &str) -> &mut Self {
        let before = text.split(CURSOR).next().unwrap();
        let column = before.rsplit('\n').next().unwrap().len();
        self.cursor = json!({ "line": before.matches('\n').count(), "character": column });
        (self.text, self.version) = (text.replace(CURSOR, ""), self.version + 1);
        let change = json!({
            "textDocument": { "uri": self.uri, "version": self.version },
            "contentChanges": [{ "text": self.text }],
        });
        self.connection.notify("textDocument/didChange", &change);
        self
    }

    fn ask(&mut self, method: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri });
        params["position"] = self.cursor.clone();
        (self.connection).request(&format!("textDocument/{method}"), &params)
    }

    pub fn completions(&mut self) -> BTreeSet<String> {
        let found = self.ask("completion", json!({}));
        let names = list(&found["items"])
            .iter()
            .map(|item| string(&item["filterText"]));
        names.collect()
    }

    pub fn hover(&mut self) -> String {
        string(&self.ask("hover", json!({}))["contents"]["value"])
    }

    /// The lines that go to definition leads to. One in another file is given by its address.
    pub fn definitions(&mut self) -> BTreeSet<String> {
        let found = self.ask("definition", json!({}));
        let describe = |place: &Value| match place["uri"] == self.uri {
            true => {
                let start = self.offset(&place["range"]["start"]);
                let line = self.text[..start].matches('\n').count();
                self.text.lines().nth(line).unwrap().trim().to_owned()
            }
            false => place.to_string(),
        };
        list(&found).iter().map(describe).collect()
    }

    /// The file's text after a rename.
    pub fn renamed(&mut self, name: &str) -> String {
        let found = self.ask("rename", json!({ "newName": name }));
        let mut edits = list(&found["documentChanges"][0]["edits"]).to_vec();
        edits.sort_by_key(|edit| self.offset(&edit["range"]["start"]));
        let mut text = self.text.clone();
        for edit in edits.iter().rev() {
            let [start, end] = ["start", "end"].map(|end| self.offset(&edit["range"][end]));
            text.replace_range(start..end, &string(&edit["newText"]));
        }
        text
    }

    /// What rust-analyzer itself finds wrong, without the compiler.
    pub fn faults(&mut self) -> Vec<String> {
        let found = self.ask("diagnostic", json!({}));
        let faults = list(&found["items"])
            .iter()
            .filter(|item| item["severity"] != 4);
        let describe = |item: &Value| format!("{}: {}", item["range"]["start"], item["message"]);
        faults.map(describe).collect()
    }

    fn offset(&self, position: &Value) -> usize {
        let [line, column] =
            ["line", "character"].map(|part| position[part].as_u64().unwrap() as usize);
        let lines = self.text.split_inclusive('\n').take(line);
        lines.map(str::len).sum::<usize>() + column
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn string(value: &Value) -> String {
    value.as_str().unwrap_or_default().to_owned()
}
