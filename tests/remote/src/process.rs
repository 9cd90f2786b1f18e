//! Child processes that end with the test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc;
use std::thread;

use crate::DEADLINE;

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

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Kills it, and returns the lines that nobody has read.
    pub fn last_words(mut self) -> Vec<String> {
        _ = self.child.kill();
        self.lines.iter().collect()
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
