//! A real broker on loopback, and child processes that end with the test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use join_calculus::nats::async_nats::{self, Client};

/// Far longer than any step takes on any machine.
pub const DEADLINE: Duration = Duration::from_secs(120);

/// A child process, which is killed when this is dropped.
pub struct Process {
    child: Child,
    /// Of both its outputs.
    lines: mpsc::Receiver<String>,
}

impl Process {
    pub fn start(program: &str, arguments: &[&str]) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let mut command = Command::new(program);
        command
            .args(arguments)
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer);
        let child = command
            .spawn()
            .unwrap_or_else(|error| panic!("{program}: {error}"));
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(reader)
                .lines()
                .map_while(Result::ok)
                .for_each(|line| _ = sender.send(line))
        });
        Self { child, lines }
    }

    /// Waits for a line with `words` in it, and returns what follows them.
    #[track_caller]
    pub fn says(&self, words: &str) -> String {
        let mut heard = Vec::new();
        while let Ok(line) = self.lines.recv_timeout(DEADLINE) {
            match line.split_once(words) {
                Some((_, rest)) => return rest.to_owned(),
                None => heard.push(line),
            }
        }
        panic!("no line has {words:?}: {heard:#?}");
    }

    /// Waits for its output to end, and says whether it ended well.
    pub fn succeeds(mut self) -> bool {
        assert_eq!(
            self.lines.recv_timeout(DEADLINE),
            Err(mpsc::RecvTimeoutError::Disconnected)
        );
        self.child.wait().unwrap().success()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub struct Broker {
    process: Option<Process>,
    port: String,
}

impl Broker {
    /// Starts one on a free port.
    pub fn start() -> Self {
        let mut broker = Self {
            process: None,
            port: "-1".into(),
        };
        broker.restart();
        broker
    }

    pub fn kill(&mut self) {
        self.process = None;
    }

    pub fn restart(&mut self) {
        self.kill();
        let process = Process::start(
            "nats-server",
            &["--addr", "127.0.0.1", "--port", &self.port],
        );
        self.port = process.says("client connections on 127.0.0.1:");
        self.process = Some(process);
    }

    pub fn url(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub async fn client(&self) -> Client {
        async_nats::connect(self.url()).await.unwrap()
    }
}

/// Compiles the page's snippets here, where the feature is built anyway.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/remote.md")]
struct Page;
