//! JSON-RPC with a language server, over its standard input and output.

use std::env;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

/// Far longer than the server is ever silent, on any machine.
const DEADLINE: Duration = Duration::from_secs(600);

/// The errors of a request that the server has given up on because something changed.
const RETRIED: [i64; 2] = [-32801, -32802];

pub(crate) struct Connection {
    server: Child,
    messages: Receiver<Value>,
    requests: u64,
}

impl Connection {
    pub(crate) fn start() -> Self {
        let program = env::var("RUST_ANALYZER").unwrap_or_else(|_| "rust-analyzer".to_owned());
        let mut command = Command::new(program);
        let server = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut server = server.expect("rust-analyzer is installed");
        let (mut output, (sender, messages)) = (
            BufReader::new(server.stdout.take().unwrap()),
            mpsc::channel(),
        );
        thread::spawn(move || {
            while let Some(message) = read(&mut output) {
                _ = sender.send(message);
            }
        });
        Self {
            server,
            messages,
            requests: 0,
        }
    }

    fn send(&mut self, mut message: Value) {
        message["jsonrpc"] = json!("2.0");
        let (text, input) = (message.to_string(), self.server.stdin.as_mut().unwrap());
        write!(input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
    }

    pub(crate) fn notify(&mut self, method: &str, params: &Value) {
        self.send(json!({ "method": method, "params": params }));
    }

    pub(crate) fn request(&mut self, method: &str, params: &Value) -> Value {
        for _ in 0..100 {
            self.requests += 1;
            let id = self.requests;
            self.send(json!({ "id": id, "method": method, "params": params }));
            let mut answer =
                self.wait_for(|message| message["id"] == id && message["method"].is_null());
            match answer["error"]["code"].as_i64() {
                None => return answer["result"].take(),
                Some(code) => assert!(RETRIED.contains(&code), "{method}: {answer}"),
            }
            thread::sleep(Duration::from_millis(200));
        }
        panic!("the server never answers {method}");
    }

    pub(crate) fn wait_for(&mut self, is_it: impl Fn(&Value) -> bool) -> Value {
        loop {
            let message = self
                .messages
                .recv_timeout(DEADLINE)
                .expect("the server answers");
            if is_it(&message) {
                return message;
            }
            if message["method"].is_string() && !message["id"].is_null() {
                self.send(json!({ "id": message["id"], "result": null }));
            }
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}

fn read(output: &mut impl BufRead) -> Option<Value> {
    let headers = output
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty());
    let length = headers.filter_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok());
    let mut body = vec![0; length.last()?];
    output.read_exact(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}
